"""Cascades one at a time on each thread, breadth first, over unpacked lists: in memory, or partly on disk."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.unpacked import unpack_all, unpacked_bytes
from streamcore.engine.sweep import Sweep
from streamcore.influence.model import (
    WEIGHT,
    Arcs,
    Model,
    cascade_key,
    chances_of,
    live_neighbors,
    may_spread,
    start_count,
    start_vertex,
)
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, Words, get, load
from streamcore.runtime.kernels.jit import I64, U8, U32, kernel, signed
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

# Takes finished cascades, from any thread and in any order: their numbers, sizes and members, end to end.
Sink = Callable[[I64, U32, U32], None]

_STEP = 1 << 22  # live arcs between returns to Python, for progress and Ctrl-C


class _Lists(NamedTuple):
    offsets: Longs
    neighbors: Words
    chances: Words


class _Room(NamedTuple):
    """One thread's."""

    reached: U8
    pressure: U32
    members: U32  # a batch of cascades, with room for one more of the largest size
    largest: int
    live: U32
    neighbors: U32  # a piece of a list that is on disk
    chances: U32


def bytes_in_memory(sweep: Sweep) -> int:
    """For all the lists, and for each thread's cascade."""
    return unpacked_bytes(sweep) + sweep.job.threads * (9 * sweep.vertices + 4 * TUNING.batch_rows)


class SingleCascades:
    """With `in_memory` false, the lists are in memory only while cascades run, and only as far as they fit."""

    method = "memory"

    def __init__(self, sweep: Sweep, model: Model, in_memory: bool = True) -> None:
        self._job, self._model, self._in_memory = sweep.job, model, in_memory
        lists = unpack_all(sweep, model.lengths, in_memory, partial(chances_of, model))
        self._arrays = lists.offsets, lists.items, lists.chances

    def run(self, start: int, stop: int, sink: Sink) -> None:
        self.run_some(numbered(start, stop, self._job.threads), sink, len(self._model.lengths), None)

    def run_some(self, batches: Iterable[I64], sink: Sink, largest: int, giants: SpillArray | None) -> None:
        """Cascades that pass `largest` are given up, and listed in `giants`."""
        job, model, count = self._job, self._model, len(self._model.lengths)
        sizes = count * (model.threshold and len(model.seeds) > 0), max(largest, len(model.seeds)) + TUNING.batch_rows
        rooms = [
            _Room(
                job.budget.array(count, np.uint8),
                job.budget.array(sizes[0], np.uint32),
                job.budget.array(sizes[1], np.uint32),
                max(largest, len(model.seeds)),
                np.empty(model.chunk + 1, np.uint32),
                np.empty(model.chunk, np.uint32),
                np.empty(model.chunk, np.uint32),
            )
            for _ in range(job.threads)
        ]
        if not self._in_memory:
            planner.make_resident(job, *self._arrays)
        lists = _Lists(self._arrays[0].longs(), self._arrays[1].words(), self._arrays[2].words())

        def work(task: Task[I64]) -> None:
            cascades, room = task.item, rooms[task.worker]
            while len(cascades):
                task.checkpoint()
                sizes = np.empty(len(cascades), np.uint32)
                done, used = _cascades(lists, model, cascades, sizes, room)
                whole = sizes[:done] > 0
                sink(cascades[:done][whole], sizes[:done][whole], room.members[:used])
                if giants is not None:
                    giants.append(cascades[:done][~whole])
                cascades = cascades[done:]

        each(batches, work, job.threads)
        if not self._in_memory:
            planner.spill(job, *self._arrays)


def numbered(start: int, stop: int, threads: int) -> Iterator[I64]:
    """A range of cascades in batches, small enough to keep all threads busy to the end."""
    for span in spans(start, stop, max(1, min(TUNING.batch_rows, (stop - start) // (8 * threads)))):
        yield np.arange(*span)


@kernel
def _cascades(lists: _Lists, model: Model, cascades: I64, sizes: U32, room: _Room) -> tuple[int, int]:
    """Run cascades while there is room. Returns their count, and their members'. A giant gets the size 0."""
    reached, pressure, members, largest, live, _, _ = room
    count = used = work = 0
    while count < len(sizes) and used + largest <= len(members) and work < _STEP:
        key, start = cascade_key(model, cascades[count]), used
        for index in range(start_count(model)):
            members[used] = start_vertex(model, key, index)
            reached[members[used]], used = 1, used + 1
        front, giant = start, False
        while front < used and not giant:
            vertex, front = signed(members[front]), front + 1
            if not may_spread(model, key, vertex):
                continue
            begin, before = get(lists.offsets, vertex), 0
            end = begin + signed(model.lengths[vertex])
            for at in range(begin, end, model.chunk):
                stop = min(end, at + model.chunk)
                neighbors, chances = lists.neighbors.resident[at:stop], lists.chances.resident[at:stop]
                if len(neighbors) < stop - at:
                    neighbors = room.neighbors[: load(lists.neighbors, at, stop, room.neighbors)]
                if model.source == WEIGHT and len(chances) < stop - at:
                    chances = room.chances[: load(lists.chances, at, stop, room.chances)]
                arcs = Arcs(neighbors, chances, (at - begin) // model.chunk, before)
                found = live_neighbors(model, key, vertex, arcs, pressure, live)
                before, work = signed(chances[-1]) if len(chances) else 0, work + found + 1
                for other in live[:found]:
                    giant |= not reached[other] and used - start == largest
                    if not reached[other] and not giant:
                        reached[other], members[used] = 1, other
                        used += 1
        for member in members[start:used]:
            reached[member] = 0
            if len(pressure):  # only ever with the lists in memory
                begin = get(lists.offsets, member)
                for other in lists.neighbors.resident[begin : begin + signed(model.lengths[member])]:
                    pressure[other] = 0
        used = start if giant else used
        sizes[count], count = used - start, count + 1
    return count, used
