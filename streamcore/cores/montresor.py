"""Core numbers by streaming, with five bytes of memory for each vertex.

Montresor, De Pellegrini and Miorandi, "Distributed k-Core Decomposition", 2013, run asynchronously and
with selective scheduling, as in Khaouid, Barsky, Srinivasan and Thomo, 2015, sections 4 and 5.2. An
estimate falls to the h-index of its neighbors' estimates; the largest fixed point is the core numbers.

Threads share the estimates without locks. A vertex is woken only when a neighbor falls past its
estimate. That test could miss a vertex that is falling at the same moment, so each one publishes its
new estimate, passes a fence, and counts its support again: one of the two must see the other.
"""

import numpy as np

from streamcore.cores.bounds import h_index, settled_level
from streamcore.cores.worklist import VERTEX_COST, finish_by_worklist
from streamcore.engine.sweep import Span, Sweep, Wanted, everything
from streamcore.engine.trace import Patience, Trace
from streamcore.engine.window import Window
from streamcore.runtime.column import Column
from streamcore.runtime.instructions import fence
from streamcore.runtime.jit import I64, U8, U32, helper, kernel, signed
from streamcore.runtime.parallel import spans
from streamcore.runtime.tuning import TUNING

VERTEX_BYTES = 5  # an estimate and a flag
_CHANGED, _VISITED, _ARCS = range(3)


class Estimator:
    """Upper bounds, all in memory, and the vertices whose bounds may still fall."""

    def __init__(self, sweep: Sweep, column: Column, bound: int, trace: Trace) -> None:
        budget = sweep.job.budget
        self._sweep, self._column, self._bound, self._trace = sweep, column, bound, trace
        self.estimates: U32 = column.head
        self._active: U8 = budget.array(sweep.vertices, np.uint8)
        self._histograms = [budget.array(bound + 1, np.uint32) for _ in range(sweep.job.threads)]
        self._patience = Patience(2 * sweep.arcs)
        self.wake_below(bound + 1)

    @property
    def converged(self) -> bool:
        return not self._active.any()

    def wake_below(self, ceiling: int) -> None:
        """Schedule exactly the vertices below `ceiling` that are not known to be exact."""
        _wake_range(self.estimates, settled_level(self._sweep) + 1, ceiling, self._active)

    def step(self, ceiling: int) -> None:
        """One pass; or, once passes have stalled, all the rest. Vertices from `ceiling` up are exact."""
        if self._patience.lost and self._trace.limit is None:
            self._finish(lambda first, last: bool(self.estimates[first : last + 1].min() < ceiling))
            return
        visited, arcs, decoded = self._pass(announce=True)
        self._patience.spend(decoded + self._sweep.vertices // 8 + arcs, visited * VERTEX_COST + arcs)

    def tighten(self, floor: int, ceiling: int) -> None:
        """A cheaper pass over one range of estimates, which wakes everything instead of keeping track."""
        _wake_range(self.estimates, floor, ceiling, self._active)
        self._pass(announce=False)
        self.wake_below(ceiling)

    def _pass(self, announce: bool) -> tuple[int, int, int]:
        """Returns the vertices visited, their arcs, and the arcs decoded."""
        sweep = self._sweep
        tallies = [np.zeros(3, np.int64) for _ in range(sweep.job.threads)]

        def update(span: Span) -> None:
            if span.is_hub:
                self._update_hub(span, announce, tallies[span.worker])
            else:
                histogram, tally = self._histograms[span.worker], tallies[span.worker]
                for window in span:
                    _update(window, self.estimates, self._active, announce, histogram, tally)

        def update_in_order(span: Span) -> None:
            with span.turn(prefetch=self._is_active(span.first, span.last)):
                if self._is_active(span.first, span.last):
                    update(span)

        decoded = sweep.decoded
        if self._trace.limit is None:
            sweep.run(self._trace.label, update, self._is_active)
        else:  # bounds that are handed out early must not depend on how the threads raced
            sweep.run(self._trace.label, update_in_order, everything)
        changed, visited, arcs = np.sum(tallies, axis=0).tolist()
        self._trace.record("montresor", changed)
        return visited, arcs, sweep.decoded - decoded

    def _is_active(self, first: int, last: int) -> bool:
        return bool(self._active[first : last + 1].max())

    def _update_hub(self, span: Span, announce: bool, tally: I64) -> None:
        """`_update` for a list that spans windows."""
        hub, histogram = span.first, self._histograms[span.worker]
        old = _begin_hub(hub, self.estimates, self._active, histogram)
        for window in span:
            _tally_hub(window, self.estimates, old, histogram)
            tally[_ARCS] += len(window.neighbors)
        new = _lower_hub(hub, self.estimates, histogram)
        tally[_CHANGED] += new < old
        support = (_announce_hub(window, self.estimates, self._active, old, new) for window in span)
        if announce and new < old and sum(support) < new:
            self._active[hub] = 1

    def _finish(self, wanted: Wanted) -> None:
        job = self._sweep.job
        self._sweep.cache(0)
        # A vertex that is not scheduled has at least as many supporters as its estimate.
        support = Column(job, np.uint32, self._sweep.vertices, job.budget.spare * 3 // 4)
        for start, stop in spans(0, support.length, TUNING.batch_rows):
            support.write(start, np.where(self._active[start:stop], 0, self.estimates[start:stop]))
        finish_by_worklist(self._sweep, self._column, support, self._bound, wanted, self._trace)
        self._active[:] = 0


def montresor(sweep: Sweep, estimates: Column, bound: int, trace: Trace) -> bool:
    """Lower the estimates until they are exact or the passes run out. Returns whether they are exact."""
    estimator = Estimator(sweep, estimates, bound, trace)
    sweep.cache(sweep.job.budget.spare)
    while not estimator.converged and not trace.exhausted:
        estimator.step(bound + 1)
    sweep.cache(0)
    return estimator.converged


@helper
def _begin(vertex: int, estimates: U32, active: U8, histogram: U32) -> int:
    active[vertex] = 0
    fence()
    old = signed(estimates[vertex])
    for level in range(old + 1):
        histogram[level] = 0
    return old


@helper
def _tally(window: Window, row: int, estimates: U32, old: int, histogram: U32) -> None:
    above = 0  # most neighbors land here; a register spares them a chain of dependent stores
    for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
        estimate = estimates[neighbor]
        if estimate >= old:
            above += 1
        else:
            histogram[estimate] += 1
    histogram[old] += above


@helper
def _lower(vertex: int, estimates: U32, histogram: U32) -> int:
    new, _ = h_index(histogram, estimates[vertex])
    if new < estimates[vertex]:
        estimates[vertex] = new
        fence()
    return new


@helper
def _announce(window: Window, row: int, estimates: U32, active: U8, old: int, new: int) -> int:
    """Wake the dependents that lost a supporter, and return the vertex's own support."""
    support = 0
    for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
        estimate = signed(estimates[other])
        support += estimate >= new
        if (new < estimate) & (estimate <= old):
            active[other] = 1
    if not window.symmetric:
        support = 0
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            support += estimates[neighbor] >= new
    return support


@kernel
def _update(window: Window, estimates: U32, active: U8, announce: bool, histogram: U32, tally: I64) -> None:
    changed = visited = arcs = 0
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        if not active[vertex]:
            continue
        old = _begin(vertex, estimates, active, histogram)
        _tally(window, row, estimates, old, histogram)
        new = _lower(vertex, estimates, histogram)
        if announce and new < old and _announce(window, row, estimates, active, old, new) < new:
            active[vertex] = 1
        changed += new < old
        visited += 1
        arcs += signed(window.offsets[row + 1] - window.offsets[row])
    tally[_CHANGED] += changed
    tally[_VISITED] += visited
    tally[_ARCS] += arcs


@kernel
def _begin_hub(hub: int, estimates: U32, active: U8, histogram: U32) -> int:
    return _begin(hub, estimates, active, histogram)


@kernel
def _tally_hub(window: Window, estimates: U32, old: int, histogram: U32) -> None:
    _tally(window, 0, estimates, old, histogram)


@kernel
def _lower_hub(hub: int, estimates: U32, histogram: U32) -> int:
    return _lower(hub, estimates, histogram)


@kernel
def _announce_hub(window: Window, estimates: U32, active: U8, old: int, new: int) -> int:
    return _announce(window, 0, estimates, active, old, new)


@kernel
def _wake_range(estimates: U32, floor: int, ceiling: int, active: U8) -> None:
    for vertex in range(len(estimates)):
        active[vertex] = (floor <= estimates[vertex]) & (estimates[vertex] < ceiling)
