"""Collections of sketches: flat arrays of lengths and members, in compressed chunks in scratch space.

Popova, "Scalable Analytics of Massive Graphs", 2018, chapters 5 to 7. A sketch that is not worth storing
is only counted, at each of its vertices. For a sketch of one vertex that loses nothing (NoSingles).
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import zstandard

from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, kernel
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

COUNTED = -1

_ENTRIES_AT_ONCE = 1024


class Entry(NamedTuple):
    first: int  # the serial number of its first sketch, or COUNTED
    lengths: int
    members: int
    gaps: bool  # its members ascend, and are stored as differences
    start: int
    nbytes: int


class Chunk(NamedTuple):
    """Sketch first + i has the next lengths[i] members; a large sketch goes on in the next chunk.

    If `first` is COUNTED, members[i] was in lengths[i] sketches that were not stored.
    """

    first: int
    lengths: U32
    members: U32


class Collection:
    """Of `drawn` sketches, `stopped` met a sentinel and are only a number. The others have `members` together."""

    def __init__(self, job: Job) -> None:
        self.data, self._entries = SpillArray(job, np.uint8), SpillArray(job, np.int64)
        self.drawn = self.stored = self.stopped = self.members = 0
        self._job, self._lock = job, threading.Lock()

    @property
    def chunks(self) -> int:
        return self._entries.length // len(Entry._fields)

    def entries(self) -> Iterator[Entry]:
        width = len(Entry._fields)
        for start, stop in spans(0, self.chunks, _ENTRIES_AT_ONCE):
            for first, lengths, members, gaps, *extent in (
                self._entries.slice(width * start, width * stop).reshape(-1, width).tolist()
            ):
                yield Entry(first, lengths, members, bool(gaps), *extent)

    def enter(
        self, entries: Iterable[Entry], drawn: int = 0, stored: int = 0, stopped: int = 0, members: int = 0
    ) -> None:
        """Add chunks that are in `data` already. Their serial numbers count from the first that they add."""
        rows = np.array(list(entries), np.int64).reshape(-1, len(Entry._fields))
        with self._lock:
            rows[rows[:, 0] != COUNTED, 0] += self.stored
            self._entries.append(rows.reshape(-1))
            self.drawn, self.stored, self.stopped = self.drawn + drawn, self.stored + stored, self.stopped + stopped
            self.members += members

    def add(self, sizes: Array, members: U32) -> None:
        """Store whole sketches: about a batch of members."""
        self.enter([self._write(0, sizes, members)], len(sizes), len(sizes), members=len(members))

    def add_large(self, pieces: Iterable[U32]) -> None:
        """Store one sketch of any size."""
        entries = [self._write(0, np.array([len(piece)]), piece) for piece in pieces]
        self.enter(entries, 1, 1, members=sum(entry.members for entry in entries))

    def count(self, sketches: int, members: U32) -> None:
        """Count sketches at their members, without storing them."""
        vertices, counts = np.unique(members, return_counts=True)
        self.enter([self._write(COUNTED, counts, vertices)], sketches, members=len(members))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _write(self, first: int, lengths: Array, members: U32) -> Entry:
        gaps = bool((members[1:] > members[:-1]).all())
        words = np.concatenate(
            (lengths, np.diff(members, prepend=np.uint32(0)) if gaps else members), dtype=np.uint32, casting="unsafe"
        )
        _to_planes(words, planes := np.empty(4 * len(words), np.uint8))  # byte planes pack best
        packed = zstandard.compress(planes.data, 1)
        start = self.data.append(np.frombuffer(packed, np.uint8))
        return Entry(first, len(lengths), len(members), gaps, start, len(packed))

    def read(self, entry: Entry) -> Chunk:
        planes = zstandard.decompress(self.data.slice(entry.start, entry.start + entry.nbytes).data)
        _from_planes(np.frombuffer(bytearray(planes), np.uint8), words := np.empty(len(planes) // 4, np.uint32))
        members = words[entry.lengths :]
        return Chunk(
            entry.first, words[: entry.lengths], np.cumsum(members, dtype=np.uint32) if entry.gaps else members
        )

    def scan(self, visit: Callable[[Chunk], object], counted: bool = True) -> None:
        """Visit the chunks one at a time and in order. They are unpacked on all threads."""

        def work(task: Task[Entry]) -> None:
            chunk = self.read(task.item)
            with task.turn():
                visit(chunk)

        entries = (entry for entry in self.entries() if counted or entry.first != COUNTED)
        each(entries, work, self._job.threads if self.data.length > TUNING.unshared_items else 1)


def in_batches(sizes: I64) -> Iterator[tuple[slice, slice]]:
    """Runs of sketches, and of their members: each a batch of members at most, or one sketch."""
    at = 0
    for low, high in spans(0, len(sizes), TUNING.batch_rows):
        ends: I64 = np.cumsum(sizes[low:high], dtype=np.int64) + at
        start = 0
        while start < len(ends):
            stop = max(start + 1, int(np.searchsorted(ends, at + TUNING.batch_rows, side="right")))
            yield slice(low + start, low + stop), slice(at, at := int(ends[stop - 1]))
            start = stop


@kernel
def _to_planes(words: U32, planes: U8) -> None:
    for place in range(4):
        plane = planes[place * len(words) :]
        for index in range(len(words)):
            plane[index] = words[index] >> np.uint32(8 * place)


@kernel
def _from_planes(planes: U8, words: U32) -> None:
    second, third, fourth = planes[len(words) :], planes[2 * len(words) :], planes[3 * len(words) :]
    for index in range(len(words)):
        words[index] = planes[index] | second[index] << 8 | third[index] << 16 | fourth[index] << 24
