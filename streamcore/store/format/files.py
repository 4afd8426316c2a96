"""The store's Parquet files: written with checksums, and opened only if they match the manifest."""

import hashlib
import inspect
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import to_numpy
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.scratch import sync
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import KIB
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.manifest import MANIFEST, MAX_WINDOW_ARCS, FileEntry, damaged, replaced

# Memory that a column chunk's metadata takes while its file is open.
CHUNK_FOOTER_BYTES = 2 * KIB


class _Hashing(io.RawIOBase):
    """A file that hashes what is written to it, so that it need not be read again."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.digest = file, hashlib.sha256()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.digest.update(data)
        return self._file.write(data)


class FileWriter:
    """Writes each table as one row group."""

    def __init__(self, job: Job, store: Path, path: str, schema: pa.Schema, durable: bool = True) -> None:
        self._path, self._full_path, self._durable = path, store / path, durable
        self._rows = self._row_groups = 0
        for folder in reversed(Path(path).parents):  # none above the store: if those have gone, the work was given up
            (store / folder).mkdir(exist_ok=True)
        self._file = job.streams.writing(self._full_path)
        self._hashing = _Hashing(self._file)
        self._writer = pq.ParquetWriter(
            self._hashing,
            schema,
            compression="zstd",
            compression_level=1,
            use_dictionary=False,
            column_encoding={field.name: _encoding(field.type) for field in schema},
            write_statistics=schema.names[:1],  # the column that the file is sorted by
            write_page_checksum=True,
            write_batch_size=MAX_WINDOW_ARCS,
            **_page_rows(MAX_WINDOW_ARCS),  # one page for each column of a window: each sets up a new zstd context
        )

    def write(self, table: pa.Table) -> None:
        self._writer.write_table(table, row_group_size=len(table))
        self._rows += len(table)
        self._row_groups += 1

    def write_all(self, table: pa.Table) -> FileEntry:
        """A whole file, from a table in memory."""
        for start, stop in spans(0, len(table), TUNING.batch_rows):
            self.write(table.slice(start, stop - start))
        return self.seal()

    def seal(self) -> FileEntry:
        self._writer.close()
        self._file.close()
        path = self._full_path
        if self._durable:
            sync(path)
            sync(path.parent)
        hashes = footer_hash(path), self._hashing.digest.hexdigest()
        return FileEntry(self._path, path.stat().st_size, self._rows, self._row_groups, *hashes)


@cache
def _page_rows(count: int) -> dict[str, int]:
    """Earlier versions of Arrow have neither this option nor a limit of their own."""
    known = "max_rows_per_page" in inspect.signature(pq.ParquetWriter.__init__).parameters
    return {"max_rows_per_page": count} if known else {}


def _encoding(kind: pa.DataType) -> str:
    """Split bytes are written and read almost twice as fast as packed deltas, and compress as well."""
    if pa.types.is_string(kind):
        return "PLAIN"
    return "DELTA_BINARY_PACKED" if kind == pa.int64() else "BYTE_STREAM_SPLIT"


def footer_hash(path: Path) -> str:
    """SHA-256 of the footer, its length and the closing magic. Page checksums guard none of these."""
    with open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 8))
        file.seek(max(0, size - 8 - int.from_bytes(file.read(4), "little")))
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_hash(job: Job, path: Path) -> str:
    digest = hashlib.sha256()
    with job.streams.reading(path) as file:
        while data := file.read(256 * KIB):
            digest.update(data)
    return digest.hexdigest()


def missing(folder: Path, entry: FileEntry) -> StoreError:
    """A file that its store or bundle no longer lists has been replaced. Working locks would have kept it."""
    for name in (MANIFEST, "bundle.json"):
        with suppress(OSError):
            if entry.path.encode() in (folder / name).read_bytes():
                return damaged(folder / entry.path, "it is missing")
    return replaced(folder)


class FileReader:
    """One open file, for one thread."""

    def __init__(self, job: Job, store: Path, entry: FileEntry, schema: pa.Schema) -> None:
        self._job, self._store = job, store
        self.entry, self.path = entry, store / entry.path
        with self._reading():
            if self.path.stat().st_size != entry.bytes or footer_hash(self.path) != entry.footer_sha256:
                raise damaged(self.path, "it is not the file that was written")
            source = job.streams.reading_for_arrow(self.path)
            self._file = pq.ParquetFile(source, pre_buffer=False, page_checksum_verification=True)
            self._metadata = self._file.metadata
            if not self._file.schema_arrow.equals(schema):
                raise damaged(self.path, "its columns are not the format's")
            if (self._metadata.num_row_groups, self._metadata.num_rows) != (entry.row_groups, entry.rows):
                raise damaged(self.path, "its rows are not those that the manifest counts")

    def read(self, row_group: int, columns: Sequence[int]) -> pa.Table:
        disk_cache, key = self._job.disk_cache, (self.entry.sha256, row_group, *columns)
        if disk_cache is not None and (table := disk_cache.get(key)) is not None:
            return table
        with self._reading():
            group = self._metadata.row_group(row_group)
            table = self._file.reader.read_row_group(row_group, column_indices=columns, use_threads=False)
            if any(len(column) != group.num_rows for column in table.columns):
                raise damaged(self.path, "a row group is cut short")
            self._job.count_read(sum(group.column(column).total_compressed_size for column in columns), len(columns))
        if disk_cache is not None:
            disk_cache.offer(key, table, self._job.scratch, self._job.scratch_file)
        return table

    def group_rows(self, row_group: int) -> int:
        return int(self._metadata.row_group(row_group).num_rows)

    def extent(self, row_group: int) -> tuple[Any, Any] | None:
        """Bounds on a row group's first column, text as bytes, if the file has them."""
        statistics = self._metadata.row_group(row_group).column(0).statistics
        return (statistics.min_raw, statistics.max_raw) if statistics and statistics.has_min_max else None

    def tables(self, columns: Sequence[int]) -> Iterator[pa.Table]:
        for row_group in range(self.entry.row_groups):
            yield self.read(row_group, columns)

    def fill(self, arrays: Sequence[Array]) -> None:
        """Read the whole file into one array for each column."""
        start = 0
        for table in self.tables(range(len(arrays))):
            for array, column in zip(arrays, table.columns, strict=True):
                array[start : start + len(table)] = to_numpy(column, array.dtype)
            start += len(table)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise missing(self._store, self.entry) from error
        except (PermissionError, MemoryError):
            raise
        except (OSError, pa.ArrowException) as error:
            if not self.path.exists():  # NFS fails reads of an open file that another machine has deleted
                raise missing(self._store, self.entry) from error
            raise damaged(self.path, str(error).strip().splitlines()[0].rstrip(".")) from error
