"""The end of a slow convergence: follow the changes vertex by vertex, instead of pass by pass.

On a path or a mesh a change travels one step in each pass, and passes cost whole windows. Here the
lists are unpacked once, and each vertex counts the neighbors that support its estimate. It is looked at
again only when the count falls below the estimate. Nothing has to fit in memory.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.fixed_point import h_index
from streamcore.engine.lists.list_cache import ABSENT, DONE, PAUSED, CachedLists, ListCache, locate
from streamcore.engine.sweep import Sweep, Wanted
from streamcore.engine.trace import Trace
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get, load, put
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel
from streamcore.runtime.tuning import TUNING

_STEP = 1 << 18  # arcs and vertices between returns to Python, for progress and Ctrl-C
_SIDE, _AT, _WAITING, _NEXT, _CHANGED = range(5)


class _Vertices(NamedTuple):
    estimates: Words
    support: Words  # never more than the true count; below the estimate exactly while queued
    queue: Words  # this round's vertices and the next round's, interleaved


def finish_by_worklist(
    sweep: Sweep, estimates: SpillArray, support: SpillArray, bound: int, wanted: Wanted, trace: Trace
) -> None:
    """Make the estimates exact. `wanted` covers every vertex whose estimate could fall."""
    job = sweep.job
    queue = SpillArray(job, np.uint32, 2 * sweep.vertices + 2, job.budget.spare // 8)
    histogram = job.budget.array(bound + 1, np.uint32)
    lists = ListCache(sweep, job.budget.spare, trace.tick)
    lists.fetch_all(wanted)
    waiting = 0
    for start, counts in support.batches():
        short = np.flatnonzero(counts < estimates.slice(start, start + len(counts))) + start
        queue.write(2 * waiting, np.repeat(short, 2))
        waiting += len(short)
    job.progress.stage(f"{trace.label}, by worklist", None, "steps")
    trace.record("worklist", follow(lists, estimates, support, queue, waiting, histogram))


def follow(
    lists: ListCache, estimates: SpillArray, support: SpillArray, queue: SpillArray, waiting: int, histogram: U32
) -> int:
    """Lower the `waiting` vertices at the even places of the queue, and all that follow. Returns the changes."""
    state, buffer = np.zeros(5, np.int64), np.empty(TUNING.batch_rows, np.uint32)
    state[_WAITING] = waiting
    vertices = _Vertices(estimates.words(), support.words(), queue.words())
    lists.run(_follow, lists.neighbors, lists.dependents, vertices, histogram, buffer, state)
    return int(state[_CHANGED])


@helper
def _tally(items: Words, start: int, stop: int, estimates: Words, old: int, histogram: U32, buffer: U32) -> None:
    for level in range(old + 1):
        histogram[level] = 0
    while start < stop:
        count = load(items, start, stop, buffer)
        for neighbor in buffer[:count]:
            histogram[min(get(estimates, neighbor), old)] += 1
        start += count


@kernel
def _follow(
    neighbors: CachedLists, dependents: CachedLists, vertices: _Vertices, histogram: U32, buffer: U32, state: I64
) -> int:
    estimates, support, queue = vertices
    work = 0
    while state[_WAITING] and work < _STEP:
        vertex = get(queue, 2 * state[_AT] + state[_SIDE])
        old = get(estimates, vertex)
        start, stop = locate(neighbors, vertex)
        if start == ABSENT:
            return vertex
        _tally(neighbors.items, start, stop, estimates, old, histogram, buffer)
        work += 1 + stop - start
        new, supporters = h_index(histogram, old)
        put(support, vertex, supporters)
        if new < old:
            put(estimates, vertex, new)
            state[_CHANGED] += 1
            start, stop = locate(dependents, vertex)
            while start < stop:
                count = load(dependents.items, start, stop, buffer)
                start += count
                for other in buffer[:count]:
                    estimate = get(estimates, other)
                    left = get(support, other) if new < estimate <= old else -1
                    if left >= estimate:
                        put(support, other, left - 1)
                        if left == estimate:
                            put(queue, 2 * state[_NEXT] + 1 - state[_SIDE], other)
                            state[_NEXT] += 1
        state[_AT] += 1
        if state[_AT] == state[_WAITING]:
            state[_SIDE], state[_AT], state[_WAITING], state[_NEXT] = 1 - state[_SIDE], 0, state[_NEXT], 0
    return PAUSED if state[_WAITING] else DONE
