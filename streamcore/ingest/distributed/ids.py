"""From the ids of each part to those of the graph. Each task merges one range of ids from all parts."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import Shared
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.formats.arrays import to_texts
from streamcore.formats.edges import check_vertex_count
from streamcore.ingest.distributed.parts import IdKind, SpooledPart
from streamcore.ingest.ids.dense import DenseRanks, rank_marked
from streamcore.ingest.ids.integers import IntegerIds, rank_integers
from streamcore.ingest.ids.texts import TextIds, rank_texts
from streamcore.ingest.spool import Segment, Segments, Spool
from streamcore.ingest.vertex_table import SortedIds
from streamcore.runtime.arrays.concatenated import Concatenated, Stretch, end_to_end
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sorting.texts import TextSorter


class GraphIds(NamedTuple):
    ranges: list[Shared[Any]]

    def open(self, job: Job) -> SortedIds:
        ranges = [one.open(job) for one in self.ranges]
        if ranges[0].text:
            return TextIds.joined(job, ranges)
        return IntegerIds(end_to_end(job, [one.column for one in ranges]))


class _Merged(NamedTuple):
    ids: Shared[Any]
    size: int
    ranks: Shared[SpillArray]  # in the range, of each part's ids there, part after part
    starts: list[int]  # of each part in `ranks`, and the end


class Renumbering(NamedTuple):
    """How one part's edges get the graph's ranks. With neither field, the part's own are those."""

    dense: Shared[DenseRanks] | None = None
    stretches: Sequence[tuple[Shared[SpillArray], int, int, int]] = ()  # by the part's own rank

    def apply(self, job: Job, own: SpillArray | None) -> SpillArray | DenseRanks:
        if self.dense is not None:
            return self.dense.open(job)
        assert own is not None
        if not self.stretches:
            return own
        table = Concatenated(job, [Stretch(array.open(job), *place) for array, *place in self.stretches])
        ranks = SpillArray(job, np.uint32, own.length)
        buffer = job.budget.array(max(1, min(table.length, job.budget.spare // 4)), np.uint32)
        for first, stop in spans(0, table.length, len(buffer)):
            held = table.read(first, buffer[: stop - first])
            for start, batch in own.batches():
                inside, found = (batch >= first) & (batch <= stop - 1), ranks.slice(start, start + len(batch))
                found[inside] = held[batch[inside] - first]
                ranks.write(start, found)
                job.progress.advance(len(batch))
        return ranks


def rank_on_workers(
    pool: WorkerPool, job: Job, parts: list[SpooledPart], count: int
) -> tuple[GraphIds, list[Renumbering]]:
    """In about `count` ranges. Small ids need only one task, which joins the parts' bitmaps."""
    stage, shared = "merging ids", [part.ids for part in parts]
    if all(part.kind == IdKind.SMALL for part in parts):
        ((ids, dense),) = pool.map(job, stage, _rank_small, [(shared,)])
        return GraphIds([ids]), [Renumbering(dense)] * len(parts)
    if len(parts) == 1:
        return GraphIds(shared), [Renumbering()]
    samples = sorted(sample for part in parts for sample in part.samples)
    ends = list(accumulate(weight for _, weight in samples))
    splitters = sorted({samples[bisect_left(ends, ends[-1] * share / count)][0] for share in range(1, count)})
    ranges = pool.map(job, stage, _merge_range, [(shared, *pair) for pair in pairwise([None, *splitters, None])])
    firsts = list(accumulate((merged.size for merged in ranges), initial=0))
    check_vertex_count(firsts.pop())
    pool.discard(shared)
    rankings = [
        Renumbering(
            None,
            [
                (one.ranks, one.starts[part], one.starts[part + 1], first)
                for one, first in zip(ranges, firsts, strict=True)
            ],
        )
        for part in range(len(parts))
    ]
    return GraphIds([merged.ids for merged in ranges]), rankings


def _rank_small(session: Session, bitmaps: list[Shared[SpillArray]]) -> tuple[Shared[Any], Shared[DenseRanks]]:
    ids, ranks = rank_marked(session.job, [bitmap.open(session.job) for bitmap in bitmaps])
    return session.share(ids), session.share(ranks)


def _merge_range(session: Session, parts: list[Shared[Any]], low: Any, high: Any) -> _Merged:
    """From `low` to before `high`; None is no limit. A part's ids there are ranked as those of a segment would be."""
    job, segments, sorter = session.job, Segments(), TextSorter(session.job)
    for index, ids in enumerate(part.open(job) for part in parts):
        start = 0 if low is None else bisect_left(range(ids.count), low, key=ids.item)
        stop = ids.count if high is None else bisect_left(range(ids.count), high, key=ids.item)
        segments.append(Segment(index, ids.text, Spool(job), 0, start, ids=stop - start))
        if ids.text:
            sorter.add_sorted(map(to_texts, ids.batches(start, stop)), index << 32)
        else:
            segments[-1].spool.ids = ids.column
    segments.assign_slots()
    merged, ranks = rank_texts(job, segments, sorter) if segments[0].text else rank_integers(job, segments)
    starts = [*(segment.first_slot for segment in segments), ranks.length]
    return _Merged(session.share(merged), merged.count, session.share(ranks), starts)
