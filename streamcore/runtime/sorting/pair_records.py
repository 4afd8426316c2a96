"""Sorting pairs of vertices in memory, as keys of first << 32 | second."""

from typing import Any

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bit_length, count_below
from streamcore.runtime.kernels.jit import U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.sorting.records import Records

_DIGIT_BITS = 12
_MOST_DIGITS = 8  # of 64 bits, at the narrowest
_SHORT = 160  # a list up to this long is quickest sorted by comparing all its pairs, many at once
_LANES = 8


class PairRecords(Records):
    def __init__(self, job: Job, capacity: int, valued: bool) -> None:
        super().__init__(job.budget, 0, valued, capacity, capacity, with_spare=True)
        self.spare_keys, self.spare_values = self._spare[:capacity], self._spare[capacity:]
        self._counts = np.empty(_MOST_DIGITS << _DIGIT_BITS, np.uint32)

    def _order(self, count: int) -> tuple[U64, U64]:
        own, spare = (self.keys[:count], self.values[:count]), (self.spare_keys[:count], self.spare_values[:count])
        ascending, least, most, second_bits = _survey(own[0]) if count else (True, 0, 0, 0)
        if ascending:
            return own
        if self.valued or most - least >= self.capacity:
            return spare if _sort_by_digits(*own, *spare, self._counts, least, most, second_bits) else own
        seconds, ends = np.split(self.spare_keys.view(np.uint32), [count, count + most - least + 1])[:2]
        _into_lists(own[0], least, seconds, ends)
        _sort_lists(seconds, ends, own[0].view(np.uint32), self._counts, second_bits)
        _to_keys(seconds, ends, least, own[0])
        return own


@kernel
def _survey(keys: U64) -> tuple[bool, int, int, int]:
    """Whether they ascend, the least and the largest first vertex, and the bits of the largest second."""
    least = most = np.uint32(keys[0] >> unsigned(32))
    seconds, ascending, following = keys[0], True, keys[1:]
    for index in range(len(following)):
        first = np.uint32(following[index] >> unsigned(32))
        least, most, seconds = min(least, first), max(most, first), seconds | following[index]
        ascending &= keys[index] <= following[index]
    return ascending, signed(least), signed(most), bit_length(seconds & unsigned(0xFFFFFFFF))


@helper
def to_starts(counts: U32) -> None:
    total = 0
    for index in range(len(counts)):
        total, counts[index] = total + signed(counts[index]), total


@kernel
def _into_lists(keys: U64, least: int, seconds: U32, ends: U32) -> None:
    """A counting sort by the first vertex."""
    for index in range(len(ends)):
        ends[index] = 0
    for key in keys:
        ends[(key >> unsigned(32)) - unsigned(least)] += 1
    to_starts(ends)
    for key in keys:
        row = (key >> unsigned(32)) - unsigned(least)
        place = ends[row]
        seconds[place], ends[row] = key, place + 1


@kernel
def _sort_lists(seconds: U32, ends: U32, spare: U32, counts: U32, bits: int) -> None:
    start = 0
    for end in ends:
        items, start = seconds[start:end], signed(end)
        if len(items) > _SHORT:
            _sort_long(items, spare[: len(items)], counts, bits)
        elif len(items) > 1:
            _sort_short(items, counts)


@helper
def _sort_short(items: U32, room: U32) -> None:
    """Each goes to the place that the count of smaller ones gives. Repeats leave gaps, which the one before fills."""
    padded = (len(items) + _LANES - 1) // _LANES * _LANES
    copy, out = room[:padded], room[2 * _SHORT : 3 * _SHORT]
    for index in range(padded - _LANES, padded):
        copy[unsigned(index)] = 0xFFFFFFFF
    for index in range(len(items)):
        copy[index], out[index] = items[index], 0
    for item in items:
        smaller = 0
        for block in range(0, padded, _LANES):
            smaller += count_below(copy, block, item)
        out[unsigned(smaller)] = item
    last = np.uint32(0)
    for index in range(len(items)):
        items[index] = last = max(last, out[index])


@helper
def _sort_long(items: U32, spare: U32, counts: U32, bits: int) -> None:
    widest = min(_DIGIT_BITS, bit_length(unsigned(len(items))))
    digits = max(1, (bits + widest - 1) // widest)
    width = (bits + digits - 1) // digits
    mask, places = np.uint32((1 << width) - 1), counts[: 1 << width]
    for digit in range(digits):
        shift = np.uint32(digit * width)
        for index in range(len(places)):
            places[index] = 0
        for item in items:
            places[item >> shift & mask] += 1
        to_starts(places)
        for item in items:
            place = places[item >> shift & mask]
            spare[place], places[item >> shift & mask] = item, place + 1
        items, spare = spare, items
    for index in range(len(items) * (digits % 2)):
        spare[index] = items[index]


@kernel
def _to_keys(seconds: U32, ends: U32, least: int, keys: U64) -> None:
    start = 0
    for row in range(len(ends)):
        first, items, out = unsigned(least + row) << unsigned(32), seconds[start : ends[row]], keys[start:]
        for index in range(len(items)):
            out[index] = first | unsigned(items[index])
        start += len(items)


@helper
def _squeezed(key: int, least: int, second_bits: int) -> Any:
    """A number in the same order, without the bits that all keys share."""
    return (unsigned(key) >> unsigned(32)) - unsigned(least) << unsigned(second_bits) | unsigned(key) & unsigned(
        0xFFFFFFFF
    )


@kernel
def _sort_by_digits(
    keys: U64, values: U64, spare_keys: U64, spare_values: U64, counts: U32, least: int, most: int, second_bits: int
) -> bool:
    """A radix sort, from the least significant digit. Returns whether the result is in the spare arrays."""
    bits = second_bits + bit_length(unsigned(most - least))
    widest = max(64 // _MOST_DIGITS, min(_DIGIT_BITS, bit_length(unsigned(len(keys)))))
    digits = (bits + widest - 1) // widest
    width = (bits + digits - 1) // digits
    mask, size = unsigned((1 << width) - 1), 1 << width
    for index in range(digits * size):
        counts[index] = 0
    for key in keys:
        counts[_squeezed(key, least, second_bits) & mask] += 1
    for digit in range(digits):
        places, shift, next_counts = (
            counts[digit * size : (digit + 1) * size],
            unsigned(digit * width),
            counts[(digit + 1) * size :],
        )
        to_starts(places)
        for index in range(len(keys)):
            number = _squeezed(keys[index], least, second_bits) >> shift
            place = places[number & mask]
            spare_keys[place], places[number & mask] = keys[index], place + 1
            if len(values):
                spare_values[place] = values[index]
            if digit + 1 < digits:
                next_counts[number >> unsigned(width) & mask] += 1
        keys, values, spare_keys, spare_values = spare_keys, spare_values, keys, values
    return bool(digits % 2)
