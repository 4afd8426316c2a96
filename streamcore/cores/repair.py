"""Bringing core numbers up to date after edges have changed, by looking only near the changes.

First the ends of deleted edges fall, by the worklist, until every number has its support. Then, level by
level upwards, a search from the ends of inserted edges finds the vertices that can rise by one together.
It follows only vertices that still have enough neighbors, so it ends as soon as its starts have dropped out.
"""

import itertools
from typing import NamedTuple

import numpy as np

from streamcore.cores.bounds import last_of_levels, most_levels
from streamcore.cores.montresor import H_INDEX
from streamcore.engine import planner
from streamcore.engine.lists.list_cache import ABSENT, DONE, PAUSED, CachedLists, ListCache, locate
from streamcore.engine.planner import Use
from streamcore.engine.programs.gathering import Gatherer
from streamcore.engine.programs.worklist import Worklist
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get, load, put
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, subroutine
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph

_STEP = 1 << 20  # arcs between returns to Python
_VISIT_ARCS = 32  # that take as long as getting to a vertex does
_CHUNK = 4096  # of a list, read at once
_QUEUED, _ALIVE, _DOOMED, _OUT = range(1, 5)
_CALL, _LEAVE, _UNCALL = range(3)  # what a scan of a list does
_FRONT, _BACK, _SEEN, _PENDING = range(4)
_ROOT = 1 << 31  # so many calls that it is never forgotten


class _Search(NamedTuple):
    neighbors: CachedLists
    dependents: CachedLists
    symmetric: bool
    cores: Words
    marks: Words
    counts: Words  # while it is queued, the calls of vertices that are alive; then, its possible supporters
    queue: Words  # a ring
    seen: Words
    doomed: Words
    vertices: int
    lasts: I64  # the last vertex of each level or above
    buffer: U32
    state: I64


class _TooWideError(Exception):
    pass


def repair(job: Job, graph: Graph, mode: str, cores: SpillArray, deleted: U32, inserted: U32) -> bool:
    """Returns False, with the numbers spoilt, if so much is reached that starting again is quicker.

    The edges are pairs of rows, of which the first counts the second towards its degree. New vertices are at 0.
    """
    sweep, count, steps = Sweep(job, graph, mode), graph.vertices, itertools.count(1)
    arrays = planner.EqualArrays(job, count, 5, Use.EVEN)
    gatherer = Gatherer(sweep, H_INDEX, levels := most_levels(graph) + deleted.shape[1], ())

    def watch() -> None:
        if next(steps) * _STEP > 2 * sweep.arcs + TUNING.patience_arcs:
            raise _TooWideError

    def starts(edges: U32) -> U32:
        """An edge matters to an end only if the other is at least as high."""
        roots = np.unique(edges[0][cores.take(edges[0]) <= cores.take(edges[1])])
        lists.fetch(roots)
        return roots

    lists = ListCache(sweep, arrays.nbytes, watch)
    job.progress.stage("repairing core numbers", None, "steps")
    try:
        watch()
        _lower(lists, cores, starts(deleted), gatherer)
        _raise(lists, cores, starts(inserted), levels + 1, arrays)
    except _TooWideError:
        return False
    return True


def _lower(lists: ListCache, cores: SpillArray, roots: U32, gatherer: Gatherer) -> None:
    if len(roots):
        worklist = Worklist(gatherer, cores)
        worklist.add([roots])
        worklist.run(lists)


def _raise(lists: ListCache, cores: SpillArray, roots: U32, most: int, room: planner.EqualArrays) -> None:
    if not len(roots):
        return
    job, state = lists.sweep.job, np.zeros(4, np.int64)
    arrays = [room.new() for _ in range(5)]
    sides = lists.neighbors, lists.dependents, lists.sweep.symmetric
    lasts, buffer = last_of_levels(job, cores, most), np.empty(min(_CHUNK, TUNING.batch_rows), np.uint32)
    marks, counts, queue, seen, doomed = (array.words() for array in arrays)
    search = _Search(*sides, cores.words(), marks, counts, queue, seen, doomed, cores.length, lasts, buffer, state)
    levels, level, risen = cores.take(roots), -1, 0
    while risen or (levels > level).any():
        level = level + 1 if risen else int(levels[levels > level].min())
        _enqueue_roots(search, roots[levels == level])
        lists.run(_explore, search, level)
        risen = _promote(search, level)


@helper
def _call(search: _Search, vertex: int, calls: int) -> None:
    if get(search.marks, vertex) == 0:
        put(search.marks, vertex, _QUEUED)
        put(search.queue, search.state[_BACK] % search.vertices, vertex)
        search.state[_BACK] += 1
    put(search.counts, vertex, get(search.counts, vertex) + calls)


@helper
def _doom(search: _Search, vertex: int) -> None:
    put(search.marks, vertex, _DOOMED)
    put(search.doomed, search.state[_PENDING], vertex)
    search.state[_PENDING] += 1


@subroutine
def _scan(search: _Search, lists: CachedLists, vertex: int, level: int, action: int) -> int:
    """Act on the list's vertices of this level, and return how many could support a rise."""
    start, stop = locate(lists, vertex)
    supporters, last = 0, search.lasts[level]
    while start < stop:
        count = load(lists.items, start, stop, search.buffer)
        start += count
        for other in search.buffer[:count]:
            if other > last:
                return supporters
            core = get(search.cores, other)
            supporters += core > level
            if core == level:
                mark = get(search.marks, other)
                supporters += mark != _OUT
                if action == _CALL and mark <= _QUEUED:
                    _call(search, signed(other), 1)
                elif (action >= _LEAVE and mark == _QUEUED) or (action == _LEAVE and mark == _ALIVE):
                    left = get(search.counts, other) - 1
                    put(search.counts, other, left)
                    if mark == _ALIVE and left <= level:
                        _doom(search, signed(other))
    return supporters


@kernel
def _enqueue_roots(search: _Search, roots: U32) -> None:
    for root in roots:
        _call(search, signed(root), _ROOT)


@kernel
def _explore(search: _Search, level: int) -> int:
    state, work = search.state, 0
    while work < _STEP:
        if state[_PENDING]:
            state[_PENDING] -= 1
            vertex = get(search.doomed, state[_PENDING])
            put(search.marks, vertex, _OUT)
            work += _scan(search, search.dependents, vertex, level, _LEAVE)
            if not search.symmetric:
                _scan(search, search.neighbors, vertex, level, _UNCALL)
            continue
        if state[_FRONT] == state[_BACK]:
            return DONE
        vertex = get(search.queue, state[_FRONT] % search.vertices)
        called = get(search.counts, vertex) > 0
        if called and locate(search.neighbors, vertex)[0] == ABSENT:
            return vertex
        state[_FRONT] += 1
        put(search.marks, vertex, _ALIVE * called)
        if called:
            supporters = _scan(search, search.neighbors, vertex, level, _CALL)
            if not search.symmetric:
                _scan(search, search.dependents, vertex, level, _CALL)
            put(search.counts, vertex, supporters)
            put(search.seen, state[_SEEN], vertex)
            state[_SEEN] += 1
            work += _VISIT_ARCS + supporters
            if supporters <= level:
                _doom(search, vertex)
    return PAUSED


@kernel
def _promote(search: _Search, level: int) -> int:
    """Raise those that are left, and queue them for the next level."""
    risen = 0
    for index in range(search.state[_SEEN]):
        vertex = get(search.seen, index)
        if get(search.marks, vertex) == _ALIVE:
            put(search.cores, vertex, level + 1)
            search.lasts[level + 1] = max(search.lasts[level + 1], vertex)
            put(search.marks, vertex, 0)
            put(search.counts, vertex, 0)
            _call(search, vertex, _ROOT)
            risen += 1
    search.state[_SEEN] = 0
    return risen
