"""A cache of windows in which kernels look up single lists. A window is decoded when it is first wanted.

A kernel that meets a list which is not on the shelf returns its vertex, and is called again once it is.
What does not fit in memory goes to scratch space, so no window is decoded twice.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep
from streamcore.runtime.column import Column, Words, get
from streamcore.runtime.jit import I64, U32, signed, subroutine
from streamcore.runtime.parallel import spans
from streamcore.runtime.tuning import TUNING

# What such a kernel returns, unless it is a vertex. It pauses now and then, for Ctrl-C.
DONE, PAUSED = -1, -2
ABSENT = -1


class ShelfCells(NamedTuple):
    """A span lies at its first window's base: an offset for each vertex of its range, one more, and the lists."""

    firsts: U32
    lasts: U32
    bases: I64
    items: Words


class _Side:
    def __init__(self, sweep: Sweep, nbytes: int) -> None:
        self.bases: I64 = sweep.job.budget.array(sweep.windows, np.int64)
        self.bases[:] = ABSENT
        self.items = Column(sweep.job, np.uint32, sweep.listed + sweep.vertices + sweep.windows, nbytes)
        self.cells = ShelfCells(sweep.first_vertices, sweep.last_vertices, self.bases, self.items.words())
        self.used = 0


class Shelf:
    """`neighbors` and `dependents` are the kernels' views, and are the same unless direction matters."""

    def __init__(self, sweep: Sweep, nbytes: int) -> None:
        self.sweep, self._lock = sweep, threading.Lock()
        count = 1 if sweep.symmetric else 2
        self._sides = [_Side(sweep, nbytes // count) for _ in range(count)]
        self.neighbors, self.dependents = self._sides[0].cells, self._sides[-1].cells

    def run(self, kernel: Callable[..., int], *arguments: Any) -> None:
        while (vertex := kernel(*arguments)) != DONE:
            if vertex != PAUSED:
                self.fetch(np.array([vertex], np.uint32))

    def fetch(self, vertices: U32) -> None:
        """Put a batch of vertices' lists on the shelf, decoding on all threads."""
        windows = self.sweep.windows_of(vertices)
        self.sweep.run_some(windows[self._sides[0].bases[windows] == ABSENT], self._shelve)

    def _shelve(self, span: Span) -> None:
        rows = span.last - span.first + 2
        if not span.is_hub:
            next(iter(span))  # decoded outside the lock
        with self._lock:
            lengths = [0] * len(self._sides)
            for window in span:
                lists = (window.offsets, window.neighbors), (window.dependent_offsets, window.dependents)
                for index, (side, (offsets, items)) in enumerate(zip(self._sides, lists, strict=False)):
                    if len(offsets) == rows:
                        side.items.write(side.used, offsets)
                    else:  # some vertices of the range have no list
                        for start, stop in spans(0, rows, TUNING.batch_rows):
                            places = window.vertices.searchsorted(np.arange(start, stop) + span.first)
                            side.items.write(side.used + start, offsets[places])
                    side.items.write(side.used + rows + lengths[index], items)
                    lengths[index] += len(items)
            for side, length in zip(self._sides, lengths, strict=True):
                side.items.write(side.used + rows - 1, np.array([length], np.uint32))
                side.bases[span.index], side.used = side.used, side.used + rows + length


@subroutine
def locate(shelf: ShelfCells, vertex: int) -> tuple[int, int]:
    """Where a list starts and stops among the items. The start is ABSENT if it has to be fetched."""
    window, high = 0, len(shelf.lasts)
    while window < high:
        middle = (window + high) // 2
        window, high = (middle + 1, high) if shelf.lasts[middle] < vertex else (window, middle)
    if window == len(shelf.lasts) or shelf.firsts[window] > vertex:
        return 0, 0
    base, first = shelf.bases[window], signed(shelf.firsts[window])
    if base == ABSENT:
        return ABSENT, ABSENT
    lists = base + signed(shelf.lasts[window]) - first + 2
    return lists + get(shelf.items, base + vertex - first), lists + get(shelf.items, base + vertex - first + 1)
