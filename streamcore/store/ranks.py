"""Import, step 2: sort the epochs' ids, giving each slot the rank of its id among the distinct ids."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamcore.runtime.column import Column
from streamcore.runtime.errors import InputError
from streamcore.runtime.jit import U32, U64
from streamcore.runtime.job import Job
from streamcore.runtime.parallel import Task, each, spans
from streamcore.runtime.sort import Sorter
from streamcore.runtime.tuning import TUNING
from streamcore.store.intake import Epoch
from streamcore.store.manifest import MAX_VERTICES

SIGN = np.uint64(1 << 63)  # flipping it makes signed numbers sort as unsigned


class SlotRanks:
    """Collects a rank for every slot, in any order: in memory if that fits, else through a sort."""

    def __init__(self, job: Job, slots: int, nbytes: int) -> None:
        self._job = job
        fits = 4 * slots <= nbytes
        self._ranks = Column(job, np.uint32, slots, nbytes * fits)
        self._sorter = None if fits else Sorter(job, nbytes, slots, valued=True)

    def add(self, worker: int, slots: U64, ranks: U32) -> None:
        if self._sorter is None:
            self._ranks.put(slots.view(np.int64), ranks)
        else:
            self._sorter.add(worker, slots, ranks.astype(np.uint64))

    def finish(self) -> Column:
        def write(slots: U64, ranks: U64, _: Task[Any]) -> None:
            for start, stop in spans(0, len(slots), TUNING.batch_rows):
                self._ranks.write(int(slots[start]), ranks[start:stop])

        if self._sorter is not None:
            runs = self._sorter.finish()
            self._job.progress.stage("mapping ids", len(runs), "ids")
            runs.drain(self._job.budget.spare, write)
        self._ranks.keep(self._job, 0)
        return self._ranks


def check_vertex_count(count: int) -> None:
    if count > MAX_VERTICES:
        raise InputError(f"The graph has more than {MAX_VERTICES:,} vertices, which is the most a store holds.")


def id_batches(epochs: Sequence[Epoch]) -> Any:
    """Every epoch's ids, as (epoch, start, stop) within it."""
    return ((epoch, *span) for epoch in epochs for span in spans(0, epoch.ids, TUNING.batch_rows))


def rank_integers(job: Job, epochs: Sequence[Epoch]) -> tuple[Column, Column]:
    """The distinct ids in ascending order, and each slot's rank among them."""
    slots = sum(epoch.ids for epoch in epochs)
    sorter = Sorter(job, job.budget.spare, slots, valued=True)

    def collect(task: Task[tuple[Epoch, int, int]]) -> None:
        epoch, start, stop = task.item
        keys = epoch.spool.ids.slice(epoch.first_id + start, epoch.first_id + stop).view(np.uint64) ^ SIGN
        sorter.add(task.worker, keys, np.arange(epoch.first_slot + start, epoch.first_slot + stop, dtype="u8"))
        job.progress.advance(stop - start)

    job.progress.stage("sorting ids", 2 * slots, "ids")
    each(id_batches(epochs), collect, job.threads)
    for epoch in epochs:
        epoch.spool.ids.close()
    runs = sorter.finish()

    ids = Column(job, np.int64)
    share = job.budget.spare // 2
    ranks = SlotRanks(job, slots, share)
    last_key = None

    def assign(keys: U64, slots: U64, task: Task[Any]) -> None:
        nonlocal last_key
        batches = list(spans(0, len(keys), TUNING.batch_rows))
        with task.turn():
            first_ranks = []
            for start, stop in batches:
                distinct = keys[start:stop][_changes(keys[start:stop])]
                repeat = int(last_key is not None and distinct[0] == last_key)
                first_ranks.append(ids.append((distinct[repeat:] ^ SIGN).view(np.int64)) - repeat)
                last_key = distinct[-1]
            check_vertex_count(ids.length)
        for (start, stop), first in zip(batches, first_ranks, strict=True):
            steps = np.cumsum(_changes(keys[start:stop]), dtype=np.uint32) - np.uint32(1)
            ranks.add(task.worker, slots[start:stop], steps + np.uint32(first))

    runs.drain(share, assign)
    return ids, ranks.finish()


def _changes(keys: U64) -> Any:
    return np.concatenate(([True], keys[1:] != keys[:-1]))
