"""Weighted cores by Montresor's estimator, as a vertex program.

A visit lowers a vertex's bound to the largest s such that its edges to neighbors with a bound of at least s weigh s or
more together. Those with a bound of at least the vertex's own are its supporters, and are only added up. The others
wait in the table, to be added by falling bound; but the answer is at least the supporters' sum, so a bound below that
cannot matter. A full table drops its lower half. If the answer lies among those, the visit is partial: the bound falls
to the highest that was dropped, and the next visit goes on from there.
"""

import numpy as np

from streamcore.cores.bounds import most_levels
from streamcore.cores.weighted.support import (
    FREE,
    add_support,
    begin_support,
    least_support,
    spare_supporters,
    total_support,
)
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import F64, helper, subroutine
from streamcore.runtime.tuning import TUNING

_DROPPED, _IS_PARTIAL, _PAIRS = range(FREE, FREE + 3)  # places in the table. A pair is a bound and a weight


@helper
def _sift(pairs: F64, node: int, count: int) -> None:
    """In a heap that has the highest bound on top."""
    bound, weight = pairs[2 * node], pairs[2 * node + 1]
    while 2 * node + 1 < count:
        child = 2 * node + 1
        child += child + 1 < count and pairs[2 * child + 2] > pairs[2 * child]
        if pairs[2 * child] <= bound:
            break
        pairs[2 * node], pairs[2 * node + 1], node = pairs[2 * child], pairs[2 * child + 1], child
    pairs[2 * node], pairs[2 * node + 1] = bound, weight


@subroutine
def _heapify(pairs: F64, count: int) -> None:
    for node in range(count // 2 - 1, -1, -1):
        _sift(pairs, node, count)


@subroutine
def _pop(pairs: F64, count: int) -> int:
    """Move the top behind the heap."""
    for part in range(2):
        pairs[part], pairs[2 * count - 2 + part] = pairs[2 * count - 2 + part], pairs[part]
    _sift(pairs, 0, count - 1)
    return count - 1


@subroutine
def _drop_lower_half(table: F64, count: int) -> int:
    pairs, kept = table[_PAIRS:], count // 2
    _heapify(pairs, count)
    for _ in range(kept):
        count = _pop(pairs, count)
    table[_DROPPED] = pairs[0]
    for place in range(2 * kept):
        pairs[place] = pairs[2 * count + place]
    return kept


@subroutine
def _keep_above(pairs: F64, count: int, level: float) -> int:
    kept = 0
    for pair in range(count):
        pairs[2 * kept], pairs[2 * kept + 1] = pairs[2 * pair], pairs[2 * pair + 1]
        kept += pairs[2 * pair] > level
    return kept


def _start(vertex: Vertex) -> int:
    begin_support(vertex.floats)
    vertex.floats[_DROPPED] = 0
    return 0


def _sort_in(count: int, bound: float, weight: float, vertex: Vertex) -> int:
    """The total counts the pairs in the table."""
    table = vertex.floats
    if bound >= vertex.value:
        add_support(table, weight)
    elif bound > max(table[_DROPPED], least_support(table)):
        table[_PAIRS + 2 * count], table[_PAIRS + 2 * count + 1] = bound, weight
        return count + 1 if _PAIRS + 2 * count + 4 <= len(table) else _drop_lower_half(table, count + 1)
    return count


def _h_index(count: int, vertex: Vertex) -> float:
    table, pairs, level = vertex.floats, vertex.floats[_PAIRS:], float(vertex.value)
    table[_IS_PARTIAL], total = 0, total_support(table)
    if total >= level:
        return level
    count = _keep_above(pairs, count, total)
    _heapify(pairs, count)
    while count and pairs[0] > max(total, table[_DROPPED]):
        level = float(pairs[0])
        add_support(table, pairs[1])
        total = total_support(table)
        if total >= level:
            return level
        count = _pop(pairs, count)
    table[_IS_PARTIAL] = total < table[_DROPPED]
    return max(total, float(table[_DROPPED]))


def _loses_a_supporter(old: float, new: float, other: float) -> bool:
    return (new < other) & (other <= old)


def _slack(level: float, vertex: Vertex) -> int:
    return spare_supporters(vertex.floats, level)


def _is_partial(vertex: Vertex) -> bool:
    return bool(vertex.floats[_IS_PARTIAL])


WEIGHTED_H_INDEX = VertexProgram(
    "montresor",
    np.float64,
    start=_start,
    fold=_sort_in,
    finish=_h_index,
    wakes=_loses_a_supporter,
    slack=_slack,
    is_partial=_is_partial,
)


def estimator(sweep: Sweep, bounds: SpillArray, trace: Trace, way: str | None) -> MonotoneRun:
    """A run that lowers `bounds` to the core numbers."""
    pairs = max(2, min(2 * most_levels(sweep.graph), TUNING.batch_rows // 2))
    table = 2 * (_PAIRS + 2 * pairs)
    return MonotoneRun(sweep, WEIGHTED_H_INDEX, bounds, table=table, trace=trace, way=way)
