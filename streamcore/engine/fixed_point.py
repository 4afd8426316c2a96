"""Lowering a value for each vertex to the largest fixed point of a monotone rule, by streamed passes.

A value must be supported by neighbors whose values are at least as large: by k of them, or, with k = 0,
by as many as the value itself. It falls until it is. The second rule is the h-index, whose fixed point is
the core numbers; the first gives the order in which a peel by weight empties the k-core.

Passes are asynchronous, and threads share the values without locks. A vertex is woken only when a
neighbor falls past its value. That test could miss a vertex that is falling at the same moment, so each
one publishes its new value, passes a fence, and counts its support again: one of the two must see the other.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep, everything
from streamcore.engine.trace import Trace
from streamcore.engine.window import Window
from streamcore.runtime.kernels.instructions import fence
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed

H_INDEX = 0

_CHANGED, _VISITED, _ARCS = range(3)


class _State(NamedTuple):
    values: U32
    active: U8
    k: int
    tally: U32  # a thread's own: a count for each level, or a min-heap of the k largest values


class Work(NamedTuple):
    """What a pass took."""

    vertices: int
    arcs: int
    decoded: int


class FixedPoint:
    """`values` are upper bounds, lowered in place. Under H_INDEX none may be above `bound`."""

    def __init__(self, sweep: Sweep, values: U32, k: int, bound: int, trace: Trace, kind: str) -> None:
        budget = sweep.job.budget
        self._sweep, self._trace, self._kind = sweep, trace, kind
        self.values = values
        self.active: U8 = budget.array(sweep.vertices, np.uint8)
        tallies = (budget.array(k or bound + 1, np.uint32) for _ in range(sweep.job.threads))
        self._states = [_State(values, self.active, k, tally) for tally in tallies]

    @property
    def converged(self) -> bool:
        return not self.active.any()

    def wake(self, floor: int, ceiling: int) -> None:
        """Schedule exactly the vertices with floor <= value < ceiling."""
        _wake_range(self.values, floor, ceiling, self.active)

    def run_pass(self, announce: bool = True, within: tuple[int, int] | None = None) -> Work:
        """Visit the scheduled vertices, or those of a range.

        Without `announce` it is cheaper, and the caller must wake them again.
        """
        sweep, (low, high) = self._sweep, within or (0, len(self.values))

        def is_active(first: int, last: int) -> bool:
            return bool(self.active[max(first, low) : min(last + 1, high)].max(initial=0))

        counts = [np.zeros(3, np.int64) for _ in range(sweep.job.threads)]

        def update(span: Span) -> None:
            if span.is_hub:
                _update_hub(span, self._states[span.worker], announce, counts[span.worker])
            else:
                for window in span:
                    window = window if within is None else window.between(low, high)
                    _update(window, self._states[span.worker], announce, counts[span.worker])

        def update_in_order(span: Span) -> None:
            with span.turn(prefetch=is_active(span.first, span.last)):
                if is_active(span.first, span.last):
                    update(span)

        decoded = sweep.decoded
        if self._trace.limit is None:
            sweep.run(self._trace.label, update, is_active)
        else:  # bounds that are handed out early must not depend on how the threads raced
            sweep.run(self._trace.label, update_in_order, everything)
        changed, visited, arcs = np.sum(counts, axis=0).tolist()
        self._trace.record(self._kind, changed)
        return Work(visited, arcs, sweep.decoded - decoded)


def _update_hub(span: Span, state: _State, announce: bool, counts: I64) -> None:
    """`_update` for a list that spans windows."""
    old = _begin_hub(span.first, state)
    for window in span:
        _tally_hub(window, state, old)
        counts[_ARCS] += len(window.neighbors)
    new = _lower_hub(span.first, state)
    counts[_CHANGED] += new < old
    if announce and new < old and sum(_announce_hub(window, state, old, new) for window in span) < (state.k or new):
        state.active[span.first] = new > 0


@helper
def h_index(histogram: U32, cap: int) -> tuple[int, int]:
    """The largest h <= cap with at least h counts at h or above, and how many there are."""
    level, support = signed(cap), signed(histogram[cap])
    while support < level:
        level -= 1
        support += signed(histogram[level])
    return level, support


@helper
def _begin(vertex: int, state: _State) -> int:
    state.active[vertex] = 0
    fence()
    old = signed(state.values[vertex])
    for index in range(state.k or old + 1):
        state.tally[index] = 0
    return old


@helper
def _replace_least(heap: U32, value: int) -> None:
    place = 0
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        child += child + 1 < len(heap) and heap[child + 1] < heap[child]
        if heap[child] >= value:
            break
        heap[place], place = heap[child], child
    heap[place] = value


@helper
def _tally(window: Window, row: int, state: _State, old: int) -> None:
    values, tally = state.values, state.tally
    neighbors = window.neighbors[window.offsets[row] : window.offsets[row + 1]]
    if state.k:
        for neighbor in neighbors:
            value = min(signed(values[neighbor]), old)
            if value > tally[0]:
                _replace_least(tally, value)
                if tally[0] == old:
                    return
        return
    above = 0  # most neighbors land here; a register spares them a chain of dependent stores
    for neighbor in neighbors:
        level = values[neighbor]
        if level >= old:
            above += 1
        else:
            tally[level] += 1
    tally[old] += above


@helper
def _lower(vertex: int, state: _State) -> int:
    new = signed(state.tally[0]) if state.k else h_index(state.tally, state.values[vertex])[0]
    if new < state.values[vertex]:
        state.values[vertex] = new
        fence()
    return new


@helper
def _announce(window: Window, row: int, state: _State, old: int, new: int) -> int:
    """Wake the dependents that lost a supporter, and return the vertex's own support."""
    values, active, support = state.values, state.active, 0
    for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
        value = signed(values[other])
        support += value >= new
        if (new < value) & (value <= old):
            active[other] = 1
    if not window.symmetric:
        support = 0
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            support += values[neighbor] >= new
    return support


@kernel
def _update(window: Window, state: _State, announce: bool, counts: I64) -> None:
    changed = visited = arcs = 0
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        if not state.active[vertex]:
            continue
        old = _begin(vertex, state)
        _tally(window, row, state, old)
        new = _lower(vertex, state)
        if announce and new < old and _announce(window, row, state, old, new) < (state.k or new):
            state.active[vertex] = new > 0
        changed += new < old
        visited += 1
        arcs += signed(window.offsets[row + 1] - window.offsets[row])
    counts[_CHANGED] += changed
    counts[_VISITED] += visited
    counts[_ARCS] += arcs


@kernel
def _begin_hub(hub: int, state: _State) -> int:
    return _begin(hub, state)


@kernel
def _tally_hub(window: Window, state: _State, old: int) -> None:
    _tally(window, 0, state, old)


@kernel
def _lower_hub(hub: int, state: _State) -> int:
    return _lower(hub, state)


@kernel
def _announce_hub(window: Window, state: _State, old: int, new: int) -> int:
    return _announce(window, 0, state, old, new)


@kernel
def _wake_range(values: U32, floor: int, ceiling: int, active: U8) -> None:
    for vertex in range(len(values)):
        active[vertex] = (floor <= values[vertex]) & (values[vertex] < ceiling)
