"""An upper bound on what any allowed seeds can add to a cover: the best fractional knapsack of the vertices' gains."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from streamcore.influence.campaign import SeedLimits
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.instructions import bits_of_float
from streamcore.runtime.kernels.jit import F64, U32, kernel

_STEP_BITS = 6  # vertices whose gain for their price agrees in this many bits are taken together
_GROUPS = 64 << _STEP_BITS


def with_costs(counts: SpillArray, limits: SeedLimits) -> Iterator[tuple[int, U32, F64]]:
    """Batches: the first vertex, the counts, and the costs."""
    for start, part in counts.parts():
        yield start, part, limits.costs.part(start, start + len(part)) if limits.costs else np.zeros(len(part))


def highest(counts: SpillArray, limits: SeedLimits, taken: U32, most: int) -> U32:
    """A few vertices by falling count, and the lowest first on a tie. None is excluded or taken, or has the count 0."""
    return highest_scores(
        ((at, np.where(np.isfinite(costs), part, 0)) for at, part, costs in with_costs(counts, limits)), taken, most
    )


def highest_scores(batches: Iterable[tuple[int, Array]], taken: U32, most: int) -> U32:
    """The same for any scores, given each batch's first vertex."""
    vertices, found = np.zeros(0, np.int64), np.zeros(0)
    for start, part in batches:
        rows = np.flatnonzero(part > (found[-1] if len(found) == most else 0))
        if len(rows := rows[~np.isin(start + rows, taken)]):
            vertices, found = np.append(vertices, start + rows), np.append(found, part[rows])
            order = np.argsort(-found, kind="stable")[:most]
            vertices, found = vertices[order], found[order]
    return vertices.astype(np.uint32)


def most_to_add(counts: SpillArray, limits: SeedLimits) -> int:
    """Beside the included seeds. Each limit gives a bound by itself."""
    left, free = limits.left_after(limits.included), limits.most - len(limits.included)
    prices = [(0.0, 1 / free)] if free else []
    if limits.spend is not None and free:
        prices.append((1 / left if left > 0 else 0.0, 0.0))
    return min((_knapsack(counts, limits, left, *price) for price in prices), default=0)


def _knapsack(counts: SpillArray, limits: SeedLimits, left: float, per_cost: float, per_seed: float) -> int:
    """A vertex's price is its share of the limit."""
    gains, prices, ratios = np.zeros((3, _GROUPS))
    for _, part, costs in with_costs(counts, limits):
        _tally(part, costs, left, per_cost, per_seed, gains, prices, ratios)
    total, room = 0.0, 1.0
    for group in np.flatnonzero(gains)[::-1].tolist():
        if prices[group] > room:
            return math.floor(float(total + min(gains[group], room * ratios[group])) * (1 + 1e-9))
        total, room = total + gains[group], room - prices[group]
    return int(total)


@kernel
def _tally(
    counts: U32, costs: F64, left: float, per_cost: float, per_seed: float, gains: F64, prices: F64, ratios: F64
) -> None:
    for index in range(len(counts)):
        if counts[index] and costs[index] <= left:
            price = costs[index] * per_cost + per_seed
            ratio = min(counts[index] / price, 1e300)
            group = min(max(0, (bits_of_float(ratio) >> 52 - _STEP_BITS) - (1023 << _STEP_BITS)), _GROUPS - 1)
            gains[group] += counts[index]
            prices[group] += price
            ratios[group] = max(ratios[group], ratio)
