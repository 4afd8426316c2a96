"""Reading windows: row groups of a shard, checked so that a kernel can index with what they hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.formats.arrays import to_numpy
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel
from streamcore.store.format.files import CHUNK_FOOTER_BYTES, FileReader
from streamcore.store.format.manifest import FileEntry, Manifest, damaged
from streamcore.store.format.schemas import INDEX, shard_schema, window_limit
from streamcore.store.graph import Graph
from streamcore.store.windows.overlay import ROW_BYTES, Overlay
from streamcore.store.windows.runs import find_lists, lists_of_degrees

# From a first vertex and a stop, the lengths of the lists between.
Degrees = Callable[[int, int], Array]

_OPEN_SHARDS = 2  # for each thread; sweeps move forward, so few are worth keeping


class WindowRows(NamedTuple):
    """A window's lists: vertices[i] has neighbors[offsets[i] : offsets[i + 1]]."""

    vertices: U32
    offsets: U32
    neighbors: U32
    extras: Array | None  # the third column, if it was asked for


class Shards:
    """An adjacency as it was imported, and where each of its row groups lies."""

    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        self._job, self._graph = job, graph
        manifest = graph._manifest
        self.entry = manifest.adjacencies[name]
        self.schema = shard_schema(name, manifest.intervals[-1], manifest.directed, manifest.weighted)
        self._shard_starts = np.cumsum([0] + [shard.row_groups for shard in self.entry.shards])
        self._open: list[dict[int, FileReader]] = [{} for _ in range(job.threads)]
        self._last: dict[int, tuple[int, list[Array]]] = {}
        # Stands for the open footers, the delta and the index's temporaries. Never touched, so never resident.
        self._reservation = job.budget.array(adjacency_bytes(manifest, job.threads, name), np.uint8)
        arcs = sum(shard.rows for shard in self.entry.shards)
        self.first, self.last, self.arcs = _read_index(job, graph, self.entry.index, arcs, manifest.window_arcs)
        if len(self.arcs) != self._shard_starts[-1]:
            raise damaged(graph.path / self.entry.index.path, "its windows do not fit the manifest")
        self.starts: I64 = np.append(0, np.cumsum(self.arcs, dtype=np.int64))

    def columns(self, window: int, worker: int, extras: bool, skipped: int = 0) -> list[Array]:
        """All but the first `skipped`."""
        shard = int(np.searchsorted(self._shard_starts, window, side="right")) - 1
        reader = self._reader(shard, worker)
        table = reader.read(window - int(self._shard_starts[shard]), range(skipped, 2 + extras))
        if len(table) != self.arcs[window]:
            raise damaged(reader.path, "a window does not match the index")
        return [to_numpy(column, dtype) for column, dtype in zip(table.columns, self._dtypes()[skipped:], strict=False)]

    def between(self, start: int, stop: int, worker: int, extras: bool) -> list[Array]:
        """The columns of a range of arcs. A row group that the range ends in is kept for the next."""
        parts: list[list[Array]] = []
        while start < stop:
            window = int(self.starts.searchsorted(start, side="right")) - 1
            held, columns = self._last.pop(worker, (-1, []))
            if held != window or len(columns) != 2 + extras:
                columns = self.columns(window, worker, extras)
            begin, end = self.starts[window : window + 2].tolist()
            parts.append([column[start - begin : stop - begin] for column in columns])
            if stop < end:
                self._last[worker] = window, columns
            start = end
        if not parts:
            return [np.zeros(0, dtype) for dtype in self._dtypes()[: 2 + extras]]
        return parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts, strict=True)))

    def _dtypes(self) -> list[type[np.generic]]:
        return [np.uint32, np.uint32, np.float64 if "weight" in self.schema.names else np.uint8]

    def _reader(self, shard: int, worker: int) -> FileReader:
        readers = self._open[worker]
        if shard not in readers:
            if len(readers) == _OPEN_SHARDS:
                del readers[next(iter(readers))]
            readers[shard] = FileReader(self._job, self._graph.path, self.entry.shards[shard], self.schema)
        return readers[shard]


class Adjacency:
    """One of a store's adjacencies as it is now, and the first vertex, last vertex and arcs of each window."""

    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        self._graph, self.shards, delta = graph, Shards(job, graph, name), graph._manifest.delta
        self.entry, self._overlay = self.shards.entry, None
        self.degrees: Degrees | None = None  # if a caller has them, they spare decoding the vertex column
        self.first, self.last, self.arcs = self.shards.first, self.shards.last, self.shards.arcs
        if delta is not None:
            limit = window_limit(graph._manifest.window_arcs)
            self.first, self.last, self.arcs = _read_index(job, graph, delta.windows[name], self.entry.arcs, limit)
            self._overlay = Overlay(job, graph, name, np.cumsum(self.arcs, dtype=np.int64))

    def read(self, window: int, worker: int, extras: bool = False) -> WindowRows:
        first, last, arcs = int(self.first[window]), int(self.last[window]), int(self.arcs[window])
        if self._overlay is None and self.degrees is not None and last - first < 2 * arcs:
            columns = self.shards.columns(window, worker, extras, skipped=1)
            # A single vertex may be a hub, of whose list this is a part.
            vertices, offsets = lists_of_degrees(first, self.degrees(first, last + 1) if last > first else [arcs])
            if offsets[-1] != arcs:
                raise damaged(self._graph.path, "its lists are not as long as its degrees say")
        elif self._overlay is None:
            column, *columns = self.shards.columns(window, worker, extras)
            vertices, offsets = find_lists(column)
        else:
            start, stop = self._overlay.extent(window)
            column, *columns = self.shards.between(start, stop, worker, extras)
            vertices, offsets, columns = self._overlay.apply(window, *find_lists(column), columns)
        if not (
            offsets[-1] == len(columns[0]) == arcs
            and (vertices[0], vertices[-1]) == (first, last)
            and _is_valid(vertices, columns[0], self._graph.vertices)
        ):
            raise damaged(self._graph.path, "a window holds vertices that cannot be there")
        return WindowRows(vertices, offsets, columns[0], columns[1] if extras else None)


def _read_index(job: Job, graph: Graph, entry: FileEntry, total: int, limit: int) -> list[U32]:
    reader = FileReader(job, graph.path, entry, INDEX)
    first, last, arcs = index = [job.budget.array(entry.rows, np.uint32) for _ in INDEX]
    reader.fill(index)
    alone, continued = first == last, first[1:] == last[:-1]
    if not (
        arcs.sum(dtype=np.int64) == total
        and np.all((first <= last) & (last < graph.vertices))
        and np.all((arcs > 0) & (arcs <= limit))
        and np.all((first[1:] > last[:-1]) | (continued & alone[1:] & alone[:-1]))
    ):
        raise damaged(reader.path, "its windows do not fit the manifest")
    return index


def adjacency_bytes(manifest: Manifest, threads: int, name: str = "undirected") -> int:
    entry = manifest.adjacencies[name]
    longest = max((shard.row_groups for shard in entry.shards), default=0)
    delta = ROW_BYTES * manifest.delta.arcs[name].rows if manifest.delta else 0
    return threads * _OPEN_SHARDS * longest * 3 * CHUNK_FOOTER_BYTES + 128 * entry.index.rows + delta


@kernel
def _is_valid(vertices: U32, neighbors: U32, vertex_count: int) -> bool:
    largest = np.uint32(0)
    for index in range(len(neighbors)):
        largest = max(largest, neighbors[index])
    ascending, following = True, vertices[1:]
    for index in range(len(following)):
        ascending &= vertices[index] < following[index]
    return bool(ascending and largest < vertex_count)
