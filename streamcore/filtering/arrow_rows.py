"""The rows of Parquet and Arrow tables, kept in scratch space as an Arrow stream, and read again."""

import io
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.filtering.options import KEPT
from streamcore.formats.arrays import LARGE_DICTIONARY_BYTES, to_arrow
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.job import Job


class _File(io.RawIOBase):
    def __init__(self, data: SpillArray) -> None:
        self._data, self._at = data, 0

    def writable(self) -> bool:
        return True

    def readable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._data.append(octets := np.frombuffer(data, np.uint8))
        return len(octets)

    def readinto(self, buffer: Any) -> int:
        count = len(self._data.read(self._at, np.frombuffer(buffer, np.uint8)[: self._data.length - self._at]))
        self._at += count
        return count


class ArrowRows:
    """The first table gives the columns. Later ones must have the same, in any order."""

    def __init__(self, job: Job) -> None:
        self._data, self._label, self._warn = SpillArray(job, np.uint8), "", job.progress.warn
        self.schema: pa.Schema | None = None
        self._writer: Any = None
        self._has_replacements = False

    def add(self, label: str, batch: pa.RecordBatch) -> None:
        if self.schema is None:
            self._label, self.schema = label, batch.schema
            self._spooled = pa.schema(_plain_field(field).with_nullable(True) for field in batch.schema)
            self._writer = pa.ipc.new_stream(_File(self._data), self._spooled)
        try:
            if batch.schema.names != self.schema.names:
                if sorted(batch.schema.names) != sorted(self.schema.names):
                    raise pa.ArrowInvalid("their names differ")
                batch = batch.select(self.schema.names)
            plain = [array.dictionary_decode() if _has_large_dictionary(array) else array for array in batch.columns]
            arrays = list(map(_cast, plain, self._spooled.types))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(
                f"The columns of {label} do not fit those of {self._label} ({error}). Make them alike first."
            ) from error
        for column, array in enumerate(arrays):
            field = self.schema.field(column)
            if array.null_count and not field.nullable:  # a later file may have nulls where the first has none
                self.schema = self.schema.set(column, field := field.with_nullable(True))
            if getattr(field.type, "ordered", False) and not pa.types.is_dictionary(plain[column].type):
                self._warn(f"the column {shown(field.name)} has too many categories to keep their order")
                self.schema = self.schema.set(column, field.with_type(field.type.value_type))
        if len(batch):
            self._writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._spooled))

    def finish(self) -> None:
        if self._writer is not None:
            self._has_replacements = self._writer.stats.num_replaced_dictionaries > 0
            self._writer.close()
            self._writer = None

    def file_schema(self) -> pa.Schema:
        """An Arrow file has one dictionary for a column, so where the input had several, it gets their values."""
        assert self.schema is not None
        fields = (_plain_field(field, dictionaries=True) if self._has_replacements else field for field in self.schema)
        return pa.schema(fields, self.schema.metadata)

    def emit(self, job: Job, fates: SpillArray, schema: pa.Schema, sink: TableSink) -> None:
        row = 0
        job.progress.stage("writing rows", fates.length, "rows")
        for batch in pa.ipc.open_stream(_File(self._data)):
            kept = batch.take(to_arrow(np.flatnonzero(fates.slice(row, row + len(batch)) == KEPT)))
            if len(kept):
                sink(pa.Table.from_arrays(list(map(_cast, kept.columns, schema.types)), schema=schema))
            row += len(batch)
            job.progress.advance(len(batch))


def _has_large_dictionary(array: pa.Array) -> bool:
    kind = array.type
    is_plain = pa.types.is_dictionary(kind) and not pa.types.is_string_view(kind.value_type)
    return bool(is_plain and array.dictionary.get_total_buffer_size() > LARGE_DICTIONARY_BYTES)


def _cast(array: pa.Array, kind: pa.DataType) -> pa.Array:
    return array if array.type == kind else array.cast(kind)


def _plain_field(field: pa.Field, dictionaries: bool = False) -> pa.Field:
    """Without views, a slice of which holds on to all their text; and without `dictionaries`, if that is asked."""
    kind = field.type
    if pa.types.is_dictionary(kind):
        values = _plain_field(pa.field("", kind.value_type)).type
        kind = values if dictionaries else pa.dictionary(kind.index_type, values, kind.ordered)
    elif pa.types.is_struct(kind):
        kind = pa.struct([_plain_field(member, dictionaries) for member in kind])
    elif pa.types.is_list(kind) or pa.types.is_large_list(kind):
        kind = (pa.list_ if pa.types.is_list(kind) else pa.large_list)(_plain_field(kind.value_field, dictionaries))
    elif pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        kind = pa.large_string() if pa.types.is_string_view(kind) else pa.large_binary()
    return field.with_type(kind)
