"""The pages of a column chunk, and the most that their rows can take once they are decoded.

A few bytes of a page can stand for millions of values, so the bounds come from its headers, levels and lengths,
and never from a mean.
"""

import operator
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.parquet.encodings import (
    BLOCK,
    Lengths,
    delta_lengths,
    lengths_by_dictionary,
    plain_lengths,
    row_lengths,
)
from streamcore.formats.parquet.thrift import Reader, value_of
from streamcore.runtime.kernels.jit import U8, U32
from streamcore.runtime.sizes import KIB

READ_BYTES = 256 * KIB
_DATA_PAGE, _DICTIONARY_PAGE, _SECOND_DATA_PAGE = 0, 2, 3
_DETAILS = {_DATA_PAGE: 5, _DICTIONARY_PAGE: 7, _SECOND_DATA_PAGE: 8}  # the field of PageHeader that has them
_PLAIN, _DELTA_LENGTHS, _DELTA_PREFIXES, _BY_DICTIONARY = 0, 6, 7, (2, 8)
_CODECS = {"LZ4": "lz4_raw"}
_SHORT_BYTES = 64  # texts that are surely no longer are not worth measuring
_LZ4_FRAME_BYTES = 8  # which Hadoop puts before a block


class Page(NamedTuple):
    kind: int
    start: int  # of its body in the file
    plain: int  # bytes
    packed: int
    values: int
    encoding: int
    level_bytes: tuple[int, int] | None  # repetition and definition, if they stand unpacked before the values
    is_packed: bool


class Extent(NamedTuple):
    """Some consecutive rows of one column, with bounds on the bytes of all of them and of any one."""

    first: int
    stop: int
    total: int
    each: int
    base: float  # any n of them take at most base + n * rate
    rate: float


def pages_of(file: BinaryIO, chunk: pq.ColumnChunkMetaData) -> Iterator[Page]:
    at = min(chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset)
    end, left = at + chunk.total_compressed_size, chunk.num_values
    while left > 0 and 0 <= at < end:
        page = _page_at(file, at, chunk)
        at, left = page.start + page.packed, left - (0 if page.kind == _DICTIONARY_PAGE else page.values)
        yield page


def _page_at(file: BinaryIO, at: int, chunk: pq.ColumnChunkMetaData, size: int = 256) -> Page:
    data = os.pread(file.fileno(), size, at)
    try:
        header = (reader := Reader(data)).struct()
        kind = header[1].value
        details = value_of(header, _DETAILS.get(kind, 0), {})
        is_second = kind == _SECOND_DATA_PAGE
        return Page(
            kind=kind,
            start=at + reader.at,
            plain=max(0, min(header[2].value, chunk.total_uncompressed_size)),
            packed=max(0, min(header[3].value, chunk.total_compressed_size)),
            values=max(0, value_of(details, 1, 0)),
            encoding=value_of(details, 4 if is_second else 2, _PLAIN),
            level_bytes=(int(details[6].value), int(details[5].value)) if is_second else None,
            is_packed=chunk.compression != "UNCOMPRESSED" and (not is_second or value_of(details, 7, True)),
        )
    except (EOFError, KeyError, TypeError, ValueError) as error:
        if len(data) == size < 16 * KIB * KIB:  # its statistics may hold long values
            return _page_at(file, at, chunk, 16 * size)
        raise EOFError("the header of a page is damaged") from error


def page_bytes(file: BinaryIO, chunk: pq.ColumnChunkMetaData) -> int:
    """The memory for a chunk's dictionary and its largest page. Some writers make pages of 100 MB."""
    dictionary = largest = 0
    for page in pages_of(file, chunk):
        if page.kind == _DICTIONARY_PAGE:
            dictionary = page.plain + page.packed
            if chunk.physical_type == "BYTE_ARRAY":  # a copy, and where each value lies
                dictionary += min(page.plain + 20 * page.values, 6 * chunk.total_uncompressed_size)
        else:
            largest = max(largest, page.plain + page.packed)
            if chunk.total_uncompressed_size <= 2 * largest:
                break
    return dictionary + largest + min(READ_BYTES, chunk.total_compressed_size)


def is_even(column: pq.ColumnSchema) -> bool:
    """Whether all its rows are of one size."""
    return column.physical_type != "BYTE_ARRAY" and not column.max_repetition_level


def value_bytes(column: pq.ColumnSchema) -> int:
    """Apart from the text of a text."""
    return int(max(8, column.length or 0) + 4 * column.max_repetition_level)


def extents(
    file: BinaryIO, column: pq.ColumnSchema, chunk: pq.ColumnChunkMetaData, rows: int, small: int, room: int
) -> list[Extent]:
    """Of the first `rows` of an uneven column. Pages are unpacked unless they are surely `small`, or exceed `room`."""
    pages, is_text = list(pages_of(file, chunk)), column.physical_type == "BYTE_ARRAY"
    entries, longest_entry = np.zeros(0, np.uint32), 0
    for page in [page for page in pages if page.kind == _DICTIONARY_PAGE]:
        pages.remove(page)
        longest_entry = page.plain if is_text else 0
        if longest_entry * chunk.num_values > small and (body := _body(file, chunk, page, room)) is not None:
            entries = np.zeros(min(page.values, len(body) // 4), np.uint32)
            longest_entry = Lengths(*plain_lengths(body, entries)).longest

    def by_header(page: Page) -> Lengths:
        if page.encoding in (*_BY_DICTIONARY, _DELTA_PREFIXES):
            longest = longest_entry if page.encoding in _BY_DICTIONARY else page.plain
            return Lengths.at_most(longest * is_text, longest * is_text * page.values)
        return Lengths.at_most(page.plain * is_text, page.plain * is_text)

    size = value_bytes(column)
    whole = sum(by_header(page).total + size * page.values for page in pages)
    found, row = [], 0
    for page in pages if whole > small else ():
        texts, values, continues = by_header(page), Lengths(1, BLOCK, page.values, page.values, 0), False
        measures = texts.total > small and texts.longest > _SHORT_BYTES
        parts = _parts(file, column, chunk, page, room) if measures or column.max_repetition_level else None
        if column.max_repetition_level:
            if parts is None:
                return [Extent(0, rows, whole, whole, whole, 0)]
            counts, continues = row_lengths(parts[0], column.max_repetition_level.bit_length(), page.values)
            values = Lengths(*counts)
        if measures and parts is not None and (len(entries) or page.encoding not in _BY_DICTIONARY):
            texts = _text_lengths(page, parts[1], entries)
        first, row = row - continues, row - continues + values.things
        # Any n consecutive things lie in n / BLOCK + 2 blocks.
        mean = size + texts.block / BLOCK
        total, each = texts.total + size * page.values, values.longest * (size + texts.longest)
        found.append(
            Extent(first, row, total, each, 2 * (values.block * mean + texts.block), values.block * mean / BLOCK)
        )
        if row > rows:
            break
    return found or [Extent(0, rows, whole, whole, whole, 0)]


def _body(file: BinaryIO, chunk: pq.ColumnChunkMetaData, page: Page, room: int) -> U8 | None:
    """Unpacked, or None if that cannot be done. Arrow says what is wrong with it, when it reads it."""
    if page.plain + page.packed > room:
        return None
    skipped = sum(page.level_bytes or ()) if page.is_packed else 0
    packed = np.empty(max(0, page.packed - skipped), np.uint8)
    os.preadv(file.fileno(), [packed.data], page.start + skipped)
    if not page.is_packed or not len(packed):
        return packed
    for start in (0, _LZ4_FRAME_BYTES):
        with suppress(pa.ArrowException, OSError, ValueError):
            codec = pa.Codec(_CODECS.get(chunk.compression, chunk.compression))
            return np.frombuffer(codec.decompress(packed[start:], page.plain - skipped), np.uint8)
    return None


def _parts(
    file: BinaryIO, column: pq.ColumnSchema, chunk: pq.ColumnChunkMetaData, page: Page, room: int
) -> tuple[U8, U8] | None:
    """Its repetition levels and its values."""
    if (body := _body(file, chunk, page, room)) is None:
        return None
    if page.level_bytes is not None:
        levels = bytearray(os.pread(file.fileno(), max(0, min(page.level_bytes[0], page.packed)), page.start))
        return np.frombuffer(levels, np.uint8), body if page.is_packed else body[sum(page.level_bytes) :]
    parts = []
    for most in (column.max_repetition_level, column.max_definition_level):  # each is led by its length
        end = 4 + int.from_bytes(body[:4].tobytes(), "little") if most else 0
        parts.append(body[4:end])
        body = body[end:]
    return parts[0], body


def _text_lengths(page: Page, values: U8, entries: U32) -> Lengths:
    if page.encoding in _BY_DICTIONARY:
        return Lengths(*lengths_by_dictionary(values, page.values, entries))
    if page.encoding == _PLAIN:
        return Lengths(*plain_lengths(values, entries[:0]))
    first, end = delta_lengths(values, page.values)
    second = delta_lengths(values[end:], page.values)[0] if page.encoding == _DELTA_PREFIXES else (0,) * len(first)
    return Lengths(*map(operator.add, first, second))
