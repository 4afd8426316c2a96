"""Reading windows: row groups of a shard, checked so that a kernel can index with what they hold."""

from typing import NamedTuple

import numpy as np

from streamcore.formats.arrays import to_numpy
from streamcore.runtime.column import Array
from streamcore.runtime.jit import U32, kernel
from streamcore.runtime.job import Job
from streamcore.store.files import CHUNK_FOOTER_BYTES, FileReader
from streamcore.store.graph import Graph
from streamcore.store.manifest import AdjacencyEntry, damaged
from streamcore.store.schemas import INDEX, shard_schema

_OPEN_SHARDS = 2  # for each thread; sweeps move forward, so few are worth keeping


class Rows(NamedTuple):
    """A window's lists: vertices[i] has neighbors[offsets[i] : offsets[i + 1]]."""

    vertices: U32
    offsets: U32
    neighbors: U32
    extras: Array | None  # the third column, if it was asked for


class Adjacency:
    """One of a store's adjacencies, and where each of its windows lies."""

    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        self._job, self._graph = job, graph
        manifest = graph._manifest
        self.entry = manifest.adjacencies[name]
        self.schema = shard_schema(name, manifest.vertices, manifest.directed, manifest.weighted)
        self._shard_starts = np.cumsum([0] + [shard.row_groups for shard in self.entry.shards])
        self._open: list[dict[int, FileReader]] = [{} for _ in range(job.threads)]
        # Stands for the open footers and the index's temporaries. Never touched, so never resident.
        self._reservation = job.budget.array(adjacency_bytes(self.entry, job.threads), np.uint8)
        self.first, self.last, self.arcs = self._read_index()

    def _read_index(self) -> list[U32]:
        reader = FileReader(self._job, self._graph.path, self.entry.index, INDEX)
        first, last, arcs = index = [self._job.budget.array(reader.entry.rows, np.uint32) for _ in INDEX]
        start = 0
        for table in reader.tables(range(len(INDEX))):
            for array, column in zip(index, table.columns, strict=True):
                array[start : start + len(table)] = to_numpy(column, np.uint32)
            start += len(table)
        alone, continued = first == last, first[1:] == last[:-1]
        if not (
            len(first) == self._shard_starts[-1]
            and arcs.sum(dtype=np.int64) == self.entry.arcs
            and np.all((first <= last) & (last < self._graph.vertices))
            and np.all((arcs > 0) & (arcs <= self._graph._manifest.window_arcs))
            and np.all((first[1:] > last[:-1]) | (continued & alone[1:] & alone[:-1]))
        ):
            raise damaged(reader.path, "its windows do not fit the manifest")
        return index

    def read(self, window: int, worker: int, extras: bool = False) -> Rows:
        shard = int(np.searchsorted(self._shard_starts, window, side="right")) - 1
        reader = self._reader(shard, worker)
        table = reader.read(window - int(self._shard_starts[shard]), range(2 + extras))
        column, neighbors = to_numpy(table.column(0), np.uint32), to_numpy(table.column(1), np.uint32)
        if len(column) != self.arcs[window]:
            raise damaged(reader.path, "a window does not match the index")
        vertices, offsets = find_lists(column)
        if (vertices[0], vertices[-1]) != (self.first[window], self.last[window]) or not _is_valid(
            vertices, neighbors, self._graph.vertices
        ):
            raise damaged(reader.path, "a window holds vertices that cannot be there")
        third = None
        if extras:
            third = to_numpy(table.column(2), np.float64 if "weight" in self.schema.names else np.uint8)
        return Rows(vertices, offsets, neighbors, third)

    def _reader(self, shard: int, worker: int) -> FileReader:
        readers = self._open[worker]
        if shard not in readers:
            if len(readers) == _OPEN_SHARDS:
                del readers[next(iter(readers))]
            readers[shard] = FileReader(self._job, self._graph.path, self.entry.shards[shard], self.schema)
        return readers[shard]


def adjacency_bytes(entry: AdjacencyEntry, threads: int) -> int:
    longest = max((shard.row_groups for shard in entry.shards), default=0)
    return threads * _OPEN_SHARDS * longest * 3 * CHUNK_FOOTER_BYTES + 32 * entry.index.rows


def find_lists(column: U32) -> tuple[U32, U32]:
    """The distinct vertices of a sorted vertex column, and the offsets of their runs."""
    most = _count_changes(column) + 1
    vertices, offsets = np.empty(most, np.uint32), np.empty(most + 1, np.uint32)
    _find_runs(column, vertices, offsets)
    return vertices, offsets


@kernel
def _count_changes(column: U32) -> int:
    changes, following = 0, column[1:]
    for row in range(len(following)):
        changes += column[row] != following[row]
    return changes


@kernel
def _find_runs(column: U32, vertices: U32, offsets: U32) -> None:
    """Leaps through long runs. On a column that is not sorted it stays in bounds, and _is_valid objects."""
    row = 0
    for run in range(len(vertices)):
        vertex = column[min(row, len(column) - 1)]
        vertices[run], offsets[run] = vertex, row
        while row + 16 < len(column) and column[row + 16] == vertex:
            row += 16
        while row < len(column) and column[row] == vertex:
            row += 1
    offsets[len(vertices)] = row


@kernel
def _is_valid(vertices: U32, neighbors: U32, vertex_count: int) -> bool:
    largest = np.uint32(0)
    for index in range(len(neighbors)):
        largest = max(largest, neighbors[index])
    ascending, following = True, vertices[1:]
    for index in range(len(following)):
        ascending &= vertices[index] < following[index]
    return bool(ascending and largest < vertex_count)
