"""The core in which each vertex has a least degree of its own, as a vertex program.

A vertex's value is its threshold for as long as enough neighbors are left, and 0 from then on. With a threshold for
each side, this is the (alpha, beta)-core of a bipartite graph.
"""

import numpy as np

from streamcore.engine.programs.program import Vertex, VertexProgram


def _none_yet(vertex: Vertex) -> int:
    return 0


def _count(degree: int, threshold: int, repeats: float, vertex: Vertex) -> int:
    return degree + int(repeats) * (threshold > 0)


def _has_enough(degree: int, vertex: Vertex) -> bool:
    return bool(degree >= vertex.value)


def _stay_or_go(degree: int, vertex: Vertex) -> int:
    return int(vertex.value) if degree >= vertex.value else 0


def _is_left(old: int, new: int, other: int) -> bool:
    return other > 0


THRESHOLDS = VertexProgram(
    "filter", np.uint32, start=_none_yet, fold=_count, finish=_stay_or_go, is_complete=_has_enough, wakes=_is_left
)
