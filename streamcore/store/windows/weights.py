"""Weights for a directed graph's lists of neighbors in either direction. The store has them with its arcs only."""

from bisect import bisect_left, bisect_right

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U64
from streamcore.store.format.manifest import damaged
from streamcore.store.graph import Graph
from streamcore.store.windows.adjacency import Adjacency, Rows


class ArcWeights:
    """Of the adjacency `name`, "in" or "out", whose arcs are in the same order as those of the undirected one."""

    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        self._adjacency, self._path = Adjacency(job, graph, name), graph.path
        self._first_keys: U64 = job.budget.array(len(self._adjacency.arcs), np.uint64)  # 0 until the window is read

    def within(self, rows: Rows, count: int, worker: int) -> F64:
        """The weights of the `count` arcs that lie in an undirected window, in its order."""
        adjacency, parts = self._adjacency, [np.zeros(0)]
        first, last = (np.uint64(int(rows.vertices[end]) << 32 | int(rows.neighbors[end])) for end in (0, -1))
        low = int(adjacency.last.searchsorted(rows.vertices[0]))
        windows = range(low, int(adjacency.first.searchsorted(rows.vertices[-1], "right")) if count else low)
        if len(windows) > 2 and len(rows.vertices) == 1:  # a hub's, of which the rows are a small part

            def first_key(window: int) -> np.uint64:
                return np.uint64(self._first_keys[window] or self._read(window, worker)[0][0])

            start = max(0, bisect_left(windows, first, key=first_key) - 1)
            windows = windows[start : bisect_right(windows, last, key=first_key)]
        for window in windows:
            keys, weights = self._read(window, worker)
            parts.append(weights[keys.searchsorted(first) : keys.searchsorted(last, "right")].copy())
        if sum(map(len, parts)) != count:
            raise damaged(self._path, "its arcs do not match its lists of neighbors")
        return np.concatenate(parts)

    def _read(self, window: int, worker: int) -> tuple[U64, F64]:
        rows = self._adjacency.read(window, worker, extras=True)
        keys = np.repeat(rows.vertices.astype(np.uint64) << np.uint64(32), np.diff(rows.offsets))
        keys |= rows.neighbors
        self._first_keys[window] = keys[0]
        assert rows.extras is not None
        return keys, rows.extras
