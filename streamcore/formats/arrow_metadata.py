"""The metadata of Arrow's IPC format. They are FlatBuffers, of which Arrow's Python interface shows too little.

Fields are known by their places in Arrow's Schema.fbs, Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator

_INT, _FIXED_SIZE_BINARY = 2, 15  # in the union Type
DAMAGE = (struct.error, OverflowError, IndexError, RecursionError)


def follow(data: memoryview, at: int) -> int:
    return at + int(struct.unpack_from("<I", data, at)[0])


def field(data: memoryview, table: int, index: int) -> int:
    """Where a table's field lies, or 0 if it is absent."""
    layout = table - struct.unpack_from("<i", data, table)[0]
    if 4 + 2 * index >= struct.unpack_from("<H", data, layout)[0]:
        return 0
    offset = struct.unpack_from("<H", data, layout + 4 + 2 * index)[0]
    return int(offset and table + offset)


def structs(data: memoryview, table: int, index: int, shape: str) -> Iterator[tuple[int, ...]]:
    for place in _items(data, table, index, struct.calcsize(shape)):
        yield struct.unpack_from(shape, data, place)


def _items(data: memoryview, table: int, index: int, size: int) -> range:
    if not (place := field(data, table, index)):
        return range(0)
    first = follow(data, place) + 4
    return range(first, first + size * struct.unpack_from("<I", data, first - 4)[0], size)


def header_of(data: memoryview, at: int = 0) -> int:
    """Of the message that begins there."""
    return follow(data, field(data, follow(data, at), 2))


def narrow_integers(data: memoryview, schema: int) -> list[int]:
    """Polars has integers of 128 bits, and Arrow refuses a whole file for one. Call them 16 bytes, in place.

    Returns the columns that have any.
    """
    columns = (follow(data, place) for place in _items(data, schema, 1, 4))
    return [number for number, column in enumerate(columns) if _narrow(data, column)]


def _narrow(data: memoryview, column: int) -> bool:
    found = [_narrow(data, follow(data, place)) for place in _items(data, column, 5, 4)]
    if (kind := field(data, column, 2)) and data[kind] == _INT:
        width = field(data, follow(data, field(data, column, 3)), 0)  # the first field of both types
        if width and struct.unpack_from("<i", data, width)[0] == 128:
            data[kind] = _FIXED_SIZE_BINARY
            struct.pack_into("<i", data, width, 16)
            return True
    return any(found)
