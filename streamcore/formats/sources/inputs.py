"""From what the user named (files, folders, archives, standard input) to a series of plain streams."""

import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from streamcore.formats.edges import Reading
from streamcore.formats.sources.streams import Stream, decompressed, seekable, unreadable
from streamcore.runtime.errors import InputError, printable

# What travels with graphs in folders and archives: markers, checksums, documents, and the side files of
# KONECT and WebGraph.
_HIDDEN = re.compile(r"[._].*|.*\.(crc|properties|offsets|obl|ef|md5|md5sums|sha256)", re.IGNORECASE)
_COMPANION = re.compile(
    r"(readme|licen[cs]e|citing|citation|copying)([.-].*)?|(meta|ent|rel)\.(?!(csv|tsv|txt|parquet)\b).*"
    r"|.*\.(md|html?|pdf|bib|json|png|py)",
    re.IGNORECASE,
)


def streams_of(reading: Reading, name: str | os.PathLike[str]) -> Generator[Stream, None, None]:
    """The graph files that one argument stands for. Each is valid until the next is asked for."""
    found = False
    for stream in _expand(reading, name):
        found = True
        yield stream
    if not found:
        raise InputError(f"{os.fspath(name)} holds no graph file. Name the file with the edges.")


def _expand(reading: Reading, name: str | os.PathLike[str]) -> Iterator[Stream]:
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Standard input is not a pipe or a file. Pipe the edges in, or name a file.")
        # Unbuffered: an interrupted run must not wait for a buffer's lock.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as file:
            yield from _unpack(reading, _counted(reading, Stream(file, "standard input"), None))
        return
    path = Path(name)
    if not path.exists():  # WebGraph names a graph without an extension
        path = Path(f"{path}.graph")
    if not path.is_dir():
        yield from _file(reading, path.with_suffix(".graph") if path.suffix == ".properties" else path)
        return
    if any(path.glob("**/data-*/vertices/00000.parquet")):
        raise InputError(f"{path} is or holds a store, which is no input. Name the files with the edges.")
    if (path / "_delta_log").is_dir():
        raise InputError(f"{path} is a Delta table, whose folder also keeps deleted rows. Export it to Parquet.")
    for file_path in sorted(path.rglob("*")):
        if file_path.is_file() and _is_data(reading, file_path.relative_to(path).as_posix()):
            yield from _file(reading, file_path)


def _is_data(reading: Reading, member: str) -> bool:
    parts = PurePosixPath(member).parts
    if any(_HIDDEN.fullmatch(part) for part in parts):
        return False
    if _COMPANION.fullmatch(parts[-1]):
        reading.note(f"skipped {member}")
        return False
    return True


def _file(reading: Reading, path: Path) -> Iterator[Stream]:
    with ExitStack() as stack:
        with unreadable(str(path)):
            file = stack.enter_context(open(path, "rb", buffering=0))
        regular = path.is_file()
        stream = Stream(file, str(path), path if regular else None)
        yield from _unpack(reading, _counted(reading, stream, path.stat().st_size if regular else None))


def _counted(reading: Reading, stream: Stream, size: int | None) -> Stream:
    def count(nbytes: int) -> None:
        reading.job.count_read(nbytes)
        reading.job.progress.advance(nbytes)

    reading.job.progress.stage(f"reading {printable(Path(stream.label).name)}", size, "bytes")
    stream.on_read = count
    return stream


def _unpack(reading: Reading, outer: Stream) -> Iterator[Stream]:
    if outer.path is not None and outer.suffix == ".graph" and outer.path.with_suffix(".properties").exists():
        yield outer  # a bit stream may begin with anything
        return
    with decompressed(outer, reading.reserve) as stream:
        if stream.first_bytes.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            members = _zip_members(reading, stream)
        elif stream.first_bytes[257:263] in (b"ustar\0", b"ustar "):
            members = _tar_members(reading, stream)
        else:
            yield stream
            return
        for member in members:
            with decompressed(member, reading.reserve) as inner:
                yield inner


def _zip_members(reading: Reading, stream: Stream) -> Iterator[Stream]:
    with seekable(stream, reading.job) as file:
        with unreadable(stream.label):
            archive = zipfile.ZipFile(file)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError(f"{stream.label} is a spreadsheet or a document. Save the sheet as CSV.")
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            if not member.is_dir() and _is_data(reading, member.filename):
                name = f"{stream.label}/{member.filename}"
                try:
                    with unreadable(name):
                        opened = archive.open(member)
                except RuntimeError as error:  # encrypted, or compressed by a method that Python lacks
                    raise InputError(f"{name} cannot be unpacked ({error}). Unzip it first.") from error
                with opened:
                    yield _counted(reading, Stream(opened, name), member.file_size)


def _tar_members(reading: Reading, stream: Stream) -> Iterator[Stream]:
    with unreadable(stream.label), tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            if member.isfile() and _is_data(reading, member.name):
                yield Stream(archive.extractfile(member), f"{stream.label}/{member.name}")
        while stream.read(1 << 20):  # to the end, where the compression's checksum is
            pass
