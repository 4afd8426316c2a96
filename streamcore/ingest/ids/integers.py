"""Integer ids: numbering them within a segment, and ranking them over all segments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow
from streamcore.formats.edges import check_vertex_count
from streamcore.ingest.ids.ranks import SlotRanks
from streamcore.ingest.spool import AHEAD, FIRST_CELLS, LOAD, MOST_CELLS, Segment, Segments, Spool, home_cell
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import I64, U32, U64, kernel
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import Sorter
from streamcore.runtime.sorting.keys import SIGN
from streamcore.runtime.tuning import TUNING

_CELL_BYTES = 16  # an id and its number


class IntegerNumberer:
    def __init__(self, job: Job, nbytes: int, segments: Segments, spool: Spool) -> None:
        self._spool, self._segments = spool, segments
        self._memory: I64 = job.budget.array(2 * max(4, min(MOST_CELLS, nbytes // _CELL_BYTES)), np.int64)
        self._table = self._memory[:0]
        self._begin_segment()

    def _begin_segment(self) -> None:
        self._table[:] = 0
        self._table = self._memory[: max(2 * FIRST_CELLS, 4 * len(self._table))]
        self._segment = self._segments.begin(self._spool, text=False)

    def add(self, ids: I64) -> None:
        numbers, fresh = np.empty(len(ids), np.uint32), np.empty_like(ids)
        while len(ids):
            segment, count = self._segment, np.array([self._segment.ids])
            done = _number(ids, self._table, int(len(self._table) // 2 * LOAD), count, numbers, fresh)
            self._spool.pairs.append(numbers[:done])
            self._spool.ids.append(fresh[: count[0] - segment.ids])
            segment.ids, segment.edges = int(count[0]), segment.edges + done // 2
            if len(ids := ids[done:]):
                self._begin_segment()

    def close(self) -> None:
        """Its ids are on disk already."""


class IntegerIds:
    """The distinct ids in ascending order, on disk."""

    text = False

    def __init__(self, column: SpillArray) -> None:
        self.column, self.count = column, column.length

    def item(self, index: int) -> int:
        return int(self.column.slice(index, index + 1)[0])

    def batches(self, start: int, stop: int) -> Iterator[pa.Array]:
        for span in spans(start, stop, TUNING.batch_rows):
            yield to_arrow(self.column.slice(*span))


def rank_integers(job: Job, segments: Segments) -> tuple[IntegerIds, SpillArray]:
    """The distinct ids in ascending order, and each slot's rank among them."""
    slots = sum(segment.ids for segment in segments)
    sorter = Sorter(job, job.budget.spare, slots, valued=True)

    def collect(task: Task[tuple[Segment, int, int]]) -> None:
        segment, start, stop = task.item
        keys = segment.spool.ids.slice(segment.first_id + start, segment.first_id + stop).view(np.uint64) ^ SIGN
        sorter.add(task.worker, keys, np.arange(segment.first_slot + start, segment.first_slot + stop, dtype="u8"))
        job.progress.advance(stop - start)

    job.progress.stage("sorting ids", 2 * slots, "ids")
    batches = ((segment, *span) for segment in segments for span in spans(0, segment.ids, TUNING.batch_rows))
    each(batches, collect, job.threads)
    for segment in segments:
        segment.spool.ids.close()
    runs = sorter.finish()

    ids = SpillArray(job, np.int64)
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

    runs.drain(assign, share)
    return IntegerIds(ids), ranks.finish()


def _changes(keys: U64) -> Any:
    return np.concatenate(([True], keys[1:] != keys[:-1]))


@kernel
def _number(ids: I64, table: I64, limit: int, count: I64, numbers: U32, fresh: I64) -> int:
    """Number whole pairs of ids until the table holds `limit`. Returns how many ids were done.

    A cell is an id and its number plus one. `count` is the table's size; `fresh` gets the new ids.
    """
    cells, first = len(table) // 2, count[0]
    size, done = first, 0
    while done < len(ids) and (done & 1 or size + 2 <= limit):
        prefetch(table, 2 * home_cell(ids[min(done + AHEAD, len(ids) - 1)], cells))
        key = ids[done]
        cell = 2 * home_cell(key, cells)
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
