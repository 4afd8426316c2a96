"""The sort of `pairs` among several processes. Each groups its own keys, and then sorts one range of everyone's."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import Piece, Runs, Sorter
from streamcore.runtime.sorting.pairs import (
    Grouped,
    PairBuckets,
    PairSorter,
    bucket_count,
    bucket_of_vertex,
    first_vertex_of,
    pair_sorter,
    run_records,
)
from streamcore.runtime.sorting.records import NO_VALUES, Records
from streamcore.runtime.tuning import TUNING


class Scattered(Grouped):
    """One process's runs, for others to read."""

    def __init__(self, job: Job, valued: bool, precision: int) -> None:
        super().__init__(job, valued, False)
        self.precision, count = precision, bucket_count(precision)
        self._ends = SpillArray(job, np.uint32)  # for each run a zero, and where each bucket ends
        self.sizes = SpillArray(job, np.int64, count, 8 * count * (8 * count <= job.budget.spare))  # of the buckets

    def enter(self, extent: tuple[int, int], ends: U32) -> None:
        self._ends.append(ends := np.append(np.uint32(0), ends))
        self.sizes.write(0, self.sizes.part(0, self.sizes.length) + np.diff(ends))
        super().enter(extent, ends)

    def places(self, low: int, high: int) -> Iterator[I64]:
        """For each run: where the buckets from `low` to `high`, inclusive, begin."""
        for run, (start, _) in enumerate(self.extents):
            row = run * (self.sizes.length + 1)
            yield self._ends.slice(row + low, row + high + 1).astype(np.int64) + start


def scattering_sorter(
    precision: int, job: Job, nbytes: int, expected: int, *, valued: bool, unique: bool = False
) -> Sorter:
    """In place of `pair_sorter`. It finishes with a Scattered. All processes need the same `precision`."""
    return PairSorter(Scattered(job, valued, precision), run_records(job, nbytes, expected, valued))


def even_ranges(parts: Sequence[Scattered], count: int, vertices: int) -> list[tuple[int, int]]:
    """Up to `count` ranges of first vertices, with about as many keys in each. They cut no bucket."""
    starts = {0}
    if parts := [part for part in parts if len(part)]:
        ends = np.cumsum(_sizes(parts))
        buckets = ends.searchsorted(np.arange(1, count) * ends[-1] // count) + 1
        starts |= {first_vertex_of(bucket, parts[0].precision) for bucket in buckets.tolist()}
    return list(pairwise([0, *sorted(start for start in starts if 0 < start < vertices), vertices]))


def gathered(
    job: Job, nbytes: int, parts: Sequence[Scattered], first: int, stop: int, valued: bool, unique: bool
) -> Runs:
    """The keys of the buckets that hold the first vertices from `first` to before `stop`, as one sorted sequence.

    They are sorted as they are read. Only if `nbytes` are too few for that are they copied to a sort of its own.
    """
    if first == stop or not (parts := [part for part in parts if len(part)]):
        return Runs(job, valued, unique)
    low, last = (bucket_of_vertex(vertex, parts[0].precision) for vertex in (first, stop - 1))
    sizes, runs = _sizes(parts), sum(len(part.extents) for part in parts)
    sizes[:low], sizes[last + 1 :] = 0, 0
    needed = 8 * runs * (last + 2 - low) + job.threads * 16 * (1 + valued) * int(sizes.max())
    if needed <= nbytes // 2:
        return _Gathered(job, parts, low, last + 1, sizes, valued, unique)
    sorter = pair_sorter(job, nbytes, int(sizes.sum()), valued=valued, unique=unique)

    def copy(task: Task[tuple[Scattered, tuple[int, int]]]) -> None:
        part, span = task.item
        sorter.add(task.worker, part.keys.slice(*span), part.values.slice(*span) if valued else NO_VALUES)
        job.progress.advance(span[1] - span[0])

    extents = ((part, int(places[0]), int(places[-1])) for part in parts for places in part.places(low, last + 1))
    each(
        ((part, span) for part, start, end in extents for span in spans(start, end, TUNING.batch_rows)),
        copy,
        job.threads,
    )
    return sorter.finish()


def _sizes(parts: Sequence[Scattered]) -> I64:
    total = np.zeros(parts[0].sizes.length, np.int64)
    for part in parts:
        total += part.sizes.part(0, len(total))
    return total


class _Gathered(PairBuckets):
    def __init__(
        self, job: Job, parts: Sequence[Scattered], low: int, high: int, sizes: I64, valued: bool, unique: bool
    ) -> None:
        super().__init__(job, valued, unique, parts[0].precision, 0, int(sizes.max()))
        self._parts, self._low, self._high = parts, low, high
        self._first_runs = list(accumulate((len(part.extents) for part in parts), initial=0))
        self._totals = np.append(0, np.cumsum(sizes))
        self.extents = [extent for part in parts for extent in part.extents]
        self._places = job.budget.array((high + 1 - low) * len(self.extents), np.int64).reshape(high + 1 - low, -1)
        for run, places in enumerate(places for part in parts for places in part.places(low, high)):
            self._places[:, run] = places

    def __len__(self) -> int:
        return int(self._totals[-1])

    def read(self, piece: Piece, buffer: Records, at: int = 0) -> int:
        for part, (first, stop) in zip(self._parts, pairwise(self._first_runs), strict=True):
            at = part.read((piece[0][first:stop], piece[1][first:stop]), buffer, at)
        return at

    def _at(self, bucket: int) -> I64:
        places: I64 = self._places[min(max(bucket, self._low), self._high) - self._low]
        return places
