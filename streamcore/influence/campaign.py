"""What a campaign adds to the question: seeds that are fixed or barred, costs, and an audience."""

import math
from typing import NamedTuple

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

MOST_RUNS = 1 << 15
_ROUNDING = 1e-12  # so that 0.1 and 0.2 fit into 0.3


class Audience(NamedTuple):
    """What reaching each vertex is worth, in whole units, so that sums depend on no order."""

    units: SpillArray | None  # None if every vertex is worth one
    unit: float
    total: int
    size: int  # vertices that are worth anything

    @staticmethod
    def everyone(vertices: int) -> "Audience":
        return Audience(None, 1.0, vertices, vertices)

    @property
    def worth(self) -> float:
        return self.total * self.unit

    def coarser(self, job: Job) -> "Audience":
        """In units so large that the sum over MOST_RUNS cascades fits."""
        if self.units is None or self.total < (1 << 62) // MOST_RUNS:
            return self
        units = SpillArray(job, np.int64)
        for _, part in self.units.parts():
            units.append(part // MOST_RUNS)
        return Audience(units, self.unit * MOST_RUNS, self.total // MOST_RUNS, self.size)

    def without(self, job: Job, vertices: U32, count: int) -> "Audience":
        """Of `count` vertices, these are now worth nothing."""
        units = SpillArray(job, np.int64)
        for start, stop in spans(0, count, TUNING.batch_rows):
            units.append(np.ones(stop - start) if self.units is None else self.units.part(start, stop))
        for start, stop in spans(0, len(vertices), TUNING.batch_rows):
            units.put(vertices[start:stop], np.zeros(stop - start))
        total, size = (sum(int(measure(part)) for _, part in units.parts()) for measure in (np.sum, np.count_nonzero))
        return Audience(units, self.unit, total, size)

    def worth_of(self, vertices: U32) -> float:
        if self.units is None:
            return float(len(vertices))
        parts = (vertices[start:stop] for start, stop in spans(0, len(vertices), TUNING.batch_rows))
        return sum(int(self.units.take(part).sum()) for part in parts) * self.unit


class SeedLimits(NamedTuple):
    """Which sets of seeds are allowed."""

    vertices: int
    k: int | None  # without `spend`, exactly this many; with it, at most
    included: U32
    costs: SpillArray | None  # infinite for an excluded vertex
    spend: float | None

    @property
    def most(self) -> int:
        return self.vertices if self.k is None else self.k

    @property
    def share(self) -> float:
        """Of the best cover, which the greedy choice is sure to reach."""
        if self.spend is None:
            return 1 - 1 / math.e
        return (1 - math.exp(-0.5)) / (1 if self.k is None else 2)

    def cost_of(self, seeds: U32) -> float:
        if self.costs is None:
            return 0.0
        parts = (self.costs.take(seeds[start:stop]) for start, stop in spans(0, len(seeds), TUNING.batch_rows))
        return math.fsum(cost for part in parts for cost in part.tolist())

    def left_after(self, seeds: U32) -> float:
        """The most that one more seed may cost."""
        return 0.0 if self.spend is None else self.spend * (1 + _ROUNDING) - self.cost_of(seeds)


def in_memory(job: Job, array: SpillArray) -> U32:
    return array.read(0, job.budget.array(array.length, np.uint32))
