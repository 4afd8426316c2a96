"""A set of vertices whose lists wait to be read, and the threads that read them, in any order.

A kernel calls `next_dependents` for a batch of numbers from those lists, and `push` to add a vertex. Each thread
follows its own additions from a short queue, so a long chain costs no more than its lists. All else waits in a
bitmap, which the threads go through in order. Lists on disk wait longest, so that neighboring ones are read together.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine.lists.packed import PADDING, SLACK, PackedLists, pack, unpack_numbers
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import load
from streamcore.runtime.kernels.instructions import atomic_add, atomic_or, atomic_swap, prefetch, trailing_zeros
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, signed, subroutine, unsigned
from streamcore.runtime.process.parallel import each
from streamcore.runtime.tuning import TUNING
from streamcore.store.windows.starts import Starts, start_of

_AHEAD = 8  # vertices whose lists are on their way from memory
_CLAIM = 8  # words of the bitmap that a thread takes at once
_QUEUE = 1 << 12
_GAP_BYTES = 1 << 12  # reading this much in vain is quicker than another system call
_FEW = 64  # waiting vertices, for which neither threads nor waiting for others on disk pay
_CURSOR, _END, _DEFERRED = range(3)  # in `Cursor.shared`; vertices before _DEFERRED skip the queue
_HEAD, _TAIL, _DONE, _STEPS, _LOW, _HIGH, _ARCS = range(7)  # in `Cursor.own`


class Cursor(NamedTuple):
    """One thread's view of the frontier."""

    lists: PackedLists
    waiting: I64  # a bit for each vertex
    shared: I64
    own: I64
    queue: U32
    buffer: U8  # holds the arcs on disk from _LOW to _HIGH
    dependents: U32  # the latest batch


def frontier_bytes(vertices: int) -> int:
    return 8 * (vertices // 64 + 1)


class Frontier:
    """It reads the graph once, and takes the memory that is spare. `starts` are those of the dependents."""

    def __init__(self, sweep: Sweep, starts: Starts, name: str) -> None:
        self._job = job = sweep.job
        self.waiting: I64 = job.budget.array(frontier_bytes(sweep.vertices) // 8, np.int64)
        self._lists, self._file = pack(sweep, starts, name)
        self._shared = np.zeros(3, np.int64)
        batch, read = min(1 << 11, TUNING.batch_rows), self._lists.width * TUNING.batch_rows + PADDING
        self._cursors = [
            Cursor(
                self._lists,
                self.waiting,
                self._shared,
                np.zeros(16, np.int64),  # long enough not to share a cache line
                np.empty(_QUEUE, np.uint32),
                np.empty(read, np.uint8),
                np.empty(batch + SLACK, np.uint32),
            )
            for _ in range(job.threads)
        ]

    def drain(self, kernel: Callable[..., int], *arguments: Any, enough: int) -> int:
        """Call `kernel(cursor, *arguments)` until none waits, or its results add up to `enough`. Returns their sum."""
        job, shared, boundary = self._job, self._shared, self._lists.first_resident // 64
        results: list[int] = []
        shared[:], total = 0, 0
        while total < enough:
            counts = [int(np.count_nonzero(part)) for part in (self.waiting[:boundary], self.waiting[boundary:])]
            if not any(counts):
                break
            is_small = sum(counts) < min(_FEW, TUNING.batch_rows // 4)
            if is_small or shared[_CURSOR] >= shared[_END]:
                shared[_CURSOR] = boundary if counts[1] and not is_small else 0
                shared[_END] = len(self.waiting) if counts[1] or is_small else boundary
            shared[_DEFERRED] = 0 if is_small else 64 * boundary
            cursors = self._cursors[: 1 if is_small else job.threads]
            for cursor in cursors:
                cursor.own[_STEPS], cursor.own[_ARCS] = TUNING.window_arcs * (2 if is_small else 16), 0
            each(cursors, lambda task: results.append(kernel(task.item, *arguments)), len(cursors))
            job.progress.advance(sum(int(cursor.own[_ARCS]) for cursor in cursors))
            total += sum(results)
            results.clear()
        return total


@helper
def push(cursor: Cursor, vertex: int) -> None:
    own = cursor.own
    if vertex >= cursor.shared[_DEFERRED] and own[_TAIL] - own[_HEAD] < _QUEUE:
        cursor.queue[own[_TAIL] & _QUEUE - 1] = vertex
        own[_TAIL] += 1
    else:
        atomic_or(cursor.waiting, vertex >> 6, 1 << (vertex & 63))


@helper
def _queued(cursor: Cursor, place: int) -> int:
    return signed(cursor.queue[unsigned(place & _QUEUE - 1)])


@helper
def _refill(cursor: Cursor) -> None:
    """Move vertices from the bitmap to a queue that has run low."""
    own, shared, tail = cursor.own, cursor.shared, cursor.own[_TAIL]
    while tail - own[_HEAD] < 256 and shared[_CURSOR] < shared[_END]:
        first = atomic_add(shared, _CURSOR, _CLAIM)
        for word in range(first, min(first + _CLAIM, shared[_END])):
            bits = atomic_swap(cursor.waiting, word, 0) if cursor.waiting[word] else 0
            while bits:
                cursor.queue[tail & _QUEUE - 1] = 64 * word + trailing_zeros(unsigned(bits))
                tail, bits = tail + 1, bits & bits - 1
    own[_TAIL] = tail


@subroutine
def _read(cursor: Cursor, head: int, start: int, stop: int) -> None:
    """Read arcs from disk, with the lists next in the queue if those lie just after them."""
    lists, own = cursor.lists, cursor.own
    limit = min(lists.split, start + (len(cursor.buffer) - PADDING) // lists.width)
    for place in range(head + 1, own[_TAIL]):
        vertex = _queued(cursor, place)
        if stop >= limit or not 0 <= start_of(lists.starts, vertex) - stop <= _GAP_BYTES // lists.width:
            break
        stop = start_of(lists.starts, vertex + 1)
    own[_LOW], own[_HIGH] = start, min(stop, limit)
    load(lists.spilled, start * lists.width, own[_HIGH] * lists.width, cursor.buffer)


@subroutine
def next_dependents(cursor: Cursor) -> int:
    """Fill `cursor.dependents`, and return their count. At 0 the kernel must return, and may be called again."""
    lists, own, out, count = cursor.lists, cursor.own, cursor.dependents, 0
    starts, width, room = lists.starts, lists.width, len(out) - SLACK
    while count == 0:
        if own[_STEPS] <= 0 and own[_DONE] == 0:  # for Ctrl-C, and so that all threads share a queue that has grown
            for place in range(own[_HEAD], own[_TAIL]):
                vertex = _queued(cursor, place)
                atomic_or(cursor.waiting, vertex >> 6, 1 << (vertex & 63))
            own[_HEAD] = own[_TAIL]
            return 0
        _refill(cursor)
        head, tail, done = own[_HEAD], own[_TAIL], own[_DONE]
        if head == tail:
            return 0
        while head < tail and count < room:
            if head + 2 * _AHEAD < tail:
                prefetch(starts.low, _queued(cursor, head + 2 * _AHEAD))
                soon = (start_of(starts, _queued(cursor, head + _AHEAD)) - lists.split) * width
                prefetch(lists.resident, max(0, soon))
                prefetch(lists.resident, max(0, soon + 64))
            vertex = _queued(cursor, head)
            start, stop = start_of(starts, vertex) + done, start_of(starts, vertex + 1)
            taken = min(stop - start, room - count)
            if start >= lists.split:
                unpack_numbers(lists.resident, start - lists.split, taken, width, out, count)
            elif taken:
                if not own[_LOW] <= start < own[_HIGH]:
                    _read(cursor, head, start, stop)
                taken = min(taken, own[_HIGH] - start)
                unpack_numbers(cursor.buffer, start - own[_LOW], taken, width, out, count)
            count, done = count + taken, done + taken
            if start + taken == stop:
                head, done = head + 1, 0
                if own[_STEPS] <= 0:
                    break
        own[_STEPS] -= count + head - own[_HEAD]
        own[_HEAD], own[_DONE] = head, done
    own[_ARCS] += count
    return count
