"""Sorting in memory: buffers of 64-bit keys, each with an optional 64-bit value."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.kernels.instructions import bit_length
from streamcore.runtime.kernels.jit import I64, U64, helper, kernel, signed, unsigned
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.tuning import TUNING

NO_VALUES: U64 = np.zeros(0, np.uint64)

_DIGIT_BITS = 11  # 2,048 write positions stay in the second-level cache
_SMALL = 32  # below this, insertion beats another digit
# Pending ranges. A digit has at most 2^11 buckets, and one range's digits take 64 bits together.
_STACK = 2 * 7 << _DIGIT_BITS


class Workspace(NamedTuple):
    spare: U64
    counts: I64
    stack: I64


def workspace_for(spare: U64) -> Workspace:
    """`spare` has a word for each key and each value."""
    return Workspace(spare, np.empty(1 << _DIGIT_BITS, np.int64), np.empty(_STACK, np.int64))


class Records:
    """A buffer that takes about `nbytes`, with room for `least` records at least and `most` at most."""

    def __init__(
        self, budget: Budget, nbytes: int, valued: bool, least: int, most: int, with_spare: bool = False
    ) -> None:
        spare_words = 2 if valued else int(with_spare or TUNING.radix_for_keys)
        self.capacity = max(least, min(most, nbytes // (8 * (1 + valued + spare_words))))
        self.valued = valued
        self.keys: U64 = budget.array(self.capacity, np.uint64)
        self.values: U64 = budget.array(self.capacity * valued, np.uint64)
        self._spare: U64 = budget.array(self.capacity * spare_words, np.uint64)

    def workspace(self) -> Workspace:
        return workspace_for(self._spare)

    def sort(self, count: int, unique: bool) -> tuple[U64, U64]:
        """Sort the first `count` by key. If `unique`, each key stays once, with its largest value."""
        keys, values = self._order(count)
        if unique:
            count = merge_repeats(keys, values)
        return keys[:count], values[:count]

    def _order(self, count: int) -> tuple[U64, U64]:
        keys, values = self.keys[:count], self.values[:count]
        if len(self._spare):
            _sort_records(keys, values, self.workspace())
        else:
            keys.sort()  # vectorised: as quick as a radix sort, and in place
        return keys, values


@helper
def _insertion_sort(keys: U64, values: U64) -> None:
    for index in range(1, len(keys)):
        key, place = keys[index], index
        while place > 0 and keys[place - 1] > key:
            keys[place] = keys[place - 1]
            if len(values):
                values[place - 1], values[place] = values[place], values[place - 1]
            place -= 1
        keys[place] = key


@helper
def _distribute(keys: U64, values: U64, spare: U64, counts: I64) -> int:
    """Order by the top digit of the keys' range. Returns the bucket count; `counts` gets their ends."""
    low = high = keys[0]
    for key in keys:
        low, high = min(low, key), max(high, key)
    if low == high:
        return 0
    shift = unsigned(max(0, bit_length(high - low) - min(_DIGIT_BITS, bit_length(len(keys)) - 1)))
    buckets = signed((high - low) >> shift) + 1
    for bucket in range(buckets):
        counts[bucket] = 0
    for key in keys:
        counts[(key - low) >> shift] += 1
    total, width = 0, 2 if len(values) else 1
    for bucket in range(buckets):
        total, counts[bucket] = total + counts[bucket], total
    for index in range(len(keys)):
        bucket = (keys[index] - low) >> shift
        place = unsigned(counts[bucket] * width)
        spare[place] = keys[index]
        if len(values):
            spare[place + unsigned(1)] = values[index]
        counts[bucket] += 1
    for index in range(len(keys)):
        keys[index] = spare[width * index]
        if len(values):
            values[index] = spare[2 * index + 1]
    return buckets


@helper
def radix_sort(keys: U64, values: U64, workspace: Workspace) -> None:
    """Most significant digit first, down to small ranges, which one insertion sort then finishes."""
    spare, counts, stack = workspace
    stack[0], stack[1] = 0, len(keys)
    depth = 2 if len(keys) > _SMALL else 0
    while depth:
        depth -= 2
        base, stop = stack[depth], stack[depth + 1]
        start = base
        for bucket in range(_distribute(keys[base:stop], values[base:stop], spare, counts)):
            end = base + counts[bucket]
            if end - start > _SMALL:
                stack[depth], stack[depth + 1] = start, end
                depth += 2
            start = end
    _insertion_sort(keys, values)


@kernel
def _sort_records(keys: U64, values: U64, workspace: Workspace) -> None:
    radix_sort(keys, values, workspace)


@kernel
def merge_repeats(keys: U64, values: U64) -> int:
    if len(keys) == 0:
        return 0
    last, previous = unsigned(0), keys[0]
    for index in range(1, len(keys)):
        repeated, previous = keys[index] == previous, keys[index]
        last += unsigned(not repeated)
        keys[last] = previous
        if len(values):
            values[last] = max(values[last], values[index]) if repeated else values[index]
    return signed(last) + 1
