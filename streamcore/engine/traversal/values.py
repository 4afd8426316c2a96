"""A whole number for each vertex or edge, which threads read and change at random. A float counts as its bits.

If they do not fit in memory, they lie in scratch space. Their pages then come into memory as they are first touched,
until it is full, and any others are read and written singly. `Values.flush` makes room for other pages.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.io.transfers import NO_FILE, FileState, read_at, write_at
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import (
    atomic_add,
    compare_and_swap,
    load_latest,
    prefetch,
    prefetch_to_write,
    stack_cell,
    store_last,
)
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, signed, subroutine, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.structures.spin_lock import lock, unlock
from streamcore.runtime.tuning import TUNING

_NEVER = 1 << 62
_LEAST_PAGES = 64  # with fewer, a block's vertices would not find room, since they lie in several ranges


class Paging(Record):
    size: int  # of a value, in bytes
    bits: int  # of the count of values in a page
    length: int
    used: int  # pages


class Pages(NamedTuple):
    slots: I64  # by page: where it begins in memory plus one, or 0; and then a lock. Empty if all are in memory
    memory: U8
    file: FileState
    paging: Paging


class ValuesView(NamedTuple):
    """The values at places before `narrow` are in `longs`, or in `words` if it is empty. The others are in `octets`."""

    longs: I64
    words: U32
    octets: U8
    narrow: int
    pages: Pages


class Values:
    """Those of `array`, which has numbers of 1, 4 or 8 bytes. It takes up to `nbytes`. End with `flush`."""

    def __init__(self, job: Job, array: SpillArray, nbytes: int) -> None:
        size, self._array, self.length = array.dtype.itemsize, array, array.length
        self.state = array  # what a checkpoint must save, after `flush`
        is_whole = array.is_resident or array.nbytes <= nbytes
        array.set_resident(job, array.nbytes * is_whole)
        bits = max(1, min(TUNING.page_values, nbytes // (_LEAST_PAGES * size))).bit_length() - 1
        while not is_whole and 8 * (array.length >> bits) > max(nbytes // 4, TUNING.page_values):
            bits += 1
        slots = job.budget.array(0 if is_whole else (array.length >> bits) + 2, np.int64)
        room = max(0, nbytes - slots.nbytes) // (size << bits) << bits
        memory = array.resident if is_whole else job.budget.array(room, array.dtype)
        paging = Paging(size=size, bits=bits, length=array.length)
        self.view = _view(
            memory, Pages(slots, memory.view(np.uint8), NO_FILE if is_whole else array.file.state, paging)
        )

    @property
    def is_full(self) -> bool:
        """Whether it has pages, and no room for another."""
        slots, memory, _, paging = self.view.pages
        return len(slots) > 0 and (paging.used + 1) * paging.size << paging.bits > len(memory)

    def flush(self) -> None:
        """Bring the array up to date, while no kernel runs."""
        slots, memory, _, paging = self.view.pages
        for page in np.flatnonzero(slots).tolist():
            first, held = page << paging.bits, memory.view(self._array.dtype)[slots[page] - 1 :]
            self._array.write(first, held[: min(1 << paging.bits, self.length - first)])
        slots[:], paging.used = 0, 0

    def part(self, start: int, stop: int) -> Array:
        """As whole numbers, as they were at the last `flush`."""
        part = self._array.part(start, stop)
        return part.view(np.int64) if part.itemsize == 8 else part

    def parts(self) -> Iterator[tuple[int, Array]]:
        self.flush()
        for start, stop in spans(0, self.length, TUNING.batch_rows):
            yield start, self.part(start, stop)

    def to_array(self, job: Job) -> SpillArray:
        self.flush()
        return self._array


class FallingValues(Values):
    """For words that only fall, in memory. From the last that is above 255 on, each takes one byte.

    Hubs are numbered first, so for degrees that is most of them, and far more stay in the processor's cache.
    """

    def __init__(self, job: Job, array: SpillArray) -> None:
        self.length, wide = array.length, 0
        for start, part in array.parts():
            if part.max() > 255:
                wide = start + int(np.flatnonzero(part > 255)[-1]) + 1
        self.state = SpillArray.over(job, job.budget.array(self.nbytes(self.length, wide) // 4, np.uint32))
        words, octets = self.state.resident[:wide], self.state.resident[wide:].view(np.uint8)[: self.length]
        array.read(0, words)
        for start, part in array.parts():
            octets[start : start + len(part)] = part
        pages = Pages(np.zeros(0, np.int64), octets, NO_FILE, Paging())
        self.view = ValuesView(np.zeros(0, np.int64), words, octets, wide, pages)

    @staticmethod
    def nbytes(length: int, wide: int) -> int:
        return 4 * (wide + length // 4 + 1)

    def part(self, start: int, stop: int) -> Array:
        words, octets = self.view.words, self.view.octets
        if start < len(words) < stop:
            return np.concatenate((words[start:], octets[len(words) : stop]))
        return words[start:stop] if start < len(words) else octets[start:stop]

    def to_array(self, job: Job) -> SpillArray:
        self.write_to(array := planner.new_array(job, np.uint32, self.length))
        return array

    def write_to(self, array: SpillArray) -> None:
        for start, part in self.parts():
            array.write(start, part)


def _view(memory: Array, pages: Pages) -> ValuesView:
    def viewed(kind: type[np.generic]) -> Array:
        return memory.view(kind) if memory.itemsize == np.dtype(kind).itemsize else np.zeros(0, kind)

    narrow = 0 if memory.itemsize == 1 else _NEVER
    return ValuesView(viewed(np.int64), viewed(np.uint32), viewed(np.uint8), narrow, pages)


@subroutine
def _page_in(pages: Pages, page: int) -> int:
    """Returns its slot, which is 0 if memory is full."""
    slots, paging = pages.slots, pages.paging
    nbytes = paging.size << paging.bits
    if (paging.used + 1) * nbytes <= len(pages.memory):
        lock(slots, len(slots) - 1)
        if slots[page] == 0 and (paging.used + 1) * nbytes <= len(pages.memory):
            address = signed(pages.memory.ctypes.data) + paging.used * nbytes
            read_at(pages.file, page * nbytes, min(nbytes, paging.length * paging.size - page * nbytes), address)
            store_last(slots, page, (paging.used << paging.bits) + 1)
            paging.used += 1
        unlock(slots, len(slots) - 1, 0)
    return signed(load_latest(slots, page))


@subroutine
def _in_file(pages: Pages, index: int, expected: int, new: int) -> int:
    """Returns the value, and replaces it if it is the one expected."""
    size = pages.paging.size
    cell, address = stack_cell(pages.slots)
    lock(pages.slots, len(pages.slots) - 1)
    read_at(pages.file, index * size, size, signed(address))
    found = signed(cell[0])
    if found == expected:
        cell[0] = new
        write_at(pages.file, index * size, size, signed(address))
    unlock(pages.slots, len(pages.slots) - 1, 0)
    return found


@helper
def _place_of(values: ValuesView, index: int) -> int:
    """In memory; -1 if it is not there."""
    pages = values.pages
    if len(pages.slots) == 0:
        return index
    bits = pages.paging.bits
    slot = load_latest(pages.slots, index >> bits)
    slot = slot if slot else _page_in(pages, index >> bits)
    return signed(slot - 1 + (index & (1 << bits) - 1) if slot else -1)


@helper
def _held(values: ValuesView, place: int) -> int:
    if place >= values.narrow:
        return signed(values.octets[unsigned(place)])
    return signed(values.longs[unsigned(place)]) if len(values.longs) else signed(values.words[unsigned(place)])


@helper
def value_of(values: ValuesView, index: int) -> int:
    place = _place_of(values, signed(index))
    return _held(values, place) if place >= 0 else _in_file(values.pages, signed(index), -1, -1)


@helper
def exchange(values: ValuesView, index: int, old: int, new: int, is_alone: int) -> bool:
    """Change a value, unless another thread has changed it from `old`. Returns whether it did."""
    place = _place_of(values, signed(index))
    if place < 0:
        return _in_file(values.pages, signed(index), old, new) == old
    if place >= values.narrow:
        if not is_alone:
            return bool(compare_and_swap(values.octets, place, old, new))
        values.octets[unsigned(place)] = new
    elif len(values.longs):
        if not is_alone:
            return bool(compare_and_swap(values.longs, place, old, new))
        values.longs[unsigned(place)] = new
    else:
        if not is_alone:
            return bool(compare_and_swap(values.words, place, old, new))
        values.words[unsigned(place)] = new
    return True


@helper
def set_value(values: ValuesView, index: int, value: int, is_alone: int) -> None:
    """`is_alone` says that no other thread touches this value meanwhile."""
    while True:
        if exchange(values, index, value_of(values, index), value, is_alone):
            return


@helper
def values_of(values: ValuesView, indices: U32, count: int, out: I64) -> None:
    """Of the first `count` indices. The loops are plain, so that the processor waits for many values at once."""
    longs, words, octets, narrow, pages = values
    if len(pages.slots):
        for at in range(count):
            out[at] = value_of(values, indices[at])
    elif len(longs):
        for at in range(count):
            prefetch(longs, signed(indices[unsigned(min(at + 24, count - 1))]))
            out[at] = longs[indices[at]]
    elif narrow == _NEVER:
        for at in range(count):
            prefetch(words, signed(indices[unsigned(min(at + 24, count - 1))]))
            out[at] = words[indices[at]]
    else:
        for at in range(count):
            prefetch(octets, signed(indices[unsigned(min(at + 24, count - 1))]))
            index = indices[at]
            out[at] = signed(words[index]) if index < narrow else signed(octets[index])


@helper
def expect_changes(values: ValuesView, indices: U32) -> None:
    """An atomic change waits for its value alone. This fetches many at once."""
    longs, words, octets, narrow, pages = values
    for index in indices[: 0 if len(pages.slots) else len(indices)]:
        if index >= narrow:
            prefetch_to_write(octets, signed(index))
        elif len(longs):
            prefetch_to_write(longs, signed(index))
        else:
            prefetch_to_write(words, signed(index))


@helper
def _count_down(counts: Array, index: int, floor: int, is_alone: int) -> bool:
    if is_alone:
        before = signed(counts[index])
        counts[index] = before - (before > floor)
    else:
        before = atomic_add(counts, index, -1)
        if before <= floor:  # it got there since it was looked at
            atomic_add(counts, index, 1)
    return before == floor + 1


@helper
def count_down(values: ValuesView, indices: U32, floor: int, is_alone: int) -> int:
    """Take one from each count that is above `floor`. Returns how many that brings to it, and moves them to the front.

    A count must not be taken from more often than it says.
    """
    _, words, octets, narrow, pages = values
    count = unsigned(0)
    for index in indices:
        if len(pages.slots):
            old = value_of(values, index)
            while old > floor and not exchange(values, index, old, old - 1, is_alone):
                old = value_of(values, index)
            has_arrived = old == floor + 1
        elif index >= narrow:
            has_arrived = _count_down(octets, index, floor, is_alone)
        else:
            has_arrived = _count_down(words, index, floor, is_alone)
        indices[count], count = index, count + unsigned(has_arrived)
    return signed(count)
