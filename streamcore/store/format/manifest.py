"""manifest.json: what a store holds, and the size and hashes of each of its files."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from streamcore.formats.edges import MAX_VERTICES
from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.checksums import checksum_of

FORMAT = "streamcore"
FORMAT_VERSION = 2  # the newest. A store without a delta is written as version 1.
MANIFEST = "manifest.json"
GENERATION = re.compile(r"data-[0-9a-f]{16}")
MAX_WINDOW_ARCS = 1 << 17

_FILE_PATH = re.compile(GENERATION.pattern + r"(/[a-z]+)?/[a-z0-9-]+\.parquet")
_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class FileEntry:
    path: str  # relative to the store
    bytes: int
    rows: int
    row_groups: int
    footer_sha256: str
    sha256: str


@dataclass(frozen=True)
class AdjacencyEntry:
    arcs: int
    max_degree: int
    index: FileEntry
    shards: list[FileEntry]


@dataclass(frozen=True)
class Delta:
    """What updates have changed since the shards were written."""

    vertices: FileEntry
    arcs: dict[str, FileEntry]
    windows: dict[str, FileEntry]  # the index of each adjacency as it is now

    def files(self) -> list[FileEntry]:
        return [self.vertices, *self.arcs.values(), *self.windows.values()]


@dataclass(frozen=True)
class Manifest:
    generation: str
    directed: bool
    declared_directed: bool  # the input called itself directed, however it was read
    weighted: bool
    text_ids: bool
    vertices: int
    edges: int
    self_loops: int
    duplicates: int
    window_arcs: int
    intervals: list[int]  # shard i of every adjacency holds the vertices from intervals[i] to before the next
    vertex_table: list[FileEntry]
    adjacencies: dict[str, AdjacencyEntry]
    delta: Delta | None = None
    reading: dict[str, Any] = field(default_factory=dict, compare=False)  # a `Form`; early stores have none
    labels: list[str] = field(default_factory=list, compare=False)  # of the updates that it has had

    @property
    def version(self) -> int:
        return 1 if self.delta is None else 2

    @property
    def base(self) -> str:
        """The generation that holds the shards."""
        return self.vertex_table[0].path.partition("/")[0]

    def fingerprint(self) -> str:
        """The same for every import of one graph by one writer of Parquet."""
        return hashlib.sha256("".join(file.sha256 for file in self.files()).encode()).hexdigest()

    def files(self) -> Iterator[FileEntry]:
        yield from self.vertex_table
        for adjacency in self.adjacencies.values():
            yield adjacency.index
            yield from adjacency.shards
        yield from self.delta.files() if self.delta else ()

    def to_json(self) -> str:
        body = {"format": FORMAT, "format_version": self.version, **asdict(self)}
        if self.delta is None:
            del body["delta"]
        for key in ("reading", "labels"):
            if not body[key]:
                del body[key]
        return json.dumps({**body, "checksum": checksum_of(body)}, indent=1) + "\n"


def damaged(path: Path, cause: object) -> StoreError:
    return StoreError(f"{path} is damaged: {cause}. Restore the store, or import the graph again.")


def replaced(path: Path) -> StoreError:
    return StoreError(f"{path} has been updated or removed since it was opened. Open it anew, and try again.")


def is_store(path: Path) -> bool:
    """Whether a folder was written by streamcore, even if it is damaged now."""
    if not path.is_dir():
        return False
    if any(GENERATION.fullmatch(child.name) and (child / "vertices").is_dir() for child in path.iterdir()):
        return True
    try:
        return bool(json.loads((path / MANIFEST).read_bytes())["format"] == FORMAT)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def read_manifest(store: Path) -> Manifest:
    if not store.exists():
        raise StoreError(f"{store} does not exist. Give the folder that `streamcore import` wrote.")
    if not is_store(store):
        raise StoreError(f"{store} is not a store. Make one with `streamcore import {store} -o STORE`.")
    try:
        body = json.loads((store / MANIFEST).read_bytes())
        if body["format_version"] > FORMAT_VERSION:
            raise StoreError(
                f"{store} has format version {body['format_version']}, and this streamcore reads up to "
                f"{FORMAT_VERSION}. Upgrade streamcore."
            )
        if body.pop("checksum") != checksum_of(body):
            raise ValueError("its checksum is wrong")
        return _parse(body)
    except FileNotFoundError as error:
        raise damaged(store, f"{MANIFEST} is missing") from error
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise damaged(store / MANIFEST, error) from error


def _parse(body: dict[str, Any]) -> Manifest:
    def files(entries: list[dict[str, Any]]) -> list[FileEntry]:
        return [parse_entry(FileEntry, entry) for entry in entries]

    body["vertex_table"] = files(body["vertex_table"])
    for name, entry in body["adjacencies"].items():
        entry.update(index=parse_entry(FileEntry, entry["index"]), shards=files(entry["shards"]))
        body["adjacencies"][name] = parse_entry(AdjacencyEntry, entry)
    if delta := body.setdefault("delta", None):
        tables = (dict(zip(delta[key], files(list(delta[key].values())), strict=True)) for key in ("arcs", "windows"))
        body["delta"] = delta = Delta(parse_entry(FileEntry, delta["vertices"]), *tables)
    body["reading"] = dict(body.get("reading", {}))
    body["labels"] = list(map(str, body.get("labels", ())))
    manifest = parse_entry(Manifest, body)
    if not GENERATION.fullmatch(manifest.generation):
        raise ValueError("its generation is not a folder of the store")
    if not all(_FILE_PATH.fullmatch(file.path) for file in manifest.files()):
        raise ValueError("it names a file outside the store")
    names = {"undirected", "out", "in"} if manifest.directed else {"undirected"}
    imported = manifest.intervals[-1]
    if not (
        set(manifest.adjacencies) == names
        and manifest.vertex_table
        and imported == sum(file.rows for file in manifest.vertex_table) <= manifest.vertices <= MAX_VERTICES
        and (names == set(delta.arcs) == set(delta.windows) if delta else imported == manifest.vertices)
        and 0 < manifest.window_arcs <= MAX_WINDOW_ARCS
        and all(
            (delta or entry.arcs == sum(shard.rows for shard in entry.shards))
            and len(entry.shards) == len(manifest.intervals) - 1
            for entry in manifest.adjacencies.values()
        )
    ):
        raise ValueError("its counts disagree")
    return manifest


def parse_entry(kind: type[_Entry], values: dict[str, Any]) -> _Entry:
    members = fields(kind)  # type: ignore[arg-type]
    for member in members:
        if member.type in (int, bool, str) and type(values[member.name]) is not member.type:
            raise TypeError(f"{member.name} has the wrong type")
    return kind(**{member.name: values[member.name] for member in members})
