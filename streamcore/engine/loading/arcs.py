"""Arcs by their places in their lists, for work that wants only a few of each list, and many at once.

The lists are loaded in one pass, into memory if they fit and else into scratch space. Kernels then use `locate_all`
and `gather`. Nothing has to be in memory for a vertex.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.gather import Column, column_of
from streamcore.engine.lists.store import ListsView
from streamcore.engine.loading.whole import add_span, take_memory
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Piece, Window, neighbors_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import U32


class ArcsView(NamedTuple):
    """The records' extras are chances, if the sweep has any."""

    lists: ListsView
    values: Column  # by vertex
    labels: Column
    has_labels: bool  # only if the sweep has an order


class Arcs:
    """`lengths` are those of the sweep's lists, and `values` any other word for each vertex.

    In a weighted sweep, `chances_of` takes a window, and the last chance that it gave for the same hub or else 0.
    """

    def __init__(
        self, sweep: Sweep, lengths: SpillArray, values: SpillArray | None, chances_of: Callable[[Window, int], U32]
    ) -> None:
        self._job, self._lists = (job := sweep.job), sweep.empty_lists()[0]
        arrays = [array or SpillArray(job, np.uint32) for array in (values, sweep.order and sweep.order.labels)]
        nbytes = self._lists.nbytes(sweep.most_arcs)
        self.in_memory = planner.fits(job, nbytes + sum(array.nbytes for array in arrays), Use.HOT)
        self._arrays = [array.copy(job, array.nbytes * self.in_memory) for array in arrays]
        self._starts = [array.resident for array in self._arrays]
        take_memory(sweep, self._lists, nbytes * self.in_memory)

        def add(span: Span) -> None:
            before = 0

            def select(window: Window) -> Piece:
                nonlocal before
                chances = chances_of(window, before)
                before = int(chances[-1])
                return neighbors_of(window._replace(chances=chances))

            add_span(self._lists, span, select if sweep.weighted else neighbors_of)

        sweep.use_degrees(lengths.part)
        sweep.run("unpacking lists", add)
        sweep.use_degrees(None)

    @property
    def view(self) -> ArcsView:
        """Ask for it anew before each call of a kernel."""
        self._lists.measure_reads()
        values, labels = map(column_of, self._arrays, self._starts)
        return ArcsView(self._lists.view, values, labels, self._arrays[1].length > 0)

    @property
    def reads(self) -> int:
        """So far, by all threads."""
        return self._lists.view.records.file.reads

    @contextmanager
    def loaded(self) -> Iterator[None]:
        """While it lasts, the memory that is spare holds as much as it can."""
        if self.in_memory:
            yield
            return
        job, lists = self._job, self._lists
        room, nothing = max(0, planner.share(job) - int(lists.offset_bytes().sum())), self._starts.copy()
        try:
            for index, array in enumerate(self._arrays):  # hubs come first, and are asked for most
                self._starts[index] = array.read(0, job.budget.array(min(array.length, room // 4), np.uint32))
                room -= self._starts[index].nbytes
            lists.hold_all(job)
            yield
        finally:
            self._starts = nothing
            lists.release(job)
