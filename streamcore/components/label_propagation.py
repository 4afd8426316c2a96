"""Connected components by label propagation, as a vertex program.

Each vertex begins with its own number as its label, and a visit gives it the least label among its neighbors. In
the end, every vertex has the least number in its component.
"""

import numpy as np

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine import planner
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray


def _own_label(vertex: Vertex) -> int:
    return int(vertex.value)


def _least(least: int, label: int, weight: float, vertex: Vertex) -> int:
    return min(least, label)


def _offers_less(old: int, new: int, other: int) -> bool:
    return new < other


LEAST_LABEL = VertexProgram("label propagation", np.uint32, start=_own_label, fold=_least, wakes=_offers_less)


def label_propagation(sweep: Sweep, pool: WorkerPool | None = None) -> SpillArray:
    labels = planner.vertex_array(sweep.job, sweep.graph, np.uint32, lambda numbers: numbers)
    MonotoneRun(sweep, LEAST_LABEL, labels).converge(pool)
    return labels
