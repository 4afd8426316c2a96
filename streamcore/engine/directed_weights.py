"""The weights of a directed graph in the views that are read from its undirected lists."""

import numpy as np

from streamcore.engine.window import Window, window_of
from streamcore.ingest.repeats import Merging
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U8, kernel, unsigned
from streamcore.store.format.manifest import damaged
from streamcore.store.format.schemas import INWARD, OUTWARD
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.windows.adjacency import WindowRows
from streamcore.store.windows.weights import ArcWeights

JOIN_BYTES = 96  # for one arc of a window: the temporaries, and the windows that ArcWeights keeps


class DirectedWeights:
    """In the view `undirected`, two opposite arcs are one edge, and are merged as the import merged repeats."""

    def __init__(self, job: Job, graph: Graph, view: str) -> None:
        properties, sides = Properties(graph), {"out": OUTWARD, "in": INWARD}
        self._path = graph.path
        self._view, self._merging = view, Merging(properties.form.options.get("repeats", "max"))
        self._sides = {
            bit: ArcWeights(job, graph, name) for name, bit in sides.items() if view == name or view not in sides
        }
        self._reservation = job.budget.array(job.threads * properties.window_arcs * JOIN_BYTES, np.uint8)

    def window(self, rows: WindowRows, worker: int) -> Window:
        assert rows.extras is not None
        directions = rows.extras
        sides = [
            side.within(rows, int(np.count_nonzero(directions & bit)), worker) for bit, side in self._sides.items()
        ]
        if len(sides) == 1:
            weights = sides.pop()
        else:
            _interleave(directions, sides[0], sides[1], weights := np.empty(sum(map(len, sides))))
            sides.clear()
        if self._view != "undirected":
            return window_of(rows, self._view, False)._replace(weights=weights)
        mutual = np.flatnonzero(directions == OUTWARD | INWARD)
        if len(weights) != len(directions) + len(mutual):
            raise damaged(self._path, "its arcs do not match its lists of neighbors")
        places = mutual + np.arange(len(mutual))
        merged, outward, inward = np.delete(weights, places), weights[places], weights[places + 1]
        del weights, places
        # The larger goes first, as it does at the edge's other end.
        merged[mutual] = self._merging.merged(np.maximum(outward, inward), np.minimum(outward, inward))
        return window_of(rows._replace(extras=merged), self._view, False)


@kernel
def _interleave(directions: U8, outward: F64, inward: F64, weights: F64) -> None:
    """The weights of each neighbor's arcs, the outward one first. A weight that is not the arc's is overwritten."""
    outs = ins = 0
    for bits in directions:
        if outs < len(outward):
            weights[unsigned(outs + ins)] = outward[unsigned(outs)]
        outs += bits & OUTWARD > 0
        if ins < len(inward):
            weights[unsigned(outs + ins)] = inward[unsigned(ins)]
        ins += bits & INWARD > 0
