"""From what the user named (files, folders, archives, standard input) to a series of plain streams."""

import os
import re
import sys
import tarfile
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO, TypeVar

from streamcore.formats.edges import Reading
from streamcore.formats.sources import s3
from streamcore.formats.sources.names import HIDDEN, is_remote
from streamcore.formats.sources.streams import Stream, decompressed, describe, seekable, unreadable
from streamcore.runtime.errors import InputError, printable

# Documents, and the side files of KONECT.
_COMPANION = re.compile(
    r"(readme|licen[cs]e|citing|citation|copying)([.-].*)?|(meta|ent|rel)\.(?!(csv|tsv|txt|parquet)\b).*"
    r"|.*\.(md|html?|pdf|bib|json|png|py)",
    re.IGNORECASE,
)


_Name = TypeVar("_Name", bound=str | os.PathLike[str])

# Folders that also keep the files of deleted rows, the names that show them, and what reads them in Python.
_TABLE_FORMATS = {
    "a Delta": (r"_delta_log/.*", "deltalake.DeltaTable({!r}).to_pyarrow_dataset()"),
    "an Iceberg": (r"metadata/[^/]*\.metadata\.json(\.gz)?", "catalog.load_table(NAME).scan().to_arrow_batch_reader()"),
    "a Hudi": (r"\.hoodie/.*", ""),
}
_VERTEX_LIST = re.compile(r"(.*[/_. -])?(nodes?|vertices|vertex|verts)(list)?([/_. -].*)?|.*\.v(\.\w+)?", re.IGNORECASE)
_ANSWER = re.compile(r"(-(BFS|CDLP|LCC|PR|SSSP|WCC)|\.properties)$")
_LABELS = re.compile(r"(.*[/_. -])?(labels?|features?|attributes|cmty)([_. -][^/]*)?", re.IGNORECASE)
_EDGE_LIST = re.compile(r"edge|link|arc|relation", re.IGNORECASE)


# From the folders between an argument and one of its files, whether that file may have rows that are wanted.
FolderTest = Callable[[tuple[str, ...]], bool]


def streams_of(
    reading: Reading, name: str | os.PathLike[str], wanted: FolderTest = lambda _: True
) -> Generator[Stream, None, None]:
    """The graph files that one argument stands for. Each is valid until the next is asked for."""
    found = False

    def is_wanted(folders: tuple[str, ...]) -> bool:
        nonlocal found
        found |= not (answer := wanted(folders))
        return answer

    for stream in _remote(reading, str(name), is_wanted) if is_remote(name) else _expand(reading, name, is_wanted):
        found = True
        yield stream
    if not found:
        raise InputError(f"{os.fspath(name)} holds no graph file. Name the file with the edges.")


def _remote(reading: Reading, address: str, wanted: FolderTest) -> Iterator[Stream]:
    objects, is_folder = s3.listing(address)
    by_member = {one.member: one for one in objects}
    _refuse_stores(address, list(by_member))
    for member in _graph_files(reading, address, list(by_member)) if is_folder else by_member:
        if wanted(PurePosixPath(member).parts[:-1]):
            with reading.reserve(s3.READING_BYTES, f"downloading {address}"):
                stream = Stream(s3.Download(stored := by_member[member]), stored.address)
                yield from _in_folders(member, _unpack(reading, _counted(reading, stream, stored.size)))


def _refuse_stores(name: str, members: Sequence[str]) -> None:
    if any(re.search(r"(^|/)data-[^/]*/vertices/00000\.parquet$", member) for member in members):
        remedy = "Copy it to a disk" if is_remote(name) else "Name the files with the edges"
        raise InputError(f"{name} is or holds a store, which is no input. {remedy}.")


def _expand(reading: Reading, name: str | os.PathLike[str], wanted: FolderTest) -> Iterator[Stream]:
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
        if wanted(()):
            yield from _file(reading, path.with_suffix(".graph") if path.suffix == ".properties" else path)
        return
    members = [file.relative_to(path).as_posix() for file in files_in(path)]
    _refuse_stores(str(path), members)
    for folder in (path, *list(path.resolve().parents)[:3]):  # it may be such a table's data, or one partition
        marks = (
            *folder.glob("metadata/*.metadata.json*"),
            *(folder / name / "x" for name in ("_delta_log", ".hoodie") if (folder / name).is_dir()),
        )
        _refuse_table_formats(str(folder), [mark.relative_to(folder).as_posix() for mark in marks])
    for member in _graph_files(reading, str(path), members):
        if wanted(PurePosixPath(member).parts[:-1]):
            yield from _in_folders(member, _file(reading, path / member))


def files_in(folder: Path) -> list[Path]:
    """All files below a folder, in order. Symbolic links are followed, to each folder once."""
    seen, files = set(), []

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {describe(error)}") from error

    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders.sort()
        # A link to nothing stays, so that opening it fails; a socket or a pipe is no part of a graph.
        files += [path for path in map(Path(parent).joinpath, names) if path.is_file() or not path.exists()]
    return sorted(files)


def _refuse_table_formats(name: str, members: Sequence[str]) -> None:
    for kind, (pattern, call) in _TABLE_FORMATS.items():
        if any(re.fullmatch(f"(.*/)?{pattern}", member) for member in members):
            remedy = f", or read it in Python: streamcore.import_graph({call.format(name)}, STORE)" if call else "."
            raise InputError(
                f"{name} is {kind} table, whose folder also keeps deleted rows. Export it to Parquet{remedy}"
            )


def _graph_files(reading: Reading, name: str, members: Sequence[str]) -> list[str]:
    _refuse_table_formats(name, members)
    visible = [member for member in members if not any(map(HIDDEN.fullmatch, PurePosixPath(member).parts))]
    lines = [member for member in visible if member.endswith(".json")]  # as Spark names JSON Lines
    if lines and all(
        member.endswith(".json") or _COMPANION.fullmatch(PurePosixPath(member).name) for member in visible
    ):
        return lines
    graphs = [member.removesuffix(".e") for member in visible if member.endswith(".e")]
    data = [member for member in visible if _is_data(reading, member, graphs)]
    return without_vertex_lists(reading, data, whole_names=True)


def without_vertex_lists(reading: Reading, names: Sequence[_Name], whole_names: bool = False) -> list[_Name]:
    """Leave out files such as `nodes.csv` and `graph.v`, if there are others beside them."""
    texts = [str(name) if whole_names else Path(name).name for name in names]
    are_lists = [_lists_vertices(text) or (whole_names and _has_labels(text)) for text in texts]
    if all(are_lists):
        return list(names)
    if any(are_lists):
        _warn_of_vertex_list(reading, str(names[are_lists.index(True)]), sum(are_lists))
    return [name for name, is_list in zip(names, are_lists, strict=True) if not is_list]


def _has_labels(name: str) -> bool:
    return bool(_LABELS.fullmatch(name) and not _EDGE_LIST.search(PurePosixPath(name).name))


def _lists_vertices(name: str) -> bool:
    is_v = re.search(r"\.v(\.\w+)?$", name) is not None
    return is_v or bool(
        _VERTEX_LIST.fullmatch(name) and not _EDGE_LIST.search(name) and not re.search(r"\.e(\.\w+)?$", name)
    )


def _warn_of_vertex_list(reading: Reading, name: str, count: int = 1) -> None:
    if reading.options.get("vertex_file") is None:
        more = f" and {count - 1:,} more" * (count > 1)
        reading.warn(
            f"skipped {name}{more}, by its name a list of vertices. To keep those without edges, give it as --vertices"
        )


def _in_folders(member: str, streams: Iterator[Stream]) -> Iterator[Stream]:
    for stream in streams:
        stream.folders = PurePosixPath(member).parts[:-1] + stream.folders
        yield stream


def _is_data(reading: Reading, member: str, graphs: Sequence[str]) -> bool:
    """`graphs` are the names of LDBC's graphs, which have their answers beside them."""
    parts = PurePosixPath(member).parts
    if any(HIDDEN.fullmatch(part) for part in parts):
        return False
    stem = _ANSWER.sub("", parts[-1])
    if _COMPANION.fullmatch(parts[-1]) or (stem != parts[-1] and any(Path(name).name == stem for name in graphs)):
        reading.note(f"skipped {member}")
        return False
    return True


def _file(reading: Reading, path: Path) -> Generator[Stream, None, None]:
    with ExitStack() as stack:
        with unreadable(str(path)):
            file = stack.enter_context(reading.job.streams.reading(path))
        regular = path.is_file()
        stream = Stream(file, str(path), path if regular else None)
        yield from _unpack(reading, _counted(reading, stream, path.stat().st_size if regular else None))


@contextmanager
def stream_of(reading: Reading, path: Path, extent: tuple[int, int] | None = None) -> Iterator[Stream]:
    """A file that is no archive; or, if it is not compressed either, its bytes from one place to before another."""
    if extent is None:
        with closing(_file(reading, path)) as streams:
            yield next(streams)
        return
    with ExitStack() as stack:
        with unreadable(str(path)):
            (file := stack.enter_context(reading.job.streams.reading(path))).seek(extent[0])
        stream = Stream(_Limited(file, extent[1] - extent[0]), str(path))
        stream.first_bytes = b""  # they say nothing of its format or encoding
        yield _counted(reading, stream, extent[1] - extent[0])


class _Limited:
    def __init__(self, file: BinaryIO, nbytes: int) -> None:
        self._file, self._left = file, nbytes

    def read(self, size: int) -> bytes:
        data = self._file.read(min(size, self._left))
        self._left -= len(data)
        return data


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
        files = sorted((member for member in archive.infolist() if not member.is_dir()), key=lambda m: m.filename)
        wanted = set(_graph_files(reading, stream.label, [member.filename for member in files]))
        for member in files:
            if member.filename in wanted:
                name = f"{stream.label}/{member.filename}"
                try:
                    with unreadable(name):
                        opened = archive.open(member)
                except RuntimeError as error:  # encrypted, or compressed by a method that Python lacks
                    raise InputError(f"{name} cannot be unpacked ({error}). Unzip it first.") from error
                with opened:
                    yield from _in_folders(
                        member.filename, iter([_counted(reading, Stream(opened, name), member.file_size)])
                    )


def _tar_members(reading: Reading, stream: Stream) -> Iterator[Stream]:
    with unreadable(stream.label), tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            _refuse_table_formats(stream.label, [member.name])
            if not member.isfile() or not _is_data(reading, member.name, [stream.label.partition(".tar")[0]]):
                continue
            if _lists_vertices(name := PurePosixPath(member.name).name) or _has_labels(
                name
            ):  # what else the archive holds is not known yet
                _warn_of_vertex_list(reading, member.name)
                continue
            inner = Stream(archive.extractfile(member), f"{stream.label}/{member.name}")
            yield from _in_folders(member.name, iter([inner]))
        while stream.read(1 << 20):  # to the end, where the compression's checksum is
            pass
