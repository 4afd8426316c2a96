"""Arrays that need not fit: a resident start in memory and the rest in a scratch file, for NumPy and for kernels."""

import os
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xxhash
from numpy.typing import DTypeLike, NDArray

from streamcore.runtime.io.files import File
from streamcore.runtime.io.transfers import NO_FILE, FileState, read_at, write_at
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import stack_cell
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, signed, subroutine, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import KIB
from streamcore.runtime.tuning import TUNING

Array = NDArray[Any]

_SMALL_BYTES = 256 * KIB


class SpillArray:
    """`length` numbers, zero at first. Threads may work on disjoint ranges, and may all append.

    Up to `nbytes` of its start are in memory. Vertices are numbered hubs first, so that is the part
    of a per-vertex array that is used most.
    """

    def __init__(self, job: Job, dtype: DTypeLike, length: int = 0, nbytes: int = 0) -> None:
        self.dtype = np.dtype(dtype)
        self.length = length
        self.resident = job.budget.array(min(length, nbytes // self.dtype.itemsize), dtype)
        self._scratch, self._traffic = job.scratch, job.traffic
        self._lock = threading.RLock()
        self._file: File | None = None

    @classmethod
    def over(cls, job: Job, values: Array) -> "SpillArray":
        """An array that is in memory already, without a copy."""
        array = cls(job, values.dtype)
        array.resident, array.length = values, len(values)
        return array

    @property
    def is_resident(self) -> bool:
        return len(self.resident) == self.length

    @property
    def nbytes(self) -> int:
        return self.length * self.dtype.itemsize

    @property
    def file(self) -> File:
        """The scratch file, made on first use. Element i lies at i times the item size."""
        with self._lock:
            if self._file is None:
                os.ftruncate(self.adopt(self._scratch.descriptor()).descriptor, self.nbytes)
            assert self._file is not None
            return self._file

    def adopt(self, descriptor: int) -> File:
        """Take an open file as its own."""
        self._file = File(self._traffic, descriptor)
        self._scratch.users.add(self)
        return self._file

    def release_descriptor(self) -> None:
        """If it is small, move it into memory: a process may keep far more small results than open files.

        The array outlives its job, and so its budget. The next job measures it as part of the process.
        """
        if self._file is not None and self.nbytes <= _SMALL_BYTES:
            self.resident, self._file = self.slice(0, self.length), None

    def close(self) -> None:
        """Free its memory and disk now."""
        self.resident, self.length, self._file = np.zeros(0, self.dtype), 0, None

    def forget_spilled(self) -> None:
        """Before it is written anew. The system would otherwise read each page of which a write covers only a part."""
        if self._file is not None and self._file.state.is_slow:
            for size in (0, self.nbytes):
                os.ftruncate(self._file.descriptor, size)

    def set_resident(self, job: Job, nbytes: int) -> None:
        """Change how much of it is in memory."""
        count = min(self.length, nbytes // self.dtype.itemsize)
        if count != len(self.resident):
            self._scratch, self._traffic = job.scratch, job.traffic
            resident, self.resident = self.resident, np.zeros(0, self.dtype)
            self.write(0, resident)
            del resident
            self.resident = self.read(0, job.budget.array(count, self.dtype))

    def copy(self, job: Job, nbytes: int, length: int | None = None) -> "SpillArray":
        """All of it, or its start, as an array of its own with up to `nbytes` in memory."""
        other = SpillArray(job, self.dtype, self.length if length is None else length, nbytes)
        self.read(0, other.resident)
        for start, stop in spans(len(other.resident), other.length, TUNING.batch_rows):
            other.write(start, self.slice(start, stop))
        return other

    def fill_from(self, other: "SpillArray") -> None:
        for start, values in other.batches():
            self.write(start, values)

    def largest(self) -> int:
        """Of whole numbers that are not negative; 0 if there are none."""
        return max((int(part.max()) for _, part in self.parts()), default=0)

    def holds(self, values: Array) -> Array:
        """For each of some values, whether it is among its numbers."""
        found = np.zeros(len(values), bool)
        for _, part in self.batches():
            found |= np.isin(values, part)
        return found

    def digest(self) -> int:
        """A hash of its numbers."""
        total = xxhash.xxh3_64()
        for start, stop in spans(0, self.length, TUNING.batch_rows):
            total.update(self.part(start, stop).data)
        return total.intdigest()

    def read(self, start: int, out: Array) -> Array:
        """Fill `out` from `start` on, and return it."""
        held = self.resident[start : start + len(out)]
        out[: len(held)] = held
        if len(held) < len(out):
            self.file.read((start + len(held)) * self.dtype.itemsize, out[len(held) :])
        return out

    def write(self, start: int, values: Array) -> None:
        values = np.ascontiguousarray(values, self.dtype)
        held = self.resident[start : start + len(values)]
        held[:] = values[: len(held)]
        if len(held) < len(values):
            self.file.write((start + len(held)) * self.dtype.itemsize, values[len(held) :].view(np.uint8).data)

    def append(self, values: Array) -> int:
        """Add values at the end, and return where they start."""
        start = self.extend(len(values))
        self.write(start, values)
        return start

    def extend(self, count: int) -> int:
        """Claim room at the end, which the caller must write, and return where it starts."""
        with self._lock:
            self.length += count
            return self.length - count

    def slice(self, start: int, stop: int) -> Array:
        """A copy of a range of about a batch."""
        return self.read(start, np.empty(stop - start, self.dtype))

    def part(self, start: int, stop: int) -> Array:
        """Such a range without a copy, if it is resident. Changes count only once they are given to `write`."""
        return self.resident[start:stop] if stop <= len(self.resident) else self.slice(start, stop)

    def batches(self) -> Iterator[tuple[int, Array]]:
        """Each batch's start, and a copy of it."""
        for start, stop in spans(0, self.length, TUNING.batch_rows):
            yield start, self.slice(start, stop)

    def parts(self) -> Iterator[tuple[int, Array]]:
        """The same as `part` gives them."""
        for start, stop in spans(0, self.length, TUNING.batch_rows):
            yield start, self.part(start, stop)

    def take(self, indices: Array) -> Array:
        """self[indices]. On disk it is quick when the indices form a few ascending runs."""
        if self.is_resident:
            return self.resident.take(indices)
        values = np.empty(len(indices), self.dtype)
        for places, start, stop in pages(indices, TUNING.batch_rows):
            values[places] = self.slice(start, stop)[indices[places] - start]
        return values

    def put(self, indices: Array, values: Array) -> None:
        """self[indices] = values. Threads may put at different indices."""
        if self.is_resident:
            self.resident[indices] = values
            return
        for places, start, stop in pages(indices, TUNING.batch_rows):
            found, some = indices[places], values[places]
            is_whole = len(found) == stop - start and (found[1:] > found[:-1]).all()  # and so need not be read
            with self._lock:
                if not is_whole:
                    (page := self.slice(start, stop))[found - start] = some
                self.write(start, some if is_whole else page)

    def cells(self) -> "Words | Longs":
        """A kernel's view of 32-bit or 64-bit numbers. It sees a float as its bits."""
        return self.words() if self.dtype.itemsize == 4 else self.longs()

    def words(self) -> "Words":
        return Words(self.resident, self._file_state())

    def longs(self) -> "Longs":
        return Longs(self.resident.view(np.int64), self._file_state())

    def octets(self) -> "Octets":
        return Octets(self.resident, self._file_state())

    def _file_state(self) -> FileState:
        return self.file.state if len(self.resident) < self.length else NO_FILE


def share_memory(job: Job, nbytes: int, *arrays: SpillArray) -> None:
    """Give `nbytes` to the arrays, each taking all that it can use before the next gets any."""
    for array in arrays:
        array.set_resident(job, nbytes)
        nbytes -= array.resident.nbytes


def pages(indices: Array, size: int) -> Iterator[tuple[Array, int, int]]:
    """Group indices by page: their places in `indices`, and the range that they span."""
    if len(indices) and (start := int(indices.min())) // size == (last := int(indices.max())) // size:
        yield np.arange(len(indices)), start, last + 1
    elif len(indices):
        numbers = indices // size
        numbers = numbers.astype(np.uint16) if last // size < 1 << 16 else numbers  # those sort in linear time
        order = np.argsort(numbers, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            found = indices[places]
            yield places, int(found.min()), int(found.max()) + 1


class Words(NamedTuple):
    """A kernel's view of a uint32 array."""

    resident: U32
    file: FileState = NO_FILE


class Longs(NamedTuple):
    """A kernel's view of a 64-bit array."""

    resident: I64
    file: FileState = NO_FILE


class Octets(NamedTuple):
    """A kernel's view of a byte array."""

    resident: U8
    file: FileState = NO_FILE


Cells = Words | Longs | Octets
NO_WORDS = Words(np.zeros(0, np.uint32))


@helper
def is_absent(cells: Cells) -> bool:
    return len(cells.resident) == 0 and cells.file.descriptor < 0


@subroutine
def _get_from_file(cells: Cells, index: int) -> int:
    cell, address = stack_cell(cells.resident)
    read_at(cells.file, index * cells.resident.itemsize, cells.resident.itemsize, signed(address))
    return signed(cell[0])


@subroutine
def _put_in_file(cells: Cells, index: int, value: int) -> None:
    cell, address = stack_cell(cells.resident)
    cell[0] = value
    write_at(cells.file, index * cells.resident.itemsize, cells.resident.itemsize, signed(address))


@helper
def get(cells: Cells, index: int) -> int:
    if index < len(cells.resident):
        return signed(cells.resident[unsigned(index)])
    return _get_from_file(cells, signed(index))


@helper
def put(cells: Cells, index: int, value: int) -> None:
    if index < len(cells.resident):
        cells.resident[unsigned(index)] = value
    else:
        _put_in_file(cells, signed(index), signed(value))


@helper
def add_to(cells: Cells, index: int, amount: int) -> int:
    """Returns the sum."""
    value = get(cells, index) + amount
    put(cells, index, value)
    return value


@helper
def load(cells: Cells, start: int, stop: int, buffer: Array) -> int:
    """Copy as much of [start, stop) as fits into `buffer`, and return how much that is."""
    count, size = min(stop - start, len(buffer)), cells.resident.itemsize
    held = cells.resident[start : start + count]
    for index in range(len(held)):
        buffer[index] = held[index]
    if len(held) < count:
        address = signed(buffer[len(held) :].ctypes.data)
        read_at(cells.file, signed(start + len(held)) * size, signed(count - len(held)) * size, address)
    return count


@helper
def store(cells: Cells, start: int, values: Array) -> None:
    """Write to an array that is wholly on disk."""
    write_at(cells.file, start * values.itemsize, len(values) * values.itemsize, signed(values.ctypes.data))
