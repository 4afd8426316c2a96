"""A few giant cascades that advance together, with two bits of each at every vertex.

Vertices take their turns by ascending number, round after round, so lists on disk are read in order.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.arcs import Arcs, ArcsView
from streamcore.engine.window import CERTAIN
from streamcore.influence.cascades.step import (
    PAUSE,
    READ_COST,
    RUNNING,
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
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, Words, get, put
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import trailing_zeros
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.structures.small_map import Places, place_of
from streamcore.runtime.tuning import TUNING

WIDEST = 32

_BLOCK_BITS = 10  # bits that share a flag


class _Cursor(Record):
    block: int  # whose turn it is


class _GiantState(NamedTuple):
    """The bit of a vertex in a cascade is number (vertex << shift) + slot."""

    reached: Longs
    waiting: Longs  # reached, and still to spread
    pressure: Words  # by the same number, under a forward threshold model
    busy: U8  # whether a block has any that wait
    cursor: _Cursor
    shift: int


def giant_bytes(model: Model, width: int) -> int:
    return width * model.vertices * (1 + 16 * has_pressure(model)) // 4 + 2 * (1 << _BLOCK_BITS) // 8


class GiantCascades:
    """For one thread. `width` is a power of two. Of its state, what `nbytes` do not hold lies in scratch space."""

    def __init__(self, job: Job, model: Model, arcs: Arcs, width: int, nbytes: int, step_arcs: int) -> None:
        self._model, self._arcs, self._shift = model, arcs, width.bit_length() - 1
        blocks = -(-width * model.vertices >> _BLOCK_BITS)
        words, self._arrays = blocks << _BLOCK_BITS - 6, []
        for kind, length in (
            (np.int64, words),
            (np.int64, words),
            (np.uint32, width * model.vertices * has_pressure(model)),
        ):
            self._arrays.append(SpillArray(job, kind, length, nbytes))
            nbytes -= self._arrays[-1].resident.nbytes
        self._busy: U8 = job.budget.array(blocks, np.uint8)
        size = max(64, step_arcs)  # a word's bits go into one step
        self._slots, self._step = new_slots(job.budget, width), new_step(job.budget, size, not arcs.in_memory)

    def run(self, cascades: I64, starts: U32, sentinels: Places, pause: Callable[[], object]) -> Iterator[Finished]:
        reached, waiting, pressure = self._arrays
        state = _GiantState(reached.longs(), waiting.longs(), pressure.words(), self._busy, _Cursor(), self._shift)
        slots = first_slots(self._slots, len(cascades))
        _admit(self._model, state, slots, cascades, starts, sentinels)
        while not _run(self._model, self._arcs.view, state, slots, self._step, sentinels):
            pause()
        slots.sizes[slots.statuses == STOPPED] = 0
        for slot in range(len(cascades)):
            one = slice(slot, slot + 1)
            yield Finished(
                cascades[one], slots.sizes[one], slots.arcs[one], _pieces(state, slot, int(slots.sizes[slot]))
            )
        for array in (reached, pressure):
            array.resident[:] = 0
            for start, stop in spans(len(array.resident), array.length, TUNING.batch_rows):
                array.write(start, np.zeros(stop - start, array.dtype))


def _pieces(state: _GiantState, slot: int, size: int) -> Iterator[U32]:
    vertex = 0
    for start, stop in spans(0, size, TUNING.batch_rows):
        _find_members(state, slot, vertex, members := np.empty(stop - start, np.uint32))
        vertex = int(members[-1]) + 1
        yield members


@helper
def _reach(state: _GiantState, slots: Slots, sentinels: Places, slot: int, vertex: int) -> None:
    bit = (vertex << state.shift) + slot
    word = get(state.reached, bit >> 6)
    if not word >> (bit & 63) & 1:
        put(state.reached, bit >> 6, word | 1 << (bit & 63))
        put(state.waiting, bit >> 6, get(state.waiting, bit >> 6) | 1 << (bit & 63))
        state.busy[bit >> _BLOCK_BITS] = 1
        slots.sizes[slot] += 1
        if len(sentinels.vertices) and place_of(sentinels, vertex) >= 0:
            slots.statuses[slot] = STOPPED


@kernel
def _admit(model: Model, state: _GiantState, slots: Slots, cascades: I64, starts: U32, sentinels: Places) -> None:
    for slot in range(len(cascades)):
        slots.keys[slot], slots.statuses[slot] = cascade_key(model, cascades[slot]), RUNNING
        slots.sizes[slot] = slots.arcs[slot] = 0
        for vertex in starts if model.shares_starts else starts[slot : slot + 1]:
            _reach(state, slots, sentinels, slot, signed(vertex))
            if model.forward and model.threshold:
                put(state.pressure, (signed(vertex) << state.shift) + slot, CERTAIN)


@helper
def _take_waiting(state: _GiantState, slots: Slots, step: Step) -> int:
    """Fill the step's entries from the cursor on, once round at most."""
    count = 0
    for _ in range(len(state.busy)):
        block = state.cursor.block
        for word in range(block << _BLOCK_BITS - 6, (block + state.busy[block]) << _BLOCK_BITS - 6):
            if count + 64 > len(step.vertices):
                return count
            bits = get(state.waiting, word)
            if bits:
                put(state.waiting, word, 0)
            while bits:
                bit, bits = (word << 6) + trailing_zeros(bits), bits & bits - 1
                step.slots[count], step.vertices[count] = bit & (1 << state.shift) - 1, bit >> state.shift
                count += slots.statuses[step.slots[count]] == RUNNING
        state.busy[block], state.cursor.block = 0, block + 1 if block + 1 < len(state.busy) else 0
    return count


@kernel
def _run(model: Model, graph: ArcsView, state: _GiantState, slots: Slots, step: Step, sentinels: Places) -> bool:
    """Returns whether all have ended. If not, call it again."""
    file = graph.lists.records.file
    work, reads = 0, file.reads
    while work + READ_COST * (file.reads - reads) < PAUSE:
        if is_spent(step):
            count = _take_waiting(state, slots, step)
            if count == 0:
                return True
            begin(model, graph, slots, step, count)
            work += len(state.busy) >> 4
        found, arcs = advance(model, graph, slots, step)
        for index in range(found):
            slot, vertex, is_reached = signed(step.head_slots[index]), signed(step.heads[index]), True
            if model.forward and model.threshold:
                is_reached, after = crosses(step.weights[index], get(state.pressure, (vertex << state.shift) + slot))
                put(state.pressure, (vertex << state.shift) + slot, after)
            if is_reached and not is_blocked(model, vertex):
                _reach(state, slots, sentinels, slot, vertex)
        work += arcs + 1
    return False


@kernel
def _find_members(state: _GiantState, slot: int, first: int, members: U32) -> None:
    """Fill `members` with a cascade's, from the vertex `first` on."""
    mask, count = 0, 0
    for place in range(slot, 64, 1 << state.shift):
        mask |= 1 << place
    word, below = first << state.shift >> 6, (1 << (first << state.shift & 63)) - 1
    while count < len(members):
        bits = get(state.reached, word) & mask & ~below
        while bits and count < len(members):
            members[count], bits = (word << 6) + trailing_zeros(bits) >> state.shift, bits & bits - 1
            count += 1
        word, below = word + 1, 0
