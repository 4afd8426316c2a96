"""Weights for a directed graph's lists of neighbors in either direction. The store has them with its arcs only."""

import threading
from bisect import bisect_left, bisect_right

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U64
from streamcore.store.format.manifest import damaged
from streamcore.store.graph import Graph
from streamcore.store.windows.adjacency import Adjacency, WindowRows


class ArcWeights:
    """Of the adjacency `name`, "in" or "out", whose arcs are in the same order as those of the undirected one.

    One of its windows serves about two undirected ones, so it keeps the latest that it read, one for each thread.
    """

    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        self._adjacency, self._path, self._threads = Adjacency(job, graph, name), graph.path, job.threads
        self._first_keys: U64 = job.budget.array(len(self._adjacency.arcs), np.uint64)  # 0 until the window is read
        self._latest: dict[int, WindowRows] = {}
        self._lock = threading.Lock()

    def within(self, rows: WindowRows, count: int, worker: int) -> F64:
        """The weights of the `count` arcs that lie in an undirected window, in its order."""
        adjacency, parts = self._adjacency, [np.zeros(0)]
        first, last = _key(rows, 0), _key(rows, -1)
        low = int(adjacency.last.searchsorted(rows.vertices[0]))
        windows = range(low, int(adjacency.first.searchsorted(rows.vertices[-1], "right")) if count else low)
        if len(windows) > 2 and len(rows.vertices) == 1:  # a hub's, of which the rows are a small part

            def first_key(window: int) -> int:
                return int(self._first_keys[window]) or _key(self._read(window, worker), 0)

            start = max(0, bisect_left(windows, first, key=first_key) - 1)
            windows = windows[start : bisect_right(windows, last, key=first_key)]
        for window in windows:
            arcs = self._read(window, worker)
            assert arcs.extras is not None
            parts.append(arcs.extras[_arcs_before(arcs, first) : _arcs_before(arcs, last + 1)].copy())
        if sum(map(len, parts)) != count:
            raise damaged(self._path, "its arcs do not match its lists of neighbors")
        return np.concatenate(parts)

    def _read(self, window: int, worker: int) -> WindowRows:
        if (rows := self._latest.get(window)) is None:
            rows = self._adjacency.read(window, worker, extras=True)
            self._first_keys[window] = _key(rows, 0)
            with self._lock:
                self._latest[window] = rows
                if len(self._latest) > self._threads:
                    del self._latest[next(iter(self._latest))]
        return rows


def _key(rows: WindowRows, end: int) -> int:
    """Of the first arc or the last: vertex << 32 | neighbor."""
    return int(rows.vertices[end]) << 32 | int(rows.neighbors[end])


def _arcs_before(rows: WindowRows, key: int) -> int:
    vertex, neighbor = np.uint32(key >> 32), np.uint32(key & 0xFFFFFFFF)
    start, stop = (int(rows.offsets[rows.vertices.searchsorted(vertex, side)]) for side in ("left", "right"))
    return start + int(rows.neighbors[start:stop].searchsorted(neighbor))
