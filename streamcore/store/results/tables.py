"""Bundles: kept results that are several tables, of which a query reads only a few rows.

A bundle is a folder that appears whole, by one rename. Its bundle.json names every file with its hashes.
Row groups have a fixed length, so a row's number says which to read. A reader holds a shared lock on bundle.json,
which is renamed when the bundle is replaced; the files go when the last such lock does.
"""

import json
import os
import re
import secrets
import weakref
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, fields
from functools import lru_cache
from pathlib import Path
from types import GenericAlias
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import dtype_of, to_numpy
from streamcore.runtime.arrays.spill_array import Array, pages
from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.checksums import checksum_of, with_checksum
from streamcore.runtime.files.locks import AT_ONCE, EXCLUSIVE, SHARED, locked
from streamcore.runtime.files.scratch import WorkFolder, link, sync
from streamcore.runtime.job import Job
from streamcore.store.format.files import FileReader, FileWriter, missing
from streamcore.store.format.manifest import FileEntry, parse_entry

_DESCRIPTION, _RETIRED = "bundle.json", "retired.json"
_FOLDER = re.compile(r"[a-z0-9-]+-[0-9a-f]{16}")
_FILE = re.compile(r"[a-z]+-\d{5,}\.parquet")
_Metadata = TypeVar("_Metadata")

_FILE_GROUPS = 64  # so that opening a file parses a short footer


class TableWriter:
    def __init__(self, job: Job, folder: Path, name: str, schema: pa.Schema, group_rows: int) -> None:
        self._job = job
        self._folder, self._name, self._schema, self._group_rows = folder, name, schema, group_rows
        self._held = pa.Table.from_batches([], schema)
        self._file: FileWriter | None = None
        self._files: list[FileEntry] = []
        self._groups = self.rows = 0

    def add(self, table: pa.Table) -> None:
        """Its buffers must not change afterwards."""
        self.rows += len(table)
        self._held = pa.concat_tables([self._held, table])
        while len(self._held) >= self._group_rows:
            self._write()

    def seal(self) -> dict[str, Any]:
        if len(self._held):
            self._write()
        if self._file is not None:
            self._files.append(self._file.seal())
        return {"group_rows": self._group_rows, "files": list(map(asdict, self._files))}

    def _write(self) -> None:
        if self._file is None:
            name = f"{self._name}-{len(self._files):05}.parquet"
            self._file = FileWriter(self._job, self._folder, name, self._schema)
        self._file.write(self._held.slice(0, self._group_rows).combine_chunks())
        self._held, self._groups = self._held.slice(self._group_rows), self._groups + 1
        if self._groups % _FILE_GROUPS == 0:
            self._files.append(self._file.seal())
            self._file = None


class BundleWriter:
    def __init__(self, job: Job, folder: Path) -> None:
        self._job, self.folder = job, folder
        self.metadata: dict[str, Any] = {}  # what the description says beside the name and the tables
        self.tables: dict[str, TableWriter] = {}
        self.adopted: dict[str, Any] = {}

    def adopt(self, other: "Bundle", name: str) -> None:
        """Take over a table that has not changed."""
        self.adopted[name] = other._description["tables"][name]
        for file in other._files[name]:
            try:
                link(f"{other.folder}/{file.path}", f"{self.folder}/{file.path}")
            except FileNotFoundError as error:
                raise missing(other.folder, file) from error

    def table(self, name: str, schema: pa.Schema, group_rows: int) -> TableWriter:
        self.tables[name] = TableWriter(self._job, self.folder, name, schema, group_rows)
        return self.tables[name]


@contextmanager
def writing_bundle(job: Job, parent: Path, name: str) -> Iterator[BundleWriter]:
    """It replaces earlier bundles of that name if the block succeeds. The writer's `folder` then says where it is."""
    parent.mkdir(exist_ok=True)
    with WorkFolder(parent) as work:
        (work / "bundle").mkdir()
        yield (writer := BundleWriter(job, work / "bundle"))
        tables = writer.adopted | {key: table.seal() for key, table in writer.tables.items()}
        body = {**writer.metadata, "name": name, "tables": tables}
        (writer.folder / _DESCRIPTION).write_text(with_checksum(body))
        sync(writer.folder / _DESCRIPTION)
        sync(writer.folder)
        earlier = bundle_folders(parent, name)
        writer.folder = writer.folder.rename(parent / f"{name}-{secrets.token_hex(8)}")
        sync(parent)
    for folder in {*earlier, *(path.parent for path in parent.glob(f"*-*/{_RETIRED}"))}:
        retire_bundle(folder)


def bundle_folders(parent: Path, name: str = "*") -> list[Path]:
    while True:  # until none was replaced between the listing and the look inside
        folders = set(parent.glob(f"{name}-*"))
        described = [folder for folder in folders if (folder / _DESCRIPTION).exists()]
        if len(described) == len(folders) or folders == set(parent.glob(f"{name}-*")):
            break
    return sorted(folder for folder in described if _FOLDER.fullmatch(folder.name) and not folder.is_symlink())


def open_bundles(parent: Path, name: str = "*") -> list["Bundle"]:
    while True:
        with suppress(FileNotFoundError):  # replaced since it was listed
            return list(map(Bundle, bundle_folders(parent, name)))


def retire_bundle(folder: Path) -> None:
    """No new reader finds it. Its files stay for as long as it has readers."""
    with suppress(OSError):
        os.replace(folder / _DESCRIPTION, folder / _RETIRED)
    _remove_if_retired(folder)


def _remove_if_retired(folder: Path) -> None:
    if _FOLDER.fullmatch(folder.name) and not folder.is_symlink() and (folder / _RETIRED).exists():
        with locked(folder / _RETIRED, EXCLUSIVE | AT_ONCE) as unread:
            if unread:
                _remove_bundle(folder)


def _release(folder: Path, lock: ExitStack) -> None:
    lock.close()
    _remove_if_retired(folder)


def remove_bundles(parent: Path) -> None:
    """All of them, and what a removal that was cut short has left."""
    for folder in parent.glob("*-*") if not parent.is_symlink() else ():
        if _FOLDER.fullmatch(folder.name) and not folder.is_symlink():
            _remove_bundle(folder)


def _remove_bundle(folder: Path) -> None:
    with suppress(OSError):  # gone already, or it also holds a user's file
        (folder / _DESCRIPTION).unlink(missing_ok=True)  # first, so that what is left is no bundle
        for name in filter(_FILE.fullmatch, os.listdir(folder)):
            os.unlink(f"{folder}/{name}")
        (folder / _RETIRED).unlink(missing_ok=True)
        folder.rmdir()


@lru_cache(maxsize=8)  # so that queries on an open graph parse it once
def _parse(text: bytes, name: str) -> tuple[dict[str, Any], dict[str, list[FileEntry]]]:
    description = json.loads(text)
    if description.pop("checksum") != checksum_of(description) or description["name"] != name:
        raise ValueError
    files = {
        key: [parse_entry(FileEntry, file) for file in table["files"]] for key, table in description["tables"].items()
    }
    if not all(_FILE.fullmatch(file.path) for entries in files.values() for file in entries):
        raise ValueError
    return description, files


def _has_type(value: Any, hint: Any) -> bool:
    """For the types that JSON has: plain ones, unions of those, and lists and dictionaries of any."""
    if get_origin(hint) is dict:
        return type(value) is dict and _has_type(list(value.values()), GenericAlias(list, get_args(hint)[1]))
    if get_origin(hint) is not list:
        return type(value) in (get_args(hint) or (hint,))
    (item,) = get_args(hint)
    if type(value) is list and get_origin(item) not in (list, dict):  # these may be long
        return set(map(type, value)) <= set(get_args(item) or (item,))
    return type(value) is list and all(_has_type(element, item) for element in value)


class Bundle:
    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder, folder.name.rpartition("-")[0]
        weakref.finalize(self, _release, folder, lock := ExitStack())
        lock.enter_context(locked(folder / _DESCRIPTION, SHARED))
        self._text = (folder / _DESCRIPTION).read_bytes()
        try:
            self._description, self._files = _parse(self._text, self.name)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise self._damaged() from error
        self._open: dict[str, FileReader] = {}
        self._last: dict[str, tuple[int, pa.Table]] = {}

    def is_of(self, generation: str, versions: Collection[int]) -> bool:
        """Whether it belongs to that generation, and has one of those versions of its format."""
        return self._description.get("generation") == generation and self._description.get("version") in versions

    def read_metadata(self, kind: type[_Metadata]) -> _Metadata:
        """The rest of its description as a dataclass, with the type of each field checked."""
        members = [member for member in fields(kind) if member.name in self._description]  # type: ignore[arg-type]
        try:
            if not all(_has_type(self._description[member.name], member.type) for member in members):
                raise TypeError("a field has the wrong type")
            return kind(**{member.name: self._description[member.name] for member in members})
        except TypeError as error:
            raise self._damaged() from error

    def _damaged(self) -> StoreError:
        return StoreError(f"The kept result {self.folder} is damaged. Delete it; the graph itself is whole.")

    @property
    def table_names(self) -> list[str]:
        return list(self._files)

    def row_count(self, name: str) -> int:
        return sum(file.rows for file in self._files[name])

    def files(self) -> list[FileEntry]:
        return [file for files in self._files.values() for file in files]

    @property
    def nbytes(self) -> int:
        return sum(file.bytes for file in self.files()) + len(self._text)

    def group_rows(self, name: str) -> int:
        return int(self._description["tables"][name]["group_rows"])

    def group(self, job: Job, name: str, schema: pa.Schema, group: int) -> pa.Table:
        if name not in self._last or self._last[name][0] != group:
            entry = self._files[name][group // _FILE_GROUPS]
            if name not in self._open or self._open[name].entry is not entry:
                self._open[name] = FileReader(job, self.folder, entry, schema)
            self._last[name] = group, self._open[name].read(group % _FILE_GROUPS, range(len(schema)))
        return self._last[name][1]

    def fill(self, job: Job, name: str, schema: pa.Schema, start: int, *arrays: Array) -> None:
        """Read rows from `start` on into equally long arrays, one for each column."""
        done = 0
        for rows in self.rows(job, name, schema, start, start + len(arrays[0])):
            for array, column in zip(arrays, rows.columns, strict=True):
                array[done : done + len(rows)] = to_numpy(column, dtype_of(column.type))
            done += len(rows)

    def take(self, job: Job, name: str, schema: pa.Schema, rows: Array) -> Array:
        """Some rows of a table's last column."""
        size, values = self.group_rows(name), np.empty(len(rows), dtype_of(schema.types[-1]))
        for places, start, _ in pages(rows, size):
            column = self.group(job, name, schema, start // size).columns[-1]
            values[places] = to_numpy(column, values.dtype)[rows[places] % size]
        return values

    def rows(self, job: Job, name: str, schema: pa.Schema, start: int, stop: int) -> Iterator[pa.Table]:
        size = self.group_rows(name)
        while start < stop:
            yield self.group(job, name, schema, start // size).slice(start % size, stop - start)
            start += size - start % size
