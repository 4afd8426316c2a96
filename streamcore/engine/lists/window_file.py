"""Decoded windows in scratch space, from which a few lists are read without the rest of their windows.

A window is kept when it is wanted a second time. An open graph keeps the file for all its later calls.
"""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import EMPTY, Window
from streamcore.runtime.arrays.spill_array import Words, load
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed
from streamcore.runtime.tuning import TUNING

_UNSEEN, _SEEN = -2, -1  # in place of a start


class _Places(NamedTuple):
    """For each of some vertices, in words: where its offset is, and where its window's neighbors and weights begin."""

    offsets: I64
    neighbors: I64
    weights: I64


class WindowFile:
    """For each window: an offset for each vertex of its range and one more, then the neighbors, then any weights."""

    def __init__(self, windows: int) -> None:
        self._starts, self._arcs = np.full(windows, _UNSEEN), np.zeros(windows, np.int64)
        self._lock, self._owner = threading.Lock(), os.getpid()
        self._used = 0
        self._file: Any = None

    @staticmethod
    def of(sweep: Sweep) -> "WindowFile":
        """A graph's first call has a file of its own, so that a single result holds no descriptor."""
        key, memo, file = f"window file {sweep.view} {sweep.weighted}", sweep.graph._memo, WindowFile(sweep.windows)
        shared: WindowFile = memo.setdefault(key, file)
        return WindowFile(sweep.windows) if shared is file else shared

    def visit(self, sweep: Sweep, vertices: U32, visit: Callable[[Iterable[Window]], object]) -> None:
        """Show each of these vertices' lists once, perhaps among others and on several threads.

        The windows of one call to `visit` hold whole lists together, and can be iterated again.
        """
        vertices = np.sort(vertices)
        windows = sweep.last_vertices.searchsorted(vertices)
        vertices, windows = vertices[windows < sweep.windows], windows[windows < sweep.windows]
        is_kept = (self._starts[windows] >= 0) & (sweep.first_vertices[windows] <= vertices)

        def decode(span: Span) -> None:
            visit(span)
            if not span.is_hub:
                self._offer(sweep, span.index, next(iter(span)))

        if not is_kept.all():
            sweep.run_some(sweep.windows_of(vertices[~is_kept]), decode)
        if is_kept.any():
            self._visit_kept(sweep, vertices[is_kept], windows[is_kept], visit)

    def _visit_kept(
        self, sweep: Sweep, vertices: U32, windows: I64, visit: Callable[[Iterable[Window]], object]
    ) -> None:
        firsts, starts = sweep.first_vertices[windows].astype(np.int64), self._starts[windows]
        neighbors = starts + (sweep.last_vertices[windows] - firsts) + 2
        places = _Places(starts + (vertices - firsts), neighbors, neighbors + self._arcs[windows])
        file, room = Words(vertices[:0], self._file.state), sweep.largest_window
        offsets, heads = np.zeros(len(vertices) + 2, np.uint32), np.empty(room, np.uint32)
        weights, done = np.empty(room * sweep.weighted), 0
        while done < len(vertices):
            count = _load_lists(file, places, done, offsets, heads, weights.view(np.uint32))
            rows, done = vertices[done : done + count], done + count
            visit([EMPTY._replace(vertices=rows, offsets=offsets[: count + 1], neighbors=heads, weights=weights)])

    def _offer(self, sweep: Sweep, index: int, window: Window) -> None:
        first, last = sweep.extent(index)
        if self._starts[index] == _UNSEEN:
            self._starts[index] = _SEEN
            return
        is_full = self._used >= TUNING.kept_window_bytes or last - first > 2 * sweep.largest_window
        if is_full or os.getpid() != self._owner:  # a forked child shares the file
            return
        offsets = window.offsets
        if len(window.vertices) <= last - first:
            offsets = offsets[window.vertices.searchsorted(np.arange(first, last + 2))]
        parts = [np.ascontiguousarray(part) for part in (offsets, window.neighbors, window.weights)]
        nbytes = sum(part.nbytes for part in parts)
        with suppress(OSError):  # a full disk only makes calls slower
            with self._lock:
                self._file = self._file or sweep.job.scratch_file()
                start, self._used = self._used, self._used + nbytes
            if os.pwritev(self._file.descriptor, [part.data for part in parts], start) == nbytes:
                self._arcs[index], self._starts[index] = len(window.neighbors), start // 4


@kernel
def _load_lists(file: Words, places: _Places, first: int, offsets: U32, heads: U32, weights: U32) -> int:
    """From the first vertex on, as many as fit. Returns their count."""
    pair = offsets[len(offsets) - 2 :]
    used = 0
    for index in range(first, len(places.offsets)):
        load(file, places.offsets[index], places.offsets[index] + 2, pair)
        start, stop = signed(pair[0]), signed(pair[1])
        if used + stop - start > len(heads):
            return index - first
        load(file, places.neighbors[index] + start, places.neighbors[index] + stop, heads[used:])
        if len(weights):
            load(file, places.weights[index] + 2 * start, places.weights[index] + 2 * stop, weights[2 * used :])
        used += stop - start
        offsets[index - first + 1] = used
    return len(places.offsets) - first
