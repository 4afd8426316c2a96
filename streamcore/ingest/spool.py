"""Segments: stretches of one thread's edges, spooled with short provisional numbers in place of their ids.

A thread numbers the ids that it meets in a hash table. When the table is full, the segment ends and
numbering starts again, so the ids of one segment always fit in memory, however many the graph has.
Every (segment, id) has a slot: its place in the concatenation of all segments' ids.
"""

import threading
from dataclasses import dataclass

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import helper, signed, unsigned

LOAD = 0.7  # linear probing slows sharply past this
AHEAD = 24  # lookups in flight; enough to hide a cache miss
FIRST_CELLS = 1 << 16  # each segment's table is four times the last, so a small graph touches few pages
MOST_CELLS = 1 << 26


class Spool:
    """One thread's edges, segment after segment, and the segments' ids if they are integers."""

    def __init__(self, job: Job) -> None:
        self.pairs = SpillArray(job, np.uint32)
        self.weights = SpillArray(job, np.float64)
        self.ids = SpillArray(job, np.int64)

    def close(self) -> None:
        for array in (self.pairs, self.weights, self.ids):
            array.close()


@dataclass
class Segment:
    index: int
    text: bool
    spool: Spool
    first_edge: int
    first_id: int
    edges: int = 0
    ids: int = 0
    first_slot: int = 0


class Segments(list[Segment]):
    _lock = threading.Lock()

    def begin(self, spool: Spool, text: bool) -> Segment:
        with self._lock:
            self.append(Segment(len(self), text, spool, spool.pairs.length // 2, spool.ids.length))
            return self[-1]

    def assign_slots(self) -> None:
        slot = 0
        for segment in self:
            segment.first_slot, slot = slot, slot + segment.ids


@helper
def home_cell(key: int, cells: int) -> int:
    """Fibonacci hashing, with the high half folded in first, scaled to any table size."""
    mixed = (unsigned(key) ^ unsigned(key) >> unsigned(32)) * unsigned(0x9E3779B97F4A7C15)
    return signed((mixed >> unsigned(32)) * unsigned(cells) >> unsigned(32))
