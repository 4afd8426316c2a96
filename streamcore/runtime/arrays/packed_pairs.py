"""Ascending keys of first << 32 | second in scratch space, at 1 to 4 bytes each in place of 8.

A key is written as the step from the one before. A number takes 1 to 5 bytes, and its lowest three bits say how many.
The next bit says that the first half has changed: that step follows, and the second half counts from the first.
"""

from bisect import bisect_left

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bit_length, eight_bytes, put_four_bytes
from streamcore.runtime.kernels.jit import U8, U64, helper, kernel, signed, unsigned

_HALF = 0xFFFFFFFF
_MOST_BYTES, _PADDING = 10, 8


class PackedPairs:
    """Each batch is read as it was appended. Threads may read at once."""

    def __init__(self, job: Job) -> None:
        self._data, self._starts, self._offsets = SpillArray(job, np.uint8), [0], [0]

    @property
    def length(self) -> int:
        return self._starts[-1]

    def append(self, keys: U64) -> None:
        if len(keys):
            out = np.empty(_MOST_BYTES * len(keys) + _PADDING, np.uint8)
            self._data.append(out[: _pack(keys, out)])
            self._starts.append(self.length + len(keys))
            self._offsets.append(self._data.length)

    def spans(self) -> list[tuple[int, int]]:
        return list(zip(self._starts, self._starts[1:], strict=False))

    def slice(self, start: int, stop: int) -> U64:
        """One of the `spans`."""
        batch = bisect_left(self._starts, start)
        data = np.empty(self._offsets[batch + 1] - self._offsets[batch] + _PADDING, np.uint8)
        self._data.read(self._offsets[batch], data[:-_PADDING])
        _unpack(data, keys := np.empty(stop - start, np.uint64))
        return keys

    def close(self) -> None:
        self._data.close()


@helper
def _put(out: U8, at: int, number: int) -> int:
    size = signed(bit_length(unsigned(number)) + 10) >> 3
    word = number << 3 | size
    put_four_bytes(out, at, np.uint32(word))
    out[unsigned(at + 4)] = word >> 32
    return at + size


@helper
def _get(data: U8, at: int) -> tuple[int, int]:
    word = signed(eight_bytes(data, at))
    size = word & 7
    return (word & (1 << 8 * size) - 1) >> 3, at + size


@kernel
def _pack(keys: U64, out: U8) -> int:
    at = first = second = 0
    for key in keys:
        new_first, new_second = signed(key >> unsigned(32)), signed(key) & _HALF
        if new_first == first:
            at = _put(out, at, (new_second - second & _HALF) << 1)
        else:
            at = _put(out, _put(out, at, (new_second - new_first & _HALF) << 1 | 1), new_first - first & _HALF)
        first, second = new_first, new_second
    return at


@kernel
def _unpack(data: U8, keys: U64) -> None:
    at = first = second = 0
    for index in range(len(keys)):
        number, at = _get(data, at)
        if number & 1:
            step, at = _get(data, at)
            first = second = first + step & _HALF
        second = second + (number >> 1) & _HALF
        keys[index] = unsigned(first) << unsigned(32) | unsigned(second)
