"""Import, step 3: the distinct edges, as sorted keys of two ranks, without self-loops."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.ingest.spool import Epoch
from streamcore.runtime.arrays.spill_array import Column
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64, kernel, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import Runs, Sorter
from streamcore.runtime.sorting.keys import sortable
from streamcore.runtime.sorting.records import NO_VALUES
from streamcore.runtime.tuning import TUNING


class Edges(NamedTuple):
    keys: Column  # source rank << 32 | target rank; the smaller first unless directed
    weights: Column  # as `sortable` gives them; empty if there are none
    loops: int  # pairs (v, v) that were dropped


def distinct_edges(job: Job, epochs: Sequence[Epoch], ranks: Column, directed: bool, weighted: bool) -> Edges:
    pairs = sum(epoch.edges for epoch in epochs)
    job.progress.stage("removing repeated edges", 2 * pairs, "edges")
    runs, loops = _sorted_runs(job, epochs, ranks, directed, weighted)
    ranks.close()
    for epoch in epochs:
        epoch.spool.close()
    edges = Edges(Column(job, np.uint64), Column(job, np.uint64), loops)

    def spool(keys: U64, weights: U64, task: Task[Any]) -> None:
        with task.turn():
            edges.keys.append(keys)
            edges.weights.append(weights)

    runs.drain(job.budget.spare, spool)
    return edges


def _sorted_runs(job: Job, epochs: Sequence[Epoch], ranks: Column, directed: bool, weighted: bool) -> tuple[Runs, int]:
    largest = max((epoch.ids for epoch in epochs), default=0)
    maps = [job.budget.array(largest, np.uint32) for _ in range(job.threads)]
    sorter = Sorter(job, job.budget.spare, sum(e.edges for e in epochs), valued=weighted, unique=True)
    loops = [0] * job.threads

    def translate(task: Task[tuple[Epoch, int, int]]) -> None:
        epoch, first, last = task.item
        rank_of = ranks.read(epoch.first_slot, maps[task.worker][: epoch.ids])
        for start, stop in spans(epoch.first_edge + first, epoch.first_edge + last, TUNING.batch_rows):
            task.checkpoint()
            keys = np.empty(stop - start, np.uint64)
            weights = sortable(epoch.spool.weights.slice(start, stop)) if weighted else NO_VALUES
            count = _edge_keys(epoch.spool.pairs.slice(2 * start, 2 * stop), rank_of, directed, keys, weights)
            sorter.add(task.worker, keys[:count], weights[:count])
            loops[task.worker] += stop - start - count
            job.progress.advance(stop - start)

    # A piece is long enough to pay for loading its epoch's ranks.
    pieces = (
        (epoch, *span) for epoch in epochs for span in spans(0, epoch.edges, 2 * epoch.ids + 4 * TUNING.batch_rows)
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
