"""A few lists at a time, for searches that look at little of a graph.

A window that is wanted a second time is kept in scratch space, where its lists can be read without the rest of it.
An open graph keeps those for all its later calls.
"""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from streamcore.engine.lists.reading import ListReader, new_reader, next_arcs, open_list
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import EMPTY, Window, neighbors_of
from streamcore.runtime.kernels.jit import F64, U32, kernel
from streamcore.runtime.tuning import TUNING

Visit = Callable[[Iterable[Window]], object]


class FewLists:
    def __init__(self, sweep: Sweep) -> None:
        self._lists, self._owner = sweep.empty_lists()[0], os.getpid()
        self._is_seen = np.zeros(sweep.windows, bool)

    @staticmethod
    def of(sweep: Sweep) -> "FewLists":
        """A graph's first call has its own, so that a single result holds no file open."""
        key, memo = f"few lists {sweep.view} {sweep.weighted}", sweep.graph._memo
        if key not in memo:
            memo[key] = None
            return FewLists(sweep)
        shared: FewLists = memo[key] or FewLists(sweep)
        memo[key] = shared
        return shared

    def visit(self, sweep: Sweep, vertices: U32, visit: Visit) -> None:
        """Show each of these vertices' lists once, perhaps among others and on several threads.

        The windows of one call to `visit` hold whole lists together, and can be iterated again.
        """
        vertices = np.sort(vertices)
        is_kept = self._lists.parts.records[sweep.last_vertices.searchsorted(vertices)] > 0

        def decode(span: Span) -> None:
            visit(span)
            if not span.is_hub:
                self._offer(sweep, span)

        if not is_kept.all():
            sweep.run_some(sweep.windows_of(vertices[~is_kept]), decode)
        if is_kept.any():
            self._visit_kept(sweep, vertices[is_kept], visit)

    def _visit_kept(self, sweep: Sweep, vertices: U32, visit: Visit) -> None:
        reader, room = new_reader(self._lists), sweep.largest_window
        offsets, heads = np.zeros(len(vertices) + 1, np.uint32), np.empty(room, np.uint32)
        weights = np.empty(room * sweep.weighted)
        while len(vertices):
            count = _read_lists(reader, vertices, offsets, heads, weights)
            rows, vertices = vertices[:count], vertices[count:]
            visit([EMPTY._replace(vertices=rows, offsets=offsets[: count + 1], neighbors=heads, weights=weights)])

    def _offer(self, sweep: Sweep, span: Span) -> None:
        is_seen, self._is_seen[span.index] = self._is_seen[span.index], True
        is_full = (
            self._lists.file_bytes >= TUNING.kept_window_bytes or span.last - span.first > 2 * sweep.largest_window
        )
        if is_seen and not is_full and os.getpid() == self._owner:  # a forked child shares the file
            with suppress(OSError):  # a full disk only makes calls slower
                self._lists.add(span.index, map(neighbors_of, span), span.most_arcs)


@kernel
def _read_lists(reader: ListReader, vertices: U32, offsets: U32, heads: U32, weights: F64) -> int:
    """As many as fit. Returns their count."""
    used = 0
    for index in range(len(vertices)):
        if used + open_list(reader, vertices[index]) > len(heads):
            return index
        while next_arcs(reader):
            count = reader.batch.arcs
            for arc in range(count):
                heads[used + arc] = reader.neighbors[arc]
            for arc in range(count if len(weights) else 0):
                weights[used + arc] = reader.weights[arc]
            used += count
        offsets[index + 1] = used
    return len(vertices)
