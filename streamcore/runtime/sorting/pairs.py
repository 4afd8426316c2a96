"""The external sort for keys that are pairs of vertices, first << 32 | second. It sorts each key once, not twice.

A full buffer is only grouped into buckets, by the first vertex, and spilled as a run. A piece is a few buckets from
every run, and is small enough to be sorted in the processor's cache. Buckets widen with the first vertex, as the steps
between floats do, so they stay small both where degrees are even and where hubs come first. One that is too large
all the same is sorted in each run, and then merged as in `external`.
"""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bit_length, prefetch
from streamcore.runtime.kernels.jit import I64, U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.sorting.external import Piece, Runs, Sorter, buffer_records
from streamcore.runtime.sorting.pair_records import PairRecords, to_starts
from streamcore.runtime.sorting.records import Records
from streamcore.runtime.tuning import TUNING

# What `pair_sorter` is, or a stand-in with the same arguments.
NewSorter = Callable[..., Sorter]

_READ_RECORDS = 1 << 12  # from each run for a piece, if memory allows


def pair_sorter(job: Job, nbytes: int, expected: int, *, valued: bool, unique: bool = False) -> Sorter:
    """It takes at most `expected` records. With very many runs, the merging sort is the better."""
    room = run_records(job, nbytes, expected, valued)
    runs, precision = expected // room + job.threads, precision_for(expected)
    if runs > TUNING.merge_runs or 4 * runs * bucket_count(precision) > max(nbytes // 8, 1 << 16):
        return Sorter(job, nbytes, expected, valued=valued, unique=unique)
    return PairSorter(PairBuckets(job, valued, unique, precision, runs, room // 2), room)


def run_records(job: Job, nbytes: int, expected: int, valued: bool) -> int:
    return max(2, min(buffer_records(expected), nbytes * 7 // 8 // job.threads // (16 * (1 + valued))))


def precision_for(records: int) -> int:
    """Each doubling of the first vertex has 2 to this power of buckets."""
    return min(11, max(0, records.bit_length() - 20))


def first_vertex_of(bucket: int, precision: int) -> int:
    shift = max(0, (bucket >> precision) - 1)
    return bucket - (shift << precision) << shift


def bucket_count(precision: int) -> int:
    return 33 - precision << precision


class Grouped(Runs):
    """Runs that are only grouped into buckets."""

    precision: int

    def enter(self, extent: tuple[int, int], ends: U32) -> None:
        """A new run, and where each bucket ends in it. One thread at a time."""
        self.extents.append(extent)

    def seal(self, buffers: list[Records]) -> None:
        """The last run has come."""


class PairBuckets(Grouped):
    """In run r, bucket b ends at `ends[r, b]`, counted from the run's start."""

    def __init__(self, job: Job, valued: bool, unique: bool, precision: int, runs: int, largest: int) -> None:
        super().__init__(job, valued, unique)
        self.precision, self._largest = precision, largest
        self.ends: U32 = job.budget.array(runs * bucket_count(precision), np.uint32).reshape(
            runs, bucket_count(precision)
        )
        self._totals: I64 = np.zeros(0, np.int64)  # the records before each bucket
        self._sorted: dict[int, list[tuple[int, int]]] = {}  # the extents of the buckets that are too large

    def enter(self, extent: tuple[int, int], ends: U32) -> None:
        self.ends[len(self.extents)] = ends
        super().enter(extent, ends)

    def seal(self, buffers: list[Records]) -> None:
        self._totals = np.append(0, self.ends.sum(axis=0, dtype=np.int64))
        sizes = np.diff(self._totals)
        large = np.flatnonzero(sizes > self._largest).tolist()
        self._largest = min(self._largest, int(sizes.max()))

        def sort(task: Task[int]) -> None:
            extents = self._sorted[task.item] = []
            for start, stop in zip(self._at(task.item).tolist(), self._at(task.item + 1).tolist(), strict=True):
                task.checkpoint()
                keys, values = self._load((np.array([start]), np.array([stop])), buffers[task.worker])
                self.keys.write(start, keys)
                self.values.write(start, values)
                extents.append((start, start + len(keys)))

        each(large, sort, len(buffers))

    def buffer(self, nbytes: int) -> Records:
        wanted = min(len(self), max(2 * TUNING.window_arcs, _READ_RECORDS * len(self.extents)))
        capacity = max(self._largest, len(self.extents) + 1, min(wanted, nbytes // (16 * (1 + self._valued))))
        return PairRecords(self._job, capacity, self._valued)

    def pieces(self, room: int, first: int, last: int) -> Iterator[Piece]:
        bucket, end = (bucket_of_vertex(key >> 32, self.precision) for key in (first, last))
        while bucket <= end:
            if bucket in self._sorted:
                yield from self._pieces(self._sorted[bucket], room, first, last)
                bucket += 1
                continue
            size = min(room, max(2 * TUNING.window_arcs, _READ_RECORDS * len(self.extents)))
            stop = int(self._totals.searchsorted(self._totals[bucket] + size, side="right")) - 1
            stop = max(bucket + 1, min(stop, end + 1, *(large for large in self._sorted if large > bucket)))
            if self._totals[stop] > self._totals[bucket]:
                yield self._at(bucket), self._at(stop)
            bucket = stop

    def scan(self, buffer: Records, first: int, last: int) -> Iterator[tuple[U64, U64]]:
        for piece in self.pieces(buffer.capacity, first, last):
            count = self.read(piece, buffer)
            if count := _keep_between(buffer.keys[:count], buffer.values, first, last):
                yield buffer.sort(count, self._unique)

    def _at(self, bucket: int) -> I64:
        """Where it starts in each run."""
        starts = np.array([start for start, _ in self.extents], np.int64)
        return starts + self.ends[: len(starts), bucket - 1] if bucket else starts


class PairSorter(Sorter):
    _runs: Grouped

    def __init__(self, runs: Grouped, room: int) -> None:
        self._job, self._runs, self._lock = runs._job, runs, threading.Lock()
        self._buffers = [PairRecords(self._job, room, runs._valued) for _ in range(self._job.threads)]
        self._counts = [0] * self._job.threads

    def finish(self) -> Runs:
        each(range(len(self._buffers)), lambda task: self._spill(task.item), self._job.threads)
        self._runs.seal(self._buffers)
        self._buffers = []
        return self._runs

    def _spill(self, worker: int) -> None:
        runs, buffer, count = self._runs, self._buffers[worker], self._counts[worker]
        assert isinstance(buffer, PairRecords)
        if count:
            ends, grouped = (
                np.zeros(bucket_count(runs.precision), np.uint32),
                (buffer.spare_keys[:count], buffer.spare_values[:count]),
            )
            _group(buffer.keys[:count], buffer.values[:count], *grouped, runs.precision, ends)
            # A file takes one write at a time. Threads that mixed theirs would end together, and meet at every run.
            with self._lock:
                runs.enter(runs.append(*grouped), ends)
            self._counts[worker] = 0


@helper
def _bucket(vertex: int, precision: int) -> Any:
    """The vertex as a float with so many bits after the leading one."""
    shift = unsigned(max(0, bit_length(unsigned(vertex)) - 1 - precision))
    return unsigned((shift << unsigned(precision)) + (unsigned(vertex) >> shift))


@kernel
def bucket_of_vertex(vertex: int, precision: int) -> int:
    return signed(_bucket(vertex, precision))


@kernel
def _group(keys: U64, values: U64, out_keys: U64, out_values: U64, precision: int, ends: U32) -> None:
    for key in keys:
        ends[_bucket(key >> unsigned(32), precision)] += 1
    to_starts(ends)
    for index in range(len(keys)):
        bucket = _bucket(keys[index] >> unsigned(32), precision)
        place = ends[bucket]
        prefetch(out_keys, signed(place) + 16)  # there are too many places for the processor to foresee
        out_keys[place], ends[bucket] = keys[index], place + 1
        if len(values):
            out_values[place] = values[index]


@kernel
def _keep_between(keys: U64, values: U64, first: int, last: int) -> int:
    outside = False
    for index in range(len(keys)):
        outside |= keys[index] - unsigned(first) > unsigned(last - first)
    count = 0 if outside else len(keys)
    for index in range(len(keys) if outside else 0):
        keys[count] = key = keys[index]
        if len(values):
            values[count] = values[index]
        count += key - unsigned(first) <= unsigned(last - first)
    return count
