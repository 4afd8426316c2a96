"""Stretches of several arrays, read as one without a copy."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.io.files import File
from streamcore.runtime.job import Job


class Stretch(NamedTuple):
    array: SpillArray
    start: int
    stop: int
    added: int = 0  # to each of its numbers


class Concatenated(SpillArray):
    """It has no file of its own, so it cannot be written to, or given to a kernel unless it is resident."""

    def __init__(self, job: Job, stretches: Sequence[Stretch]) -> None:
        self._stretches = stretches
        self._starts = list(accumulate((stretch.stop - stretch.start for stretch in stretches), initial=0))
        super().__init__(job, stretches[0].array.dtype, self._starts[-1])

    @property
    def file(self) -> File:
        raise TypeError("a concatenated array has no file")

    def read(self, start: int, out: Array) -> Array:
        held = self.resident[start : start + len(out)]
        out[: len(held)] = held
        rest, start = out[len(held) :], start + len(held)
        while len(rest):
            index = bisect_right(self._starts, start) - 1
            stretch, count = self._stretches[index], min(len(rest), self._starts[index + 1] - start)
            stretch.array.read(stretch.start + start - self._starts[index], rest[:count])
            if stretch.added:
                rest[:count] += stretch.added
            rest, start = rest[count:], start + count
        return out


def end_to_end(job: Job, arrays: Sequence[SpillArray]) -> SpillArray:
    return Concatenated(job, [Stretch(array, 0, array.length) for array in arrays])


def slice_of(job: Job, array: SpillArray, start: int, stop: int) -> SpillArray:
    return Concatenated(job, [Stretch(array, start, stop)])
