"""Text ids: numbering them within a segment, and ranking them, by their bytes, over all segments."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import texts_to_arrow
from streamcore.formats.edges import check_vertex_count
from streamcore.ingest.ids.ranks import SlotRanks
from streamcore.ingest.spool import AHEAD, FIRST_CELLS, LOAD, MOST_CELLS, Segments, Spool, home_cell
from streamcore.runtime.arrays.concatenated import Concatenated, Stretch, end_to_end
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import MAX_ID_BYTES, Texts, compare, copy, decimal_texts, hashes_of
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import I64, U8, U32, kernel, signed
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import MIB
from streamcore.runtime.sorting.records import Records
from streamcore.runtime.sorting.texts import TextSorter
from streamcore.runtime.tuning import TUNING

_ID_BYTES = 40  # beside its text: an offset, and a sort record with its spare, whose room the table borrows
_TYPICAL_BYTES = 40  # of an id's text; it only divides the memory between the text and the rest
_ROW_GROUP_BYTES = MIB
_SORT_TAG_BITS = np.uint64(32)  # a tag is its segment's index, then its number in the segment


class _Table(NamedTuple):
    cells: I64  # 31 bits of hash, then the number plus one
    texts: Texts
    limit: int


class TextNumberer:
    def __init__(self, job: Job, nbytes: int, segments: Segments, spool: Spool, sorter: TextSorter) -> None:
        self._spool, self._segments, self._sorter = spool, segments, sorter
        most = max(4, min(MOST_CELLS, nbytes // (_ID_BYTES + _TYPICAL_BYTES)))
        self._records = Records(job.budget, 32 * most, True, most, most)
        data = job.budget.array(most * _TYPICAL_BYTES + 4 * MAX_ID_BYTES, np.uint8)
        self._texts = Texts(job.budget.array(most + 1, np.int64), data)
        self._limit = 0
        self._begin_segment()

    def _begin_segment(self) -> None:
        self._limit = min(self._records.capacity, max(FIRST_CELLS, 4 * self._limit))
        self._cells = self._records.workspace().spare.view(np.int64)[: int(self._limit / LOAD) + 1]
        self._cells[:] = 0
        self._segment = self._segments.begin(self._spool, text=True)

    def add(self, ids: Texts) -> None:
        numbers, hashes = np.empty(ids.size, np.uint32), hashes_of(ids)
        while ids.size:
            segment, count = self._segment, np.array([self._segment.ids])
            done = _number(ids, hashes, _Table(self._cells, self._texts, self._limit), count, numbers)
            self._spool.pairs.append(numbers[:done])
            segment.ids, segment.edges = int(count[0]), segment.edges + done // 2
            ids, hashes = ids.part(done, ids.size), hashes[done:]
            if ids.size:
                self.close()
                self._begin_segment()

    def close(self) -> None:
        """Sort the segment's ids, and spill them."""
        self._sorter.add_run(self._texts.part(0, self._segment.ids), self._segment.index << 32, self._records)


class TextIds:
    """The distinct ids in ascending order, on disk."""

    text = True

    def __init__(self, job: Job) -> None:
        self._offsets, self._data = SpillArray(job, np.int64), SpillArray(job, np.uint8)
        self._offsets.append(np.zeros(1, np.int64))
        self.count = 0

    @staticmethod
    def joined(job: Job, parts: "Sequence[TextIds]") -> "TextIds":
        """Consecutive ranges of ids as one, without a copy."""
        ids, starts = TextIds(job), accumulate((part._data.length for part in parts), initial=0)
        ends = [Stretch(part._offsets, 1, part.count + 1, start) for part, start in zip(parts, starts, strict=False)]
        ids._offsets = Concatenated(job, [Stretch(ids._offsets, 0, 1), *ends])
        ids._data, ids.count = end_to_end(job, [part._data for part in parts]), sum(part.count for part in parts)
        return ids

    def item(self, index: int) -> bytes:
        return self._data.slice(*self._offsets.slice(index, index + 2).tolist()).tobytes()

    def append(self, texts: Texts) -> None:
        self._offsets.append(texts.offsets[1:] + self._data.append(texts.data[: texts.offsets[-1]]))
        self.count += texts.size

    def batches(self, start: int, stop: int) -> Iterator[pa.Array]:
        while start < stop:
            offsets = self._offsets.slice(start, min(stop, start + TUNING.batch_rows) + 1)
            offsets = offsets[: np.searchsorted(offsets, offsets[0] + _ROW_GROUP_BYTES, side="right")]
            yield texts_to_arrow(Texts(offsets - offsets[0], self._data.slice(int(offsets[0]), int(offsets[-1]))))
            start += len(offsets) - 1


def rank_texts(job: Job, segments: Segments, sorter: TextSorter) -> tuple[TextIds, SpillArray]:
    """The distinct ids in ascending order, and each slot's rank among them."""
    _convert_integer_segments(job, segments, sorter)
    slots = sum(segment.ids for segment in segments)
    first_slots = np.array([segment.first_slot for segment in segments], np.uint64)
    ids, nbytes = TextIds(job), job.budget.spare // 4
    ranks = SlotRanks(job, slots, 2 * nbytes)
    job.progress.stage("merging ids", slots, "ids")
    for texts, tags, fresh in sorter.merged(nbytes):
        found = ids.count - 1 + np.cumsum(fresh, dtype=np.int64)
        ids.append(texts.part(0, _keep_fresh(texts, fresh)))
        check_vertex_count(ids.count)
        ranks.add(0, first_slots[tags >> _SORT_TAG_BITS] + tags.astype(np.uint32), found.astype(np.uint32))
        job.progress.advance(len(tags))
    return ids, ranks.finish()


def _convert_integer_segments(job: Job, segments: Segments, sorter: TextSorter) -> None:
    largest = max((segment.ids for segment in segments if not segment.text), default=0)
    records = Records(job.budget, job.budget.spare // 3, True, 4, largest)
    with job.budget.hold(36 * records.capacity):  # the numbers, their offsets and their digits
        for segment in segments:
            for start, stop in spans(0, 0 if segment.text else segment.ids, records.capacity):
                texts = decimal_texts(segment.spool.ids.slice(segment.first_id + start, segment.first_id + stop))
                sorter.add_run(texts, segment.index << 32 | start, records)
                del texts


@kernel
def _number(ids: Texts, hashes: I64, table: _Table, count: I64, numbers: U32) -> int:
    """Number whole pairs of ids until the table is full. Returns how many ids were done."""
    cells, (offsets, data), limit = table
    size, done = count[0], 0
    while done < len(hashes):
        if done % 2 == 0:
            needed = offsets[size] + ids.offsets[done + 2] - ids.offsets[done]
            if size + 2 > limit or needed > len(data):
                break
        prefetch(cells, home_cell(hashes[min(done + AHEAD, len(hashes) - 1)], len(cells)))
        text = ids.data[ids.offsets[done] : ids.offsets[done + 1]]
        cell, check = home_cell(hashes[done], len(cells)), hashes[done] & 0x7FFFFFFF
        while cells[cell]:
            number = (cells[cell] & 0xFFFFFFFF) - 1
            if cells[cell] >> 32 == check and compare(text, data[offsets[number] : offsets[number + 1]]) == 0:
                break
            cell = cell + 1 if cell + 1 < len(cells) else 0
        if not cells[cell]:
            offsets[size + 1] = copy(text, data, offsets[size])
            size += 1
            cells[cell] = check << 32 | size
        numbers[done] = (cells[cell] & 0xFFFFFFFF) - 1
        done += 1
    count[0] = size
    return done


@kernel
def _keep_fresh(texts: Texts, fresh: U8) -> int:
    """Close up the strings that are marked, and return their count."""
    count = start = 0
    for index in range(len(fresh)):
        stop = signed(texts.offsets[index + 1])
        if fresh[index]:
            texts.offsets[count + 1] = copy(texts.data[start:stop], texts.data, texts.offsets[count])
            count += 1
        start = stop
    return count
