"""Collections of sketches: flat arrays of lengths and members, in compressed chunks in scratch space.

Popova, "Scalable Analytics of Massive Graphs", 2018, chapters 5 to 7. A sketch that is not worth storing
is only counted, at each of its vertices. For a sketch of one vertex that loses nothing (NoSingles).
"""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import zstandard

from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

COUNTED = -1
_ENTRY_BYTES = 256  # a chunk's entry, as Python objects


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
    def __init__(self, job: Job) -> None:
        self.data = SpillArray(job, np.uint8)
        self.entries: list[Entry] = []
        self.drawn = self.stored = 0
        self._job, self._lock = job, threading.Lock()

    def add(self, sizes: U32, members: U32) -> None:
        """Store whole sketches: a batch of members at most, or one sketch of any size."""
        pieces = [(sizes, members)]
        if len(sizes) == 1:
            parts = [members[start:stop] for start, stop in spans(0, len(members), TUNING.batch_rows)]
            pieces = [(np.array([len(part)], np.uint32), part) for part in parts]
        entries = [self._write(*piece) for piece in pieces]
        with self._lock:
            self.entries += [entry._replace(first=self.stored) for entry in entries]
            self.drawn, self.stored = self.drawn + len(sizes), self.stored + len(sizes)

    def count(self, sketches: int, members: U32) -> None:
        parts = (members[start:stop] for start, stop in spans(0, len(members), TUNING.batch_rows))
        entries = [self._write(*np.unique(part, return_counts=True)[::-1]) for part in parts]
        with self._lock:
            self.entries += entries
            self.drawn += sketches

    def absorb(self, entries: list[Entry], drawn: int, stored: int, data: SpillArray) -> None:
        """Add another collection's sketches. For one thread at a time."""
        start = self.data.length
        for _, batch in data.batches():
            self.data.append(batch)
        for entry in entries:
            first = entry.first if entry.first == COUNTED else entry.first + self.stored
            self.entries.append(entry._replace(first=first, start=start + entry.start))
        self.drawn, self.stored = self.drawn + drawn, self.stored + stored

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _write(self, lengths: Array, members: Array) -> Entry:
        gaps = bool((members[1:] > members[:-1]).all())
        words = np.concatenate(
            (lengths, np.diff(members, prepend=np.uint32(0)) if gaps else members), dtype="<u4", casting="unsafe"
        )
        packed = zstandard.compress(words.view(np.uint8).reshape(-1, 4).T.tobytes(), 1)  # byte planes pack best
        start = self.data.append(np.frombuffer(packed, np.uint8))
        return Entry(COUNTED, len(lengths), len(members), gaps, start, len(packed))

    def read(self, entry: Entry) -> Chunk:
        planes = zstandard.decompress(self.data.slice(entry.start, entry.start + entry.nbytes).data)
        words = np.stack(list(np.frombuffer(planes, np.uint8).reshape(4, -1)), axis=1).view("<u4").reshape(-1)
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

        with self._job.budget.hold(_ENTRY_BYTES * len(self.entries), "this many sketches"):
            each((entry for entry in self.entries if counted or entry.first != COUNTED), work, self._job.threads)


def in_batches(sizes: U32) -> Iterator[tuple[slice, slice]]:
    """Runs of sketches, and of their members: each a batch of members at most, or one sketch."""
    at = 0
    for low, high in spans(0, len(sizes), TUNING.batch_rows):
        ends: I64 = np.cumsum(sizes[low:high], dtype=np.int64) + at
        start = 0
        while start < len(ends):
            stop = max(start + 1, int(np.searchsorted(ends, at + TUNING.batch_rows, side="right")))
            yield slice(low + start, low + stop), slice(at, at := int(ends[stop - 1]))
            start = stop
