"""The peels for every k at once: delete vertices from the lightest up, and keep the core numbers current.

Li, Qin, Yu and Mao, "Influential Community Search in Large Networks", 2015, algorithms 5 to 7. A vertex is
a key at every level up to its core number when it is deleted. When its core number falls from k, it joins
that deletion's group at level k. Vertices are places here, so a sorted list's live part is a prefix.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.lists.unpacked import ListCells, Lists
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray, get, load
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, U64, kernel, signed, subroutine, unsigned
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.windows.runs import find_lists

_STEP = 1 << 24  # arcs between returns to Python, for progress and Ctrl-C
_FIRST_READ = 256  # neighbors; often all the live ones
_KEY, _WAITING = range(2)


class Falls(NamedTuple):
    """Level k's falls are rows ends[k - 1] to ends[k], by ascending key."""

    ends: I64
    keys: SpillArray
    vertices: SpillArray


class _Cores(NamedTuple):
    levels: U32
    support: U32  # live neighbors at its level or above
    waiting: U32


def lists_by_place(sweep: Sweep, ranking: Ranking) -> Lists:
    job = sweep.job
    sorter = planner.sorter(job, sweep.arcs)
    lists = Lists(job, ranking.count)

    def collect(span: Span) -> None:
        for window in span:
            keys = np.empty(len(window.neighbors), np.uint64)
            _arcs_by_place(window, ranking.ranks.resident, ranking.count, keys)
            sorter.add(span.worker, keys)

    def append(keys: U64, _: U64, task: Task[Any]) -> None:
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                neighbors, vertices = keys[start:stop].view("<u4").reshape(-1, 2).T.copy()
                lists.append(*find_lists(vertices), neighbors)

    sweep.run("ordering lists by weight", collect)
    sorter.finish().drain(append)
    lists.finish()
    return lists


def peel_all_k(job: Job, lists: Lists, levels: U32, top: int) -> Falls:
    """`levels` are the core numbers by place, up to `top`. Each ends as what it was at its deletion."""
    count = len(levels)
    cores = _Cores(levels, job.budget.array(count, np.uint32), job.budget.array(count, np.uint32))
    sorter = planner.sorter(job, int(levels.sum(dtype=np.int64)), Use.COLD, valued=True)
    buffer, ends = np.empty(TUNING.batch_rows, np.uint32), job.budget.array(top + 1, np.int64)
    planner.make_resident(job, lists.offsets, lists.items)
    for start, stop in spans(0, count, TUNING.batch_rows):
        _count_support(lists.cells(), cores, start, stop, buffer)
    keys, vertices = np.empty(TUNING.batch_rows, np.uint64), np.empty(TUNING.batch_rows, np.uint64)
    state = np.array([count, 0])
    job.progress.stage("peeling every level", count, "vertices")
    while (before := int(state[_KEY])) or state[_WAITING]:
        found = _delete(lists.cells(), cores, state, keys, vertices, ends, buffer)
        sorter.add(0, keys[:found], vertices[:found])
        job.progress.advance(before - int(state[_KEY]))
    del cores
    planner.spill(job, lists.offsets, lists.items)
    falls = Falls(np.cumsum(ends, out=ends), SpillArray(job, np.uint32), SpillArray(job, np.uint32))

    def append(keys: U64, vertices: U64, task: Task[Any]) -> None:
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                falls.keys.append(keys[start:stop].astype(np.uint32))
                falls.vertices.append(vertices[start:stop].astype(np.uint32))

    sorter.finish().drain(append)
    return falls


@kernel
def _arcs_by_place(window: Window, ranks: U32, candidates: int, keys: U64) -> None:
    for row in range(len(window.vertices)):
        high = unsigned(candidates - signed(ranks[window.vertices[row]])) << unsigned(32)
        for arc in range(window.offsets[row], window.offsets[row + 1]):
            keys[arc] = high | unsigned(candidates - signed(ranks[window.neighbors[arc]]))


@subroutine
def _visit(
    lists: ListCells, cores: _Cores, vertex: int, live: int, low: int, high: int, state: I64, buffer: U32
) -> int:
    """Take support from the live neighbors whose level is above `low` and at most `high`.

    Sets the vertex's own support at level `low`, and returns the arcs seen.
    """
    levels, support, waiting = cores
    first = start = get(lists.offsets, vertex)
    stop, own, size = get(lists.offsets, vertex + 1), 0, _FIRST_READ
    while start < stop:
        count = load(lists.items, start, min(stop, start + size), buffer)
        start, size = start + count, 4 * count
        for other in buffer[:count]:
            if other >= live:
                stop = start
                break
            level = levels[other]
            own += level >= low
            if (low < level) & (level <= high):
                support[other] -= 1
                if signed(support[other]) + 1 == level:
                    waiting[state[_WAITING]] = other
                    state[_WAITING] += 1
    support[vertex] = own
    return start - first + 1


@kernel
def _count_support(lists: ListCells, cores: _Cores, start: int, stop: int, buffer: U32) -> None:
    for vertex in range(start, stop):
        level = signed(cores.levels[vertex])
        _visit(lists, cores, vertex, len(cores.levels), level, level, lists.offsets.resident, buffer)


@kernel
def _delete(lists: ListCells, cores: _Cores, state: I64, keys: U64, vertices: U64, counts: I64, buffer: U32) -> int:
    """Go on for a step, and return the number of falls. One deletion lowers a core number by one at most."""
    found = work = 0
    while found < len(keys) and work < _STEP and (state[_KEY] or state[_WAITING]):
        if state[_WAITING]:
            state[_WAITING] -= 1
            vertex = signed(cores.waiting[state[_WAITING]])
            high = signed(cores.levels[vertex])
            low = cores.levels[vertex] = high - 1
            keys[found], vertices[found] = unsigned(high) << unsigned(32) | unsigned(state[_KEY]), vertex
            counts[high] += 1
            found += 1
        else:
            state[_KEY] -= 1
            vertex = state[_KEY]
            low, high = 0, signed(cores.levels[vertex])
        work += _visit(lists, cores, vertex, state[_KEY], low, high, state, buffer)
    return found
