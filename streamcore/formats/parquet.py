"""Users' Parquet files, read page by page, so that a row group may be larger than the budget."""

import os
from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.columnar import Pick, read_batches, rows_at_once, used_columns
from streamcore.formats.edges import Reading
from streamcore.formats.streams import Stream, seekable, unreadable
from streamcore.runtime.errors import InputError
from streamcore.runtime.sizes import KIB

_READ_BYTES = 256 * KIB
_FOOTER_GROWTH = 12  # a parsed footer against its size on disk
_PAGE_GROWTH = 2  # buffers grow by doubling, and later pages may be larger than the first


def read_parquet(reading: Reading, stream: Stream, pick: Pick) -> list[str]:
    """Returns the names of the file's columns."""
    name = stream.label
    with seekable(stream, reading.job) as file, reading.reserve(_footer_bytes(file), f"the footer of {name}"):
        with unreadable(name):
            parquet = pq.ParquetFile(file, pre_buffer=False, buffer_size=_READ_BYTES, page_checksum_verification=True)
            schema = parquet.schema_arrow
        columns = pick(name, "Parquet", schema.names)
        fields = [schema[column] for column in used_columns(columns)]
        names = [field.name for field in fields]
        leaves = [leaf for leaf in range(len(parquet.schema)) if parquet.schema.column(leaf).path in names]
        if len(leaves) != len(set(names)):
            raise InputError(f"{name}: the columns {names} are nested or ambiguous. Choose others by option.")

        def batches() -> Iterator[list[pa.Array]]:
            size = rows_at_once(field.type for field in fields)
            with unreadable(name):
                for group in range(parquet.num_row_groups):  # one at a time, or Arrow keeps them all
                    for batch in parquet.iter_batches(size, [group], list(set(names)), use_threads=False):
                        yield [batch.column(column) for column in names]

        with unreadable(name):
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            chunks = ([group.column(leaf) for leaf in leaves] for group in groups)
            largest = 0
            for row_group in chunks:
                largest = max(largest, sum(_page_bytes(file, chunk) for chunk in row_group))
                reading.job.count_read(sum(chunk.total_compressed_size for chunk in row_group))
        reading.job.progress.stage("reading Parquet", parquet.metadata.num_rows, "rows")
        with reading.reserve(largest, f"the pages of {name}"):
            read_batches(reading, name, batches(), columns)
        return list(schema.names)


def _footer_bytes(file: BinaryIO) -> int:
    size = file.seek(0, os.SEEK_END)
    tail = os.pread(file.fileno(), 8, max(0, size - 8))
    return _FOOTER_GROWTH * min(size, int.from_bytes(tail[:4], "little")) if tail[4:] == b"PAR1" else 0


def _page_bytes(file: BinaryIO, chunk: pq.ColumnChunkMetaData) -> int:
    """The memory for a chunk's dictionary and one page. Some writers make pages of 100 MB."""
    offsets = {chunk.data_page_offset, chunk.dictionary_page_offset or chunk.data_page_offset}
    total = 0
    for offset in offsets if chunk.num_values else ():
        # A page header opens with three Thrift integers: its kind, its plain size, its compressed size.
        header, numbers = iter(os.pread(file.fileno(), 20, max(0, offset))), []
        for _ in range(3):
            next(header, 0)
            value = shift = 0
            for byte in header:
                value, shift = value | (byte & 127) << shift, shift + 7
                if byte < 128:
                    break
            numbers.append(value >> 1)
        total += min(numbers[1], chunk.total_uncompressed_size) + min(numbers[2], chunk.total_compressed_size)
    return max(0, _PAGE_GROWTH * total) + _READ_BYTES
