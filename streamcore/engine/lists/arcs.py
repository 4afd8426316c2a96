"""Arcs on demand, by their places in their lists, for work that wants only a few of each list.

The lists are unpacked in one pass, into memory if they fit and else into scratch space. Kernels then ask for many
arcs at once, through `gather`. Nothing has to be in memory for a vertex.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.gather import Column, PackedArray, Reader, width_for
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import CERTAIN, Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import U32
from streamcore.store.windows.starts import count_up_to_last_long, starts_bytes, starts_of


class Columns(NamedTuple):
    """Vertex v's arcs are those from offsets[v] to before offsets[v + 1]. A column that is not there has length 0."""

    offsets: Column
    neighbors: Column
    chances: Column
    labels: Column  # by vertex, if the sweep has an order
    values: Column  # by vertex


class Arcs:
    """`lengths` are those of the sweep's lists, and `values` any other number for each vertex.

    In a weighted sweep, `chances_of` takes a window, and the last chance that it gave for the same hub or else 0.
    """

    def __init__(
        self, sweep: Sweep, lengths: SpillArray, values: SpillArray | None, chances_of: Callable[[Window, int], U32]
    ) -> None:
        self._job = job = sweep.job
        count, labels = sweep.vertices, sweep.order.labels if sweep.order else None
        shapes = (
            (count + 1, sweep.arcs),
            (sweep.arcs, count - 1),
            (sweep.arcs * sweep.weighted, CERTAIN),
            (count * (labels is not None), count - 1),
            (0, 0) if values is None else (count, values.largest()),
        )
        nbytes = sum(length * width_for(largest) for length, largest in shapes)
        self.in_memory = planner.fits(job, nbytes, Use.HOT)
        job.expect_disk(0 if self.in_memory else nbytes, "unpacking these lists")
        self._arrays = [PackedArray(job, *shape, self.in_memory or not shape[0]) for shape in shapes]
        for array, source in zip(self._arrays[3:], (labels, values), strict=True):
            for start, part in source.parts() if source is not None else ():
                array.write(start, part)
        self._unpack(sweep, lengths, chances_of)

    def _unpack(self, sweep: Sweep, lengths: SpillArray, chances_of: Callable[[Window, int], U32]) -> None:
        offsets, neighbors, chances = self._arrays[:3]
        total, begins = 0, sweep.window_starts()
        for start, part in lengths.parts():
            offsets.write(start + 1, ends := np.cumsum(part, dtype=np.int64) + total)
            total = int(ends[-1])
        if planner.fits(self._job, starts_bytes(sweep.vertices, count_up_to_last_long(lengths)), Use.EVEN):
            sweep.use_starts(starts_of(self._job, lengths))

        def copy(span: Span) -> None:
            at, before = int(begins[span.index]), 0
            for window in span:
                neighbors.write(at, window.neighbors)
                if sweep.weighted:
                    chances.write(at, own := chances_of(window, before))
                    before = int(own[-1])
                at += len(window.neighbors)

        if total != begins[-1]:
            raise sweep.damaged("its lists are not as long as its degrees say")
        sweep.run("unpacking lists", copy)
        sweep.use_starts(None)

    def reader(self, requests: int) -> Reader:
        return Reader(self._job, requests, None if self.in_memory else self._arrays[1].is_cached)

    @property
    def columns(self) -> Columns:
        return Columns(*(array.column for array in self._arrays))

    @contextmanager
    def loaded(self) -> Iterator[None]:
        """While it lasts, the memory that is spare holds as much as it can."""
        room, (offsets, neighbors, chances, labels, values) = planner.share(self._job), self._arrays
        try:
            for array in (offsets, values, labels):  # hubs come first, and are asked for most
                room -= array.load(room)
            for array in (neighbors, chances):  # short lists come last, and serve the most vertices for their size
                room -= array.load(room, from_end=True)
            yield
        finally:
            for array in self._arrays:
                array.load(0)
