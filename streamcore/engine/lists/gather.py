"""Many numbers at once from an array that may lie on disk, by sorted and merged reads.

Reads that lie close together become one, so a dense request is a scan of the file. Where the system's file cache
does not hold the file, many reads are announced ahead, so that the device works on them at the same time.
"""

import os
import random
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine.lists.packed import PADDING, pack_numbers
from streamcore.runtime.arrays.spill_array import Array, Octets, SpillArray
from streamcore.runtime.io.transfers import announce, read_at
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import eight_bytes, prefetch
from streamcore.runtime.kernels.jit import I64, U8, U64, helper, signed, subroutine, unsigned
from streamcore.runtime.sizes import KIB
from streamcore.runtime.sorting.records import Workspace, radix_sort, workspace_for
from streamcore.runtime.tuning import TUNING

LONGEST = 4096  # numbers in one request
REQUEST_BYTES = 16  # of a reader, for each request that it can take at once

_BLOCK_BITS, _INDEX_BITS = 9, 24  # requests are sorted by their block of the file, and carry their index
_READ_BYTES = 256 * KIB
# Reading a gap is quicker than a new read, up to these lengths.
_CACHED_GAP, _UNCACHED_GAP = 4 * KIB, 32 * KIB
_IN_FLIGHT = 128
_AHEAD = 16  # requests, from memory into the processor's cache
_PROBES, _PROBE_SECONDS = 16, 0.2
_UNCACHED, _READS = range(2)


class Column(NamedTuple):
    """A kernel's view of a PackedArray. The numbers from `first` to before `stop` are in memory."""

    cells: Octets
    first: int
    stop: int
    width: int
    length: int


class PackedArray:
    """Numbers up to `largest`, in as few whole bytes as that needs. They are written once, and then only read.

    It is wholly in memory, or else in scratch space, and memory may then hold a copy of one of its ends.
    """

    def __init__(self, job: Job, length: int, largest: int, in_memory: bool) -> None:
        self._job, self._length, self._width = job, length, width_for(largest)
        self.nbytes = length * self._width
        self._file = SpillArray(job, np.uint8, self.nbytes + PADDING, (self.nbytes + PADDING) * in_memory)
        self.column = Column(self._file.octets(), 0, length * in_memory, self._width, length)
        if not in_memory:
            self._file.file.expect_random_reads()

    @property
    def is_resident(self) -> bool:
        return self.column.stop - self.column.first == self._length

    def write(self, start: int, values: Array) -> None:
        """Threads may write disjoint ranges."""
        first, stop = start * self._width, (start + len(values)) * self._width
        packed = self._file.resident[first:stop] if self._file.is_resident else np.empty(stop - first, np.uint8)
        if self._width <= 4:
            pack_numbers(values.astype(np.uint32, copy=False), self._width, packed)
        else:
            packed.reshape(-1, self._width)[:] = values.astype("<i8").view(np.uint8).reshape(-1, 8)[:, : self._width]
        if not self._file.is_resident:
            self._file.write(first, packed)

    def load(self, nbytes: int, from_end: bool = False) -> int:
        """Keep a copy of up to `nbytes` in memory, in place of any before. Returns how many that takes."""
        if self._file.is_resident:
            return 0
        count = max(0, min(self._length, (nbytes - PADDING) // self._width))
        first = (self._length - count) * from_end
        self.column = Column(self._file.octets(), 0, 0, self._width, self._length)
        if count:
            copy = self._file.read(first * self._width, self._job.budget.array(count * self._width + PADDING, np.uint8))
            self.column = Column(
                self.column.cells._replace(resident=copy), first, first + count, self._width, self._length
            )
        return len(self.column.cells.resident)

    def is_cached(self) -> bool:
        """Whether single reads come from the system's file cache, as measured on a few."""
        slow = 0
        for place in random.Random().choices(range(self.nbytes + 1), k=_PROBES * (not self.is_resident)):
            descriptor, began = self._file.file.descriptor, time.perf_counter()
            os.pread(descriptor, 1, place)
            slow += time.perf_counter() - began > TUNING.cached_read_seconds
        return slow <= _PROBES // 8


def width_for(largest: int) -> int:
    return max(1, (largest.bit_length() + 7) // 8)


class Room(NamedTuple):
    """What `gather` works in."""

    missed: U64
    workspace: Workspace
    buffer: U8
    figures: I64


class Reader:
    """One thread's room for up to `requests` requests at once, and its knowledge of what a read costs."""

    def __init__(self, job: Job, requests: int, is_cached: Callable[[], bool] | None) -> None:
        """Without `is_cached`, all that it will be asked for is in memory."""
        assert requests <= 1 << _INDEX_BITS
        on_disk, array = is_cached is not None, job.budget.array
        missed, spare = (array(requests * on_disk, np.uint64) for _ in range(2))
        buffer = array((_READ_BYTES + PADDING) * on_disk, np.uint8)
        self._room = Room(missed, workspace_for(spare), buffer, np.zeros(2, np.int64))
        self._is_cached, self._probed = is_cached, -_PROBE_SECONDS

    @property
    def reads(self) -> int:
        return int(self._room.figures[_READS])

    def room(self) -> Room:
        """Ask for it anew before each call of a kernel, since the file cache comes and goes."""
        if self._is_cached is not None and time.monotonic() - self._probed >= _PROBE_SECONDS:
            self._room.figures[_UNCACHED], self._probed = not self._is_cached(), time.monotonic()
        return self._room


@helper
def reads_made(room: Room) -> int:
    return signed(room.figures[_READS])


@helper
def _extent(places: I64, each: int, index: int) -> tuple[int, int]:
    """Where a request's numbers go, and their count."""
    if each:
        return index * each, each
    return signed(places[index]), signed(places[index + 1] - places[index])


@helper
def _copy(source: U8, start: int, width: int, out: I64, place: int, count: int) -> None:
    mask = ~unsigned(0) >> unsigned(64 - 8 * width)
    for index in range(count):
        out[unsigned(place + index)] = eight_bytes(source, start + index * width) & mask


@helper
def _next_read(
    column: Column, firsts: I64, places: I64, each: int, missed: U64, at: int, gap: int
) -> tuple[int, int, int]:
    """The read that begins with missed[at]: the first request that it leaves out, and its range of bytes."""
    start = stop = signed(missed[at] >> unsigned(_INDEX_BITS)) << _BLOCK_BITS
    while at < len(missed):
        index = signed(missed[at]) & (1 << _INDEX_BITS) - 1
        end = (firsts[index] + _extent(places, each, index)[1]) * column.width
        if firsts[index] * column.width > stop + gap or end - start > _READ_BYTES:
            break
        at, stop = at + 1, max(stop, end)
    return at, start, stop


@subroutine
def _read_missed(column: Column, firsts: I64, places: I64, each: int, out: I64, room: Room, count: int) -> None:
    missed, uncached = room.missed[:count], room.figures[_UNCACHED]
    radix_sort(missed, missed[:0], room.workspace)
    gap = _UNCACHED_GAP if uncached else _CACHED_GAP
    at = announced = in_flight = 0
    while at < count:
        while uncached and count > 1 and announced < count and in_flight < _IN_FLIGHT:
            announced, start, stop = _next_read(column, firsts, places, each, missed, announced, gap)
            announce(column.cells.file, start, stop - start)
            in_flight += 1
        following, start, stop = _next_read(column, firsts, places, each, missed, at, gap)
        read_at(column.cells.file, start, stop - start, signed(room.buffer.ctypes.data))
        for request in missed[at:following]:
            index = signed(request) & (1 << _INDEX_BITS) - 1
            place, size = _extent(places, each, index)
            _copy(room.buffer, firsts[index] * column.width - start, column.width, out, place, size)
        at, in_flight = following, in_flight - 1
        room.figures[_READS] += 1


@subroutine
def gather(column: Column, firsts: I64, places: I64, each: int, out: I64, room: Room) -> None:
    """Request i is for `each` numbers from firsts[i] on. If `each` is 0, they fill out[places[i] : places[i + 1]]."""
    resident, width, count = column.cells.resident, column.width, 0
    for index in range(len(firsts)):
        ahead = firsts[unsigned(min(index + _AHEAD, len(firsts) - 1))]
        prefetch(resident, (min(max(ahead, column.first), column.stop) - column.first) * width)
        first, (place, size) = firsts[index], _extent(places, each, index)
        if column.first <= first and first + size <= column.stop:
            _copy(resident, (first - column.first) * width, width, out, place, size)
        elif first < 0 or first + size > column.length:
            raise IndexError("A request lies outside its array")
        else:
            room.missed[count] = unsigned(first * width >> _BLOCK_BITS) << unsigned(_INDEX_BITS) | unsigned(index)
            count += 1
    if count:
        _read_missed(column, firsts, places, each, out, room, count)
