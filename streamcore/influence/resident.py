"""Cascades on a graph that fits in memory: each thread runs one at a time, breadth first."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep
from streamcore.influence.model import (
    WEIGHT,
    Arcs,
    Model,
    cascade_key,
    chances_of,
    live_neighbors,
    start_count,
    start_vertex,
)
from streamcore.runtime.instructions import prefetch
from streamcore.runtime.jit import I64, U8, U32, kernel, signed
from streamcore.runtime.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

# Takes finished cascades, from any thread and in any order: their numbers, sizes and members, end to end.
Sink = Callable[[I64, U32, U32], None]

_STEP = 1 << 22  # live arcs between returns to Python, for progress and Ctrl-C


class _Lists(NamedTuple):
    offsets: I64
    neighbors: U32
    chances: U32


class _Room(NamedTuple):
    """One thread's."""

    reached: U8
    pressure: U32
    members: U32  # a batch of cascades, with room for one more of any size
    live: U32


def resident_bytes(sweep: Sweep, model: Model) -> int:
    lists = 8 * (sweep.vertices + 1) + 4 * sweep.arcs * (1 + (model.source == WEIGHT))
    return lists + sweep.job.threads * (9 * sweep.vertices + 4 * TUNING.batch_rows)


class Resident:
    method = "memory"

    def __init__(self, sweep: Sweep, model: Model) -> None:
        job, count = sweep.job, sweep.vertices
        self._job, self._model = job, model
        offsets = job.budget.array(count + 1, np.int64)
        for start, stop in spans(0, count, TUNING.batch_rows):
            offsets[start + 1 : stop + 1] = np.cumsum(model.lengths[start:stop], dtype=np.int64) + offsets[start]
        chances = job.budget.array(sweep.arcs * (model.source == WEIGHT), np.uint32)
        self._lists = _Lists(offsets, job.budget.array(sweep.arcs, np.uint32), chances)

        def load(span: Span) -> None:
            at, before = int(offsets[span.first]), 0
            for window in span:
                self._lists.neighbors[at : at + len(window.neighbors)] = window.neighbors
                if len(chances):
                    chances[at : at + len(window.neighbors)] = sums = chances_of(model, window, before)
                    before = int(sums[-1])
                at += len(window.neighbors)

        sweep.run("loading", load)
        job.passes += 1
        self._rooms = [
            _Room(
                job.budget.array(count, np.uint8),
                job.budget.array(count * (model.threshold and len(model.seeds) > 0), np.uint32),
                job.budget.array(count + TUNING.batch_rows, np.uint32),
                np.empty(model.chunk + 1, np.uint32),
            )
            for _ in range(job.threads)
        ]

    def run(self, start: int, stop: int, sink: Sink) -> None:
        def work(task: Task[tuple[int, int]]) -> None:
            first, last = task.item
            room = self._rooms[task.worker]
            while first < last:
                task.checkpoint()
                sizes = np.empty(last - first, np.uint32)
                count, used = _cascades(self._lists, self._model, first, sizes, room)
                sink(np.arange(first, first + count), sizes[:count], room.members[:used])
                first += count

        step = max(1, min(TUNING.batch_rows, (stop - start) // (8 * self._job.threads)))
        each(spans(start, stop, step), work, self._job.threads)


@kernel
def _cascades(lists: _Lists, model: Model, first: int, sizes: U32, room: _Room) -> tuple[int, int]:
    """Run cascades while there is room. Returns their count, and their members'."""
    reached, pressure, members, live = room
    count = used = work = 0
    while count < len(sizes) and used + len(reached) <= len(members) and work < _STEP:
        key, start = cascade_key(model, first + count), used
        for index in range(start_count(model)):
            members[used] = start_vertex(model, key, index)
            reached[members[used]], used = 1, used + 1
        head = start
        while head < used:
            vertex = signed(members[head])
            head, begin, end = head + 1, lists.offsets[vertex], lists.offsets[vertex + 1]
            for at in range(begin, end, model.chunk):
                stop = min(end, at + model.chunk)
                before = signed(lists.chances[at - 1]) if len(lists.chances) and at > begin else 0
                arcs = Arcs(lists.neighbors[at:stop], lists.chances[at:stop], (at - begin) // model.chunk, before)
                found = live_neighbors(model, key, vertex, arcs, pressure, live)
                work += found + 1
                for other in live[:found]:
                    if not reached[other]:
                        reached[other], members[used] = 1, other
                        used += 1
                        prefetch(lists.offsets, other)
        for member in members[start:used]:
            reached[member] = 0
            if len(pressure):
                for other in lists.neighbors[lists.offsets[member] : lists.offsets[signed(member) + 1]]:
                    pressure[other] = 0
        sizes[count], count = used - start, count + 1
    return count, used
