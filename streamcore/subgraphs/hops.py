"""The vertices within some steps of a set, as a vertex program.

A vertex's value is its distance, but at most one more than the steps. So nothing changes beyond them.
"""

import numpy as np

from streamcore.engine import planner
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph


def _own_distance(vertex: Vertex) -> int:
    return int(vertex.value)


def _by_way_of(least: int, distance: int, weight: float, vertex: Vertex) -> int:
    return min(least, distance + 1)


def _is_shorter(old: int, new: int, other: int) -> bool:
    return new + 1 < other


STEPS = VertexProgram("hops", np.uint32, start=_own_distance, fold=_by_way_of, wakes=_is_shorter)


def within_hops(job: Job, graph: Graph, members: SpillArray, hops: int) -> SpillArray:
    beyond, marks = min(hops + 1, graph.vertices), SpillArray(job, np.uint32)
    distances = planner.vertex_array(job, graph, np.uint32, lambda batch: np.where(members.take(batch), 0, beyond))
    MonotoneRun(Sweep(job, graph), STEPS, distances).converge()
    for _, part in distances.parts():
        marks.append(part < beyond)
    return marks
