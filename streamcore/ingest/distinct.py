"""Import, step 3: the distinct edges, as sorted keys of two ranks, without self-loops."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.ingest.spool import Segment
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64, kernel, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import Runs, Sorter
from streamcore.runtime.sorting.keys import sortable
from streamcore.runtime.sorting.records import NO_VALUES
from streamcore.runtime.tuning import TUNING


class Edges(NamedTuple):
    keys: SpillArray  # source rank << 32 | target rank; the smaller first unless directed
    weights: SpillArray  # as `sortable` gives them; empty if there are none
    loops: int  # pairs (v, v) that were dropped


def distinct_edges(job: Job, segments: Sequence[Segment], ranks: SpillArray, directed: bool, weighted: bool) -> Edges:
    pairs = sum(segment.edges for segment in segments)
    job.progress.stage("removing repeated edges", 2 * pairs, "edges")
    runs, loops = _sorted_runs(job, segments, ranks, directed, weighted)
    ranks.close()
    for segment in segments:
        segment.spool.close()
    edges = Edges(SpillArray(job, np.uint64), SpillArray(job, np.uint64), loops)

    def spool(keys: U64, weights: U64, task: Task[Any]) -> None:
        with task.turn():
            edges.keys.append(keys)
            edges.weights.append(weights)

    runs.drain(spool)
    return edges


def _sorted_runs(
    job: Job, segments: Sequence[Segment], ranks: SpillArray, directed: bool, weighted: bool
) -> tuple[Runs, int]:
    largest = max((segment.ids for segment in segments), default=0)
    maps = [job.budget.array(largest, np.uint32) for _ in range(job.threads)]
    sorter = Sorter(job, job.budget.spare, sum(e.edges for e in segments), valued=weighted, unique=True)
    loops = [0] * job.threads

    def translate(task: Task[tuple[Segment, int, int]]) -> None:
        segment, first, last = task.item
        rank_of = ranks.read(segment.first_slot, maps[task.worker][: segment.ids])
        for start, stop in spans(segment.first_edge + first, segment.first_edge + last, TUNING.batch_rows):
            task.checkpoint()
            keys = np.empty(stop - start, np.uint64)
            weights = sortable(segment.spool.weights.slice(start, stop)) if weighted else NO_VALUES
            count = _edge_keys(segment.spool.pairs.slice(2 * start, 2 * stop), rank_of, directed, keys, weights)
            sorter.add(task.worker, keys[:count], weights[:count])
            loops[task.worker] += stop - start - count
            job.progress.advance(stop - start)

    # A piece is long enough to pay for loading its segment's ranks.
    pieces = (
        (segment, *span)
        for segment in segments
        for span in spans(0, segment.edges, 2 * segment.ids + 4 * TUNING.batch_rows)
    )
    each(pieces, translate, job.threads)
    return sorter.finish(), sum(loops)


@kernel
def _edge_keys(pairs: U32, rank_of: U32, directed: bool, keys: U64, weights: U64) -> int:
    """Write a key for each pair but the loops, close up `weights` to match, and return the count."""
    for edge in range(len(keys)):
        source, target = unsigned(rank_of[pairs[2 * edge]]), unsigned(rank_of[pairs[2 * edge + 1]])
        if not directed:
            source, target = min(source, target), max(source, target)
        keys[edge] = source << unsigned(32) | target
    count = 0
    for edge in range(len(keys)):
        key = keys[edge]
        keys[count] = key
        if len(weights):
            weights[count] = weights[edge]
        count += key >> unsigned(32) != key & unsigned(0xFFFFFFFF)
    return count
