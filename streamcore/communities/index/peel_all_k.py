"""The peels for every k at once: delete vertices from the lightest up, and keep the core numbers current.

Li, Qin, Yu and Mao, "Influential Community Search in Large Networks", 2015, algorithms 5 to 7. A vertex is
a key at every level up to its core number when it is deleted. When its core number falls from k, it joins
that deletion's group at level k. Vertices are places here, so a sorted list's live part is a prefix.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.derive import derive
from streamcore.engine.lists.reading import ListReader, new_reader, next_arcs, open_list
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.whole import load_selection
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import neighbors_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.tuning import TUNING

_STEP = 1 << 24  # arcs between returns to Python, for progress and Ctrl-C


class Falls(NamedTuple):
    """Level k's falls are rows ends[k - 1] to ends[k], by ascending key."""

    ends: I64
    keys: SpillArray
    vertices: SpillArray


class _Progress(Record):
    key: int  # the vertices before it are live
    waiting: int


class _Cores(NamedTuple):
    levels: U32
    support: U32  # live neighbors at its level or above
    waiting: U32


def lists_by_place(sweep: Sweep, ranking: Ranking) -> Lists:
    """They are all on disk."""
    job, places = sweep.job, SpillArray(sweep.job, np.uint32)
    for _, ranks in ranking.ranks.parts():
        places.append(ranking.count + 1 - ranks.astype(np.int64))
    by_place = Sweep(job, derive(sweep, merge_by=places, in_order=True).graph)
    load_selection(by_place, "loading", lists := by_place.empty_lists()[0], neighbors_of)
    return lists


def peel_all_k(job: Job, lists: Lists, levels: U32, top: int) -> Falls:
    """`levels` are the core numbers by place, up to `top`. Each ends as what it was at its deletion."""
    count = len(levels)
    cores = _Cores(levels, job.budget.array(count, np.uint32), job.budget.array(count, np.uint32))
    sorter = planner.sorter(job, int(levels.sum(dtype=np.int64)), Use.COLD, valued=True)
    ends = job.budget.array(top + 1, np.int64)
    lists.hold_all(job)
    reader, state = new_reader(lists), _Progress(key=count)
    for start, stop in spans(0, count, TUNING.batch_rows):
        _count_support(reader, cores, start, stop, state)
    keys, vertices = np.empty(TUNING.batch_rows, np.uint64), np.empty(TUNING.batch_rows, np.uint64)
    job.progress.stage("peeling every level", count, "vertices")
    while (before := state.key) or state.waiting:
        found = _delete(reader, cores, state, keys, vertices, ends)
        sorter.add(0, keys[:found], vertices[:found])
        job.progress.advance(before - state.key)
    del cores, reader
    lists.release(job)
    falls = Falls(np.cumsum(ends, out=ends), SpillArray(job, np.uint32), SpillArray(job, np.uint32))

    def append(keys: U64, vertices: U64, task: Task[Any]) -> None:
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                falls.keys.append(keys[start:stop].astype(np.uint32))
                falls.vertices.append(vertices[start:stop].astype(np.uint32))

    sorter.finish().drain(append)
    return falls


@helper
def _visit(lists: ListReader, cores: _Cores, vertex: int, live: int, low: int, high: int, state: _Progress) -> int:
    """Take support from the live neighbors whose level is above `low` and at most `high`.

    Sets the vertex's own support at level `low`, and returns the arcs seen.
    """
    levels, support, waiting = cores
    open_list(lists, vertex)
    own, seen, is_past = 0, 1, False
    while not is_past and next_arcs(lists):
        batch = lists.neighbors[: lists.batch.arcs]
        seen, is_past = seen + len(batch), batch[-1] >= live
        for other in batch:
            if other >= live:
                break
            level = levels[other]
            own += level >= low
            if (low < level) & (level <= high):
                support[other] -= 1
                if signed(support[other]) + 1 == level:
                    waiting[state.waiting] = other
                    state.waiting += 1
    support[vertex] = own
    return seen


@kernel
def _count_support(lists: ListReader, cores: _Cores, start: int, stop: int, state: _Progress) -> None:
    for vertex in range(start, stop):
        level = signed(cores.levels[vertex])
        _visit(lists, cores, vertex, len(cores.levels), level, level, state)


@kernel
def _delete(lists: ListReader, cores: _Cores, state: _Progress, keys: U64, vertices: U64, counts: I64) -> int:
    """Go on for a step, and return the number of falls. One deletion lowers a core number by one at most."""
    found = work = 0
    while found < len(keys) and work < _STEP and (state.key or state.waiting):
        if state.waiting:
            state.waiting -= 1
            vertex = signed(cores.waiting[state.waiting])
            high = signed(cores.levels[vertex])
            low = cores.levels[vertex] = high - 1
            keys[found], vertices[found] = unsigned(high) << unsigned(32) | unsigned(state.key), vertex
            counts[high] += 1
            found += 1
        else:
            state.key -= 1
            vertex = state.key
            low, high = 0, signed(cores.levels[vertex])
        work += _visit(lists, cores, vertex, state.key, low, high, state)
    return found
