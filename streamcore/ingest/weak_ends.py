"""Dropping the edges that cannot be in a core, since the degree of an end is too low, before their arcs are sorted."""

import numpy as np

from streamcore.ingest.distinct import DistinctEdges
from streamcore.runtime.arrays.packed_pairs import PackedPairs
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import F64, U8, U64, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.sorting.keys import from_sortable

_MOST = 255  # a degree is counted up to this, in a byte
_AHEAD = 24  # lookups in flight


def without_weak_ends(job: Job, edges: DistinctEdges, vertices: int, least: tuple[int, int]) -> DistinctEdges:
    """`least` is for even vertices and for odd ones. Weights count rows. Without a byte for each vertex, all stay."""
    if vertices > job.budget.spare:
        return edges
    degrees, weighted = job.budget.array(vertices, np.uint8), edges.weights.length > 0
    kept = DistinctEdges(SpillArray(job, np.uint64), SpillArray(job, np.uint64), edges.counts, PackedPairs(job))

    def batch(span: tuple[int, int]) -> tuple[U64, U64]:
        job.progress.advance(span[1] - span[0])
        return edges.source.slice(*span), edges.weights.slice(*span if weighted else (0, 0))

    def count(task: Task[tuple[int, int]]) -> None:
        keys, weights = batch(task.item)
        rows = from_sortable(weights)
        with task.turn():
            _add_degrees(keys, rows, degrees)

    def keep(task: Task[tuple[int, int]]) -> None:
        keys, weights = batch(task.item)
        count = _close_up(keys, weights, degrees, min(_MOST, least[0]), min(_MOST, least[1]))
        with task.turn():
            kept.source.append(keys[:count])
            kept.weights.append(weights[:count])

    job.progress.stage("dropping rare ends", 2 * edges.source.length, "edges")
    each(edges.spans(), count, job.threads)
    each(edges.spans(), keep, job.threads)
    edges.source.close()
    edges.weights.close()
    return kept._replace(counts=edges.counts._replace(edges=kept.source.length))


@kernel
def _add_degrees(keys: U64, rows: F64, degrees: U8) -> None:
    for edge in range(len(keys)):
        prefetch(degrees, signed(keys[min(edge + _AHEAD, len(keys) - 1)] & unsigned(0xFFFFFFFF)))
        amount = signed(min(rows[edge], _MOST)) if len(rows) else 1
        for end in (keys[edge] >> unsigned(32), keys[edge] & unsigned(0xFFFFFFFF)):
            degrees[end] = min(_MOST, signed(degrees[end]) + amount)


@kernel
def _close_up(keys: U64, weights: U64, degrees: U8, even: int, odd: int) -> int:
    count = 0
    for edge in range(len(keys)):
        first, second = signed(keys[edge] >> unsigned(32)), signed(keys[edge] & unsigned(0xFFFFFFFF))
        keys[count] = keys[edge]
        if len(weights):
            weights[count] = weights[edge]
        count += (degrees[first] >= (odd if first & 1 else even)) & (degrees[second] >= (odd if second & 1 else even))
    return count
