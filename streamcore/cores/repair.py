"""Bringing core numbers up to date after edges have changed, by looking only near the changes.

First the ends of deleted edges fall, by the worklist, until every number has its support. Then, level by
level upwards, a search from the ends of inserted edges finds the vertices that can rise by one together.
It follows only vertices that still have enough neighbors, so it ends as soon as its starts have dropped out.
"""

from typing import NamedTuple

import numpy as np

from streamcore.cores.bounds import last_of_levels, most_levels
from streamcore.cores.montresor import H_INDEX
from streamcore.engine import planner
from streamcore.engine.lists.reading import ListReader, next_arcs, open_list
from streamcore.engine.lists.store import ABSENT
from streamcore.engine.loading.on_demand import DONE, PAUSED, ListsOnDemand
from streamcore.engine.planner import Use
from streamcore.engine.programs.gathering import Gatherer
from streamcore.engine.programs.worklist import Worklist, worklist_bytes
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get, put
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, subroutine
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph

_STEP = 1 << 20  # arcs between returns to Python
_VISIT_ARCS = 32  # that take as long as getting to a vertex does
_QUEUED, _ALIVE, _DOOMED, _OUT = range(1, 5)
_CALL, _LEAVE, _UNCALL = range(3)  # what a scan of a list does
_ROOT = 1 << 31  # so many calls that it is never forgotten


class _Repairing(Record):
    front: int  # of the queue
    back: int
    seen: int
    pending: int  # among the doomed


class _Search(NamedTuple):
    neighbors: ListReader
    dependents: ListReader
    symmetric: bool
    cores: Words
    marks: Words
    counts: Words  # while it is queued, the calls of vertices that are alive; then, its possible supporters
    queue: Words  # a ring
    seen: Words
    doomed: Words
    vertices: int
    lasts: I64  # the last vertex of each level or above
    state: _Repairing


class _TooWideError(Exception):
    pass


def repair(job: Job, graph: Graph, mode: str, cores: SpillArray, deleted: U32, inserted: U32) -> bool:
    """Returns False, with the numbers spoilt, if so much is reached that starting again is quicker.

    The edges are pairs of rows, of which the first counts the second towards its degree. New vertices are at 0.
    """
    sweep, count, work = Sweep(job, graph, mode), graph.vertices, 0
    arrays = planner.EqualArrays(job, count, 5, Use.EVEN)
    gatherer = Gatherer(sweep, H_INDEX, levels := most_levels(graph) + deleted.shape[1], ())

    def watch(steps: int = _STEP, _: object = None) -> None:
        nonlocal work
        if (work := work + steps) > 2 * sweep.arcs + TUNING.patience_arcs:
            raise _TooWideError

    def starts(edges: U32) -> U32:
        """An edge matters to an end only if the other is at least as high."""
        roots = np.unique(edges[0][cores.take(edges[0]) <= cores.take(edges[1])])
        lists.fetch(roots)
        return roots

    lists = ListsOnDemand(sweep, arrays.nbytes + worklist_bytes(count), watch)
    job.progress.stage("repairing core numbers", None, "steps")
    try:
        watch()
        if len(roots := starts(deleted)):
            Worklist(gatherer, cores, [roots]).run_nearby(lists, watch)
        _raise(lists, cores, starts(inserted), levels + 1, arrays)
    except _TooWideError:
        return False
    return True


def _raise(lists: ListsOnDemand, cores: SpillArray, roots: U32, most: int, room: planner.EqualArrays) -> None:
    if not len(roots):
        return
    marks, counts, queue, seen, doomed = (room.new() for _ in range(5))
    search = _Search(
        neighbors=lists.neighbors,
        dependents=lists.dependents,
        symmetric=lists.sweep.symmetric,
        cores=cores.words(),
        marks=marks.words(),
        counts=counts.words(),
        queue=queue.words(),
        seen=seen.words(),
        doomed=doomed.words(),
        vertices=cores.length,
        lasts=last_of_levels(lists.sweep.job, cores, most),
        state=_Repairing(),
    )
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
        put(search.queue, search.state.back % search.vertices, vertex)
        search.state.back += 1
    put(search.counts, vertex, get(search.counts, vertex) + calls)


@helper
def _doom(search: _Search, vertex: int) -> None:
    put(search.marks, vertex, _DOOMED)
    put(search.doomed, search.state.pending, vertex)
    search.state.pending += 1


@subroutine
def _scan(search: _Search, lists: ListReader, vertex: int, level: int, action: int) -> int:
    """Act on the list's vertices of this level, and return how many could support a rise."""
    open_list(lists, vertex)
    supporters, last = 0, search.lasts[level]
    while next_arcs(lists):
        for other in lists.neighbors[: lists.batch.arcs]:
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
        if state.pending:
            state.pending -= 1
            vertex = get(search.doomed, state.pending)
            put(search.marks, vertex, _OUT)
            work += _scan(search, search.dependents, vertex, level, _LEAVE)
            if not search.symmetric:
                _scan(search, search.neighbors, vertex, level, _UNCALL)
            continue
        if state.front == state.back:
            return DONE
        vertex = get(search.queue, state.front % search.vertices)
        called = get(search.counts, vertex) > 0
        if called and open_list(search.neighbors, vertex) == ABSENT:
            return vertex
        state.front += 1
        put(search.marks, vertex, _ALIVE * called)
        if called:
            supporters = _scan(search, search.neighbors, vertex, level, _CALL)
            if not search.symmetric:
                _scan(search, search.dependents, vertex, level, _CALL)
            put(search.counts, vertex, supporters)
            put(search.seen, state.seen, vertex)
            state.seen += 1
            work += _VISIT_ARCS + supporters
            if supporters <= level:
                _doom(search, vertex)
    return PAUSED


@kernel
def _promote(search: _Search, level: int) -> int:
    """Raise those that are left, and queue them for the next level."""
    risen = 0
    for index in range(search.state.seen):
        vertex = get(search.seen, index)
        if get(search.marks, vertex) == _ALIVE:
            put(search.cores, vertex, level + 1)
            search.lasts[level + 1] = max(search.lasts[level + 1], vertex)
            put(search.marks, vertex, 0)
            put(search.counts, vertex, 0)
            _call(search, vertex, _ROOT)
            risen += 1
    search.state.seen = 0
    return risen
