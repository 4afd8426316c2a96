"""Import, step 1: spool the edges with short provisional numbers in place of their ids.

Each thread numbers the ids that it meets in its own hash table. When the table is full, an epoch ends
and numbering starts again, so the ids of one epoch always fit in memory, however many the graph has.
Every (epoch, id) has a slot: its place in the concatenation of all epochs' ids.
"""

from dataclasses import dataclass

import numpy as np

from streamcore.formats.edges import EdgeBatch
from streamcore.runtime.column import Column
from streamcore.runtime.jit import I64, U32, helper, kernel, prefetch, signed, unsigned
from streamcore.runtime.job import Job
from streamcore.runtime.parallel import spans
from streamcore.runtime.tuning import TUNING

_CELL_BYTES = 16  # an id and its number
_FIRST_CELLS = 1 << 16  # each epoch's table is four times the last, so a small graph touches few pages
_MOST_CELLS = 1 << 26
_LOAD = 0.7  # linear probing slows sharply past this
_AHEAD = 24  # lookups in flight; enough to hide a cache miss


class Spool:
    """One thread's edges and ids, epoch after epoch."""

    def __init__(self, job: Job) -> None:
        self.pairs = Column(job, np.uint32)
        self.weights = Column(job, np.float64)
        self.ids = Column(job, np.int64)

    def close(self) -> None:
        for column in (self.pairs, self.weights, self.ids):
            column.close()


@dataclass
class Epoch:
    spool: Spool
    first_edge: int
    first_id: int
    edges: int = 0
    ids: int = 0
    first_slot: int = 0


class _Numberer:
    def __init__(self, job: Job, nbytes: int, epochs: list[Epoch]) -> None:
        self._spool = Spool(job)
        self._epochs = epochs
        self._numbers: U32 = job.budget.array(2 * TUNING.batch_rows, np.uint32)
        self._fresh: I64 = job.budget.array(2 * TUNING.batch_rows, np.int64)
        self._memory: I64 = job.budget.array(2 * max(4, min(_MOST_CELLS, nbytes // _CELL_BYTES)), np.int64)
        self._table = self._memory[:0]
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        self._table[:] = 0
        self._table = self._memory[: max(2 * _FIRST_CELLS, 4 * len(self._table))]
        self._epoch = Epoch(self._spool, self._spool.pairs.length // 2, self._spool.ids.length)
        self._epochs.append(self._epoch)

    def add(self, batch: EdgeBatch) -> None:
        self._spool.weights.append(batch.weights)
        for start, stop in spans(0, len(batch.ids), len(self._numbers)):
            while start < stop:
                epoch, count = self._epoch, np.array([self._epoch.ids])
                limit = int(len(self._table) // 2 * _LOAD)
                done = _number(batch.ids[start:stop], self._table, limit, count, self._numbers, self._fresh)
                self._spool.pairs.append(self._numbers[:done])
                self._spool.ids.append(self._fresh[: count[0] - epoch.ids])
                epoch.ids, epoch.edges = int(count[0]), epoch.edges + done // 2
                start += done
                if start < stop:
                    self._begin_epoch()


class Intake:
    """The sink that readers feed."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._numberers: dict[int, _Numberer] = {}
        self._share: list[int] = []
        self._lone = [0] * job.threads
        self.epochs: list[Epoch] = []

    @property
    def lone(self) -> int:
        return sum(self._lone)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        if worker not in self._numberers:
            # Sized on first use, once the reader has reserved what it needs. The first figure counts.
            self._share.append(self._job.budget.spare * 3 // 4 // self._job.threads)
            self._numberers[worker] = _Numberer(self._job, self._share[0], self.epochs)
        self._numberers[worker].add(batch)
        self._lone[worker] += batch.lone

    def make_room(self, nbytes: int) -> None:
        if nbytes > self._job.budget.free:
            self._release()

    def finish(self) -> None:
        self._release()
        self.epochs = [epoch for epoch in self.epochs if epoch.edges]
        slot = 0
        for epoch in self.epochs:
            epoch.first_slot, slot = slot, slot + epoch.ids

    def _release(self) -> None:
        self._numberers.clear()
        self._share.clear()


@helper
def _home(key: int, cells: int) -> int:
    """Fibonacci hashing, with the high half folded in first, scaled to any table size."""
    mixed = (unsigned(key) ^ unsigned(key) >> unsigned(32)) * unsigned(0x9E3779B97F4A7C15)
    return 2 * signed((mixed >> unsigned(32)) * unsigned(cells) >> unsigned(32))


@kernel
def _number(ids: I64, table: I64, limit: int, count: I64, numbers: U32, fresh: I64) -> int:
    """Number whole pairs of ids until the table holds `limit`. Returns how many ids were done.

    A cell is an id and its number plus one. `count` is the table's size; `fresh` gets the new ids.
    """
    cells, first = len(table) // 2, count[0]
    size, done = first, 0
    while done < len(ids) and (done & 1 or size + 2 <= limit):
        prefetch(table, _home(ids[min(done + _AHEAD, len(ids) - 1)], cells))
        key = ids[done]
        cell = _home(key, cells)
        while table[cell + 1] and table[cell] != key:
            cell = cell + 2 if cell + 2 < len(table) else 0
        if not table[cell + 1]:
            fresh[size - first] = key
            size += 1
            table[cell], table[cell + 1] = key, size
        numbers[done] = table[cell + 1] - 1
        done += 1
    count[0] = size
    return done
