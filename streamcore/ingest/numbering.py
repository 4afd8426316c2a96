"""Import, step 4: number the vertices by degree class, and sort the arcs by those numbers.

Where a number for every vertex does not fit in memory, the edges are read once for each slice of the
vertices that does.
"""

from typing import NamedTuple

import numpy as np

from streamcore.ingest.distinct import DistinctEdges
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import Runs
from streamcore.runtime.sorting.pairs import NewSorter, pair_sorter
from streamcore.runtime.sorting.records import NO_VALUES
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.degree_classes import number_by_class

_AHEAD = 24  # lookups in flight; enough to hide a cache miss


class Numbering(NamedTuple):
    numbers: SpillArray  # each rank's vertex number
    intervals: list[int]  # shard boundaries, balanced by arcs


def number_by_degree(job: Job, edges: DistinctEdges, vertices: int) -> Numbering:
    column = count_degrees(job, edges, vertices)
    return Numbering(column, number_by_class(job, column))


def number_in_order(job: Job, edges: DistinctEdges, vertices: int) -> Numbering:
    """Each rank is its own number."""
    column, starts, arcs = count_degrees(job, edges, vertices), {0}, 0
    for start, degrees in column.batches():
        ends = arcs + np.cumsum(degrees, dtype=np.int64)
        shards = np.append(arcs, ends) // (TUNING.window_arcs * TUNING.shard_windows)
        starts.update((np.flatnonzero(np.diff(shards)) + start).tolist())
        column.write(start, np.arange(start, start + len(degrees)))
        arcs = int(ends[-1])
    return Numbering(column, [*sorted(starts), vertices])


def count_degrees(job: Job, edges: DistinctEdges, vertices: int) -> SpillArray:
    column, keys = SpillArray(job, np.uint32, vertices), edges.source
    size = max(1, min(vertices, job.budget.spare // 4))
    threads = max(1, min(job.threads, job.budget.spare // (4 * size)))  # each counts in an array of its own
    buffers = job.budget.array(threads * size, np.uint32).reshape(threads, size)

    def count(task: Task[tuple[int, int]]) -> None:
        _count_ends(batch := keys.slice(*task.item), first, buffers[task.worker, : stop - first])
        job.progress.advance(len(batch))

    job.progress.stage("counting degrees", keys.length * -(-vertices // size), "edges")
    for first, stop in spans(0, vertices, size):
        if first:
            buffers[:] = 0
        each(edges.spans(), count, threads)
        for start, end in spans(0, stop - first, TUNING.batch_rows):
            column.write(first + start, np.minimum(buffers[:, start:end].sum(axis=0, dtype=np.int64), 0xFFFFFFFF))
    return column


def sort_arcs(
    job: Job, edges: DistinctEdges, numbers: SpillArray, directed: bool, new_sorter: NewSorter = pair_sorter
) -> list[Runs]:
    """Keys of vertex << 32 | neighbor: all arcs in one sort, or out-arcs and in-arcs in two."""
    count, weighted = edges.source.length, edges.weights.length > 0
    buffer = job.budget.array(max(1, min(numbers.length, job.budget.spare * 3 // 4 // 4)), np.uint32)
    sides = 1 + directed
    nbytes = job.budget.spare // sides
    sorters = [new_sorter(job, nbytes, 2 * count // sides, valued=weighted) for _ in range(sides)]

    def renumber(task: Task[tuple[int, int]]) -> None:
        keys = edges.source.slice(*task.item)
        weights = edges.weights.slice(*task.item) if weighted else NO_VALUES
        job.progress.advance(len(keys))
        kept = _renumber_targets(keys, weights, first, held)
        keys, weights = keys[:kept], weights[:kept]
        sources = keys >> np.uint64(32)
        # The keys are sorted, so the sources' numbers are read from disk in order.
        sources = held[sources.view(np.int64)] if len(held) == numbers.length else numbers.take(sources)
        backward = np.empty_like(keys)
        _both_ways(sources, keys, backward)
        sorters[0].add(task.worker, keys, weights)
        sorters[-1].add(task.worker, backward, weights)

    job.progress.stage("sorting arcs", count * -(-numbers.length // len(buffer)), "edges")
    for first, stop in spans(0, numbers.length, len(buffer)):
        held = numbers.read(first, buffer[: stop - first])
        each(edges.spans(), renumber, job.threads)
    edges.source.close()
    edges.weights.close()
    return [sorter.finish() for sorter in sorters]


@helper
def _target(key: int) -> int:
    return signed(unsigned(key) & unsigned(0xFFFFFFFF))


@kernel
def _count_ends(keys: U64, first: int, degrees: U32) -> None:
    for edge in range(len(keys)):
        prefetch(degrees, _target(keys[min(edge + _AHEAD, len(keys) - 1)]) - first)
        for place in (signed(keys[edge] >> unsigned(32)) - first, _target(keys[edge]) - first):
            if 0 <= place < len(degrees):
                degrees[place] += degrees[place] < 0xFFFFFFFF  # in- plus out-degree could wrap


@kernel
def _renumber_targets(keys: U64, weights: U64, first: int, numbers: U32) -> int:
    """Keep the edges whose targets lie in this slice, with those targets renumbered."""
    count = 0
    for edge in range(len(keys)):
        prefetch(numbers, _target(keys[min(edge + _AHEAD, len(keys) - 1)]) - first)
        place = _target(keys[edge]) - first
        if 0 <= place < len(numbers):
            keys[count] = keys[edge] >> unsigned(32) << unsigned(32) | unsigned(numbers[place])
            if len(weights):
                weights[count] = weights[edge]
            count += 1
    return count


@kernel
def _both_ways(sources: U32, keys: U64, backward: U64) -> None:
    for edge in range(len(keys)):
        source, target = unsigned(sources[edge]), unsigned(_target(keys[edge]))
        keys[edge] = source << unsigned(32) | target
        backward[edge] = target << unsigned(32) | source
