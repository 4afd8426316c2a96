"""Cutting Arrow's batches into parts of a bounded size, however uneven their rows are."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamcore.formats.arrays import dtype_of
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import KIB, MIB

_USUAL_BYTES = MIB  # the copies of such a part fit a thread's allowance
_COPIES = 4  # that Arrow makes of a part, as it decodes it, picks rows from it or encodes it
_COLUMN_BYTES = 2 * KIB  # Arrow's and Python's objects for one column of a part
_FOOTER_BYTES = 2 * KIB  # what a Parquet writer holds for each column chunk until it closes
_SCHEMA_BYTES = 8 * KIB  # and for each column, in its several forms of the schema


def usual_bytes(job: Job, columns: int) -> int:
    """For a part of a table. With very many columns, tiny parts would be all overhead."""
    return max(_USUAL_BYTES, min(2 * KIB * columns, job.budget.limit // 128, 16 * MIB))


def working_bytes(largest: int, columns: int) -> int:
    """What handling parts of up to that size takes, beyond a thread's allowance."""
    return _COPIES * max(0, largest - 2 * _USUAL_BYTES) + _COLUMN_BYTES * columns


class ParquetWriting(NamedTuple):
    """The least memory of a writer of Parquet."""

    fixed: int
    row_group: int
    each_group: int  # what stays of each in the footer

    @staticmethod
    def of(leaves: int, nbytes: int) -> "ParquetWriting":
        """A row group and the whole footer together take the least when they are equal."""
        each_group = _FOOTER_BYTES * leaves
        return ParquetWriting(_SCHEMA_BYTES * leaves, min(math.isqrt(2 * nbytes * each_group), 2 * nbytes), each_group)

    @property
    def total(self) -> int:
        return self.fixed + 2 * (self.row_group + self.each_group)


def parts_of(batch: pa.RecordBatch, usual: int, most_rows: int) -> Iterator[tuple[pa.RecordBatch, int]]:
    """Slices, each with its size. Only a single row is ever larger than `usual`."""
    start, size = 0, most_rows
    while start < len(batch):
        size = min(2 * size, most_rows, len(batch) - start)
        while (nbytes := size_of(batch.slice(start, size))) > usual and size > 1:
            size = max(1, min(size // 2, 2 * size * usual // nbytes))
        yield batch.slice(start, size), nbytes
        start += size


def size_of(batch: pa.RecordBatch) -> int:
    """Written out in full, with at least 8 bytes for each value: picking or encoding one takes that much."""
    uneven = [column for column, kind in enumerate(batch.schema.types) if not pa.types.is_primitive(kind)]
    even: int = 8 * len(batch) * (batch.num_columns - len(uneven))
    return even + sum(_size(batch.column(column)) for column in uneven)


def _size(array: pa.Array) -> int:
    kind, count = array.type, len(array)
    if count == 0 or pa.types.is_primitive(kind):
        return 8 * count
    if isinstance(array, pa.ExtensionArray):
        return _size(array.storage)
    if isinstance(array, pa.StructArray | pa.UnionArray):
        return sum(_size(array.field(index)) for index in range(kind.num_fields))
    if isinstance(array, pa.FixedSizeListArray):
        return _size(array.values.slice(array.offset * kind.list_size, count * kind.list_size))
    if isinstance(array, pa.ListArray | pa.LargeListArray):  # maps too
        first, last = _numbers(array, 1, array.offsets.type, 1)[[0, -1]].tolist()
        return 8 * count + _size(array.values.slice(first, last - first))
    if isinstance(array, pa.ListViewArray | pa.LargeListViewArray):
        return 8 * count + int(_numbers(array, 2, array.sizes.type).sum()) * _most(array.values)
    if isinstance(array, pa.RunEndEncodedArray):
        return count * _most(array.values.slice(array.find_physical_offset(), array.find_physical_length()))
    if isinstance(array, pa.DictionaryArray):
        if (lengths := _lengths(array.dictionary, _numbers(array, 1, kind.index_type))) is None:
            return count * _most(array.dictionary)
        return 8 * count + int(lengths.sum())
    if (lengths := _lengths(array, slice(None))) is not None:
        return 8 * count + int(lengths.sum())
    return count * max(8, kind.byte_width if isinstance(kind, pa.FixedSizeBinaryType) else 0)


def _most(values: pa.Array) -> int:
    """For any one of them. Of nested values it is the mean."""
    lengths = _lengths(values, slice(None))
    return _size(values) // max(1, len(values)) if lengths is None else 8 + int(lengths.max(initial=0))


def _lengths(array: pa.Array, rows: Any) -> NDArray[Any] | None:
    """Of texts or bytes. None for other types."""
    kind = array.type
    if not len(array):
        return None
    rows = rows if isinstance(rows, slice) else np.clip(rows.astype(np.int64), 0, len(array) - 1)  # a null has any
    if kind in (pa.string_view(), pa.binary_view()):
        return np.asarray(np.frombuffer(array.buffers()[1], np.int32, 4 * len(array), 16 * array.offset)[::4][rows])
    if kind in (pa.string(), pa.binary(), pa.large_string(), pa.large_binary()):
        offsets = _numbers(array, 1, pa.int32() if kind in (pa.string(), pa.binary()) else pa.int64(), 1)
        return np.asarray(offsets[1:][rows] - offsets[:-1][rows])
    return None


def _numbers(array: pa.Array, buffer: int, kind: pa.DataType, more: int = 0) -> NDArray[Any]:
    dtype = dtype_of(kind)
    return np.frombuffer(array.buffers()[buffer], dtype, len(array) + more, array.offset * dtype.itemsize)
