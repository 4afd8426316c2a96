"""Neighbors' values for a graph whose vertex state does not fit in memory: parallel sliding windows.

Kyrola, Blelloch and Guestrin, "GraphChi", 2012. Every arc carries its neighbor's value, in a scratch file that has
one stretch for each window of the graph. The vertices are cut into intervals that do fit in memory, and inside a
stretch the arcs are grouped by their neighbor's interval. So a pass reads each stretch in one piece, and to send
new values, one interval at a time is loaded and its group in every stretch is written again.

Where values do not change during a pass, only the far arcs carry any. The others' are read as `near_values` says.
"""

from collections.abc import Callable
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.programs.near_values import NearValues, near_bytes
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Array, Cells, Longs, SpillArray, Words, get, load, store
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

_MOST_INTERVALS = 4096  # with more, a group would hold only a few arcs for each system call
_WINDOWS_AT_ONCE = 16  # that a thread sends to before it returns to Python


class _Arcs(NamedTuple):
    starts: I64  # of each window's stretch
    cuts: Words  # for each window, where the group of each interval starts in its stretch, and where the last ends
    intervals: int
    senders: Words  # for each arc of a stretch, its neighbor's place in the interval
    has_news: U8  # by window: whether a value in its stretch has changed


def least_bytes(vertices: int, itemsize: int) -> int:
    """The memory in which the intervals are few enough."""
    return 2 * itemsize * max(isqrt(vertices), -(-vertices // _MOST_INTERVALS))


class SlidingWindows:
    """Making it takes one pass. The arcs carry zeros until the first `send`.

    `is_synchronous` says that the values stay as they were sent throughout each pass, and that `has_news` is not used.
    """

    def __init__(self, sweep: Sweep, values: SpillArray, packed: np.dtype[Any], is_synchronous: bool = False) -> None:
        job = sweep.job
        self._sweep, self._values, self._packed = sweep, values, packed
        planner.spill(job, values)
        starts = sweep.window_starts()
        self.arcs = int(starts[-1])
        job.expect_disk((4 + packed.itemsize) * self.arcs, "keeping this graph's vertex state on disk")
        # Each thread's: the senders of a group, or the places of a window's arcs; and the values of either.
        self._words = [job.budget.array(sweep.largest_window, np.uint32) for _ in range(job.threads)]
        self._received = [job.budget.array(sweep.largest_window, packed) for _ in range(job.threads)]
        reads_near = is_synchronous and planner.could_have(job, 2 * job.threads * near_bytes(sweep, packed.itemsize))
        self._near = [NearValues(sweep, values, packed) for _ in range(job.threads * reads_near)]
        most = max(planner.how_many(job, packed.itemsize, Use.HOT), least_bytes(sweep.vertices, 1))
        self._shift = min(max(1, most).bit_length() - 1, sweep.vertices.bit_length())
        self._interval = job.budget.array(min(1 << self._shift, sweep.vertices), values.dtype)
        self.intervals = -(-sweep.vertices >> self._shift)
        self._cuts = planner.new_array(job, np.uint32, sweep.windows * (self.intervals + 1), Use.EVEN)
        self._senders, self._carried = (SpillArray(job, kind, self.arcs) for kind in (np.uint32, packed))
        self.has_news: U8 = job.budget.array(sweep.windows, np.uint8)
        self._arcs = _Arcs(starts, self._cuts.words(), self.intervals, self._senders.words(), self.has_news)
        sweep.run("grouping arcs by interval", self._group)

    def interval_of(self, vertex: int) -> int:
        return vertex >> self._shift

    def send(self, intervals: list[int], compare: bool) -> int:
        """Put those intervals' values on the arcs. With `compare`, set `has_news` and count the arcs that have any."""
        sweep, job, carried = self._sweep, self._sweep.job, self._carried.cells()
        send: Callable[..., None] = _send_longs if self._packed.itemsize == 8 else _send_words
        counts = np.zeros((job.threads, 1), np.int64)

        def write(task: Task[tuple[int, int]]) -> None:
            buffers = self._words[task.worker], self._received[task.worker]
            send(self._arcs, interval, *task.item, values, carried, *buffers, compare, counts[task.worker])
            job.progress.advance(task.item[1] - task.item[0])

        own = sweep.own_windows
        job.progress.stage("sending values", len(intervals) * (own.stop - own.start), "windows")
        for interval in intervals:
            first = interval << self._shift
            values = self._values.read(first, self._interval[: sweep.vertices - first]).view(self._packed)
            each(list(spans(own.start, own.stop, min(_WINDOWS_AT_ONCE, TUNING.batch_rows))), write, job.threads)
        return int(counts.sum())

    def receive(self, index: int, window: Window, worker: int) -> tuple[Window, Array]:
        """The window, with each neighbor replaced by the place of its value in the array."""
        near = self._near[worker] if self._near else None
        places, _ = self._places(near.split(window.neighbors) if near else window.neighbors, worker)
        values = near.buffer if near else self._received[worker]
        self._carried.read(int(self._arcs.starts[index]), values[: len(places)])
        return window._replace(neighbors=near.complete(len(window.neighbors), places) if near else places), values

    def _places(self, neighbors: U32, worker: int) -> tuple[U32, U32]:
        places, cuts = self._words[worker][: len(neighbors)], np.zeros(self.intervals + 2, np.uint32)
        _place_arcs(neighbors, self._shift, cuts, places)
        return places, cuts[:-1]

    def _group(self, span: Span) -> None:
        for index, window in enumerate(span, span.index):
            far = self._near[span.worker].split(window.neighbors) if self._near else window.neighbors
            places, cuts = self._places(far, span.worker)
            senders = np.empty_like(places)
            senders[places] = far & np.uint32(min((1 << self._shift) - 1, 0xFFFFFFFF))
            self._senders.write(int(self._arcs.starts[index]), senders)
            self._cuts.write(index * len(cuts), cuts)


@kernel
def _place_arcs(neighbors: U32, shift: int, cuts: U32, places: U32) -> None:
    """A counting sort by interval. `cuts` is zero, and two longer than the count of intervals."""
    for neighbor in neighbors:
        cuts[(neighbor >> shift) + 2] += 1
    for interval in range(2, len(cuts)):
        cuts[interval] += cuts[interval - 1]
    for arc in range(len(neighbors)):
        places[arc] = cuts[(neighbors[arc] >> shift) + 1]
        cuts[(neighbors[arc] >> shift) + 1] += 1


@helper
def _send(
    arcs: _Arcs,
    interval: int,
    first: int,
    stop: int,
    values: Array,
    carried: Cells,
    senders: U32,
    buffer: Array,
    compare: bool,
    counts: I64,
) -> None:
    for window in range(first, stop):
        at = window * (arcs.intervals + 1) + interval
        low, high = arcs.starts[window] + get(arcs.cuts, at), arcs.starts[window] + get(arcs.cuts, at + 1)
        count, news = load(arcs.senders, low, high, senders), 0
        if compare:
            load(carried, low, high, buffer)
        for arc in range(count):
            news += buffer[arc] != values[senders[arc]]
            buffer[arc] = values[senders[arc]]
        if count and (news or not compare):
            store(carried, low, buffer[:count])
            arcs.has_news[window] = 1
        counts[0] += signed(news) * compare


@kernel
def _send_words(
    arcs: _Arcs,
    interval: int,
    first: int,
    stop: int,
    values: U32,
    carried: Words,
    senders: U32,
    buffer: U32,
    compare: bool,
    counts: I64,
) -> None:
    _send(arcs, interval, first, stop, values, carried, senders, buffer, compare, counts)


@kernel
def _send_longs(
    arcs: _Arcs,
    interval: int,
    first: int,
    stop: int,
    values: I64,
    carried: Longs,
    senders: U32,
    buffer: I64,
    compare: bool,
    counts: I64,
) -> None:
    _send(arcs, interval, first, stop, values, carried, senders, buffer, compare, counts)
