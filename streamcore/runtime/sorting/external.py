"""The external sort: 64-bit keys with optional values, on all threads, repeats removed on request.

Each thread fills a buffer, sorts it, and spills it as a run. To merge, the runs are cut at common keys
into pieces that fit a buffer; a piece is loaded and sorted again. Pieces do not depend on each other,
so threads merge at once, and any key range can be read alone.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from streamcore.runtime.arrays.spill_array import Longs, SpillArray, get, load
from streamcore.runtime.io.read_batches import new_read_batch, read_ranges
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U64, helper, kernel, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.records import NO_VALUES, Records
from streamcore.runtime.structures.binary_search import search_by
from streamcore.runtime.tuning import TUNING

# Larger buffers only miss the cache and touch fresh pages, unless they keep the runs this few.
_BUFFER_RECORDS = 1 << 21
_FEW_RUNS = 64
_LARGEST_KEY = (1 << 64) - 1

Piece = tuple[I64, I64]  # where it starts and stops in each run


def buffer_records(total: int) -> int:
    """The most records that a buffer is worth having, in a sort of so many."""
    return min(total, max(_BUFFER_RECORDS, total // _FEW_RUNS))


class Runs:
    """Sorted runs on disk, read back as one sorted sequence."""

    def __init__(self, job: Job, valued: bool, unique: bool) -> None:
        self._job, self._valued, self._unique = job, valued, unique
        self.keys = SpillArray(job, np.uint64)
        self.values = SpillArray(job, np.uint64)
        self.extents: list[tuple[int, int]] = []

    def __len__(self) -> int:
        """Records on disk. A key may still stand once in each run."""
        return self.keys.length

    def append(self, keys: U64, values: U64) -> tuple[int, int]:
        start = self.keys.append(keys)
        self.values.extend(len(values))
        self.values.write(start, values)
        return start, start + len(keys)

    def buffer(self, nbytes: int) -> Records:
        least = min(len(self.extents), TUNING.merge_runs) + 1
        return Records(self._job.budget, nbytes, self._valued, least, buffer_records(len(self)))

    def drain(self, consume: Callable[[U64, U64, Task[Any]], object], nbytes: int | None = None) -> None:
        """Hand every piece to `consume`, on all threads, then free the disk. Turns are in key order.

        Its buffers take `nbytes`, or else the memory that is spare.
        """
        job = self._job
        nbytes = job.budget.spare if nbytes is None else nbytes
        buffers = [self.buffer(nbytes // job.threads) for _ in range(job.threads)]

        def merge(task: Task[Piece]) -> None:
            keys, values = self._load(task.item, buffers[task.worker])
            job.progress.advance(int((task.item[1] - task.item[0]).sum()))
            consume(keys, values, task)

        each(self.pieces(buffers[0].capacity, 0, _LARGEST_KEY), merge, job.threads)
        self.close()

    def scan(self, buffer: Records, first: int, last: int) -> Iterator[tuple[U64, U64]]:
        """The records with keys from `first` to `last`, in order, on this thread."""
        for piece in self.pieces(buffer.capacity, first, last):
            yield self._load(piece, buffer)

    def consolidated(self, nbytes: int) -> "Runs":
        """The same records in fewer, longer runs."""
        longer = Runs(self._job, self._valued, self._unique)
        buffer = self.buffer(nbytes)
        for first, stop in spans(0, len(self.extents), TUNING.merge_runs):
            start = len(longer)
            for piece in self._pieces(self.extents[first:stop], buffer.capacity, 0, _LARGEST_KEY):
                longer.append(*self._load(piece, buffer))
            longer.extents.append((start, len(longer)))
        self.close()
        return longer

    def close(self) -> None:
        self.keys.close()
        self.values.close()

    def pieces(self, room: int, first: int, last: int) -> Iterator[Piece]:
        """Parts of at most `room` records, in key order, that hold the keys from `first` to `last`."""
        return self._pieces(self.extents, room, first, last)

    def _pieces(self, extents: list[tuple[int, int]], room: int, first: int, last: int) -> Iterator[Piece]:
        keys = self.keys.longs()
        starts, ends = np.array(extents, np.int64).reshape(-1, 2).T.copy()
        if first > 0:
            starts = _after(keys, starts, ends, first - 1)
        if last < _LARGEST_KEY:
            ends = _after(keys, starts, ends, last)
        # `safe` records from each run always fit. Runs that overlap little allow a longer step.
        step = safe = room // max(1, len(extents))
        while left := int((ends - starts).sum()):
            stops = ends
            if left > room:
                stops = np.minimum(starts + step, ends)
                if (stops < ends).any():
                    stops = _after(keys, starts, stops, _smallest_last(keys, stops, ends) & _LARGEST_KEY)
                size = int((stops - starts).sum())
                step = max(safe, min(room, step * room * 7 // (8 * size)))
                if size > room:
                    continue
            yield starts, stops
            starts = stops

    def _load(self, piece: Piece, buffer: Records) -> tuple[U64, U64]:
        return buffer.sort(self.read(piece, buffer), self._unique)

    def read(self, piece: Piece, buffer: Records, at: int = 0) -> int:
        """Copy a piece into the buffer, from `at` on, unsorted. Returns where it ends."""
        keys, values = buffer.keys[at:].view(np.int64), buffer.values[at:].view(np.int64)
        if self._valued:
            _read_piece(self.values, piece, values)
        return at + _read_piece(self.keys, piece, keys)


class Sorter:
    """Collects about `expected` records in `nbytes` of memory.

    If `unique`, a repeated key comes back once, with its largest value.
    """

    def __init__(self, job: Job, nbytes: int, expected: int, *, valued: bool = False, unique: bool = False) -> None:
        self._job, self._nbytes, self._unique = job, nbytes, unique
        self._runs = Runs(job, valued, unique)
        most = buffer_records(expected)
        self._buffers = [Records(job.budget, nbytes // job.threads, valued, 2, most) for _ in range(job.threads)]
        self._counts = [0] * job.threads

    def add(self, worker: int, keys: U64, values: U64 = NO_VALUES) -> None:
        buffer = self._buffers[worker]
        while len(keys):
            start = self._counts[worker]
            count = min(len(keys), buffer.capacity - start)
            buffer.keys[start : start + count] = keys[:count]
            buffer.values[start : start + count] = values[:count]
            keys, values = keys[count:], values[count:]
            self._counts[worker] += count
            if self._counts[worker] == buffer.capacity:
                self._spill(worker)

    def finish(self) -> Runs:
        """Spill what is left, and give the memory back."""
        each(range(len(self._buffers)), lambda task: self._spill(task.item), self._job.threads)
        self._buffers = []
        runs = self._runs
        while len(runs.extents) > TUNING.merge_runs:
            runs = runs.consolidated(self._nbytes)
        return runs

    def _spill(self, worker: int) -> None:
        if count := self._counts[worker]:
            self._runs.extents.append(self._runs.append(*self._buffers[worker].sort(count, self._unique)))
            self._counts[worker] = 0


def in_order(job: Job, batches: Iterable[U64], total: int, consume: Callable[[U64], object]) -> None:
    """Hand `total` keys to `consume` in ascending order, a piece at a time."""
    if total <= TUNING.batch_rows:
        consume(np.sort(np.concatenate([NO_VALUES, *batches])))
        return

    def in_turn(keys: U64, _: U64, task: Task[Any]) -> None:
        with task.turn():
            consume(keys)

    sorter = Sorter(job, job.budget.spare, total)
    for keys in batches:
        sorter.add(0, keys)
    sorter.finish().drain(in_turn)


def _after(keys: Longs, starts: I64, stops: I64, key: int) -> I64:
    """In each range, the first position whose key is larger than `key`."""
    found = starts.copy()
    _bisect(keys, found, stops, key - (key >> 63 << 64))
    return found


def _read_piece(array: SpillArray, piece: Piece, out: I64) -> int:
    """Returns the count. From the device, the runs' parts are asked for together."""
    (starts, stops), cells = piece, array.longs()
    if len(starts) > 1 and len(array.resident) == 0 < array.length:
        array.file.measure_reads(array.nbytes)
        if cells.file.is_slow:
            read_ranges(cells.file, new_read_batch(0), 8 * starts, 8 * stops, out.view(np.uint8))
            return int((stops - starts).sum())
    return _read_ranges(cells, starts, stops, out)


@kernel
def _read_ranges(cells: Longs, starts: I64, stops: I64, out: I64) -> int:
    count = 0
    for run in range(len(starts)):
        for start in range(starts[run], stops[run], 1 << 24):  # one system call reads at most 2 GiB
            count += load(cells, start, min(stops[run], start + (1 << 24)), out[count:])
    return count


@helper
def _is_above(key: int, other: int) -> bool:
    return bool(unsigned(key) > unsigned(other))


@search_by
def _first_above(keys: Longs, index: int, key: int) -> bool:
    return not _is_above(get(keys, index), key)


@kernel
def _bisect(keys: Longs, starts: I64, stops: I64, key: int) -> None:
    for run in range(len(starts)):
        starts[run] = _first_above(keys, starts[run], stops[run], key)


@kernel
def _smallest_last(keys: Longs, stops: I64, ends: I64) -> int:
    """The smallest of the keys just before `stops`, among the runs that go on."""
    smallest = -1  # all ones
    for run in range(len(stops)):
        if stops[run] < ends[run]:
            key = get(keys, stops[run] - 1)
            smallest = key if _is_above(smallest, key) else smallest
    return smallest
