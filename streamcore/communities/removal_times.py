"""When the peel by weight removes each vertex from the k-core, as a vertex program.

A vertex goes at its own turn, or earlier, as soon as fewer than k neighbors are left. So its time starts at its
rank, and a visit lowers it to the k-th largest time among its neighbors. The table has k entries, and is a min-heap
of the k largest times so far. The total is the least of them.
"""

import numpy as np

from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.runtime.structures.heap import replace_least


def _start(vertex: Vertex) -> int:
    for place in range(len(vertex.table)):
        vertex.table[place] = 0
    return 0


def _keep_largest(least: int, time: int, weight: float, vertex: Vertex) -> int:
    time = min(time, vertex.value)
    if time <= least:
        return least
    replace_least(None, vertex.table, len(vertex.table), time)
    return int(vertex.table[0])


def _cannot_fall(least: int, vertex: Vertex) -> bool:
    return bool(least == vertex.value)


def _now_leaves_earlier(old: int, new: int, other: int) -> bool:
    return (new < other) & (other <= old)


KTH_LARGEST = VertexProgram(
    "forward", np.uint32, start=_start, fold=_keep_largest, is_complete=_cannot_fall, wakes=_now_leaves_earlier
)
