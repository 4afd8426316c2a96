"""The first upper bounds on core numbers: degrees, capped by the h-index of the degree sequence."""

from math import isqrt

import numpy as np

from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import to_numpy
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed
from streamcore.runtime.process.parallel import Task, each
from streamcore.store.format.manifest import FileEntry
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import read_vertex_table

_DEGREE_COLUMNS = {
    "undirected": ["degree"],
    "in": ["in_degree"],
    "out": ["out_degree"],
    "total": ["out_degree", "in_degree"],
}


def most_levels(graph: Graph) -> int:
    """More than any core number: a k-core has at least k/2 vertices of total degree k."""
    return isqrt(4 * graph.edges) + 2


def settled_level(sweep: Sweep) -> int:
    """Bounds up to this are exact at once: unless direction matters, any edge is a 1-core."""
    return int(sweep.symmetric)


def read_degrees(job: Job, graph: Graph, mode: str, in_memory: bool) -> SpillArray:
    """Degrees by vertex number."""
    degrees = SpillArray(job, np.uint32, graph.vertices, 4 * graph.vertices * in_memory)

    def read(task: Task[FileEntry]) -> None:
        for vertices, columns, _ in read_vertex_table(job, graph, _DEGREE_COLUMNS[mode], [task.item]):
            total = sum(to_numpy(column, np.uint32).astype(np.int64) for column in columns)
            degrees.put(vertices, np.minimum(total, 0xFFFFFFFF).astype(np.uint32))
            job.progress.advance(len(vertices))

    job.progress.stage("reading degrees", graph.vertices, "vertices")
    each(graph._manifest.vertex_table, read, job.threads if in_memory else 1)  # writes to disk overlap
    return degrees


def lower_to(estimates: SpillArray, earlier: SpillArray | None) -> None:
    for start, bounds in earlier.batches() if earlier else ():
        estimates.write(start, np.minimum(bounds, estimates.slice(start, start + len(bounds))))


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
    """For each k, the largest vertex number, or label, in the k-core. Hubs come first, so it cuts lists short."""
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
