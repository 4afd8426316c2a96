"""Tables that are in the caller's memory already, and whose own library can pick rows from them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, compress, islice
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow
from streamcore.formats.layouts import picked, restorable
from streamcore.formats.pandas_index import range_index
from streamcore.formats.readers.python.lazy import is_lazy
from streamcore.formats.readers.python.objects import as_stream
from streamcore.formats.text.rows import Mask
from streamcore.runtime.errors import InputError


def row_picker(table: Any) -> Callable[[Mask], Any] | None:
    """None for a stream, whose rows have to be kept as they come."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(table).__mro__}
    if is_lazy(table):
        return None
    if "pandas" in libraries and hasattr(table, "columns"):
        return lambda kept: table.take(np.flatnonzero(kept))
    if "polars" in libraries and type(table).__name__ == "DataFrame":
        return lambda kept: table.filter(kept)
    if isinstance(table, pa.Table | pa.RecordBatch):
        return partial(_rows_of_arrow, table)
    if isinstance(table, np.ndarray):
        return lambda kept: table[kept]
    if isinstance(table, list) and all(isinstance(row, tuple | list) and len(row) < 9 for row in table[:3]):
        return lambda kept: list(compress(table, kept))
    if hasattr(table, "__arrow_c_stream__") or _are_batches(table):
        return None
    raise InputError(
        f"A {type(table).__name__} is no table of rows. Give a path, a data frame, an Arrow table or a list of rows. "
        "core_subgraph takes any graph."
    )


def _are_batches(parts: Any) -> bool:
    return isinstance(parts, list | tuple) and all(isinstance(part, pa.RecordBatch | pa.Table) for part in parts)


def streamed(table: Any) -> Any:
    """An iterator of record batches as an Arrow stream, and anything else as it is."""
    if isinstance(table, Iterator) and not hasattr(table, "__arrow_c_stream__") and not hasattr(table, "read"):
        first = list(islice(table, 1))
        if first and _are_batches(first):
            return as_stream(first[0].schema, chain(first, table))
    return table


def _rows_of_arrow(table: pa.Table | pa.RecordBatch, kept: Mask) -> pa.Table | pa.RecordBatch:
    schema = pa.schema((field.with_type(restorable(field.type)) for field in table.schema), table.schema.metadata)
    if (index := range_index(schema, len(table))) is not None and not index.is_row_numbers:
        schema = index.added_to(schema)
    parts, start = [], 0
    for batch in table.to_batches() if isinstance(table, pa.Table) else [table]:
        rows = np.flatnonzero(kept[start : start + len(batch)])
        columns = [picked(column, to_arrow(rows)) for column in batch.columns]
        if index is not None and not index.is_row_numbers:
            columns.append(index.at(start + rows))
        parts.append(pa.RecordBatch.from_arrays(columns, schema=schema))
        start += len(batch)
    return pa.Table.from_batches(parts, schema) if isinstance(table, pa.Table) else parts[0]
