"""The weights of a directed graph in the views that are read from its undirected lists."""

import numpy as np

from streamcore.engine.window import Window, window_of
from streamcore.ingest.repeats import Merging
from streamcore.runtime.job import Job
from streamcore.store.format.schemas import INWARD, OUTWARD
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.windows.adjacency import Rows
from streamcore.store.windows.weights import ArcWeights

_ARC_BYTES = 64  # the temporaries for one arc of a window


class DirectedWeights:
    """In the view `undirected`, two opposite arcs are one edge, and are merged as the import merged repeats."""

    def __init__(self, job: Job, graph: Graph, view: str) -> None:
        properties, sides = Properties(graph), {"out": OUTWARD, "in": INWARD}
        self._view, self._merging = view, Merging(properties.form.options.get("repeats", "max"))
        self._sides = {
            bit: ArcWeights(job, graph, name) for name, bit in sides.items() if view == name or view not in sides
        }
        self._reservation = job.budget.array(job.threads * properties.window_arcs * _ARC_BYTES, np.uint8)

    def window(self, rows: Rows, worker: int) -> Window:
        assert rows.extras is not None
        present = np.column_stack([rows.extras & bit > 0 for bit in self._sides])
        weights = np.zeros(present.shape)
        for place, side in enumerate(self._sides.values()):
            weights[present[:, place], place] = side.within(rows, int(np.count_nonzero(present[:, place])), worker)
        if self._view != "undirected":
            return window_of(rows, self._view, False)._replace(weights=weights[present])
        merged, mutual = weights.sum(axis=1), weights[present.all(axis=1)]
        merged[present.all(axis=1)] = self._merging.merged(
            mutual.max(axis=1), mutual.min(axis=1)
        )  # as at the other end
        return window_of(rows._replace(extras=merged), self._view, False)
