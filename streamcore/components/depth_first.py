"""Strong components by one depth-first search: Pearce, "A space-efficient algorithm for finding strongly connected
components", 2016.

A vertex's rank is 0 until it is found. It is then the count of open vertices, and falls to the least rank that it
reaches. Finished components get ranks from the top down, which no open vertex can have.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.reading import ListReader, new_reader, next_arcs, prefetch_offsets, resume_list
from streamcore.engine.loading.whole import load_lists
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.traversal.values import Values, ValuesView, set_value, value_of, values_of
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, Words, get, put
from streamcore.runtime.kernels.jit import I64, helper, kernel, signed
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.tuning import TUNING


class _Place(Record):
    next_start: int
    depth: int
    waiting: int  # vertices that are done, in components that are not
    open: int
    components: int


class _Stacks(NamedTuple):
    path: Longs  # for each vertex on it: its number << 32 | its arcs that are done << 1 | whether its rank has fallen
    waiting: Words


def by_depth_first(sweep: Sweep) -> SpillArray:
    """For each vertex, a number of its component that is below the count of vertices."""
    job, count = sweep.job, sweep.vertices
    ranks = Values(job, SpillArray(job, np.uint32, count), planner.share(job, Use.HOT))
    lists = load_lists(sweep, "loading", beside=planner.share(job, Use.COLD))
    path, waiting = planner.new_array(job, np.int64, count, Use.HOT), planner.new_array(job, np.uint32, count)
    reader, place, seen = new_reader(lists), _Place(), np.empty(TUNING.list_batch_arcs, np.int64)
    job.progress.stage("searching", count, "vertices")
    while place.next_start < count or place.depth:
        lists.measure_reads()
        stacks = _Stacks(path.longs(), waiting.words())
        job.progress.advance(_search(reader, ranks.view, stacks, place, seen, TUNING.batch_rows))
        if ranks.is_full:
            ranks.flush()
    numbers = SpillArray(job, np.uint32)
    for _, batch in ranks.parts():
        numbers.append(batch - np.uint32(1))
    return numbers


@helper
def _enter(ranks: ValuesView, stacks: _Stacks, place: _Place, vertex: int) -> None:
    place.open += 1
    set_value(ranks, vertex, place.open, True)
    put(stacks.path, place.depth, vertex << 32)
    place.depth += 1


@helper
def _close_component(ranks: ValuesView, stacks: _Stacks, place: _Place, root: int, rank: int) -> None:
    number = ranks.pages.paging.length - place.components
    while place.waiting and value_of(ranks, get(stacks.waiting, place.waiting - 1)) >= rank:
        place.waiting -= 1
        set_value(ranks, get(stacks.waiting, place.waiting), number, True)
    set_value(ranks, root, number, True)
    place.open, place.components = rank - 1, place.components + 1


@kernel
def _search(reader: ListReader, ranks: ValuesView, stacks: _Stacks, place: _Place, seen: I64, steps: int) -> int:
    """Returns how many vertices it has finished in so many steps."""
    finished = 0
    for _ in range(steps):
        if place.depth == 0:
            if place.next_start == ranks.pages.paging.length:
                break
            if value_of(ranks, place.next_start) == 0:
                _enter(ranks, stacks, place, place.next_start)
            place.next_start += 1
            continue
        frame = get(stacks.path, place.depth - 1)
        vertex, done, has_fallen, child = frame >> 32 & 0xFFFFFFFF, frame >> 1 & 0x7FFFFFFF, frame & 1, -1
        least = rank = value_of(ranks, vertex)
        resume_list(reader, vertex, done)
        while child < 0 and next_arcs(reader):
            values_of(ranks, reader.neighbors, reader.batch.arcs, seen)
            for arc in range(reader.batch.arcs):
                if seen[arc] == 0:
                    child = signed(reader.neighbors[arc])
                    prefetch_offsets(reader.lists, child)
                    break
                least, done = min(least, seen[arc]), done + 1
        if least < rank:
            set_value(ranks, vertex, least, True)
            has_fallen = 1
        if child >= 0:  # its arc is looked at again, once it has a rank
            put(stacks.path, place.depth - 1, vertex << 32 | done << 1 | has_fallen)
            _enter(ranks, stacks, place, child)
            continue
        place.depth, finished = place.depth - 1, finished + 1
        if has_fallen:
            put(stacks.waiting, place.waiting, vertex)
            place.waiting += 1
        else:
            _close_component(ranks, stacks, place, vertex, rank)
    return finished
