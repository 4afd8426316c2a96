"""What the degrees alone say of the best seeds. Where degrees are low and even, sketches tell the best of millions of
similar vertices apart only after billions were drawn.

A vertex reaches no more others, on average, than the sum over its paths of the product of their arcs' probabilities.
Walks that never turn straight back include the paths, and for them the sum has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcore.engine.degrees import read_degrees
from streamcore.influence.campaign import Audience, SeedLimits
from streamcore.influence.choice.bound import highest, most_to_add
from streamcore.influence.labels import Labels
from streamcore.influence.model import IN_DEGREE, NOTHING, Model
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.store.graph import Graph

PARTS = 64  # of a vertex, in which the sums are counted
_MOST_HUBS = 1 << 13


class Hints(NamedTuple):
    ceiling: float = math.inf  # no allowed seeds reach more
    hubs: U32 = NOTHING  # ascending labels of the highest out-degrees: half as many again as there are seeds to choose
    bounds: SpillArray | None = None  # by label: the most that it reaches, in PARTS. 0 if it is included


def hints_of(
    job: Job, graph: Graph, model: Model, in_degrees: SpillArray, labels: Labels, limits: SeedLimits, audience: Audience
) -> Hints:
    degrees = labels.arrange(read_degrees(job, graph, "out") if graph.directed else in_degrees)
    ceiling, bounds = _ceiling(job, graph, model, degrees, limits)
    count = (limits.most - len(limits.included)) * 3 // 2
    if audience.units is not None:
        return Hints(ceiling * audience.units.largest() * audience.unit, bounds=bounds)
    if limits.spend is not None or not 0 < count <= _MOST_HUBS:
        return Hints(ceiling, bounds=bounds)
    return Hints(ceiling, np.sort(highest(degrees, limits, limits.included, count)), bounds)


def _ceiling(
    job: Job, graph: Graph, model: Model, degrees: SpillArray, limits: SeedLimits
) -> tuple[float, SpillArray | None]:
    """Infinite where the sums do not converge. Also each vertex's sum."""
    largest = degrees.largest()
    if model.source == IN_DEGREE:  # an edge has the chance 1 / its head's degree, and the walks on sum to that degree
        per_arc = math.inf if graph.directed else 1.0
    else:
        branching = model.p * max(0, largest - (not graph.directed))
        per_arc = model.p / (1 - branching) if branching < 1 else math.inf
    if (1 + per_arc * max(1, largest)) * PARTS >= 0xFFFFFFFF:
        return math.inf, None
    sums = SpillArray(job, np.uint32)
    for _, part in degrees.parts():
        sums.append(np.ceil((1 + per_arc * part) * PARTS).astype(np.uint32))
    with job.budget.hold(32 * len(limits.included)):
        fixed = int(sums.take(limits.included).sum(dtype=np.int64))
        sums.put(limits.included, np.zeros(len(limits.included), np.uint32))
    return (fixed + most_to_add(sums, limits)) / PARTS, sums
