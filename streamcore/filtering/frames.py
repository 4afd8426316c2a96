"""Tables that are in the caller's memory already, and whose own library can pick rows from them."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.text.rows import Mask
from streamcore.runtime.errors import InputError


def row_picker(table: Any) -> Callable[[Mask], Any] | None:
    """None for a stream, whose rows have to be kept as they come."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(table).__mro__}
    if "pandas" in libraries and hasattr(table, "columns"):
        return lambda kept: table.take(np.flatnonzero(kept))
    if ("polars" in libraries and type(table).__name__ == "DataFrame") or isinstance(table, pa.Table | pa.RecordBatch):
        return lambda kept: table.filter(kept)
    if isinstance(table, np.ndarray):
        return lambda kept: table[kept]
    if isinstance(table, list) and all(isinstance(row, tuple | list) and len(row) < 9 for row in table[:3]):
        return lambda kept: list(compress(table, kept))
    if hasattr(table, "__arrow_c_stream__"):
        return None
    raise InputError(
        f"A {type(table).__name__} is no table of rows. Give a path, a data frame, an Arrow table or a list of rows; "
        "collect a lazy frame first. core_subgraph takes any graph."
    )
