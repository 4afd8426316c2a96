"""The rows of Parquet and Arrow tables, kept in scratch space as an Arrow stream, and read again."""

from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.filtering.options import KEPT
from streamcore.formats.arrays import to_arrow
from streamcore.formats.layouts import REFUSALS, converted, has_large_dictionary, plain_type, restorable
from streamcore.formats.pandas_index import RangeIndex, range_index
from streamcore.formats.row_sink import Origin
from streamcore.formats.row_sizes import size_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.array_file import ArrayFile
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.job import Job


class ArrowRows:
    """The first table gives the columns, and `origin`. Later ones must have the same, in any order."""

    def __init__(self, job: Job) -> None:
        self._data, self._first_label, self._warn = SpillArray(job, np.uint8), "", job.progress.warn
        self.schema: pa.Schema | None = None
        self.origin, self.largest = Origin(), 0  # the size of the largest batch
        self.has_replaced_dictionaries = False
        self._writer: Any = None
        self._label, self._row = "", 0  # of the table that is being read
        self._index: RangeIndex | None = None

    @property
    def nbytes(self) -> int:
        return self._data.length

    def begin(self, label: str, schema: pa.Schema, origin: Origin) -> None:
        self._label, self._row, self._index = label, 0, range_index(schema, origin.rows)
        if (index := self._index) is not None:
            is_wanted = not index.is_row_numbers if self.schema is None else index.column in self.schema.names
            schema, self._index = (index.added_to(schema), index) if is_wanted or index.name else (schema, None)
        if self.schema is None:
            self._first_label, self.origin = label, origin
            self.schema = pa.schema((field.with_type(restorable(field.type)) for field in schema), schema.metadata)
            self._spooled = pa.schema(field.with_type(plain_type(field.type)).with_nullable(True) for field in schema)
            # Whether batches of that schema need no look at each column, which is slow in a wide table.
            self._is_simple = self.schema.equals(self._spooled) and all(
                kind == plain_type(kind, dictionaries=False) for kind in self._spooled.types
            )
            self._writer = pa.ipc.new_stream(ArrayFile(self._data), self._spooled)
        elif schema.names != self.schema.names and sorted(schema.names) != sorted(self.schema.names):
            raise self._misfit("their names differ")
        elif origin.wide != self.origin.wide:
            raise self._misfit(f"only one of them has 128 bits in {shown(min({*origin.wide} ^ {*self.origin.wide}))}")

    def add(self, batch: pa.RecordBatch) -> None:
        assert self.schema is not None
        if self._index is not None:
            rows = np.arange(self._row, self._row + len(batch))
            batch = batch.append_column(self._index.column, self._index.at(rows))
        if batch.schema.names != self.schema.names:
            batch = batch.select(self.schema.names)
        if not (self._is_simple and batch.schema.equals(self._spooled)):
            arrays = list(map(self._spoolable, range(batch.num_columns), batch.columns, self._spooled.types))
            batch = pa.RecordBatch.from_arrays(arrays, schema=self._spooled)
        if len(batch):
            self._writer.write_batch(batch)
            self._row, self.largest = self._row + len(batch), max(self.largest, size_of(batch))

    def _spoolable(self, column: int, array: pa.Array, kind: pa.DataType) -> pa.Array:
        assert self.schema is not None
        field = self.schema.field(column)
        if array.null_count and not field.nullable:  # a later file may have nulls where the first has none
            self.schema = self.schema.set(column, field := field.with_nullable(True))
        if getattr(field.type, "ordered", False) and (
            has_large_dictionary(array) or not pa.types.is_dictionary(array.type)
        ):
            self._warn(f"the column {shown(field.name)} has too many categories to keep their order")
            self.schema = self.schema.set(column, field.with_type(field.type.value_type))
        try:
            return converted(array, kind)
        except REFUSALS as error:
            raise self._misfit(f"{shown(field.name)}: {error}") from error

    def _misfit(self, cause: str) -> InputError:
        return InputError(
            f"The columns of {self._label} do not fit those of {self._first_label} ({cause}). Make them alike first."
        )

    def finish(self) -> None:
        if self._writer is not None:
            self.has_replaced_dictionaries = self._writer.stats.num_replaced_dictionaries > 0
            self._writer.close()
            self._writer = None
        if self._index is not None and self._row != len(self._index.values):  # only a stream's length is not known
            self._warn(f"the column {shown(self._index.column)} is a pandas index of a table with other rows")

    def emit(self, job: Job, fates: SpillArray, schema: pa.Schema, sink: TableSink) -> None:
        row, fields, is_as_spooled = 0, list(schema), schema.equals(self._spooled)
        job.progress.stage("writing rows", fates.length, "rows")
        for batch in pa.ipc.open_stream(ArrayFile(self._data)):
            count, rows = len(batch), np.flatnonzero(fates.slice(row, row + len(batch)) == KEPT)
            if len(rows):
                batch = batch if len(rows) == count else batch.take(to_arrow(rows))
                arrays = batch.columns if is_as_spooled else list(map(_written_as, batch.columns, fields))
                sink(pa.Table.from_arrays(arrays, schema=schema))
            row += count
            job.progress.advance(count)


def _written_as(array: pa.Array, field: pa.Field) -> pa.Array:
    try:
        return converted(array, field.type)
    except REFUSALS as error:
        raise InputError(
            f"The column {shown(field.name)} has a value that does not fit the type {field.type} ({error}). "
            "Write .arrow, which keeps every type."
        ) from error
