"""The end of a slow convergence: follow the changes vertex by vertex, instead of pass by pass.

On a path or a mesh a change travels one step in each pass, and passes cost whole windows. Here the
lists are unpacked once, and each vertex counts the neighbors that support its estimate. It is looked at
again only when the count falls below the estimate. Nothing has to fit in memory.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.fixed_point import h_index
from streamcore.engine.lists import ListCells, unpack
from streamcore.engine.sweep import Sweep, Wanted
from streamcore.engine.trace import Trace
from streamcore.runtime.column import Column, Words, get, load, put, share_memory
from streamcore.runtime.jit import I64, U32, helper, kernel
from streamcore.runtime.tuning import TUNING

_STEP = 1 << 18  # arcs and vertices between returns to Python, for progress and Ctrl-C
_SIDE, _AT, _WAITING, _NEXT, _CHANGED = range(5)


class _Vertices(NamedTuple):
    estimates: Words
    support: Words  # never more than the true count; below the estimate exactly while queued
    queue: Words  # this round's vertices and the next round's, interleaved


def finish_by_worklist(
    sweep: Sweep, estimates: Column, support: Column, bound: int, wanted: Wanted, trace: Trace
) -> None:
    """Make the estimates exact. `wanted` covers every vertex whose estimate could fall."""
    job = sweep.job
    sides = unpack(sweep, wanted)
    histogram = job.budget.array(bound + 1, np.uint32)
    buffer = np.empty(TUNING.batch_rows, np.uint32)
    queue = Column(job, np.uint32, 2 * sweep.vertices + 2, job.budget.spare // 8)
    share_memory(job, job.budget.spare, *(side.offsets for side in sides), *(side.items for side in sides))

    state = np.zeros(5, np.int64)
    for start, counts in support.batches():
        short = np.flatnonzero(counts < estimates.slice(start, start + len(counts))) + start
        queue.write(2 * int(state[_WAITING]), np.repeat(short, 2))
        state[_WAITING] += len(short)
    vertices = _Vertices(estimates.words(), support.words(), queue.words())
    job.progress.stage(f"{trace.label}, by worklist")
    while state[_WAITING]:
        job.progress.advance(_follow(sides[0].cells(), sides[-1].cells(), vertices, histogram, buffer, state))
    trace.record("worklist", int(state[_CHANGED]))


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
    neighbors: ListCells, dependents: ListCells, vertices: _Vertices, histogram: U32, buffer: U32, state: I64
) -> int:
    estimates, support, queue = vertices
    work = 0
    while state[_WAITING] and work < _STEP:
        vertex = get(queue, 2 * state[_AT] + state[_SIDE])
        old = get(estimates, vertex)
        start, stop = get(neighbors.offsets, vertex), get(neighbors.offsets, vertex + 1)
        _tally(neighbors.items, start, stop, estimates, old, histogram, buffer)
        work += 1 + stop - start
        new, supporters = h_index(histogram, old)
        put(support, vertex, supporters)
        if new < old:
            put(estimates, vertex, new)
            state[_CHANGED] += 1
            start, stop = get(dependents.offsets, vertex), get(dependents.offsets, vertex + 1)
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
    return work
