"""A Parquet file's footer: its own types, of which Arrow has only some, and the Arrow schema that is left in it."""

import base64
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.parquet.thrift import Field, Reader, Struct, binary_bytes, fields_bytes, value_of

_MAGIC = b"PAR1"
_GROWTH = 12  # a parsed footer against its size on disk
_ARROW_KEY = binary_bytes(b"ARROW:schema") + b"\x18"  # and the head of the field that has its value
_SCHEMA = 2  # of FileMetaData
_TYPE, _LENGTH, _NAME, _CHILDREN, _CONVERTED_TYPE, _LOGICAL_TYPE = 1, 2, 4, 5, 6, 10  # of SchemaElement
_CONTAINERS = (1, 2, 3)  # the converted types MAP, MAP_KEY_VALUE and LIST
_UNKNOWN_TO_ARROW = (4, 19, 20, 21)  # ENUM, JSON, BSON and INTERVAL

# By a column's name: the converted and the logical type of each of its leaves and of its groups, in order.
Annotations = Mapping[str, list[Struct]]


def parsed_bytes(file: BinaryIO) -> int:
    """The memory that reading the footer takes."""
    return _GROWTH * _length(file)


def read_footer(file: BinaryIO) -> bytes:
    length = _length(file)
    return os.pread(file.fileno(), length, max(0, file.seek(0, os.SEEK_END) - 8 - length))


def _length(file: BinaryIO) -> int:
    size = file.seek(0, os.SEEK_END)
    tail = os.pread(file.fileno(), 8, max(0, size - 8))
    return min(size, int.from_bytes(tail[:4], "little")) if tail[4:] == _MAGIC else 0


def metadata_of(footer: bytes) -> pq.FileMetaData:
    return pq.read_metadata(pa.BufferReader(_MAGIC + footer + _ending(footer)))


def _ending(footer: bytes) -> bytes:
    return len(footer).to_bytes(4, "little") + _MAGIC


def arrow_schema_in(footer: bytes) -> bytes | None:
    """As an IPC message."""
    place = footer.rfind(_ARROW_KEY)
    return None if place < 0 else base64.b64decode(Reader(footer, place + len(_ARROW_KEY)).binary())


def with_arrow_schema(footer: bytes, message: bytes) -> bytes:
    """In place of the one that it has."""
    start = footer.rindex(_ARROW_KEY) + len(_ARROW_KEY)
    (reader := Reader(footer, start)).binary()
    return footer[:start] + binary_bytes(base64.b64encode(message)) + footer[reader.at :]


def annotations_lost(footer: bytes, schema: pa.Schema) -> Annotations:
    """Of the columns whose type Arrow would not write again, such as intervals, times with a zone, and variants."""
    pq.ParquetWriter(sink := pa.BufferOutputStream(), schema).close()
    written = sink.getvalue().to_pybytes()
    again = dict(_columns(Reader(written, len(_MAGIC)).struct(_SCHEMA)))
    lost = {}
    for name, elements in _columns(Reader(footer).struct(_SCHEMA)):
        pairs = list(zip(elements, again.get(name, ()), strict=False))
        if len(pairs) == len(elements) and any(_is_lost(*pair) for pair in pairs):
            keys = _CONVERTED_TYPE, _LOGICAL_TYPE
            sources = (element if _is_lost(element, other) else other for element, other in pairs)
            lost[name] = [{key: source[key] for key in keys if key in source} for source in sources]
    return lost


def _is_lost(element: Struct, written: Struct) -> bool:
    """Where the values are stored in another way, as decimals may be, the annotation is Arrow's to choose."""
    if any(value_of(element, key) != value_of(written, key) for key in (_TYPE, _LENGTH) if key in written):
        return False
    if _LOGICAL_TYPE in element:
        return element[_LOGICAL_TYPE] != written.get(_LOGICAL_TYPE)
    return (
        _CONVERTED_TYPE in element
        and _LOGICAL_TYPE not in written
        and value_of(element, _CONVERTED_TYPE) in _UNKNOWN_TO_ARROW
    )


def restore_types(path: Path, annotations: Annotations, arrow_schema: bytes | None) -> None:
    """Put them into the footer of a file that Arrow has just written."""
    with open(path, "r+b") as file:
        reader = Reader(footer := read_footer(file))
        head = reader.struct(_SCHEMA)
        for name, elements in _columns(head):
            for element, annotation in zip(elements, annotations.get(name, ()), strict=False):
                element.pop(_CONVERTED_TYPE, None)
                element.pop(_LOGICAL_TYPE, None)
                element.update(annotation)
        file.seek(-8 - len(footer), os.SEEK_END)
        footer = fields_bytes(head) + footer[reader.at :]
        footer = footer if arrow_schema is None else with_arrow_schema(footer, arrow_schema)
        file.write(footer + _ending(footer))
        file.truncate()


def _columns(head: Struct) -> Iterator[tuple[str, list[Struct]]]:
    """The elements of each column that say what its values mean. Writers differ in those that only nest them."""
    elements = iter(head.get(_SCHEMA, Field(0, (0, []))).value[1][1:])
    for top in elements:
        column, left = [top], value_of(top, _CHILDREN, 0)
        while left > 0 and (element := next(elements, None)) is not None:
            column.append(element)
            left += value_of(element, _CHILDREN, 0) - 1
        yield value_of(top, _NAME, b"").decode(errors="replace"), _meaningful(column)


def _meaningful(column: list[Struct]) -> list[Struct]:
    """Leaves and structs. A list or a map is a group, and then the group that repeats, if there is one."""
    kept, is_in_container = [], False
    for element in column:
        is_container = value_of(element, _CONVERTED_TYPE) in _CONTAINERS
        if not value_of(element, _CHILDREN) or not (is_container or is_in_container):
            kept.append(element)
        is_in_container = is_container and not is_in_container
    return kept
