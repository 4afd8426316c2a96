"""Finding an update's edges among those of a weighted store, in one pass."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U64
from streamcore.runtime.sorting.external import Sorter
from streamcore.runtime.sorting.keys import from_sortable
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.windows.adjacency import Adjacency
from streamcore.update.changes import HIGH, ChangeSet, reversed_keys


class FoundEdges(NamedTuple):
    window: int
    places: I64  # in it
    keys: U64
    weights: F64  # the store's
    amounts: F64  # the update's


class StoredEdges:
    """An undirected edge is found at its end with the larger number."""

    def __init__(self, job: Job, graph: Graph, changes: ChangeSet) -> None:
        sorter = Sorter(job, job.budget.spare // 2, changes.edges.keys.length, valued=True)
        for keys, (_, weights) in zip(changes.keys(), changes.edges.weights.batches(), strict=True):
            sorter.add(0, keys if graph.directed else np.maximum(keys, reversed_keys(keys)), weights)
        self._job, self._runs = job, sorter.finish()
        self._adjacency = Adjacency(job, graph, "out" if graph.directed else "undirected")
        self.windows = len(self._adjacency.arcs)

    def matches(self) -> Iterator[FoundEdges]:
        """By ascending key."""
        buffer = self._runs.buffer(min(self._job.budget.spare // 2, 16 * TUNING.batch_rows))
        for window in range(self.windows):
            vertices, offsets, targets, weights = self._adjacency.read(window, 0, True)
            if weights is None or not len(targets):
                continue
            own = np.repeat(vertices, np.diff(offsets)).astype(np.uint64) << HIGH | targets
            for keys, amounts in self._runs.scan(buffer, int(own[0]), int(own[-1])):
                places = own.searchsorted(keys)
                if len(places := places[is_there := own[places] == keys]):
                    yield FoundEdges(window, places, own[places], weights[places], from_sortable(amounts[is_there]))
