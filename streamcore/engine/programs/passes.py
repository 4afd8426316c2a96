"""Passes of a monotone program: with its values in memory, or on disk. Both skip windows with nothing to do."""

import threading
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.on_demand import VERTEX_COST
from streamcore.engine.programs.gathering import Gatherer
from streamcore.engine.programs.sliding_windows import SlidingWindows
from streamcore.engine.sweep import Span, Wanted, everything
from streamcore.engine.window import EMPTY
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import I64, U8
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

# From a batch of values, whether each of those vertices needs a visit.
Selector = Callable[[Array], Array]
_DISK_ARC_COST = 4  # decoding an arc, sending a value on it and folding that, against decoding alone


class Work(NamedTuple):
    """What a pass did. Costs are in the time that decoding an arc takes."""

    changed: int
    cost: int
    worklist_cost: int  # of the same visits


class StreamedPasses:
    """A visit sees the values that earlier visits of the same pass wrote. It takes a flag for each vertex."""

    def __init__(self, gatherer: Gatherer, values: SpillArray, in_order: bool = False) -> None:
        """`in_order` makes each pass's values, and not only the last, independent of how the threads race."""
        sweep = gatherer.sweep
        values.set_resident(sweep.job, values.nbytes)
        self._gatherer, self._own, self._in_order = gatherer, values, in_order
        self.values = values.resident.view(gatherer.program.packed_dtype)
        self.active: U8 = sweep.job.budget.array(sweep.vertices, np.uint8)
        self.kind, self.price = gatherer.program.name, 2 * sweep.arcs

    @property
    def converged(self) -> bool:
        return not self.active[slice(*self._gatherer.sweep.interval)].any()

    def wake(self, select: Selector) -> None:
        for start, stop in spans(0, len(self.active), TUNING.batch_rows):
            self.active[start:stop] = select(self._own.resident[start:stop])

    def waiting(self) -> Iterator[I64]:
        for start, stop in spans(*self._gatherer.sweep.interval, TUNING.batch_rows):
            yield np.flatnonzero(self.active[start:stop]) + start

    def run(self, name: str, announce: bool = True) -> Work:
        """Visit the active vertices. Without `announce` it wakes none, which is quicker."""
        gatherer, sweep = self._gatherer, self._gatherer.sweep
        low, high = sweep.interval

        def is_active(first: int, last: int) -> bool:
            return bool(self.active[first : last + 1].max(initial=0))

        def visit(span: Span) -> None:
            if span.is_hub:
                self._visit_hub(span, announce)
                return
            (window,), room = span, gatherer.rooms[span.worker]
            gatherer.program.visit(window, 0, span.first, span.last + 1, self.values, self.active, room, announce)

        def visit_in_order(span: Span) -> None:
            with span.turn(prefetch=is_active(span.first, span.last)):
                if is_active(span.first, span.last):
                    visit(span)

        decoded = sweep.decoded
        for room in gatherer.rooms:
            room.counts.changed = room.counts.visited = room.counts.arcs = 0
        sweep.run(name, *((visit_in_order, everything) if self._in_order else (visit, is_active)))
        for gap in sweep.gaps():
            gatherer.program.visit(EMPTY, 0, *gap, self.values, self.active, gatherer.rooms[0], announce)
        changed, visited, arcs = map(gatherer.total, ("changed", "visited", "arcs"))
        return Work(changed, sweep.decoded - decoded + arcs + (high - low) // 8, VERTEX_COST * visited + arcs)

    def _visit_hub(self, span: Span, announce: bool) -> None:
        gatherer, hub, counts = self._gatherer, span.first, self._gatherer.rooms[span.worker].counts
        self.active[hub] = 0
        value, result = gatherer.hub(hub, ((window, self.values) for window in span), self._own, span.worker)
        old, new = int(value[0]), int(result[0])
        counts.arcs += gatherer.sweep.largest_window * span.windows
        if new != old:
            self.values[hub] = new
            counts.changed += 1
            for window in span if announce else ():
                gatherer.program.wake(window.dependents, self.values, self.active, old, new)
            self.active[hub] = announce  # a neighbor may have changed meanwhile without waking it


class DiskPasses:
    """A visit sees the values of the pass before. Every vertex of a window is visited if any has news."""

    kind = "psw"

    def __init__(self, gatherer: Gatherer, values: SpillArray) -> None:
        self._gatherer, self._values, self._lock = gatherer, values, threading.Lock()
        self._windows: SlidingWindows | None = None  # made only if a pass is needed
        self._unsent: set[int] = set()  # the intervals in which a value has changed
        self._is_woken = False
        self.price = _DISK_ARC_COST * gatherer.sweep.arcs

    @property
    def converged(self) -> bool:
        return not self._is_woken and (self._windows is None or not self._windows.has_news.any())

    def wake_all(self) -> None:
        self._is_woken = True

    def wake(self, select: Selector) -> None:
        self._is_woken = any(select(values).any() for _, values in self._values.batches())

    def waiting(self) -> Iterator[I64]:
        """The vertices that the next pass would change. Finding them takes a pass."""
        found = SpillArray(self._gatherer.sweep.job, np.int64)
        self._gather("finding what is left", lambda start, old, new: found.append(np.flatnonzero(old != new) + start))
        return (vertices for _, vertices in found.batches())

    def run(self, name: str, announce: bool = True) -> Work:
        sweep, changed = self._gatherer.sweep, 0
        again = np.zeros(sweep.windows, bool)

        def write(start: int, old: Array, new: I64) -> None:
            nonlocal changed
            if len(moved := np.flatnonzero(old != new)):
                self._values.write(start, new.astype(old.dtype).view(self._values.dtype))
                first, last = (self._ready().interval_of(start + int(moved[end])) for end in (0, -1))
                with self._lock:
                    changed += len(moved)
                    self._unsent.update(range(first, last + 1))
                    again[sweep.windows_between(start + int(moved[0]), start + int(moved[-1]))] = True

        decoded = sweep.decoded
        self._gather(name, write)
        windows = self._ready()
        windows.has_news[:], self._is_woken = again & self._gatherer.program.may_be_partial, False
        sent = windows.arcs * len(self._unsent) // windows.intervals
        news = windows.send(sorted(self._unsent), compare=True)
        self._unsent.clear()
        return Work(
            changed, (_DISK_ARC_COST - 1) * (sweep.decoded - decoded) + sent, VERTEX_COST * (4 * changed + news)
        )

    def notice(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Between passes: others have changed values from each first vertex to before each stop."""
        if (windows := self._windows) is not None:
            spanned = (range(windows.interval_of(first), windows.interval_of(stop - 1) + 1) for first, stop in ranges)
            windows.send(sorted({interval for intervals in spanned for interval in intervals}), compare=True)

    def _ready(self) -> SlidingWindows:
        if self._windows is None:
            self._windows = SlidingWindows(self._gatherer.sweep, self._values, self._gatherer.program.packed_dtype)
            self._windows.send(list(range(self._windows.intervals)), compare=False)
        return self._windows

    def _gather(self, name: str, consume: Callable[[int, Array, I64], object]) -> None:
        windows = self._ready()

        def has_news(first: int, last: int) -> bool:
            return bool(windows.has_news[self._gatherer.sweep.windows_between(first, last)].any())

        wanted: Wanted = everything if self._is_woken else has_news
        self._gatherer.gather(name, windows.receive, self._values, consume, wanted)
