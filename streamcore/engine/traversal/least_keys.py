"""The items that are pending, and a tree that finds those with the least keys.

Its lowest tier has, for each 64 items, a key that is no larger than any pending one's. Each higher tier has the least
of every 8 below it.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from streamcore.engine.traversal.frontier import Share, bitmap_bytes, push_word
from streamcore.engine.traversal.values import ValuesView, value_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.instructions import (
    bits_up_to,
    compare_and_swap,
    count_ones,
    least_above,
    trailing_zeros,
)
from streamcore.runtime.kernels.jit import I64, helper, kernel, signed, subroutine, unsigned
from streamcore.runtime.memory.budget import Budget

NO_KEY = (1 << 63) - 1

_DENSE = 4  # pending items in a word, from which on it is quicker to look at all its keys


class LeastKeys(NamedTuple):
    pending: I64  # a bit for each item
    least: I64  # each tier is padded to whole groups of 8
    tiers: I64  # where each begins. The last is the root


def _tiers(count: int) -> I64:
    groups = [-(-bitmap_bytes(count) // 64)]
    while groups[-1] > 1:
        groups.append(-(-groups[-1] // 8))
    return np.array([0, *accumulate(8 * size for size in groups)])


def least_keys_bytes(count: int) -> int:
    return bitmap_bytes(count) + 8 * int(_tiers(count)[-1] + 1)


def new_least_keys(budget: Budget, count: int) -> LeastKeys:
    tiers = _tiers(count)
    return LeastKeys(budget.array(bitmap_bytes(count) // 8, np.int64), budget.array(tiers[-1] + 1, np.int64), tiers)


@helper
def least_key(tree: LeastKeys) -> int:
    return signed(tree.least[len(tree.least) - 1])


@helper
def note_key(tree: LeastKeys, item: int, key: int) -> None:
    """A pending item's key has fallen. Threads may call it at once."""
    node = item >> 6
    for tier in range(len(tree.tiers)):
        place = tree.tiers[tier] + node
        while True:
            least = tree.least[unsigned(place)]
            if least <= key:
                return
            if compare_and_swap(tree.least, place, least, key):
                break
        node >>= 3


@helper
def _compare_all(keys: Array, first: int, low: int, high: int) -> tuple[int, int, int]:
    """Of 64 keys: bits for those up to `low`, bits for those up to `high`, and the least of the others."""
    up_to_high = bits_up_to(keys, first, high)
    least = NO_KEY if up_to_high == -1 else least_above(keys, first, high) if high >= 0 else 0
    return bits_up_to(keys, first, low), up_to_high, least


@helper
def _compare(keys: ValuesView, word: int, bits: int, low: int, high: int, all_pending: int) -> tuple[int, int, int]:
    """The same for a word's pending items. `all_pending` says that those with a key above `high` all are."""
    first, stop = 64 * word, 64 * word + 64
    if all_pending and len(keys.pages.slots) == 0 and count_ones(unsigned(bits)) >= _DENSE:
        if first >= keys.narrow and stop <= len(keys.octets):
            return _compare_all(keys.octets, first, low, high)
        if stop <= len(keys.longs):
            return _compare_all(keys.longs, first, low, high)
        if stop <= len(keys.words):
            return _compare_all(keys.words, first, low, high)
    up_to_low = up_to_high = 0
    least = NO_KEY
    while bits:
        place, bits = trailing_zeros(unsigned(bits)), bits & bits - 1
        key = value_of(keys, first + place)
        up_to_low |= signed(key <= low) << place
        up_to_high |= signed(key <= high) << place
        least = min(least, key if key > high else NO_KEY)
    return up_to_low, up_to_high, least


@helper
def _least_of_group(least: I64, first: int) -> int:
    found = least[unsigned(first)]
    for place in range(1, 8):
        found = min(found, least[unsigned(first + place)])
    return signed(found)


@subroutine
def take_up_to(
    tree: LeastKeys, keys: ValuesView, share: Share, low: int, high: int, reach: int, all_pending: int
) -> int:
    """Push the pending items whose keys are above `low` and at most `high`, and return their count. For one thread.

    It looks wherever the tree has a key up to `reach`. With `all_pending` they cease to be pending, as do
    those with lower keys.
    """
    least, tiers, top = tree.least, tree.tiers, len(tree.tiers) - 1
    tier, node, count = top, 0, 0
    while True:
        if least[unsigned(tiers[tier] + node)] <= reach:
            if tier:
                tier, node = tier - 1, 8 * node
                continue
            bits = tree.pending[node]
            up_to_low, up_to_high, least[node] = _compare(keys, node, bits, low, high, all_pending)
            tree.pending[node] = bits & ~up_to_high if all_pending else bits
            bits &= up_to_high & ~up_to_low
            push_word(share, node, bits)
            count += count_ones(unsigned(bits))
        while node & 7 == 7:  # the last of its group
            least[tiers[tier + 1] + (node >> 3)] = _least_of_group(least, tiers[tier] + node - 7)
            tier, node = tier + 1, node >> 3
        if tier == top:
            return count
        node += 1


@kernel
def plant(tree: LeastKeys, keys: ValuesView, waiting: I64, focus: I64, low: int, all_pending: bool) -> None:
    """Build the tree anew. Of the items that are pending or waiting, those in focus become pending; others wait.

    With `all_pending`, the items that it is given are those with keys above `low`.
    """
    least, tiers = tree.least, tree.tiers
    least[:] = NO_KEY
    for word in range(len(waiting)):
        bits, mask = tree.pending[word] | waiting[word], focus[word] if len(focus) else -1
        if bits:
            tree.pending[word], waiting[word] = bits & mask, bits & ~mask
            least[word] = _compare(keys, word, bits & mask, low, low, signed(all_pending))[2]
    for tier in range(len(tiers) - 1):
        for first in range(tiers[tier], tiers[tier + 1], 8):
            least[tiers[tier + 1] + (first - tiers[tier]) // 8] = _least_of_group(least, first)


@kernel
def drop_up_to(tree: LeastKeys, keys: ValuesView, level: int) -> None:
    """In a peel: leave pending only the items whose keys are above the level."""
    for word in range(len(tree.pending)):
        if tree.pending[word]:
            tree.pending[word] &= ~_compare(keys, word, tree.pending[word], level, level, 1)[0]
