"""Core numbers by Montresor's estimator, as a vertex program.

Each vertex has an upper bound on its core number, at first its degree. A visit lowers the bound to the h-index of
its neighbors' bounds: the largest h such that h of them are at least h. When none falls, they are the core numbers.

Montresor, De Pellegrini and Miorandi, "Distributed k-Core Decomposition", 2013, as in Khaouid, Barsky,
Srinivasan and Thomo, "K-Core Decomposition of Large Networks on a Single PC", 2015, sections 4 and 5.2.
"""

import numpy as np

from streamcore.cores.bounds import settled_level
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.runtime.arrays.spill_array import SpillArray


def _start(vertex: Vertex) -> int:
    for level in range(vertex.value + 1):
        vertex.table[level] = 0
    return 0


def _count(supporters: int, bound: int, weight: float, vertex: Vertex) -> int:
    """The total counts the neighbors whose bound is at least the vertex's. The table counts the others, by bound."""
    if bound >= vertex.value:
        return supporters + 1
    vertex.table[bound] += 1
    return supporters


def _h_index(supporters: int, vertex: Vertex) -> int:
    level: int = vertex.value
    while supporters < level:
        level -= 1
        supporters += vertex.table[level]
    vertex.table[level] = supporters  # for _spare_supporters
    return level


def _loses_a_supporter(old: int, new: int, other: int) -> bool:
    return (new < other) & (other <= old)


def _spare_supporters(level: int, vertex: Vertex) -> int:
    return int(vertex.table[level]) - level


H_INDEX = VertexProgram(
    "montresor",
    np.uint32,
    start=_start,
    fold=_count,
    finish=_h_index,
    wakes=_loses_a_supporter,
    slack=_spare_supporters,
    only_falls=True,
)


def estimator(sweep: Sweep, bounds: SpillArray, largest: int, trace: Trace, way: str | None = None) -> MonotoneRun:
    """A run that lowers `bounds`, of which none is above `largest`, to the core numbers."""
    exact = settled_level(sweep)
    return MonotoneRun(
        sweep, H_INDEX, bounds, table=largest + 1, unsettled=lambda values: values > exact, trace=trace, way=way
    )
