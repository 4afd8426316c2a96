"""Arrow has several layouts for the same values, and can pick rows from only some. This converts between them."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import LARGE_DICTIONARY_BYTES, numbers_in, to_arrow, validity_of

REFUSALS = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
_INTERVAL_PARTS = pa.struct([("months", pa.int32()), ("days", pa.int32()), ("nanoseconds", pa.int64())])
_FOR_PARQUET = {**_VIEWS, pa.month_day_nano_interval(): _INTERVAL_PARTS}
_LARGE = {**_VIEWS, pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}


def plain_type(
    kind: pa.DataType, dictionaries: bool = True, leaves: Mapping[pa.DataType, pa.DataType] = _VIEWS
) -> pa.DataType:
    """A layout that Arrow can pick rows from, and whose slices hold on to nothing else."""

    def inner(field: pa.Field) -> pa.Field:
        return field.with_type(plain_type(field.type, dictionaries, leaves))

    if isinstance(kind, pa.BaseExtensionType):
        storage = plain_type(kind.storage_type, dictionaries, leaves)
        return kind if storage == kind.storage_type else storage
    if isinstance(kind, pa.DictionaryType | pa.RunEndEncodedType):
        values = plain_type(kind.value_type, dictionaries, leaves)
        is_kept = dictionaries and isinstance(kind, pa.DictionaryType)
        return pa.dictionary(kind.index_type, values, kind.ordered) if is_kept else values
    if pa.types.is_struct(kind):
        return pa.struct(list(map(inner, kind)))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field), kind.keys_sorted)
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), kind.list_size)
    if _is_list(kind):
        return (pa.list_ if pa.types.is_list(kind) else pa.large_list)(inner(kind.value_field))
    return leaves.get(kind, kind)


def differ_only_in_layout(first: pa.DataType, second: pa.DataType) -> bool:
    return bool(plain_type(first, leaves=_LARGE) == plain_type(second, leaves=_LARGE))


def has_large_dictionary(array: pa.Array) -> bool:
    return isinstance(array, pa.DictionaryArray) and array.dictionary.get_total_buffer_size() > LARGE_DICTIONARY_BYTES


def decoded(array: pa.Array) -> pa.Array:
    """The plain values of categories, runs and views."""
    return converted(array, plain_type(array.type, dictionaries=False))


def converted(array: pa.Array, kind: pa.DataType) -> pa.Array:
    """As Arrow's safe cast, with the layouts that it lacks. A large dictionary keeps only the values that are used."""
    if isinstance(array, pa.DictionaryArray):
        if has_large_dictionary(array) or not pa.types.is_dictionary(kind):
            values = _taken(array.dictionary, array.indices)
            array = values.dictionary_encode() if pa.types.is_dictionary(kind) else values
        if pa.types.is_dictionary(kind) and array.type != kind:
            values = converted(array.dictionary, kind.value_type)
            return pa.DictionaryArray.from_arrays(array.indices.cast(kind.index_type), values, ordered=kind.ordered)
    if array.type == kind:
        return array
    if pa.types.is_dictionary(kind):
        return converted(array, kind.value_type).dictionary_encode().cast(kind)
    if isinstance(array, pa.ExtensionArray):
        return converted(array.storage, kind)
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, converted(array, kind.storage_type))
    if isinstance(array, pa.RunEndEncodedArray):
        ends = numbers_in(array.run_ends)
        runs = ends.searchsorted(np.arange(array.offset, array.offset + len(array)), side="right")
        return converted(_taken(array.values, to_arrow(runs)), kind)
    if pa.types.is_run_end_encoded(kind):
        import pyarrow.compute as pc

        return pc.run_end_encode(converted(array, kind.value_type), run_end_type=kind.run_end_type)
    if pa.types.is_interval(array.type) and kind == _INTERVAL_PARTS:
        layout = [(field.name, f"i{field.type.byte_width}") for field in kind]
        parts = np.frombuffer(array.buffers()[1] or b"", layout, len(array), 16 * array.offset)
        return _nested(array, kind, [], [to_arrow(parts[name]) for name, _ in layout])
    if pa.types.is_struct(array.type) and pa.types.is_struct(kind) and array.type.names == kind.names:
        return _nested(array, kind, [], [converted(array.field(n), field.type) for n, field in enumerate(kind)])
    if _is_list(array.type) and _is_list(kind):
        return _converted_list(array, kind)
    return array.cast(kind)


def _is_list(kind: pa.DataType) -> bool:
    return hasattr(kind, "value_field") or bool(pa.types.is_map(kind))


def _converted_list(array: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_fixed_size_list(array.type) or pa.types.is_fixed_size_list(kind):
        if getattr(array.type, "list_size", None) != getattr(kind, "list_size", None):
            return array.cast(kind)
        values = array.values.slice(array.offset * kind.list_size, len(array) * kind.list_size)
        return _nested(array, kind, [], [converted(values, kind.value_field.type)])
    if hasattr(array, "sizes"):  # a list view
        sizes = numbers_in(array.sizes) * validity_of(array)
        offsets, values = np.append(0, np.cumsum(sizes)), array.flatten()
    else:
        offsets = numbers_in(array.offsets) if len(array) else np.zeros(1, np.int64)
        offsets, values = offsets - offsets[0], array.values.slice(offsets[0], offsets[-1] - offsets[0])
    is_view = pa.types.is_list_view(kind) or pa.types.is_large_list_view(kind)
    offsets = offsets.astype(
        np.int64 if pa.types.is_large_list(kind) or pa.types.is_large_list_view(kind) else np.int32
    )
    buffers = [offsets[:-1], np.diff(offsets)] if is_view else [offsets]
    return _nested(array, kind, list(map(pa.py_buffer, buffers)), [converted(values, kind.field(0).type)])


def _nested(like: pa.Array, kind: pa.DataType, buffers: list[pa.Buffer], children: list[pa.Array]) -> pa.Array:
    """With the nulls of `like`."""
    validity = pa.py_buffer(np.packbits(validity_of(like), bitorder="little")) if like.null_count else None
    return pa.Array.from_buffers(kind, len(like), [validity, *buffers], children=children)


def _taken(values: pa.Array, indices: pa.Array) -> pa.Array:
    """Arrow cannot take from views, and converting all of them for each batch would be slow."""
    if values.type in _VIEWS and len(values):
        places = np.where(validity_of(indices), numbers_in(indices), 0)
        views = np.frombuffer(values.buffers()[1], "V16", len(values), 16 * values.offset)[places]
        valid = validity_of(indices) & (validity_of(values)[places] if values.null_count else True)
        own = map(pa.py_buffer, (np.packbits(valid, bitorder="little"), views.view(np.uint8)))
        with suppress(ValueError):  # Arrow 18 cannot make one from its buffers
            return pa.Array.from_buffers(values.type, len(places), [*own, *values.buffers()[2:]]).cast(
                _VIEWS[values.type]
            )
    return converted(values, plain_type(values.type)).take(indices)


def picked(array: pa.Array, rows: pa.Array) -> pa.Array:
    """Those rows of it, of the type `restorable`."""
    if array.type == plain_type(array.type) or pa.types.is_dictionary(array.type):
        return array.take(rows)
    return converted(converted(array, plain_type(array.type)).take(rows), restorable(array.type))


def restorable(kind: pa.DataType) -> pa.DataType:
    """The type itself, if it can be made again from its plain form, and else that."""
    if (plain := plain_type(kind)) != kind:
        try:
            converted(pa.nulls(1, plain), kind)
        except REFUSALS:
            return plain
    return kind


def parquet_type(kind: pa.DataType) -> pa.DataType | None:
    """As what a column is written, so that it is read back the same. None if Parquet has nothing like it."""
    # Nested types are equal though their fields' metadata differ.
    return (
        _parquet_type.__wrapped__(kind)
        if kind.num_fields or isinstance(kind, pa.BaseExtensionType)
        else _parquet_type(kind)
    )


@cache
def _parquet_type(kind: pa.DataType) -> pa.DataType | None:
    for candidate in (kind, plain_type(kind), plain_type(kind, leaves=_FOR_PARQUET)):
        with suppress(*REFUSALS, OSError):
            table, sink = pa.Table.from_arrays([pa.nulls(1, candidate)], ["column"]), pa.BufferOutputStream()
            pq.write_table(table, sink)
            back = pq.read_schema(pa.BufferReader(sink.getvalue())).types[0]
            return candidate if differ_only_in_layout(back, candidate) else back
    return None
