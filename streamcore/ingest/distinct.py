"""Import, step 3: the distinct edges, as sorted keys of two ranks, without self-loops."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.formats.edges import Reading
from streamcore.ingest.ids.dense import DenseRanks, to_ranks
from streamcore.ingest.repeats import Merging, Totals
from streamcore.ingest.spool import Segment, Spool
from streamcore.runtime.arrays.packed_pairs import PackedPairs
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, U64, kernel, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import Runs
from streamcore.runtime.sorting.keys import from_sortable, sortable
from streamcore.runtime.sorting.pairs import NewSorter, pair_sorter
from streamcore.runtime.sorting.records import NO_VALUES, merge_repeats
from streamcore.runtime.tuning import TUNING


class Counts(NamedTuple):
    edges: int = 0
    loops: int = 0  # pairs (v, v) that were dropped
    light: int = 0  # distinct edges that --min-weight dropped
    balance: int = 0  # how many more rows have the smaller id first than last
    negative: int = 0  # rows with a negative weight, among those that are added up

    def plus(self, other: "Counts") -> "Counts":
        return Counts(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))


class DistinctEdges(NamedTuple):
    keys: SpillArray  # source rank << 32 | target rank; the smaller first unless directed
    weights: SpillArray  # as `sortable` gives them; empty if there are none
    counts: Counts
    packed: PackedPairs | None = None  # in place of the keys, where they are only read in whole batches

    @property
    def source(self) -> SpillArray | PackedPairs:
        return self.packed or self.keys

    def spans(self) -> list[tuple[int, int]]:
        """The batches in which `source` and the weights can be read."""
        return self.packed.spans() if self.packed else list(spans(0, self.keys.length, TUNING.batch_rows))


class Rules(NamedTuple):
    """How rows become edges."""

    directed: bool
    valued: bool  # whether the rows have weights
    reverse: bool = False
    merging: Merging = Merging()

    @staticmethod
    def of(reading: Reading) -> "Rules":
        options = reading.options
        merging = Merging(options.get("repeats") or "max", options.get("min_weight"))
        return Rules(reading.directed, reading.weighted, bool(options.get("reverse")), merging)

    @property
    def weighted(self) -> bool:
        """Whether the edges have."""
        return self.valued or self.merging.rule == "count"


def distinct_edges(
    job: Job, segments: Sequence[Segment], ranks: SpillArray | DenseRanks, rules: Rules, packed: bool = False
) -> DistinctEdges:
    job.progress.stage("removing repeated edges", 2 * sum(segment.edges for segment in segments), "edges")
    runs, counts = sort_edges(job, segments, ranks, rules)
    for segment in segments:
        segment.spool.close()
    edges = merge_edges(job, runs, rules.merging, packed)
    return edges._replace(counts=edges.counts.plus(counts))


def merge_edges(job: Job, runs: Runs, merging: Merging, packed: bool = False) -> DistinctEdges:
    edges = DistinctEdges(
        SpillArray(job, np.uint64), SpillArray(job, np.uint64), Counts(), PackedPairs(job) if packed else None
    )
    totals, light = Totals(merging.rule), 0

    def keep(keys: U64, weights: U64) -> None:
        nonlocal light
        if merging.rule == "min":
            weights = ~weights
        elif merging.adds_up:
            keys, weights = totals.add(keys, weights)
        if merging.min_weight is not None:
            heavy = from_sortable(weights) >= merging.min_weight
            keys, weights, light = keys[heavy], weights[heavy], light + int(np.count_nonzero(~heavy))
        edges.source.append(keys)
        edges.weights.append(weights)

    def spool(keys: U64, weights: U64, task: Task[Any]) -> None:
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                keep(keys[start:stop], weights[start:stop])

    runs.drain(spool)
    keep(NO_VALUES, NO_VALUES)
    return edges._replace(counts=Counts(edges=edges.source.length, light=light, negative=totals.negative))


class RankedPairs:
    """The spooled edges, with the ranks of their ids. It takes its memory when it is made."""

    def __init__(self, job: Job, segments: Sequence[Segment], ranks: SpillArray | DenseRanks) -> None:
        self._job, self._segments, self._is_dense = job, segments, isinstance(ranks, DenseRanks)
        largest = max((segment.ids for segment in segments), default=0)
        self._maps = [job.budget.array(largest, np.uint32) for _ in range(job.threads)]
        self._ranks = ranks.table if isinstance(ranks, DenseRanks) else ranks
        if self._is_dense:
            self._ranks.set_resident(job, self._ranks.nbytes)

    def drain(self, consume: Callable[[Spool, int, U32, int], object]) -> None:
        """`consume` gets a spool, the place of a batch in it, the batch's ranks and the worker, on all threads."""

        def translate(task: Task[tuple[Segment, int, int]]) -> None:
            segment, first, last = task.item
            rank_of = self._ranks.read(segment.first_slot, self._maps[task.worker][: segment.ids])
            for start, stop in spans(segment.first_edge + first, segment.first_edge + last, TUNING.batch_rows):
                task.checkpoint()
                numbers = segment.spool.pairs.slice(2 * start, 2 * stop)
                if self._is_dense:
                    to_ranks(numbers, self._ranks.resident)
                consume(segment.spool, start, numbers if self._is_dense else rank_of.take(numbers), task.worker)
                self._job.progress.advance(stop - start)

        # A piece is long enough to pay for loading its segment's ranks.
        pieces = (
            (segment, *span)
            for segment in self._segments
            for span in spans(0, segment.edges, 2 * segment.ids + 4 * TUNING.batch_rows)
        )
        each(pieces, translate, self._job.threads)
        self._ranks.close()


def sort_edges(
    job: Job,
    segments: Sequence[Segment],
    ranks: SpillArray | DenseRanks,
    rules: Rules,
    new_sorter: NewSorter = pair_sorter,
) -> tuple[Runs, Counts]:
    """A key for each row that is no loop."""
    ranked, pairs = RankedPairs(job, segments, ranks), sum(segment.edges for segment in segments)
    sorter = new_sorter(job, job.budget.spare, pairs, valued=rules.valued, unique=not rules.merging.adds_up)
    tallies = np.zeros((job.threads, 2), np.int64)

    def add(spool: Spool, start: int, numbers: U32, worker: int) -> None:
        keys = np.empty(len(numbers) // 2, np.uint64)
        weights = sortable(spool.weights.slice(start, start + len(keys))) if rules.valued else NO_VALUES
        if rules.merging.rule == "min":  # the sort keeps the largest
            weights = ~weights
        count = _edge_keys(numbers, rules.directed, rules.reverse, keys, weights, tallies[worker])
        if not rules.valued and not rules.merging.adds_up:  # a sorted file has its repeats side by side
            count = merge_repeats(keys[:count], NO_VALUES)
        sorter.add(worker, keys[:count], weights[:count])

    ranked.drain(add)
    loops, backward = tallies.sum(axis=0).tolist()
    return sorter.finish(), Counts(loops=loops, balance=pairs - loops - 2 * backward)


@kernel
def _edge_keys(pairs: U32, directed: bool, reverse: bool, keys: U64, weights: U64, tally: I64) -> int:
    """Write a key for each pair but the loops, close up `weights` to match, and return the count."""
    backward = 0
    for edge in range(len(keys)):
        source, target = unsigned(pairs[2 * edge]), unsigned(pairs[2 * edge + 1])
        backward += source > target
        if not directed:
            source, target = min(source, target), max(source, target)
        elif reverse:
            source, target = target, source
        keys[edge] = source << unsigned(32) | target
    count = 0
    for edge in range(len(keys)):
        key = keys[edge]
        keys[count] = key
        if len(weights):
            weights[count] = weights[edge]
        count += key >> unsigned(32) != key & unsigned(0xFFFFFFFF)
    tally[0] += len(keys) - count
    tally[1] += backward
    return count
