"""Many small cascades that advance together, breadth first. A hash table holds what each has reached."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.arcs import Arcs, ArcsView
from streamcore.engine.window import CERTAIN
from streamcore.influence.cascades.step import (
    CROWDED,
    GIANT,
    PAUSE,
    READ_COST,
    RUNNING,
    SLOT_BYTES,
    STEP_BYTES,
    STOPPED,
    Finished,
    Slots,
    Step,
    advance,
    begin,
    crosses,
    first_slots,
    has_pressure,
    is_spent,
    new_slots,
    new_step,
)
from streamcore.influence.model import Model, cascade_key, is_blocked
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.structures.small_map import Places, first_cell, place_of, probe_by
from streamcore.runtime.tuning import TUNING

_ENTRIES_PER_SLOT, _ENTRIES_PER_ARC = 4, 8
ENTRY_BYTES = 8 + 2 * 12 + 2 * SLOT_BYTES // _ENTRIES_PER_SLOT + STEP_BYTES // _ENTRIES_PER_ARC + 2
LEAST_ENTRIES = 16

_AHEAD = 12
_NOT_GIANT = 4096  # below this size, the calls that a giant takes cost more than its bits save


class _Counts(Record):
    front: int  # of the queue
    queued: int
    filled: int  # cells


class _State(NamedTuple):
    """An entry is a slot plus one, above a vertex."""

    queue: I64  # the entries of all members, in the order in which they were reached
    table: I64
    pressure: U32  # by cell, under a forward threshold model, whose table holds all that have felt any
    cells: I64  # that each slot has filled
    counts: _Counts
    largest: int


class SmallCascades:
    """For one thread. It has room for `entries` vertices reached by all its cascades together."""

    def __init__(self, job: Job, model: Model, arcs: Arcs, entries: int) -> None:
        self._model, self._arcs, self._most, array = model, arcs, entries, job.budget.array
        slots, size = entries // _ENTRIES_PER_SLOT, entries // _ENTRIES_PER_ARC
        tables = array(2 * entries, np.int64), array(2 * entries * has_pressure(model), np.uint32)
        self._state = _State(array(entries, np.int64), *tables, array(slots, np.int64), _Counts(), 0)
        self._slots, self._step = new_slots(job.budget, slots), new_step(job.budget, size, not arcs.in_memory)
        self._threads = job.threads
        self._entries = min(entries, max(LEAST_ENTRIES, TUNING.cascade_entries))  # in use
        self.mean = 64.0  # entries that a cascade has lately taken

    @property
    def batch(self) -> int:
        """How many cascades are likely to fit. Four always do."""
        return max(4, min(self._entries // _ENTRIES_PER_SLOT, int(0.6 * self._entries / self.mean)))

    def run(
        self, cascades: I64, starts: U32, sentinels: Places, pause: Callable[[], object]
    ) -> tuple[Finished, I64, I64]:
        """Also returns the giants, and those that found no room. `starts` are the seeds of all, or each one's root."""
        model, entries, reads = self._model, self._entries, self._arcs.reads
        queue, table, pressure, cells, counts, _ = self._state
        largest = min(entries // 4, max(_NOT_GIANT, model.vertices // 256))
        state = _State(queue[:entries], table[: 2 * entries], pressure[: 2 * entries], cells, counts, largest)
        slots = first_slots(self._slots, len(cascades))
        _admit(model, state, slots, cascades, starts, sentinels)
        size = entries // _ENTRIES_PER_ARC
        step = self._step._replace(vertices=self._step.vertices[:size], head_slots=self._step.head_slots[:size])
        while not _run(model, self._arcs.view, state, slots, step, sentinels):
            pause()
        filled, ended = counts.filled, slots.statuses <= STOPPED
        members = table.view(np.uint32)
        members = members[: _collect(state, slots, members)]
        crowded = cascades[slots.statuses == CROWDED]
        self.mean = (
            2 * max(self.mean, filled / len(cascades))
            if len(crowded)
            else max(self.mean / 4, filled / len(cascades), 1)
        )
        if 64 * (self._arcs.reads - reads) // self._threads > filled > entries // 4:  # larger batches share more reads
            self._entries = min(self._most, 2 * entries)
        finished = Finished(cascades[ended], slots.sizes[ended], slots.arcs[ended], (members,))
        return finished, cascades[slots.statuses == GIANT], crowded


@probe_by
def _cell_of(table: I64, cell: int, entry: int) -> bool:
    return bool(table[cell] != 0 and table[cell] != entry)


@helper
def _reach(state: _State, slots: Slots, sentinels: Places, slot: int, vertex: int, weight: int) -> None:
    """A `weight` is negative if the vertex is reached in any case."""
    table, entry = state.table, slot + 1 << 32 | vertex
    cell = _cell_of(table, len(table), entry)
    is_new = table[cell] == 0
    if is_new:
        if state.cells[slot] == state.largest or state.counts.filled == len(state.queue):
            slots.statuses[slot] = GIANT if state.cells[slot] == state.largest else CROWDED
            return
        table[cell] = entry
        state.cells[slot] += 1
        state.counts.filled += 1
    if len(state.pressure):
        before = 0 if is_new else signed(state.pressure[cell])
        is_new, state.pressure[cell] = (True, CERTAIN) if weight < 0 else crosses(weight, before)
    if is_new:
        state.queue[state.counts.queued] = entry
        state.counts.queued += 1
        slots.sizes[slot] += 1
        if len(sentinels.vertices) and place_of(sentinels, vertex) >= 0:
            slots.statuses[slot] = STOPPED


@kernel
def _admit(model: Model, state: _State, slots: Slots, cascades: I64, starts: U32, sentinels: Places) -> None:
    for cell in range(len(state.table)):
        state.table[cell] = 0
    state.counts.front = state.counts.queued = state.counts.filled = 0
    for slot in range(len(cascades)):
        slots.keys[slot], slots.statuses[slot] = cascade_key(model, cascades[slot]), RUNNING
        slots.sizes[slot] = slots.arcs[slot] = state.cells[slot] = 0
        for vertex in starts if model.shares_starts else starts[slot : slot + 1]:
            if slots.statuses[slot] == RUNNING:
                _reach(state, slots, sentinels, slot, signed(vertex), -1)


@kernel
def _run(model: Model, graph: ArcsView, state: _State, slots: Slots, step: Step, sentinels: Places) -> bool:
    """Returns whether all have ended. If not, call it again."""
    file = graph.lists.records.file
    work, reads = 0, file.reads
    while work + READ_COST * (file.reads - reads) < PAUSE:
        if is_spent(step):
            count, front = 0, state.counts.front
            while count < len(step.vertices) and front < state.counts.queued:
                slot = (state.queue[front] >> 32) - 1
                step.slots[count], step.vertices[count] = slot, state.queue[front] & 0xFFFFFFFF
                count, front = count + (slots.statuses[slot] == RUNNING), front + 1
            state.counts.front = front
            if count == 0:
                return True
            begin(model, graph, slots, step, count)
        found, arcs = advance(model, graph, slots, step)
        for index in range(found):
            ahead = min(index + _AHEAD, found - 1)
            prefetch(
                state.table,
                first_cell(signed(step.head_slots[ahead]) + 1 << 32 | signed(step.heads[ahead]), len(state.table)),
            )
            slot = signed(step.head_slots[index])
            if slots.statuses[slot] == RUNNING and not is_blocked(model, signed(step.heads[index])):
                _reach(
                    state,
                    slots,
                    sentinels,
                    slot,
                    signed(step.heads[index]),
                    step.weights[index] if len(state.pressure) else -1,
                )
        work += arcs + 1
    return False


@kernel
def _collect(state: _State, slots: Slots, members: U32) -> int:
    """Write the members of those that ran to their end, and give the others the size 0."""
    total, places = 0, state.cells
    for slot in range(len(slots.sizes)):
        slots.sizes[slot] *= slots.statuses[slot] == RUNNING
        places[slot], total = total, total + slots.sizes[slot]
    for entry in state.queue[: state.counts.queued]:
        slot = (entry >> 32) - 1
        if slots.sizes[slot]:
            members[places[slot]] = entry & 0xFFFFFFFF
            places[slot] += 1
    return total
