"""Thrift's compact protocol, in which Parquet writes its footer and its page headers.

Fields are known by their numbers in parquet.thrift. Those that we do not know are carried through unchanged.
"""

from typing import Any, NamedTuple

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


class Field(NamedTuple):
    kind: int
    value: Any  # a list's is its items' kind and the items


Struct = dict[int, Field]


def value_of(struct: Struct, number: int, default: Any = None) -> Any:
    return struct[number].value if number in struct else default


class Reader:
    """Raises EOFError if the data is cut short or is no Thrift."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self._data, self.at = data, at

    def struct(self, last: int | None = None, depth: int = 0) -> Struct:
        """With `last`, it ends early after the field of that number."""
        fields: Struct = {}
        number = 0
        while number != last and (head := self._take(1)[0]):
            number, kind = number + (head >> 4) if head >> 4 else self._integer(), head & 15
            fields[number] = Field(kind, kind == _TRUE if kind <= _FALSE else self._value(kind, depth + 1))
        return fields

    def binary(self) -> bytes:
        return self._take(self._varint())

    def _value(self, kind: int, depth: int) -> Any:
        if _I16 <= kind <= _I64:
            return self._integer()
        if kind == _BINARY:
            return self.binary()
        if kind <= _DOUBLE:
            return self._take(8 if kind == _DOUBLE else 1)
        if kind == _STRUCT and depth < 32:
            return self.struct(None, depth)
        if kind in (_LIST, _SET) and depth < 32:
            head = self._take(1)[0]
            count = self._varint() if head >> 4 == 15 else head >> 4
            return head & 15, [self._value(head & 15, depth + 1) for _ in range(count)]
        raise EOFError("its metadata is damaged")  # Parquet has no maps

    def _integer(self) -> int:
        zigzag = self._varint()
        return zigzag >> 1 ^ -(zigzag & 1)

    def _varint(self) -> int:
        value = shift = 0
        while (byte := self._take(1)[0]) >= 128 and shift < 70:
            value, shift = value | (byte & 127) << shift, shift + 7
        return value | byte << shift

    def _take(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self._data):
            raise EOFError("its metadata is cut short")
        return self._data[self.at - count : self.at]


def fields_bytes(struct: Struct) -> bytes:
    """Without the zero that ends a struct."""
    parts, before = [], 0
    for number, (kind, value) in sorted(struct.items()):
        is_near = 0 < number - before < 16
        parts.append(bytes([number - before << 4 | kind]) if is_near else bytes([kind]) + _value_bytes(_I16, number))
        parts.append(b"" if kind <= _FALSE else _value_bytes(kind, value))
        before = number
    return b"".join(parts)


def binary_bytes(value: bytes) -> bytes:
    return _varint_bytes(len(value)) + value


def _value_bytes(kind: int, value: Any) -> bytes:
    if _I16 <= kind <= _I64:
        return _varint_bytes(value << 1 ^ value >> 63)
    if kind == _BINARY:
        return binary_bytes(value)
    if kind == _STRUCT:
        return fields_bytes(value) + b"\0"
    if kind in (_LIST, _SET):
        inner, items = value
        head = bytes([min(15, len(items)) << 4 | inner]) + (_varint_bytes(len(items)) if len(items) >= 15 else b"")
        return head + b"".join(_value_bytes(inner, item) for item in items)
    return bytes(value)


def _varint_bytes(value: int) -> bytes:
    shifts = range(0, max(1, value.bit_length()), 7)
    return bytes(value >> shift & 127 | (0 if shift == shifts[-1] else 128) for shift in shifts)
