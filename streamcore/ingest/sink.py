"""Import, step 1: the sink that readers feed. Each thread spools its own edges, in segments."""

from collections.abc import Callable

import numpy as np

from streamcore.formats.edges import EdgeBatch
from streamcore.ingest.ids.dense import Bitmap, DenseRanks
from streamcore.ingest.ids.integers import IntegerIds, IntegerNumberer, rank_integers
from streamcore.ingest.ids.texts import TextIds, TextNumberer, rank_texts
from streamcore.ingest.spool import Segment, Segments, Spool
from streamcore.ingest.vertex_table import SortedIds
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import Texts, decimal_texts
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64
from streamcore.runtime.process.parallel import each, spans
from streamcore.runtime.sorting.texts import TextSorter
from streamcore.runtime.tuning import TUNING


class SpoolingSink:
    """Ids are integers until the first text id. Earlier segments are then converted when all are ranked.

    If `dense`, ids are spooled as they are for as long as all are small integers.
    """

    def __init__(self, job: Job, text: bool = False, dense: bool = False) -> None:
        self._job = job
        self.spools = [Spool(job) for _ in range(job.threads)]  # once ranked: each worker's edges, in its own order
        self._numberers: dict[int, IntegerNumberer | TextNumberer] = {}
        self._shares: list[int] = []
        self._lone = [0] * job.threads
        self._sorter = TextSorter(job)
        self._text = text
        self.segments, self.has_ids = Segments(), False
        self._bitmap = Bitmap(job) if dense and not text else None
        self._unnumbered = [Spool(job) for _ in range(job.threads)]

    @property
    def lone(self) -> int:
        return sum(self._lone)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        if batch.ids.size:
            self.has_ids = True
        self._lone[worker] += batch.lone
        if (bitmap := self._bitmap) is not None and batch.ids.size:
            if not isinstance(batch.ids, Texts) and (ids := bitmap.mark(batch.ids, worker)) is not None:
                self._unnumbered[worker].pairs.append(ids)
                self._unnumbered[worker].weights.append(batch.weights)
                return
            self._bitmap = bitmap = None
        if batch.ids.size:
            self._text |= isinstance(batch.ids, Texts)
            self._number_earlier(worker)
            self._number(batch.ids, batch.weights, worker)

    def _number_earlier(self, worker: int, checkpoint: Callable[[], None] = lambda: None) -> None:
        """What the worker has spooled with ids in place of numbers."""
        spool = self._unnumbered[worker]
        for start, stop in spans(0, spool.pairs.length // 2, TUNING.batch_rows):
            checkpoint()
            weights = spool.weights.slice(start, stop) if spool.weights.length else np.zeros(0)
            self._number(spool.pairs.slice(2 * start, 2 * stop).astype(np.int64), weights, worker)
        spool.close()

    def _number(self, ids: I64 | Texts, weights: F64, worker: int) -> None:
        numberer = self._numberer(worker)
        self.spools[worker].weights.append(weights)
        for start, stop in spans(0, ids.size, 2 * TUNING.batch_rows):
            if isinstance(numberer, TextNumberer):
                numberer.add(ids.part(start, stop) if isinstance(ids, Texts) else decimal_texts(ids[start:stop]))
            elif not isinstance(ids, Texts):
                numberer.add(ids[start:stop])

    def _numberer(self, worker: int) -> IntegerNumberer | TextNumberer:
        text, job = self._text, self._job
        if text and isinstance(self._numberers.get(worker), IntegerNumberer):
            del self._numberers[worker]
        if worker not in self._numberers:
            # Sized on first use, once the reader has reserved what it needs. The first figure counts.
            self._shares.append(job.budget.spare * 7 // 8 // job.threads)
            arguments = job, self._shares[0], self.segments, self.spools[worker]
            self._numberers[worker] = TextNumberer(*arguments, self._sorter) if text else IntegerNumberer(*arguments)
        return self._numberers[worker]

    def make_room(self, nbytes: int) -> None:
        if nbytes > self._job.budget.free:
            self._bitmap = None
            self.release()

    def rank_dense(self) -> tuple[SortedIds, DenseRanks] | None:
        """End the spooler as `rank` does, if the ids are small and dense. Segments then hold ids, and no slots."""
        if (bitmap := self._bitmap) is None or not bitmap.is_dense(sum(s.pairs.length for s in self._unnumbered)):
            return None
        self.end_unranked()
        return bitmap.rank()

    def end_unranked(self) -> SpillArray | None:
        """The same, however sparse the ids are, but it only returns the bitmap of those met. None if it has none."""
        if (bitmap := self._bitmap) is None:
            return None
        self._bitmap = None
        self.segments += [Segment(0, False, spool, 0, 0, spool.pairs.length // 2) for spool in self._unnumbered]
        self.spools = self._unnumbered
        return bitmap.words()

    def rank(self) -> tuple[IntegerIds | TextIds, SpillArray]:
        """End the spooler. Returns the distinct ids in ascending order, and each slot's rank among them."""

        self._bitmap, threads = None, len(self.spools)
        each(range(threads), lambda task: self._number_earlier(task.item, task.checkpoint), threads)
        self.release()
        self.segments.assign_slots()
        if self._text:
            return rank_texts(self._job, self.segments, self._sorter)
        return rank_integers(self._job, self.segments)

    def release(self) -> None:
        """Give all memory back, until the next batch."""
        each(self._numberers.values(), lambda task: task.item.close(), self._job.threads)
        self._numberers.clear()
        self._shares.clear()
