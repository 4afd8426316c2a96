"""Adjacency lists unpacked all at once, for work that will want most of them, and each many times.

Reading one list from the store decodes its whole window. From an array it costs one system call at most.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep, Wanted
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, Words
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32

VERTEX_COST = 300  # a system call takes as long as decoding this many arcs


class ListCells(NamedTuple):
    """Vertex v's list is items[offsets[v] : offsets[v + 1]]."""

    offsets: Longs
    items: Words


class Lists:
    def __init__(self, job: Job, vertices: int) -> None:
        self.offsets = SpillArray(job, np.int64, vertices + 1)
        self.items = SpillArray(job, np.uint32)
        self.chances = SpillArray(job, np.uint32)  # of the items, if the sweep has any
        self._last_vertex, self._last_length = -1, 0

    def append(self, vertices: U32, offsets: U32, items: U32) -> None:
        """Add a window's lists, in store order. Vertices that never come have empty lists."""
        lengths = np.diff(offsets).astype(np.int64)
        if vertices[0] == self._last_vertex:
            lengths[0] += self._last_length
        self._last_vertex, self._last_length = int(vertices[-1]), int(lengths[-1])
        self.offsets.put(vertices + np.uint32(1), lengths)
        self.items.append(items[: offsets[-1]])

    def finish(self) -> None:
        """Turn the lengths into offsets."""
        total = 0
        for start, lengths in self.offsets.batches():
            ends = np.cumsum(lengths) + total
            self.offsets.write(start, ends)
            total = int(ends[-1])

    def cells(self) -> ListCells:
        return ListCells(self.offsets.longs(), self.items.words())


def unpack(sweep: Sweep, wanted: Wanted) -> Lists:
    lists = Lists(sweep.job, sweep.vertices)

    def copy(span: Span) -> None:
        with span.turn():
            for window in span:
                lists.append(window.vertices, window.offsets, window.neighbors)

    sweep.job.expect_disk(sweep.unpacked_bytes(wanted), "unpacking these lists")
    sweep.run("unpacking lists", copy, wanted)
    lists.finish()
    return lists
