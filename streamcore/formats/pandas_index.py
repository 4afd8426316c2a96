"""An index of evenly spaced integers, which pandas keeps only in a table's metadata. Filtered, it needs a column."""

import json
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow

_KEY, _UNNAMED = b"pandas", "__index_level_0__"


class RangeIndex(NamedTuple):
    name: object
    column: str
    values: range

    @property
    def is_row_numbers(self) -> bool:
        """Then it is no data, and other libraries would only find a column too many."""
        return self.name is None and (self.values.start, self.values.step) == (0, 1)

    def at(self, rows: np.ndarray[tuple[int], np.dtype[np.int64]]) -> pa.Array:
        return to_arrow(self.values.start + self.values.step * rows)

    def added_to(self, schema: pa.Schema) -> pa.Schema:
        described = json.loads(schema.metadata[_KEY])
        described["index_columns"] = [self.column]
        types = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
        described["columns"].append({"name": self.name, "field_name": self.column, **types})
        metadata = {**schema.metadata, _KEY: json.dumps(described)}
        return schema.append(pa.field(self.column, pa.int64())).with_metadata(metadata)


def range_index(schema: pa.Schema, rows: int | None) -> RangeIndex | None:
    """One of another length than the table is left over from a larger table, and pandas ignores it too."""
    with suppress(TypeError, ValueError, LookupError, OverflowError):
        (index,) = (described := json.loads(schema.metadata[_KEY]))["index_columns"]
        name, values = index["name"], range(index["start"], index["stop"], index["step"])
        column = _UNNAMED if name is None or str(name) in schema.names else str(name)
        if rows in (None, len(values)) and column not in schema.names and isinstance(described["columns"], list):
            return RangeIndex(name, column, values)
    return None
