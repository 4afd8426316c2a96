"""Core numbers with no memory for each vertex: Montresor's estimator on parallel sliding windows.

Kyrola, Blelloch and Guestrin, "GraphChi", 2012; Khaouid et al., 2015, section 4. The vertices are cut
into intervals that fit in memory, and every arc carries its source's estimate in a scratch file. An
interval's inbox holds the arcs into it, in order of their source interval. A pass takes the intervals in
turn: it reads one inbox, lowers those estimates, and rewrites one window of every inbox; the windows
slide forward. An inbox is tallied into histograms, so a hub takes only its estimate's worth of memory.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np

from streamcore.cores.bounds import lower_to, settled_level
from streamcore.cores.worklist import finish_by_worklist
from streamcore.engine.fixed_point import h_index
from streamcore.engine.lists.unpacked import VERTEX_COST
from streamcore.engine.sweep import Span, Sweep, everything
from streamcore.engine.trace import Patience, Trace
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, store
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

_VERTEX_WORDS = 4  # old and new estimate, the histogram's offset, and its count for level 0
_MOST_WORDS = 1 << 23  # larger intervals only miss the cache, unless they keep the intervals this few
_FEW_INTERVALS = 256
_LEAST_RECORDS = 64  # in an outbox, for a write to be worth its system call
_INTERVAL_BYTES = 48  # in the tables that describe the intervals
_ARC_COST = 4  # decoding, sending and tallying an arc, against decoding alone


class _Post(NamedTuple):
    """The inboxes. A record is target << 32 | estimate."""

    file: Longs
    bounds: I64  # interval i is the vertices from bounds[i] to before bounds[i + 1]
    cursors: I64  # where each inbox's window stands
    outboxes: I64  # equal buffers, one for each inbox
    filled: I64
    dirty: U8  # whether an inbox has news


class _Interval(NamedTuple):
    first: int
    old: U32
    new: U32
    offsets: U32
    histograms: U32


def least_bytes(vertices: int, arcs: int) -> int:
    """The memory in which the intervals are few enough for their outboxes to fit a quarter of it."""
    return isqrt(32 * (_VERTEX_WORDS * vertices + arcs) * (8 * _LEAST_RECORDS + _INTERVAL_BYTES))


def psw(sweep: Sweep, degrees: SpillArray, bound: int, trace: Trace, earlier: SpillArray | None = None) -> bool:
    """Turn degrees on disk into exact core numbers, or bounds if the passes run out. Returns which.

    It starts from `earlier` bounds, if there are any.
    """
    windows = _SlidingWindows(sweep, degrees, bound)
    lower_to(degrees, earlier)
    if bound <= settled_level(sweep):
        return True
    sweep.job.expect_disk(8 * sweep.listed, "--method psw")
    windows.send_all()
    patience = Patience(_ARC_COST * sweep.arcs)
    while not windows.converged and not trace.exhausted:
        if patience.lost and trace.limit is None:
            support = windows.count_support()
            del windows
            degrees.set_resident(sweep.job, sweep.job.budget.spare // 2)
            support.set_resident(sweep.job, sweep.job.budget.spare // 2)
            finish_by_worklist(sweep, degrees, support, bound, everything, trace)
            return True
        changed, changed_arcs, arcs = windows.run_pass(trace.label)
        trace.record("psw", changed)
        patience.spend(_ARC_COST * arcs, VERTEX_COST * (4 * changed + changed_arcs))
    return windows.converged


class _SlidingWindows:
    def __init__(self, sweep: Sweep, degrees: SpillArray, bound: int) -> None:
        job, budget = sweep.job, sweep.job.budget
        self._sweep, self._estimates = sweep, degrees
        whole = _VERTEX_WORDS * sweep.vertices + sum(int(b.sum(dtype=np.int64)) for _, b in degrees.batches())
        words = min(budget.spare // 6, whole, max(_MOST_WORDS, whole // _FEW_INTERVALS), 1 << 31)
        self._memory: U32 = budget.array(max(words, bound + _VERTEX_WORDS), np.uint32)
        bounds, self._starts = self._cut_intervals(whole, bound)
        self._count = len(bounds) - 1
        records = max(1, min(TUNING.batch_rows, budget.spare // 2 // 8 // self._count))
        self._inboxes = SpillArray(job, np.int64, int(self._starts[-1]))
        self._window_ends = SpillArray(job, np.int64, self._count**2)  # row i: the cursors after interval i
        cursors, filled = (budget.array(self._count, np.int64) for _ in range(2))
        outboxes, dirty = budget.array(records * self._count, np.int64), budget.array(self._count, np.uint8)
        self._post = _Post(self._inboxes.longs(), bounds, cursors, outboxes, filled, dirty)

    def _cut_intervals(self, whole: int, bound: int) -> tuple[I64, I64]:
        """Cap the degrees, and return the intervals' first vertices and their inboxes' starts."""
        most = 2 * whole // len(self._memory) + 3  # two neighboring intervals never fit together
        bounds, starts = (self._sweep.job.budget.array(most, np.int64) for _ in range(2))
        state = np.zeros(2, np.int64)
        for start, degrees in self._estimates.batches():
            _cut(degrees, start, bound, len(self._memory), bounds, starts, state)
            self._estimates.write(start, degrees)
        return bounds[: state[0] + 2], starts[: state[0] + 2]

    @property
    def converged(self) -> bool:
        return not self._post.dirty.any()

    def send_all(self) -> None:
        self._sweep.job.progress.stage("sending degrees", int(self._starts[-1]))
        for index in range(self._count):
            self._send(index, self._load(index))
            self._window_ends.write(index * self._count, self._post.cursors)
            self._sweep.job.progress.advance(self._arcs(index))
        self._post.dirty[:] = 1

    def run_pass(self, name: str) -> tuple[int, int, int]:
        """Returns the vertices changed, their arcs, and the arcs handled."""
        changed = changed_arcs = arcs = 0
        self._sweep.job.progress.stage(name, int(self._starts[-1]))
        for index in range(self._count):
            if self._post.dirty[index]:
                self._post.dirty[index] = 0
                interval = self._receive(index)
                arcs += self._arcs(index) + len(interval.new)
                if fallen := _lower(interval):
                    self._estimates.write(interval.first, interval.new)
                    changed, changed_arcs = changed + fallen, changed_arcs + self._send(index, interval)
            self._sweep.job.progress.advance(self._arcs(index))
        return changed, changed_arcs, arcs

    def count_support(self) -> SpillArray:
        """For each vertex, its neighbors whose estimates are at least its own."""
        support = SpillArray(self._sweep.job, np.uint32, self._sweep.vertices)
        for index in range(self._count):
            interval = self._receive(index)
            for start, stop in spans(0, len(interval.old), TUNING.batch_rows):
                tops = interval.offsets[start:stop] + interval.old[start:stop]
                support.write(interval.first + start, interval.histograms[tops])
        return support

    def _arcs(self, index: int) -> int:
        return int(self._starts[index + 1] - self._starts[index])

    def _load(self, index: int) -> _Interval:
        first, stop = self._post.bounds[index : index + 2].tolist()
        old, new, offsets = self._memory[: 3 * (stop - first)].reshape(3, stop - first)
        new[:] = self._estimates.read(first, old)
        return _Interval(first, old, new, offsets, self._memory[3 * len(old) :])

    def _receive(self, index: int) -> _Interval:
        interval = self._load(index)
        _clear_histograms(interval)
        for span in spans(int(self._starts[index]), int(self._starts[index + 1]), TUNING.batch_rows):
            _tally(self._inboxes.slice(*span), interval)
        self._sweep.job.count_read(8 * self._arcs(index))
        return interval

    def _send(self, index: int, interval: _Interval) -> int:
        """Rewrite the interval's window in every inbox. Returns the arcs that carry news."""
        post, news = self._post, 0
        if index:
            self._window_ends.read((index - 1) * self._count, post.cursors)
        else:
            post.cursors[:] = self._starts[:-1]

        def send(span: Span) -> None:
            nonlocal news
            with span.turn():
                news += sum(_distribute(window, interval, post) for window in span)

        self._sweep.run_between(interval.first, interval.first + len(interval.new), send)
        _flush_all(post)
        return news


@kernel
def _cut(degrees: U32, first: int, bound: int, room: int, bounds: I64, starts: I64, state: I64) -> None:
    interval, used = state[0], state[1]
    for index in range(len(degrees)):
        degree = signed(degrees[index])
        degrees[index] = min(degree, bound)
        words = _VERTEX_WORDS + min(degree, bound)
        if used + words > room:
            interval, used = interval + 1, 0
            starts[interval + 1] = starts[interval]
        used += words
        bounds[interval + 1] = first + index + 1
        starts[interval + 1] += degree
    state[0], state[1] = interval, used


@kernel
def _clear_histograms(interval: _Interval) -> None:
    used = 0
    for index in range(len(interval.old)):
        interval.offsets[index] = used
        used += signed(interval.old[index]) + 1
    for index in range(used):
        interval.histograms[index] = 0


@kernel
def _tally(records: I64, interval: _Interval) -> None:
    for record in records:
        index = (record >> 32 & 0xFFFFFFFF) - interval.first
        if 0 <= index < len(interval.old):  # always, unless the store's degrees are wrong
            level = min(record & 0xFFFFFFFF, signed(interval.old[index]))
            interval.histograms[signed(interval.offsets[index]) + level] += 1


@kernel
def _lower(interval: _Interval) -> int:
    fallen = 0
    for index in range(len(interval.old)):
        interval.new[index], _ = h_index(interval.histograms[interval.offsets[index] :], interval.old[index])
        fallen += interval.new[index] < interval.old[index]
    return fallen


@helper
def _flush(post: _Post, inbox: int) -> None:
    start = inbox * (len(post.outboxes) // len(post.filled))
    store(post.file, post.cursors[inbox], post.outboxes[start : start + post.filled[inbox]])
    post.cursors[inbox] += post.filled[inbox]
    post.filled[inbox] = 0


@kernel
def _flush_all(post: _Post) -> None:
    for inbox in range(len(post.filled)):
        if post.filled[inbox]:
            _flush(post, inbox)


@helper
def _interval_of(bounds: I64, vertex: int, low: int) -> int:
    high = len(bounds) - 2
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if bounds[middle] <= vertex else (low, middle - 1)
    return low


@kernel
def _distribute(window: Window, interval: _Interval, post: _Post) -> int:
    room, news = len(post.outboxes) // len(post.filled), 0
    for row in range(len(window.vertices)):
        index = signed(window.vertices[row]) - interval.first
        if not 0 <= index < len(interval.new):
            continue
        estimate, changed = signed(interval.new[index]), interval.new[index] < interval.old[index]
        inbox = 0
        for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
            if other >= post.bounds[inbox + 1]:  # lists ascend
                inbox = _interval_of(post.bounds, other, inbox + 1)
            post.outboxes[inbox * room + post.filled[inbox]] = signed(other) << 32 | estimate
            post.filled[inbox] += 1
            post.dirty[inbox] |= changed
            news += changed
            if post.filled[inbox] == room:
                _flush(post, inbox)
    return news
