"""Forward cascades one at a time, with what each seed adds and with their live arcs.

The seeds join one after another, and each spreads to its end. Under a threshold model, a vertex's live arc is the one
that takes it past its threshold. That has the chance of its weight, as in the model's form with live arcs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.loading.arcs import Arcs, ArcsView
from streamcore.engine.planner import Use
from streamcore.influence.cascades.step import (
    PAUSE,
    RUNNING,
    Slots,
    Step,
    advance,
    begin,
    crosses,
    is_spent,
    new_slots,
    new_step,
)
from streamcore.influence.model import Model, cascade_key, is_blocked
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, Words, get, is_absent, put
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.structures.small_map import first_cell
from streamcore.runtime.tuning import TUNING

MEMBER_COST = 8  # in arcs
_REACHED = 1 << 32  # in a mark, above the vertex's node. Without it, the mark is its pressure
_MARK_BITS = 33


class LiveCounts(Record):
    nodes: int
    arcs: int
    starts: int
    closed: int  # nodes whose arcs are all known
    stamp: int  # of the cascade
    work: int


class LiveGraph(NamedTuple):
    """Some cascades side by side. A *node* is a vertex in one of them. They are numbered as they were reached."""

    vertices: Words  # by node
    ends: Longs  # of its arcs
    heads: Words  # by arc: a node
    starts: Words  # the seeds' nodes


class LiveArrays(NamedTuple):
    """The same, as Python sees it."""

    vertices: SpillArray
    ends: SpillArray
    heads: SpillArray
    starts: SpillArray

    @staticmethod
    def of(job: Job, nodes: int, arcs: int, nbytes: int) -> "LiveArrays":
        shapes = (np.uint32, nodes, 4), (np.int64, nodes, 8), (np.uint32, arcs, 6), (np.uint32, nodes, 2)
        return LiveArrays._make(SpillArray(job, dtype, size, nbytes * share // 20) for dtype, size, share in shapes)

    @property
    def view(self) -> LiveGraph:
        return LiveGraph(self.vertices.words(), self.ends.longs(), self.heads.words(), self.starts.words())


class _Marks(NamedTuple):
    """For each vertex. The first that falls on a cell in a cascade keeps its mark there, and any other in `rest`."""

    owners: I64  # the stamp, above the vertex
    cells: I64
    rest: Longs  # the stamp, above the mark


class _Walker(NamedTuple):
    slots: Slots  # one for each entry of the step, so that an arc tells its tail
    step: Step
    marks: _Marks
    live: LiveGraph
    counts: LiveCounts


class CascadeSums(NamedTuple):
    """Of some cascades."""

    gains: I64  # by seed, in all together
    totals: I64  # by cascade
    work: int


class LiveCascades:
    """It takes half of the memory that is spare. With `record`, cascades keep their arcs."""

    def __init__(self, job: Job, model: Model, arcs: Arcs, listed: int, record: bool = False) -> None:
        self._job, self._model, self._arcs, self._record = job, model, arcs, record
        room, most, size = planner.share(job, Use.EVEN) // job.threads, TUNING.cascade_entries, TUNING.list_batch_arcs
        nodes, marks_bytes = model.vertices + most, room // 2 if record else room * 2 // 3
        self._rests = [SpillArray(job, np.int64, model.vertices, marks_bytes) for _ in range(job.threads)]
        self._live = [
            LiveArrays.of(job, nodes, listed + most, room - marks_bytes)
            if record
            else LiveArrays.of(job, 0, 0, 0)._replace(vertices=SpillArray(job, np.uint32, nodes, room - marks_bytes))
            for _ in self._rests
        ]
        self._walkers = [
            _Walker(
                slots=new_slots(job.budget, size),
                step=new_step(job.budget, size, not arcs.in_memory),
                marks=_Marks(job.budget.array(most, np.int64), job.budget.array(most, np.int64), rest.longs()),
                live=live.view,
                counts=LiveCounts(),
            )
            for rest, live in zip(self._rests, self._live, strict=True)
        ]

    def run(
        self,
        cascades: range,
        seeds: U32,
        units: SpillArray | None,
        take: Callable[[CascadeSums], object],
        keep: Callable[[LiveArrays, LiveCounts], object] = lambda *_: None,
    ) -> None:
        """Both are called on all threads. `units` are the vertices' worths, whose sum over the cascades must fit."""
        job, worths = self._job, Longs(np.zeros(0, np.int64)) if units is None else units.longs()

        def work(task: Task[tuple[int, int]]) -> None:
            (start, stop), walker = task.item, self._walkers[task.worker]
            gains, totals, done = np.zeros(len(seeds), np.int64), np.zeros(stop - start, np.int64), 0
            walker.counts.work = 0
            while done < len(totals):
                asked = seeds, worths, self._record * TUNING.cascade_entries, start + done, gains, totals[done:]
                done += _spread(self._model, self._arcs.view, walker, *asked)
                keep(self._live[task.worker], walker.counts)
                task.checkpoint()
            take(CascadeSums(gains, totals, walker.counts.work))
            job.progress.advance(stop - start)

        with self._arcs.loaded():
            size = min(TUNING.batch_rows, 1 + len(cascades) // (8 * job.threads))
            each(spans(cascades.start, cascades.stop, size), work, job.threads)


@helper
def _mark_of(marks: _Marks, stamp: int, vertex: int) -> int:
    cell = first_cell(vertex, len(marks.cells))
    if marks.owners[cell] >> 32 != stamp:
        return 0
    if marks.owners[cell] & 0xFFFFFFFF == vertex:
        return signed(marks.cells[cell])
    stamped = get(marks.rest, vertex)
    return stamped & (1 << _MARK_BITS) - 1 if stamped >> _MARK_BITS == stamp else 0


@helper
def _set_mark(marks: _Marks, stamp: int, vertex: int, mark: int) -> None:
    cell = first_cell(vertex, len(marks.cells))
    if marks.owners[cell] >> 32 != stamp or marks.owners[cell] & 0xFFFFFFFF == vertex:
        marks.owners[cell], marks.cells[cell] = stamp << 32 | vertex, mark
    else:
        put(marks.rest, vertex, stamp << _MARK_BITS | mark)


@helper
def _node_of(walker: _Walker, vertex: int, mark: int) -> int:
    """It gets one, if it has not been reached."""
    counts = walker.counts
    if mark >= _REACHED:
        return mark - _REACHED
    _set_mark(walker.marks, counts.stamp, vertex, _REACHED + counts.nodes)
    put(walker.live.vertices, counts.nodes, vertex)
    counts.nodes += 1
    return counts.nodes - 1


@helper
def _close_before(walker: _Walker, node: int) -> None:
    for earlier in range(walker.counts.closed, node):
        put(walker.live.ends, earlier, walker.counts.arcs)
    walker.counts.closed = node


@helper
def _expand(model: Model, graph: ArcsView, walker: _Walker, key: int, front: int, is_recorded: bool) -> int:
    """Try the arcs of the nodes from `front` on, as many as a step holds. Returns the next."""
    slots, step, marks, live, counts = walker
    count = min(counts.nodes - front, len(step.vertices))
    for entry in range(count):
        step.slots[entry], step.vertices[entry] = entry, get(live.vertices, front + entry)
        slots.keys[entry], slots.statuses[entry], slots.arcs[entry] = key, RUNNING, 0
    begin(model, graph, slots, step, count)
    while not is_spent(step):
        found, tried = advance(model, graph, slots, step)
        counts.work += tried
        for index in range(found):
            vertex = signed(step.heads[index])
            mark, is_live = _mark_of(marks, counts.stamp, vertex), not is_blocked(model, vertex)
            if model.threshold and (mark >= _REACHED or not is_live):
                continue
            if model.threshold:
                is_live, pressure = crosses(step.weights[index], mark)
                _set_mark(marks, counts.stamp, vertex, pressure)
            if is_live:
                head = _node_of(walker, vertex, mark)
                if is_recorded:
                    _close_before(walker, front + signed(step.head_slots[index]))
                    put(live.heads, counts.arcs, head)
                    counts.arcs += 1
    if is_recorded:
        _close_before(walker, front + count)
    counts.work += MEMBER_COST * count
    return front + count


@kernel
def _spread(
    model: Model,
    graph: ArcsView,
    walker: _Walker,
    seeds: U32,
    worths: Longs,
    room: int,
    first: int,
    gains: I64,
    totals: I64,
) -> int:
    """Returns how many cascades it has run. With `room`, they are recorded until they have so many nodes or arcs."""
    counts, began = walker.counts, walker.counts.work
    counts.nodes = counts.arcs = counts.starts = counts.closed = 0
    for done in range(len(totals)):
        if counts.work - began > PAUSE or (room and max(counts.nodes, counts.arcs) >= room):
            return done
        key, counts.stamp, counts.nodes = cascade_key(model, first + done), counts.stamp + 1, counts.nodes * (room > 0)
        for place in range(len(seeds)):
            before = front = counts.nodes
            start = _node_of(walker, signed(seeds[place]), _mark_of(walker.marks, counts.stamp, signed(seeds[place])))
            if room:
                put(walker.live.starts, counts.starts, start)
                counts.starts += 1
            while front < counts.nodes:
                front = _expand(model, graph, walker, key, front, room > 0)
            gain = front - before if is_absent(worths) else 0
            for node in range(before, before if is_absent(worths) else front):
                gain += get(worths, get(walker.live.vertices, node))
            gains[place] += gain
            totals[done] += gain
    return len(totals)
