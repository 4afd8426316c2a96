"""The external sort's form for strings, whose records differ in length: by bytes, each with a 64-bit tag.

A run's record is the tag, a two-byte length and the string. Runs cannot be cut by bisection as those
of fixed-size keys are, so they are merged through a heap, with a buffer for each.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.runtime.arrays.spill_array import Octets, SpillArray, load
from streamcore.runtime.arrays.texts import MAX_ID_BYTES, Texts, compare, copy, word_at
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import swap_bytes
from streamcore.runtime.kernels.jit import I64, U8, U64, helper, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import KIB, MIB
from streamcore.runtime.sorting.records import Records, Workspace, radix_sort
from streamcore.runtime.structures.heap import heap_by
from streamcore.runtime.tuning import TUNING

_HEADER = 10
_LONGEST = 2 * MAX_ID_BYTES  # a record, with room for a prefix on its id
_BATCH_BYTES = MIB
_RUN_BUFFER_BYTES = 256 * KIB  # longer reads are no faster
_STEP = 7  # bytes compared in a round; the key's last byte says how many of them exist


class SortedBatch(NamedTuple):
    texts: Texts
    tags: U64
    fresh: U8  # whether a string differs from the one before it


class _Heap(Record):
    runs: int  # that have a record; -1 at first


class _Merge(NamedTuple):
    file: Octets
    buffers: U8
    cursors: I64  # by run: places in the buffers,
    filled: I64
    unread: I64  # and in the file
    ends: I64
    heap: I64
    size: _Heap
    previous: U8  # the last string given out, after its length plus one in two bytes


class TextSorter:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._file = SpillArray(job, np.uint8)
        self._extents: list[tuple[int, int]] = []

    def add_run(self, texts: Texts, first_tag: int, records: Records) -> None:
        """Sort strings tagged first_tag, first_tag + 1, ... and spill them. Threads may call it at once."""
        order = records.values[: texts.size]
        _sort(texts, records.keys[: texts.size], order, records.workspace())
        nbytes = int(texts.offsets[-1] - texts.offsets[0]) + _HEADER * texts.size
        start = self._file.extend(nbytes)
        tags = records.keys[: texts.size]
        np.add(order, np.uint64(first_tag), out=tags)
        self._write(self._file, start, texts, order, tags)
        self._extents.append((start, start + nbytes))

    def add_sorted(self, batches: Iterable[Texts], first_tag: int) -> None:
        """The same for strings that are in order already, however many. No other thread may add meanwhile."""
        start = self._file.length
        for texts in batches:
            self._append(self._file, texts, np.arange(first_tag, first_tag := first_tag + texts.size, dtype=np.uint64))
        self._extents.append((start, self._file.length))

    def merged(self, nbytes: int) -> Iterator[SortedBatch]:
        """Everything in order. A batch's arrays are reused for the next."""
        fan_in = max(2, min(TUNING.merge_runs, nbytes // _LONGEST))
        while len(self._extents) > fan_in:
            longer, extents = SpillArray(self._job, np.uint8), []
            for first, stop in spans(0, len(self._extents), fan_in):
                start = longer.length
                for texts, tags, _ in self._merge(self._extents[first:stop], nbytes):
                    self._append(longer, texts, tags)
                extents.append((start, longer.length))
            self._file.close()
            self._file, self._extents = longer, extents
        yield from self._merge(self._extents, nbytes)
        self._file.close()

    def _append(self, file: SpillArray, texts: Texts, tags: U64) -> None:
        at = file.extend(int(texts.offsets[-1] - texts.offsets[0]) + _HEADER * texts.size)
        self._write(file, at, texts, np.arange(texts.size, dtype=np.uint64), tags)

    def _write(self, file: SpillArray, at: int, texts: Texts, order: U64, tags: U64) -> None:
        buffer = np.empty(_BATCH_BYTES, np.uint8)
        while len(order):
            count, nbytes = _pack(texts, order, tags, buffer)
            file.write(at, buffer[:nbytes])
            order, tags, at = order[count:], tags[count:], at + nbytes

    def _merge(self, extents: list[tuple[int, int]], nbytes: int) -> Iterator[SortedBatch]:
        each = max(_LONGEST, min(_RUN_BUFFER_BYTES, nbytes // max(1, len(extents))))
        merge = _Merge(
            file=self._file.octets(),
            buffers=self._job.budget.array(each * len(extents), np.uint8),
            cursors=np.zeros(len(extents), np.int64),
            filled=np.zeros(len(extents), np.int64),
            unread=np.array([start for start, _ in extents], np.int64),
            ends=np.array([stop for _, stop in extents], np.int64),
            heap=np.zeros(len(extents), np.int64),
            size=_Heap(runs=-1),
            previous=np.zeros(_LONGEST, np.uint8),
        )
        rows = TUNING.batch_rows
        texts = Texts(np.zeros(rows + 1, np.int64), np.empty(_BATCH_BYTES, np.uint8))
        out = SortedBatch(texts, np.empty(rows, np.uint64), np.empty(rows, np.uint8))
        while extents and (count := _next_batch(merge, out)):
            yield SortedBatch(texts.part(0, count), out.tags[:count], out.fresh[:count])


@kernel
def _sort(texts: Texts, keys: U64, order: U64, workspace: Workspace) -> None:
    """Sort by the next seven bytes, inside each group that is still tied, until none is.

    Between rounds, `keys` says whether a string is tied with the one before it.
    """
    for index in range(len(order)):
        order[index], keys[index] = index, index > 0
    depth, tied = 0, len(order) > 1
    while tied:
        start, tied = 0, False
        while start < len(order):
            stop = start + 1
            while stop < len(order) and keys[stop]:
                stop += 1
            if stop - start > 1:
                for index in range(start, stop):
                    at, end = texts.offsets[order[index]] + depth, texts.offsets[signed(order[index]) + 1]
                    word = swap_bytes(unsigned(word_at(texts.data, at, min(end, at + _STEP))))
                    keys[index] = word | unsigned(min(end - at, _STEP + 1))
                radix_sort(keys[start:stop], order[start:stop], workspace)
                for index in range(stop - 1, start, -1):
                    keys[index] = keys[index] == keys[index - 1] and keys[index] & unsigned(255) > _STEP
                    tied |= keys[index] != 0
                keys[start] = 0
            start = stop
        depth += _STEP


@kernel
def _pack(texts: Texts, order: U64, tags: U64, out: U8) -> tuple[int, int]:
    """Write as many records as fit. Returns their count and their bytes."""
    count = at = 0
    while count < len(order) and at + _LONGEST <= len(out):
        text = texts.data[texts.offsets[order[count]] : texts.offsets[signed(order[count]) + 1]]
        for byte in range(8):
            out[at + byte] = tags[count] >> unsigned(8 * byte)
        out[at + 8], out[at + 9] = len(text), len(text) >> 8
        count, at = count + 1, copy(text, out, at + _HEADER)
    return count, at


@helper
def _length(data: U8, at: int) -> int:
    return signed(data[at]) | signed(data[at + 1]) << 8


def _precedes(merge: _Merge, run: int, other: int) -> bool:
    data = merge.buffers
    first, second = merge.cursors[run] + _HEADER, merge.cursors[other] + _HEADER
    ours, theirs = first + _length(data, first - 2), second + _length(data, second - 2)
    return compare(data[first:ours], data[second:theirs]) < 0


_heapify, _replace_first = heap_by(_precedes)[:2]


@helper
def _has_record(merge: _Merge, run: int) -> bool:
    """Refill the run's buffer unless it holds a whole record."""
    left = merge.filled[run] - merge.cursors[run]
    if left >= _HEADER and left >= _HEADER + _length(merge.buffers, merge.cursors[run] + 8):
        return True
    size, start = len(merge.buffers) // len(merge.heap), merge.unread[run] - left
    count = load(merge.file, start, merge.ends[run], merge.buffers[run * size : (run + 1) * size])
    merge.cursors[run], merge.filled[run], merge.unread[run] = run * size, run * size + count, start + count
    return count > 0


@kernel
def _next_batch(merge: _Merge, out: SortedBatch) -> int:
    heap, size, data, previous = merge.heap, merge.size, merge.buffers, merge.previous
    if size.runs < 0:
        size.runs = 0
        for run in range(len(heap)):
            heap[size.runs] = run
            size.runs += _has_record(merge, run)
        _heapify(merge, heap, size.runs)
    count = at = 0
    while size.runs and count < len(out.tags) and at + _LONGEST <= len(out.texts.data):
        run = heap[0]
        start = merge.cursors[run] + _HEADER
        text = data[start : start + _length(data, start - 2)]
        held = _length(previous, 0)
        out.fresh[count] = held == 0 or compare(text, previous[2 : held + 1]) != 0
        out.tags[count] = word_at(data, start - _HEADER, start)
        previous[0], previous[1] = len(text) + 1, (len(text) + 1) >> 8
        copy(text, previous, 2)
        count, at = count + 1, copy(text, out.texts.data, at)
        out.texts.offsets[count] = at
        merge.cursors[run] = start + len(text)
        if not _has_record(merge, run):
            size.runs -= 1
            run = heap[size.runs]
        _replace_first(merge, heap, size.runs, run)
    return count
