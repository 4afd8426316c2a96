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
from streamcore.runtime.kernels.jit import F64, subroutine
from streamcore.runtime.structures.heap import heap_by
from streamcore.runtime.tuning import TUNING

# Places in the table. A pair is a bound and a weight; the heap sees it as one complex number.
_DROPPED, _IS_PARTIAL, _PAIRS = range(FREE, FREE + 3)

_heapify, _, _, _pop = heap_by(lambda _, pair, other: pair.real > other.real)  # the highest bound is on top


@subroutine
def _drop_lower_half(table: F64, count: int) -> int:
    pairs, kept = table[_PAIRS : _PAIRS + 2 * count].view(np.complex128), count // 2
    _heapify(None, pairs, count)
    for taken in range(kept):
        _pop(None, pairs, count - taken)
    table[_DROPPED] = pairs[0].real
    for place in range(kept):
        pairs[place] = pairs[count - kept + place]
    return kept


@subroutine
def _level_among(table: F64, count: int, total: float) -> float:
    """Add the pairs to the support, by falling bound, until it reaches one."""
    pairs, kept = table[_PAIRS : _PAIRS + 2 * count].view(np.complex128), 0
    for pair in pairs:
        pairs[kept] = pair
        kept += pair.real > total
    _heapify(None, pairs, kept)
    while kept and pairs[0].real > max(total, table[_DROPPED]):
        add_support(table, pairs[0].imag)
        total = total_support(table)
        if total >= pairs[0].real:
            return float(pairs[0].real)
        _pop(None, pairs, kept)
        kept -= 1
    table[_IS_PARTIAL] = total < table[_DROPPED]
    return max(total, float(table[_DROPPED]))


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
    table, level = vertex.floats, float(vertex.value)
    table[_IS_PARTIAL], total = 0, total_support(table)
    return level if total >= level else _level_among(table, count, total)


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
