"""Lower bounds: of the sets of vertices whose scores reach some threshold, the densest."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine.edges.grid import EdgeGrid, GridEdges, ends_of, weight_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bits_of_float
from streamcore.runtime.kernels.jit import F64, I64, kernel, unsigned

_THRESHOLD_BITS = 12

Reach = Callable[[float], int]  # about how many edges have two ends with that score or more


class DenseSet(NamedTuple):
    vertices: int = 0
    edges: int = 0
    weight: float = 0
    members: SpillArray | None = None  # a flag for each vertex

    @property
    def density(self) -> float:
        return self.weight / max(1, self.vertices)


def largest_of(scores: SpillArray) -> float:
    return max((float(batch.max()) for _, batch in scores.parts()), default=0.0)


def improved(job: Job, grid: EdgeGrid, scores: SpillArray, least: float, best: DenseSet) -> tuple[DenseSet, Reach]:
    """Thresholds begin at `least`, which is above 0. They are evenly spaced among the floats, as their bits are."""
    low, high = np.array([least, max(least, largest_of(scores))], np.float64).view(np.int64).tolist()
    shift = max(0, (high - low).bit_length() - _THRESHOLD_BITS)
    vertices, edges = np.zeros((2, (1 << _THRESHOLD_BITS) + 1), np.int64)  # by the thresholds that they reach
    weights = np.zeros(len(edges))
    grid.run(lambda batch, tails, heads: _count_edges(batch, tails, heads, low, shift, edges, weights), scores)
    for _, batch in scores.parts():
        _count_vertices(batch, low, shift, vertices)
    sizes, counts, sums = (
        np.cumsum(column[:0:-1])[::-1] for column in (vertices, edges, weights if grid.weighted else edges)
    )
    step = int((sums / np.maximum(1, sizes)).argmax())
    found = DenseSet(int(sizes[step]), int(counts[step]), float(sums[step]))

    def reach(score: float) -> int:
        return int(counts[min(len(counts) - 1, max(0, int(np.float64(score).view(np.int64)) - low >> shift))])

    if found.density <= best.density:
        return best, reach
    members = SpillArray(job, np.uint8)
    for _, batch in scores.parts():
        members.append(batch.view(np.int64) >= low + (step << shift))
    return found._replace(members=members), reach


@kernel
def _count_edges(edges: GridEdges, tails: F64, heads: F64, low: int, shift: int, counts: I64, weights: F64) -> None:
    for edge in range(len(edges.ends)):
        tail, head = ends_of(edges, edge)
        step = unsigned(max(0, (bits_of_float(max(0.0, min(tails[tail], heads[head]))) - low >> shift) + 1))
        counts[step] += 1
        if len(edges.weights):
            weights[step] += weight_of(edges, edge)


@kernel
def _count_vertices(scores: F64, low: int, shift: int, counts: I64) -> None:
    for score in scores:
        counts[unsigned(max(0, (bits_of_float(max(0.0, score)) - low >> shift) + 1))] += 1
