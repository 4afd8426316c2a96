"""Small integer ids, as most published graphs have. They need no hash table and no sort: a bitmap marks those met."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcore.ingest.ids.integers import IntegerIds
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import atomic_or, count_ones
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

_FEW_WORDS = 1 << 10
_MOST_WORDS = 1 << 25  # ids up to 2^31
_SHARE = 6  # of the spare memory, the bitmap takes one part in so many. The ranks later take two


class DenseRanks(NamedTuple):
    """For each 64 ids, a word that marks those met, and the count of smaller ones. Empty if each id is its rank."""

    table: SpillArray


class Bitmap:
    """All threads share it."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._words: I64 = job.budget.array(max(1, min(_MOST_WORDS, job.budget.spare // _SHARE // 8)), np.int64)
        self._ends = [0] * job.threads

    def mark(self, ids: I64, worker: int) -> U32 | None:
        """The ids in 32 bits, or None if one is negative or too large."""
        numbers = np.empty(len(ids), np.uint32)
        if (largest := _mark(ids, self._words, numbers)) < 0:
            return None
        self._ends[worker] = max(self._ends[worker], largest // 64 + 1)
        return numbers

    def is_dense(self, marks: int) -> bool:
        """Whether going through the bitmap takes less time than hashing so many ids."""
        return max(self._ends) <= max(marks // 2, _FEW_WORDS)

    def words(self) -> SpillArray:
        return SpillArray.over(self._job, self._words[: max(self._ends)])

    def rank(self) -> tuple[IntegerIds, DenseRanks]:
        return rank_marked(self._job, [self.words()])


def rank_marked(job: Job, bitmaps: Sequence[SpillArray]) -> tuple[IntegerIds, DenseRanks]:
    """The ids that any of the bitmaps marks."""
    ids, table, last = SpillArray(job, np.int64), SpillArray(job, np.int64), -1
    for start, stop in spans(0, max((bitmap.length for bitmap in bitmaps), default=0), max(1, TUNING.batch_rows // 64)):
        words = np.zeros(stop - start, np.int64)
        for bitmap in bitmaps:
            if (end := min(stop, bitmap.length)) > start:
                words[: end - start] |= bitmap.part(start, end)
        counts = np.bitwise_count(words.view(np.uint64)).astype(np.int64)
        table.append(np.column_stack((words, ids.length + np.cumsum(counts) - counts)).reshape(-1))
        met = np.flatnonzero(np.unpackbits(words.astype("<i8").view(np.uint8), bitorder="little")) + 64 * start
        ids.append(met)
        last = int(met.max(initial=last))
    if last + 1 == ids.length:
        table.close()
    return IntegerIds(ids), DenseRanks(table)


@kernel
def _mark(ids: I64, words: I64, numbers: U32) -> int:
    """Returns the largest id, or -1."""
    largest = unsigned(0)
    for index in range(len(ids)):
        largest, numbers[index] = max(largest, unsigned(ids[index])), ids[index]
    if largest >= unsigned(64 * len(words)):
        return -1
    for number in numbers:
        if not words[number >> np.uint32(6)] >> (signed(number) & 63) & 1:
            atomic_or(words, signed(number) >> 6, 1 << (signed(number) & 63))
    return signed(largest)


@kernel
def to_ranks(numbers: U32, table: I64) -> None:
    for index in range(len(numbers) if len(table) else 0):
        number = unsigned(numbers[index])
        at, below = number >> unsigned(6) << unsigned(1), (unsigned(1) << (number & unsigned(63))) - unsigned(1)
        numbers[index] = table[at + unsigned(1)] + count_ones(unsigned(table[at]) & below)
