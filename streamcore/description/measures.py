"""The figures of `stats` that no other command gives."""

from collections import Counter
from fractions import Fraction

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.paths.nearest import UNREACHED, distances_from
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64, kernel, signed
from streamcore.store.graph import Graph

_DIGIT_BITS = 11  # of a degree, whose products with a window's sums then fit 64 bits


def frequencies(values: SpillArray) -> dict[int, int]:
    """By ascending value. For degrees, core numbers and sizes, of which few are distinct."""
    counts = Counter[int]()
    for _, batch in values.parts():
        counts.update(dict(zip(*(column.tolist() for column in np.unique(batch, return_counts=True)), strict=True)))
    return dict(sorted(counts.items()))


def assortativity(job: Job, graph: Graph, degrees: SpillArray, counts: dict[int, int]) -> float | None:
    """Newman's: the correlation of the degrees at an edge's two ends, from exact sums. None if they never differ."""
    arcs, squares, cubes = (sum(count * degree**power for degree, count in counts.items()) for power in (1, 2, 3))
    if arcs * cubes == squares**2:
        return None
    products = [0] * job.threads

    def add(window: Window, own: U32, held: Slice, worker: int) -> None:
        _sum_neighbors(window, held, sums := np.zeros(len(own), np.uint64))
        for shift in range(0, graph.max_degree.bit_length(), _DIGIT_BITS):
            products[worker] += int(sums @ (own >> shift & (1 << _DIGIT_BITS) - 1).astype(np.uint64)) << shift

    with planner.resident(job, degrees, use=Use.HOT):
        run_by_slices(Sweep(job, graph), "comparing degrees", degrees, add)
    return float(Fraction(2 * arcs * sum(products) - squares**2, arcs * cubes - squares**2))


def diameter_at_least(job: Job, graph: Graph, start: int) -> int:
    """The distance from the vertex that is farthest from `start` to the one that is farthest from that."""
    farthest = 0
    for _ in range(2):
        job.measure()
        distances, farthest = distances_from(Sweep(job, graph), np.array([start], np.uint32)), 0
        for first, batch in distances.parts():
            if (steps := np.where(batch == UNREACHED[batch.dtype], 0, batch)).max() >= max(1, farthest):
                start, farthest = first + len(steps) - 1 - int(steps[::-1].argmax()), int(steps.max())
        distances.close()
    return farthest


@kernel
def _sum_neighbors(window: Window, held: Slice, sums: U64) -> None:
    """Each edge counts at its later end."""
    for row in range(len(window.vertices)):
        total = 0
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            if neighbor > window.vertices[row]:
                break
            total += word_of(held, signed(neighbor))
        sums[row] = total
