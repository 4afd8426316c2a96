"""Core numbers from the bottom up: at each level k, remove the vertices that have at most k neighbors left.

Batagelj and Zaversnik, "An O(m) Algorithm for Cores Decomposition of Networks", 2003, with each level's vertices
removed in any order, as in Kabir and Madduri's PKC, 2017. Each list is read at most once. Degrees take one byte,
except those of the first vertices, so that far more of them stay in the processor's cache.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.lists.frontier import Cursor, Frontier, frontier_bytes, next_dependents, push
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.instructions import atomic_add, prefetch
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import hubs_end
from streamcore.store.windows.starts import count_up_to_last_long, starts_bytes, starts_of

_DEPENDENTS = {"in": "out", "out": "in"}
_AHEAD = 24


class _Degrees(NamedTuple):
    """Of the vertices left. None falls below the level, so that of a removed vertex is its core number."""

    wide: U32  # of the first vertices
    narrow: U8  # of the others, at the same indices


def peel_bytes(vertices: int, long: int) -> int:
    """What must be in memory, if `long` vertices reach to the last whose degree does not fit a byte."""
    return vertices + 4 * long + 8 + starts_bytes(vertices, long) + frontier_bytes(vertices)


def peel(sweep: Sweep, trace: Trace) -> SpillArray:
    job, graph, count = sweep.job, sweep.graph, sweep.vertices
    initial = read_degrees(job, graph, sweep.view, planner.fits(job, 4 * count + peel_bytes(count, hubs_end(graph))))
    long = count_up_to_last_long(initial)
    state = SpillArray.over(job, job.budget.array(long + count // 4 + 1, np.uint32))
    degrees = _Degrees(state.resident[:long], state.resident[long:].view(np.uint8)[:count])
    initial.read(0, degrees.wide)
    for first, batch in initial.parts():
        degrees.narrow[first : first + len(batch)] = batch
    if not sweep.symmetric:
        initial.close()
        initial = read_degrees(job, graph, _DEPENDENTS[sweep.view])
    sweep.use_starts(starts := starts_of(job, initial))
    initial.close()
    trace.resume(("peel", Properties(graph).fingerprint(), sweep.view), state)

    frontier, level = Frontier(sweep, starts, "loading"), trace.exact_below
    job.progress.stage("peeling", sweep.listed)
    left, changed, stop = sum(int(np.count_nonzero(batch >= level)) for _, batch in _batches(degrees)), 0, count
    while left:
        found, stop, following = _find_level(degrees, level, stop, frontier.waiting)
        fallen = frontier.drain(_remove, degrees, level, enough=left - found) if found else 0
        left, changed, level = left - found - fallen, changed + fallen, level + 1 if found else following
        trace.exact_below = level
        trace.tick()
    del frontier
    cores = planner.new_array(job, np.uint32, count)
    for first, batch in _batches(degrees):
        cores.write(first, batch)
    trace.record("peel", changed)
    return cores


def _batches(degrees: _Degrees) -> Iterator[tuple[int, Array]]:
    for first, array in ((0, degrees.wide), (len(degrees.wide), degrees.narrow)):
        for start, stop in spans(first, len(array), TUNING.batch_rows):
            yield start, array[start:stop]


@helper
def _scan(degrees: Array, first: int, stop: int, level: int, waiting: I64) -> tuple[int, int, int]:
    found, end, following = 0, 0, 1 << 32
    while first < stop:
        block, equal, above = degrees[first : min(stop, (first | 63) + 1)], 0, False
        for place in range(len(block)):
            equal, above = equal + (block[place] == level), above | (block[place] > level)
        if equal:
            bits = 0
            for place in range(len(block)):
                bits |= signed(block[place] == level) << place
            waiting[first >> 6] |= bits << (first & 63)
        first, found = first + len(block), found + equal
        if above:
            end = first
            for place in range(len(block) if found == 0 and following > level + 1 else 0):
                following = min(following, signed(block[place]) if block[place] > level else following)
    return found, end, following


@kernel
def _find_level(degrees: _Degrees, level: int, stop: int, waiting: I64) -> tuple[int, int, int]:
    """Mark the vertices before `stop` whose degree is the level.

    Returns their count; a new `stop` for those that are left; and if there are none, the next level that has any.
    """
    wide = _scan(degrees.wide, 0, min(stop, len(degrees.wide)), level, waiting)
    narrow = _scan(degrees.narrow, len(degrees.wide), stop, level, waiting)
    return wide[0] + narrow[0], max(wide[1], narrow[1]), min(wide[2], narrow[2])


@helper
def _lower(degrees: Array, vertex: int, level: int) -> bool:
    """Returns whether this is what brought it to the level."""
    before = signed(atomic_add(degrees, vertex, -1))
    if before <= level:  # it got there since it was looked at
        atomic_add(degrees, vertex, 1)
    return before == level + 1


@kernel
def _remove(cursor: Cursor, degrees: _Degrees, level: int) -> int:
    """Returns how many more vertices fell to the level."""
    wide, narrow, batch, fallen = degrees.wide, degrees.narrow, cursor.dependents, 0
    while True:
        count, kept = next_dependents(cursor), unsigned(0)
        if count == 0:
            return fallen
        for index in range(count):  # whether a vertex is gone cannot be predicted, so there is no branch on that
            prefetch(narrow, signed(batch[min(index + _AHEAD, count - 1)]))
            batch[kept] = other = batch[index]
            kept += unsigned((signed(wide[other]) if other < len(wide) else signed(narrow[other])) > level)
        for other in batch[:kept]:
            has_fallen = _lower(wide, other, level) if other < len(wide) else _lower(narrow, other, level)
            if has_fallen:
                push(cursor, signed(other))
                fallen += 1
