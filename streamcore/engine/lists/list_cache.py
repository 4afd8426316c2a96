"""Lists on demand. The window that holds a list is decoded when the list is first wanted, and then kept.

Python asks for a batch of vertices with `fetch` or `lists_of`, which read each window once, in order. A kernel
looks up one list with `locate`. If that is ABSENT, the kernel returns the vertex, and `run` calls it again once
the list is there. What does not fit in memory goes to scratch space, so no window is decoded twice.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep, Wanted
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed, subroutine
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

# What such a kernel returns, unless it is a vertex. It pauses now and then, for Ctrl-C.
DONE, PAUSED = -1, -2
ABSENT = -1

_MANY_MISSES = 32


class CachedLists(NamedTuple):
    """Vertex v of window w has its list at bases[w] + offsets[v + w], up to the next offset."""

    firsts: U32
    lasts: U32
    bases: I64
    offsets: Words
    items: Words


class _Side:
    def __init__(self, sweep: Sweep, nbytes: int) -> None:
        self.bases: I64 = sweep.job.budget.array(sweep.windows, np.int64)
        self.bases[:] = ABSENT
        nbytes = max(0, nbytes - self.bases.nbytes)
        self.offsets = SpillArray(sweep.job, np.uint32, sweep.vertices + sweep.windows, nbytes * 3 // 4)
        self.items = SpillArray(sweep.job, np.uint32, sweep.listed, nbytes - self.offsets.resident.nbytes)
        self.cells = CachedLists(
            sweep.first_vertices, sweep.last_vertices, self.bases, self.offsets.words(), self.items.words()
        )
        self.used = 0

    def claim(self, span: Span, count: int) -> int:
        """Where the next items go. A hub's windows come one after another."""
        if self.bases[span.index] == ABSENT:
            self.bases[span.index] = self.used
        self.used += count
        return self.used - count

    def write(self, span: Span, start: int, vertices: U32, offsets: U32, items: U32) -> None:
        rows, at = span.last - span.first + 2, span.first + span.index
        self.items.write(start, items)
        if span.is_hub:
            self.offsets.write(at + 1, np.array([start + len(items) - self.bases[span.index]]))
        elif len(offsets) == rows:
            self.offsets.write(at, offsets)
        else:  # some vertices of the range have no list
            for first, stop in spans(0, rows, TUNING.batch_rows):
                self.offsets.write(at + first, offsets[vertices.searchsorted(np.arange(first, stop) + span.first)])


class ListCache:
    """`neighbors` and `dependents` are the kernels' views, and are the same unless direction matters."""

    def __init__(self, sweep: Sweep, beside: int = 0, on_pause: Callable[[], None] = lambda: None) -> None:
        """It takes the memory that is spare, less `beside` bytes that the caller has yet to ask for."""
        self.sweep, self.on_pause, self._lock = sweep, on_pause, threading.RLock()
        self._misses = 0
        weighted = sweep.listed * sweep.weighted
        self._weights = SpillArray(sweep.job, np.float64, weighted, planner.share(sweep.job, Use.EVEN, beside))
        self.weights = self._weights.longs()  # of the neighbors, at the same places; as bits
        nbytes = planner.share(sweep.job, beside=beside)
        count = 1 if sweep.symmetric else 2
        self._sides = [_Side(sweep, nbytes // count) for _ in range(count)]
        self.neighbors, self.dependents = self._sides[0].cells, self._sides[-1].cells

    def run(self, kernel: Callable[..., int], *arguments: Any) -> None:
        while (vertex := kernel(*arguments)) != DONE:
            if vertex != PAUSED:
                self._fetch_ahead(vertex)
            else:
                self.on_pause()

    def _fetch_ahead(self, vertex: int) -> None:
        """Once many windows have been wanted, the next few are likely to be, and idle threads decode them."""
        firsts, vertices = self.sweep.first_vertices, np.array([vertex], np.uint32)
        self._misses += 1
        if self._misses > _MANY_MISSES:
            start = int(firsts.searchsorted(vertices[0]))
            vertices = np.append(vertices, firsts[start : start + 2 * self.sweep.job.threads - 1])
        self.fetch(vertices)

    def fetch_all(self, wanted: Wanted) -> None:
        self.sweep.job.expect_disk(self.sweep.unpacked_bytes(wanted), "unpacking these lists")
        self.sweep.run("unpacking lists", self._add, wanted)

    def fetch(self, vertices: U32) -> None:
        """Bring in the lists of a batch of vertices, decoding on all threads."""
        windows = self.sweep.windows_of(vertices)
        if len(windows := windows[self._sides[0].bases[windows] == ABSENT]):
            self.sweep.run_some(windows, self._add)

    def lists_of(self, vertices: U32) -> Iterator[tuple[int, U32]]:
        """Each of a few vertices with its neighbors. A long list comes in several pieces."""
        self.fetch(vertices)
        ranges = np.empty(2 * len(vertices), np.int64)
        _locate_all(self.neighbors, np.ascontiguousarray(vertices, np.uint32), ranges)
        for vertex, (start, stop) in zip(vertices.tolist(), ranges.reshape(-1, 2).tolist(), strict=True):
            for piece in spans(start, stop, TUNING.batch_rows):
                yield vertex, self._sides[0].items.slice(*piece)

    def _add(self, span: Span) -> None:
        with self._lock if span.is_hub else nullcontext():
            for window in span:
                lists = (window.offsets, window.neighbors), (window.dependent_offsets, window.dependents)
                for side, (offsets, items) in zip(self._sides, lists, strict=False):
                    with self._lock:
                        start = side.claim(span, len(items))
                    side.write(span, start, window.vertices, offsets, items)
                    if side is self._sides[0]:
                        self._weights.write(start, window.weights)


@subroutine
def locate(lists: CachedLists, vertex: int) -> tuple[int, int]:
    """Where a list starts and stops among the items. The start is ABSENT if it has to be fetched."""
    window, high = 0, len(lists.lasts)
    while window < high:
        middle = (window + high) // 2
        window, high = (middle + 1, high) if lists.lasts[middle] < vertex else (window, middle)
    if window == len(lists.lasts) or lists.firsts[window] > vertex:
        return 0, 0
    base = lists.bases[window]
    if base == ABSENT:
        return ABSENT, ABSENT
    return base + get(lists.offsets, vertex + window), base + get(lists.offsets, vertex + window + 1)


@kernel
def _locate_all(lists: CachedLists, vertices: U32, ranges: I64) -> None:
    for index in range(len(vertices)):
        ranges[2 * index], ranges[2 * index + 1] = locate(lists, signed(vertices[index]))
