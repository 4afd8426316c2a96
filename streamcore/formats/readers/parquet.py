"""Users' Parquet files, read page by page, so that a row group may be larger than the budget."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import empty_batch
from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import Reading
from streamcore.formats.readers.columnar import Pick, as_list, rows_at_once, table_with, whole_rows_at_once
from streamcore.formats.readers.partitions import PartitionedFile
from streamcore.formats.sources.streams import Stream, seekable, unreadable
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import KIB
from streamcore.runtime.tuning import TUNING

_READ_BYTES = 256 * KIB
_LONG_VALUE_BYTES = 256
_SIGNATURE_BYTES = 28  # a nonce and a tag, after the open footer of an encrypted file
_FOOTER_GROWTH = 12  # a parsed footer against its size on disk


def read_parquet(reading: Reading, stream: Stream, pick: Pick) -> list[str]:
    """Returns the names of the file's columns."""
    name = stream.label
    with seekable(stream, reading.job) as file, reading.reserve(_footer_bytes(file), f"the footer of {name}"):
        _refuse_encrypted(name, file)
        with unreadable(name):
            parquet = pq.ParquetFile(file, pre_buffer=False, buffer_size=_READ_BYTES, page_checksum_verification=True)
            schema = parquet.schema_arrow
        _refuse_encrypted(name, file, parquet.metadata.serialized_size)
        table = table_with(name, schema.names, lambda column: _first_rows(reading, name, file, parquet, column))
        partitioned = PartitionedFile(reading, stream, table, "Parquet", pick)
        fields = [schema[column] for column in partitioned.used]
        for column in partitioned.used:  # now, while no other page is held
            table.sample(column)
        names = [field.name for field in fields]
        leaves = [leaf for leaf in range(len(parquet.schema)) if parquet.schema.column(leaf).path in names]
        if len(leaves) != len(set(names)):
            raise InputError(f"{name}: the columns {names} are nested or ambiguous. Choose others by option.")

        size, groups = rows_at_once(field.type for field in fields), range(parquet.num_row_groups)
        owners = {leaf: parquet.schema.column(leaf).path for leaf in leaves}  # the column that each leaf is part of
        if reading.rows is not None:
            if len(set(schema.names)) < len(schema.names):
                raise InputError(f"{name} has two columns of one name. Rename one of them.")
            owners = {leaf: path[0] for leaf, path in enumerate(parquet.reader.column_paths)}
            size = _whole_rows(name, parquet)
            partitioned.keep_rows(empty_batch(schema))

        def batches(wanted: list[str]) -> Iterator[pa.RecordBatch]:
            with unreadable(name):
                for group in groups:  # one at a time, or Arrow keeps them all
                    yield from parquet.iter_batches(size, [group], wanted, use_threads=False)

        def ends_of(batch: pa.RecordBatch) -> list[pa.Array]:
            partitioned.keep_rows(batch)
            return [batch.column(column) for column in names]

        largest = dict.fromkeys(owners, 0)
        with unreadable(name):
            for group in map(parquet.metadata.row_group, groups):
                for leaf in owners:
                    largest[leaf] = max(largest[leaf], _page_bytes(file, group.column(leaf)))
                    reading.job.count_read(group.column(leaf).total_compressed_size)
        pages = dict.fromkeys(owners.values(), 0)
        for leaf, column in owners.items():
            pages[column] += largest[leaf]
        reading.job.progress.stage("reading Parquet", parquet.metadata.num_rows, "rows")
        with ExitStack() as stack:
            if 2 * sum(pages.values()) <= min(reading.job.budget.limit // 8, TUNING.spare_bytes):
                stack.enter_context(reading.reserve(2 * sum(pages.values()), f"the pages of {name}"))  # they vary
                whole = batches(list(pages))
            else:  # the pages are at their writer's limit, and fit only one column at a time
                copies = {}
                for column, nbytes in pages.items():
                    with reading.reserve(nbytes * 9 // 8, f"the pages of {name}"):
                        copies[column] = stack.enter_context(_copied(reading.job, batches([column])))
                read = pa.schema(map(schema.field, copies), schema.metadata)
                parts = zip(*copies.values(), strict=True)
                whole = (pa.RecordBatch.from_arrays([one.column(0) for one in part], schema=read) for part in parts)
            partitioned.read(map(ends_of, whole))
        return list(schema.names)


def _whole_rows(name: str, parquet: pq.ParquetFile) -> int:
    """The rows in a batch of all columns. Text that a dictionary stands for is larger than the file says."""
    size = TUNING.batch_rows
    with unreadable(name):
        for group in map(parquet.metadata.row_group, range(parquet.num_row_groups)):
            chunks, rows = map(group.column, range(group.num_columns)), group.num_rows
            nbytes = sum(max(chunk.total_uncompressed_size, _value_bytes(chunk) * chunk.num_values) for chunk in chunks)
            size = min(size, whole_rows_at_once(nbytes, rows) if rows else size)
    return size


def _value_bytes(chunk: pq.ColumnChunkMetaData) -> int:
    """A guess at a decoded value's size. The footer does not say how long a dictionary's values are."""
    if chunk.physical_type != "BYTE_ARRAY":
        return 8
    dictionary = chunk.data_page_offset - chunk.dictionary_page_offset if chunk.has_dictionary_page else 0
    return max(8, min(_LONG_VALUE_BYTES, dictionary))


def _refuse_encrypted(name: str, file: BinaryIO, parsed_bytes: int | None = None) -> None:
    """Arrow aborts the process at an encrypted column. A file with any has a closed footer, or a signed one."""
    tail = os.pread(file.fileno(), 8, max(0, file.seek(0, os.SEEK_END) - 8))
    is_signed = parsed_bytes is not None and int.from_bytes(tail[:4], "little") == parsed_bytes + _SIGNATURE_BYTES
    if tail[4:] == b"PARE" or is_signed:
        raise InputError(
            f"{name} is encrypted Parquet. Export it without encryption, or read it with its keys in Python."
        )


def _first_rows(reading: Reading, name: str, file: BinaryIO, parquet: pq.ParquetFile, column: int) -> Any:
    """Of one column. A nested one, which can be no end, gives none."""
    field_name = parquet.schema_arrow.names[column]
    leaves = [leaf for leaf in range(len(parquet.schema)) if parquet.schema.column(leaf).path == field_name]
    with unreadable(name):
        groups = (group for group in range(parquet.num_row_groups) if parquet.metadata.row_group(group).num_rows)
        if len(leaves) != 1 or (group := next(groups, None)) is None:
            return []
        nbytes = _page_bytes(file, parquet.metadata.row_group(group).column(leaves[0]))
    with reading.reserve(nbytes * 9 // 8, f"the pages of {name}"), unreadable(name):
        batch = next(parquet.iter_batches(SAMPLE_ROWS, [group], [field_name], use_threads=False), None)
        values = [] if batch is None else as_list(batch.column(0))
        del batch
        pa.default_memory_pool().release_unused()
    return values


@contextmanager
def _copied(job: Job, batches: Iterator[pa.RecordBatch]) -> Iterator[Iterable[pa.RecordBatch]]:
    """The same batches, by way of a scratch file."""
    with open(job.scratch.descriptor(), "w+b") as file:
        first = next(batches, None)
        if first is None:
            yield ()
            return
        with pa.ipc.new_stream(file, first.schema) as writer:
            for batch in chain([first], batches):
                writer.write(batch)
        pa.default_memory_pool().release_unused()
        file.seek(0)
        yield pa.ipc.open_stream(file)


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
    return max(0, total) + _READ_BYTES
