"""Arcs by their places in their lists, for work that wants only a few of each list, and many at once.

The lists are loaded in one pass, into memory if they fit and else into scratch space. Kernels then use `locate_all`
and `gather`. Nothing has to be in memory for a vertex.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.gather import UNCACHED_READ_BYTES, Column, column_of
from streamcore.engine.lists.store import ListsView
from streamcore.engine.loading.id_ranges import cut_into_blocks, id_ranges, locality
from streamcore.engine.loading.whole import add_span, take_memory
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Piece, Window, neighbors_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

_NUMBER_BITS = 40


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
        self._sweep, self._job, self._lists = sweep, (job := sweep.job), sweep.empty_lists()[0]
        arrays = [array or SpillArray(job, np.uint32) for array in (values, sweep.order and sweep.order.labels)]
        nbytes = self._lists.nbytes(sweep.most_arcs)
        self.in_memory = planner.fits(job, nbytes + sum(array.nbytes for array in arrays), Use.HOT)
        self._arrays = [array.copy(job, array.nbytes * self.in_memory) for array in arrays]
        self._starts = [array.resident for array in self._arrays]
        self._keys: I64 = np.zeros(0, np.int64)  # room to sort in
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

    def spare_bytes(self) -> int:
        """What a caller may take for itself, before the lists are `loaded`."""
        if self.in_memory:
            return planner.share(self._job)
        offsets = min(int(self._lists.offset_bytes().sum()), planner.share(self._job, Use.EVEN))
        return planner.share(self._job, Use.EVEN, beside=offsets)

    @property
    def reads(self) -> int:
        """So far, by all threads."""
        return self._lists.view.records.file.reads

    @contextmanager
    def loaded(self, grouped: int = 0) -> Iterator[None]:
        """While it lasts, the memory that is spare holds as much as it can. `grouped` is the count for `by_blocks`."""
        if self.in_memory:
            yield
            return
        job, lists = self._job, self._lists
        self._keys = job.budget.array(min(grouped, planner.how_many(job, 8, Use.COLD)), np.int64)
        room, nothing = max(0, planner.share(job) - int(lists.offset_bytes().sum())), self._starts.copy()
        try:
            for index, array in enumerate(self._arrays):  # hubs come first, and are asked for most
                self._starts[index] = array.read(0, job.budget.array(min(array.length, room // 4), np.uint32))
                room -= self._starts[index].nbytes
            lists.hold_all(job)
            yield
        finally:
            self._starts, self._keys = nothing, np.zeros(0, np.int64)
            lists.release(job)

    def by_blocks(self, count: int, vertices_of: Callable[[I64], U32], reads: float) -> Iterator[range | I64]:
        """The numbers below `count` in groups, while it is `loaded`. Each stands for work that begins at a vertex,
        and that would take about so many `reads` of the disk.

        Where most edges join nearby ids, a group's vertices are of one block of ids, whose lists are then in memory.
        """
        job, lists, sweep = self._job, self._lists, self._sweep
        lists.measure_reads()
        most = max(1, min(count, len(self._keys)))
        is_worth_it = (
            lists.view.records.file.is_slow and len(self._keys) * reads * UNCACHED_READ_BYTES > lists.file_bytes
        )
        offsets = lists.offset_bytes()
        all_offsets = 4 * int(offsets.sum()) <= 3 * lists.room  # a list outside the block then takes one read, not two
        sizes = lists.part_bytes(lists.parts.arcs[:-1]) - all_offsets * offsets * (lists.parts.arcs[:-1] > 0)
        room = lists.room - all_offsets * int(offsets.sum())
        blocks = cut_into_blocks(id_ranges(sweep), sizes, room) if is_worth_it and room > sizes.max(initial=0) else []
        if len(blocks) < 2 or locality(sweep, sweep.vertices / len(blocks))[0] < TUNING.local_arcs:
            yield range(count)
            return
        block_of = np.zeros(sweep.windows + 1, np.int64)
        for number, windows in enumerate(blocks):
            block_of[windows] = number
        for first, stop in spans(0, count, most):
            keys = self._keys[: stop - first]
            for start, end in spans(first, stop, TUNING.batch_rows):
                windows = sweep.last_vertices.searchsorted(vertices_of(numbers := np.arange(start, end)))
                keys[start - first : end - first] = block_of[windows] << _NUMBER_BITS | numbers
            keys.sort()
            cuts = keys.searchsorted(np.arange(len(blocks) + 1) << _NUMBER_BITS)
            keys &= (1 << _NUMBER_BITS) - 1
            for windows, start, end in zip(blocks, cuts, cuts[1:], strict=False):
                if (end - start) * reads * UNCACHED_READ_BYTES > room:
                    lists.hold(job, windows, all_offsets)
                yield keys[start:end]
