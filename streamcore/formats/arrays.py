"""NumPy to Arrow and back without copying. Arrow's own converters import pandas, which no budget expects."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from streamcore.runtime.arrays.texts import Texts

LARGE_DICTIONARY_BYTES = 1 << 19  # too large for every batch to carry one


def to_arrow(values: NDArray[Any]) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def to_numpy(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """The values of an array of that type that has no nulls."""
    array = _whole(array)
    return _view(array.buffers()[1], dtype, array.offset, len(array))


def dtype_of(kind: pa.DataType) -> np.dtype[Any]:
    """Of a type of number. Earlier versions of Arrow import pandas to answer this."""
    return np.dtype({"double": "float64", "float": "float32", "halffloat": "float16"}.get(str(kind), str(kind)))


def texts_to_arrow(texts: Texts) -> pa.Array:
    buffers = [None, pa.py_buffer(texts.offsets.astype(np.int32)), pa.py_buffer(texts.data)]
    return pa.Array.from_buffers(pa.string(), len(texts.offsets) - 1, buffers)


def bytes_to_arrow(texts: list[bytes]) -> pa.Array:
    return texts_to_arrow(Texts(np.cumsum([0, *map(len, texts)]), np.frombuffer(b"".join(texts), np.uint8)))


def text_scalar(text: str) -> pa.Scalar:
    return bytes_to_arrow([text.encode()])[0]


def to_texts(array: pa.Array) -> Texts:
    """The values of a string or large_string array that has no nulls."""
    array = _whole(array)
    if len(array) == 0:
        return Texts(np.zeros(1, np.int64), np.zeros(0, np.uint8))
    width = np.int64 if pa.types.is_large_string(array.type) else np.int32
    offsets = _view(array.buffers()[1], width, array.offset, len(array) + 1).astype(np.int64)
    first, last = int(offsets[0]), int(offsets[-1])
    return Texts(offsets - first, _view(array.buffers()[2], np.uint8, first, last - first))


def table_of(schema: pa.Schema, *columns: Any) -> pa.Table:
    arrays = [to_arrow(column) if isinstance(column, np.ndarray) else column for column in columns]
    return pa.Table.from_arrays(arrays, schema=schema)


def empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([pa.nulls(0, kind) for kind in schema.types], schema=schema)


def required(**types: pa.DataType) -> pa.Schema:
    """A schema without nulls, which Parquet decodes faster."""
    return pa.schema([pa.field(name, kind, nullable=False) for name, kind in types.items()])


def _whole(array: pa.Array) -> pa.Array:
    if isinstance(array, pa.ChunkedArray):
        return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    return array


def _view(buffer: pa.Buffer, dtype: DTypeLike, start: int, count: int) -> NDArray[Any]:
    if count == 0:
        return np.zeros(0, dtype)
    values = np.frombuffer(buffer, dtype, count, start * np.dtype(dtype).itemsize)
    return np.require(values, requirements=["W", "A"])  # kernels take writable, aligned arrays only
