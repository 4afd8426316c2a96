"""What reading a Parquet file will take in memory, from parts of it that Arrow's Python interface does not show."""

import base64
import os
from typing import BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import LARGE_DICTIONARY_BYTES
from streamcore.runtime.sizes import KIB

READ_BYTES = 256 * KIB
_FOOTER_GROWTH = 12  # a parsed footer against its size on disk
_DICTIONARY_PAGE, _THRIFT_STRUCTURE = 2, 12


class _Page(NamedTuple):
    kind: int
    plain: int  # bytes
    packed: int
    values: int


def footer_bytes(file: BinaryIO) -> int:
    size = file.seek(0, os.SEEK_END)
    tail = os.pread(file.fileno(), 8, max(0, size - 8))
    return _FOOTER_GROWTH * min(size, int.from_bytes(tail[:4], "little")) if tail[4:] == b"PAR1" else 0


def page_bytes(file: BinaryIO, chunk: pq.ColumnChunkMetaData) -> int:
    """The memory for a chunk's dictionary and one page. Some writers make pages of 100 MB."""
    offsets = {chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset}
    total = 0
    for offset in offsets if chunk.num_values else ():
        page = _page_header(file, offset)
        total += min(page.plain, chunk.total_uncompressed_size) + min(page.packed, chunk.total_compressed_size)
        if page.kind == _DICTIONARY_PAGE and chunk.physical_type == "BYTE_ARRAY":  # a copy, and where each value lies
            total += min(page.plain + 20 * page.values, 6 * chunk.total_uncompressed_size)
    return max(0, total) + READ_BYTES


def _page_header(file: BinaryIO, offset: int) -> _Page:
    """It is Thrift: three integers, perhaps a checksum, and a structure that begins with the count of values."""
    header, numbers, is_inside = iter(os.pread(file.fileno(), 40, max(0, offset))), list[int](), False
    while len(numbers) < 5 and not is_inside:
        if is_inside := next(header, 0) & 15 == _THRIFT_STRUCTURE and len(numbers) > 2:
            next(header, 0)
        value = shift = 0
        for byte in header:
            value, shift = value | (byte & 127) << shift, shift + 7
            if byte < 128:
                break
        numbers.append(value >> 1)
    return _Page(numbers[0], numbers[1], numbers[2], numbers[-1])


def decoded_bytes(file: BinaryIO, chunk: pq.ColumnChunkMetaData) -> int:
    """Values that stand in a dictionary are taken to have its mean length."""
    first = _page_header(file, chunk.dictionary_page_offset or chunk.data_page_offset) if chunk.num_values else None
    each = first.plain // max(1, first.values) if first and first.kind == _DICTIONARY_PAGE else 0
    return int(max(chunk.total_uncompressed_size, max(8, each) * chunk.num_values))


def without_large_dictionaries(file: BinaryIO, parquet: pq.ParquetFile) -> pq.FileMetaData | None:
    """A footer by which such columns are read as plain values, or None if there are none.

    pandas' categories would be read as dictionaries, of which Arrow makes a hash table, and a copy for every batch.
    It takes no option for that, but goes by the schema that the writer left in the footer.
    """
    schema, metadata = parquet.schema_arrow, parquet.metadata
    for leaf, (name, *inner) in enumerate(parquet.reader.column_paths):
        column = schema.get_field_index(name)
        if column >= 0 and not inner and pa.types.is_dictionary((field := schema.field(column)).type):
            chunks = (metadata.row_group(group).column(leaf) for group in range(metadata.num_row_groups))
            if any(page_bytes(file, chunk) > READ_BYTES + 8 * LARGE_DICTIONARY_BYTES for chunk in chunks):
                schema = schema.set(column, field.with_type(field.type.value_type))
    if schema.equals(parquet.schema_arrow):
        return None
    size = metadata.serialized_size
    footer = os.pread(file.fileno(), size, file.seek(0, os.SEEK_END) - 8 - size)
    old, new = metadata.metadata[b"ARROW:schema"], base64.b64encode(schema.serialize())
    footer = footer.replace(_thrift_text(old), _thrift_text(new))
    return pq.read_metadata(pa.BufferReader(b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1"))


def _thrift_text(text: bytes) -> bytes:
    """Its length comes first, seven bits to a byte."""
    shifts = range(0, max(1, len(text).bit_length()), 7)
    return bytes(len(text) >> shift & 127 | 128 * (shift != shifts[-1]) for shift in shifts) + text
