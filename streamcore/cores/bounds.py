"""The first upper bounds on core numbers: degrees, capped by the h-index of the degree sequence."""

from math import isqrt

import numpy as np

from streamcore.engine.degrees import read_degrees
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed
from streamcore.store.graph import Graph


def most_levels(graph: Graph) -> int:
    """More than any core number. Even by total degree, a k-core has over k/2 vertices, and so over k²/4 arcs."""
    return isqrt(4 * graph.edges) + 2


def settled_level(sweep: Sweep) -> int:
    """Bounds up to this are exact at once: unless direction matters, any edge is a 1-core."""
    return int(sweep.symmetric)


def core_bound(job: Job, graph: Graph, degrees: SpillArray, mode: str) -> int:
    """The largest k with enough vertices of degree k to form a k-core."""
    counts = job.budget.array(most_levels(graph), np.int64)
    for _, batch in degrees.batches():
        count_levels(batch, counts)
    np.cumsum(counts[::-1], out=counts[::-1])
    arcs_to_each = 2 if mode == "total" else 1
    return int(np.flatnonzero((counts - 1) * arcs_to_each >= np.arange(len(counts))).max(initial=0))


@kernel
def count_levels(values: U32, counts: I64) -> None:
    """Count each value; the last count takes all larger ones."""
    for value in values:
        counts[min(signed(value), len(counts) - 1)] += 1


def last_of_levels(job: Job, cores: SpillArray, levels: int, labels: SpillArray | None = None) -> I64:
    """For each k, the largest vertex number, or label, in the k-core.

    Hubs are numbered first, so a search inside the k-core can stop reading a list there.
    """
    lasts = job.budget.array(levels, np.int64)
    for start, batch in cores.batches():
        stop = start + len(batch)
        _raise_lasts(batch, labels.slice(start, stop) if labels else np.arange(start, stop, dtype=np.uint32), lasts)
    np.maximum.accumulate(lasts[::-1], out=lasts[::-1])
    return lasts


@kernel
def _raise_lasts(cores: U32, values: U32, lasts: I64) -> None:
    for index in range(len(cores)):
        lasts[cores[index]] = max(lasts[cores[index]], signed(values[index]))


def capped_degrees(job: Job, graph: Graph, mode: str, in_memory: bool) -> tuple[SpillArray, int]:
    """The first bounds, and the largest of them."""
    degrees = read_degrees(job, graph, mode, in_memory)
    bound = core_bound(job, graph, degrees, mode)
    for start, batch in degrees.batches():
        degrees.write(start, np.minimum(batch, bound))
    return degrees, bound
