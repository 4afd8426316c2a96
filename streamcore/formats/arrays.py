"""NumPy to Arrow and back without copying. Arrow's own converters import pandas, which no budget expects."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from streamcore.runtime.arrays.texts import Texts

LARGE_DICTIONARY_BYTES = 1 << 19  # too large for every batch to carry one
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def to_arrow(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    """With nulls where it is not `valid`."""
    bits = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [bits, buffer])


def to_numpy(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """The values of an array of that type that has no nulls."""
    array = _whole(array)
    return _view(array.buffers()[1], dtype, array.offset, len(array))


def dtype_of(kind: pa.DataType) -> np.dtype[Any]:
    """Of a type of number. Earlier versions of Arrow import pandas to answer this."""
    return np.dtype({"double": "float64", "float": "float32", "halffloat": "float16"}.get(str(kind), str(kind)))


def numbers_in(array: pa.Array) -> NDArray[Any]:
    """Of an array of any type of number. Where it has a null, there is some other value."""
    return to_numpy(array, dtype_of(array.type))


def validity_of(array: pa.Array) -> NDArray[np.bool_]:
    """Which of its values are not null."""
    if not array.null_count or array.buffers()[0] is None:
        return np.full(len(array), not array.null_count)
    bits = np.frombuffer(array.buffers()[0], np.uint8)[array.offset // 8 : (array.offset + len(array) + 7) // 8]
    return np.unpackbits(bits, bitorder="little")[array.offset % 8 :][: len(array)].view(bool)


def with_validity(texts: pa.Array, valid: NDArray[np.bool_]) -> pa.Array:
    """Text that is null just where it is not `valid`."""
    if not texts.null_count and valid.all():
        return texts
    buffers = [pa.py_buffer(np.packbits(valid, bitorder="little")), *texts_to_arrow(to_texts(texts)).buffers()[1:]]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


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


def uuids_as_text(array: pa.Array) -> pa.Array:
    """Any other array comes back as it is stored."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    stored = array.storage if isinstance(array, pa.ExtensionArray) else array
    if stored.type != pa.binary(16):
        return stored
    octets = np.frombuffer(stored.buffers()[1] or b"", np.uint8, 16 * len(stored), 16 * stored.offset).reshape(-1, 16)
    digits = _HEX_DIGITS[np.stack((octets >> 4, octets & 15), axis=2).reshape(-1, 32)]
    valid = validity_of(stored)
    text = np.insert(digits[valid], [8, 12, 16, 20], ord("-"), axis=1).reshape(-1)
    return texts_to_arrow(Texts(np.append(0, np.cumsum(36 * valid)), text))


def table_of(schema: pa.Schema, *columns: Any) -> pa.Table:
    arrays = [to_arrow(column) if isinstance(column, np.ndarray) else column for column in columns]
    return pa.Table.from_arrays(arrays, schema=schema)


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
