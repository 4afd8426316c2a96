"""Users' Parquet files, read page by page, so that a row group may be larger than the budget."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import empty_batch
from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import Reading
from streamcore.formats.readers.bodies import Findings, Range
from streamcore.formats.readers.columnar import (
    Pick,
    as_list,
    rows_at_once,
    screen_batches,
    table_with,
    whole_rows_at_once,
)
from streamcore.formats.readers.parquet_sizes import (
    READ_BYTES,
    decoded_bytes,
    footer_bytes,
    page_bytes,
    without_large_dictionaries,
)
from streamcore.formats.readers.partitions import PartitionedFile
from streamcore.formats.sources.inputs import stream_of
from streamcore.formats.sources.streams import Stream, seekable, unreadable
from streamcore.formats.text.screen import IdGuesses, Oddities, Screen
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING

_ROW_WORK = 16  # a row takes about as long as so many bytes of text
_SIGNATURE_BYTES = 28  # a nonce and a tag, after the open footer of an encrypted file


class _Share(NamedTuple):
    """Some row groups of a file whose columns another process has chosen."""

    groups: range
    rows_before: int
    screen: Screen


def read_parquet(reading: Reading, stream: Stream, pick: Pick, share: _Share | None = None) -> list[str]:
    """Returns the names of the file's columns."""
    name = stream.label
    with seekable(stream, reading.job) as file, reading.reserve(footer_bytes(file), f"the footer of {name}"):
        _refuse_encrypted(name, file)
        with unreadable(name):
            options = {"pre_buffer": False, "buffer_size": READ_BYTES, "page_checksum_verification": True}
            parquet = pq.ParquetFile(file, **options)
            schema = parquet.schema_arrow
        _refuse_encrypted(name, file, parquet.metadata.serialized_size)
        with unreadable(name):
            if (metadata := without_large_dictionaries(file, parquet)) is not None:
                parquet = pq.ParquetFile(file, metadata=metadata, **options)
        table = table_with(name, schema.names, lambda column: _first_rows(reading, name, file, parquet, column))
        partitioned = PartitionedFile(reading, stream, table, "Parquet", pick)
        fields = [schema[column] for column in partitioned.used]
        for column in () if share else partitioned.used:  # now, while no other page is held
            table.sample(column)
        names = [field.name for field in fields]
        leaves = [leaf for leaf in range(len(parquet.schema)) if parquet.schema.column(leaf).path in names]
        if len(leaves) != len(set(names)):
            raise InputError(f"{name}: the columns {names} are nested or ambiguous. Choose others by option.")

        if reading.bodies is not None and stream.path is not None and parquet.metadata.num_rows:
            reading.bodies.append(ParquetBody(reading, stream, stream.path, partitioned, parquet.metadata))
            return list(schema.names)
        size = rows_at_once(field.type for field in fields)
        groups = share.groups if share else range(parquet.num_row_groups)
        owners = {leaf: parquet.schema.column(leaf).path for leaf in leaves}  # the column that each leaf is part of
        if reading.rows is not None:
            if len(set(schema.names)) < len(schema.names):
                raise InputError(f"{name} has two columns of one name. Rename one of them.")
            owners = {leaf: path[0] for leaf, path in enumerate(parquet.reader.column_paths)}
            size = _whole_rows(name, file, parquet)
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
                    largest[leaf] = max(largest[leaf], page_bytes(file, group.column(leaf)))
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
                read = pa.schema(map(parquet.schema_arrow.field, copies), schema.metadata)
                parts = zip(*copies.values(), strict=True)
                whole = (pa.RecordBatch.from_arrays([one.column(0) for one in part], schema=read) for part in parts)
            if share:
                screen_batches(
                    reading, name, share.screen, partitioned.completed(map(ends_of, whole)), share.rows_before
                )
            else:
                partitioned.read(map(ends_of, whole))
        return list(schema.names)


class ParquetBody:
    """Its ranges are of row groups. See `bodies`."""

    def __init__(
        self, reading: Reading, stream: Stream, path: Path, file: PartitionedFile, metadata: pq.FileMetaData
    ) -> None:
        self._path, self._folders, self._columns = path, stream.folders, file.columns
        self._ids = IdGuesses.of(reading, file.table, file.columns)
        self._first_rows = np.cumsum([0, *(metadata.row_group(n).num_rows for n in range(metadata.num_row_groups))])
        self.doubts, self.work = reading.open_doubts(), _ROW_WORK * int(self._first_rows[-1])

    def cuts(self, shares: Sequence[float]) -> list[int]:
        nearest = (int(np.abs(self._first_rows - share * self._first_rows[-1]).argmin()) for share in shares)
        return [0, *nearest, len(self._first_rows) - 1]

    def read(self, reading: Reading, wanted: Range) -> Findings:
        screen = self._screen(reading := reading.branch(self.doubts, None))
        share = _Share(range(wanted.start, wanted.stop), int(self._first_rows[wanted.start]), screen)
        try:
            with stream_of(reading, self._path) as stream:
                stream.folders = self._folders
                read_parquet(reading, stream, lambda *_: self._columns, share)
        except InputError as error:
            return Findings(reading, {}, fault=error)
        return Findings(reading, screen.oddities)

    def end(self, reading: Reading, found: Sequence[tuple[Oddities, int]]) -> None:
        screen = self._screen(reading)
        for oddities, rows in found:
            screen.absorb(oddities, rows)
        screen.report()

    def _screen(self, reading: Reading) -> Screen:
        return Screen(reading, str(self._path), "row", self._columns, self._ids)


def _whole_rows(name: str, file: BinaryIO, parquet: pq.ParquetFile) -> int:
    """The rows in a batch of all columns."""
    size = TUNING.batch_rows
    with unreadable(name):
        for group in map(parquet.metadata.row_group, range(parquet.num_row_groups)):
            nbytes = sum(decoded_bytes(file, group.column(leaf)) for leaf in range(group.num_columns))
            size = min(size, whole_rows_at_once(nbytes, group.num_rows) if group.num_rows else size)
    return size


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
        nbytes = page_bytes(file, parquet.metadata.row_group(group).column(leaves[0]))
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
