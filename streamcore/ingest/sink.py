"""Import, step 1: the sink that readers feed. Each thread spools its own edges, in segments."""

from streamcore.formats.edges import EdgeBatch
from streamcore.ingest.integer_ids import IntegerNumberer, rank_integers
from streamcore.ingest.spool import Segments, Spool
from streamcore.ingest.text_ids import TextNumberer, rank_texts
from streamcore.ingest.vertex_table import SortedIds
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import Texts, decimal_texts
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import each, spans
from streamcore.runtime.sorting.texts import TextSorter
from streamcore.runtime.tuning import TUNING


class SpoolingSink:
    """Ids are integers until the first text id. Earlier segments are then converted when all are ranked."""

    def __init__(self, job: Job, text: bool = False) -> None:
        self._job = job
        self._spools = [Spool(job) for _ in range(job.threads)]
        self._numberers: dict[int, IntegerNumberer | TextNumberer] = {}
        self._shares: list[int] = []
        self._lone = [0] * job.threads
        self._sorter = TextSorter(job)
        self._text = text
        self.segments = Segments()

    @property
    def lone(self) -> int:
        return sum(self._lone)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids = batch.ids
        if isinstance(ids, Texts) and ids.size:
            self._text = True
        numberer = self._numberer(worker)
        self._spools[worker].weights.append(batch.weights)
        self._lone[worker] += batch.lone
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
            arguments = job, self._shares[0], self.segments, self._spools[worker]
            self._numberers[worker] = TextNumberer(*arguments, self._sorter) if text else IntegerNumberer(*arguments)
        return self._numberers[worker]

    def make_room(self, nbytes: int) -> None:
        if nbytes > self._job.budget.free:
            self.release()

    def rank(self) -> tuple[SortedIds, SpillArray]:
        """End the spooler. Returns the distinct ids in ascending order, and each slot's rank among them."""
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
