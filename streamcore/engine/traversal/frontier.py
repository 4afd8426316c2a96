"""The frontier: vertices that wait for a visit, and the threads that take them, in any order.

Each thread follows its own additions from a short queue, so a long chain costs no more than its lists. All else waits
in a bitmap, which the threads go through in order. Lists on disk wait longest, so that neighboring ones are read
together. Those go from the last to the first: changes mostly run from low degrees to high ones, and so travel far in
one turn. Little work is done by one thread alone, which may then go on to the next round without returning to Python.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from streamcore.engine.lists.store import Lists, Parts, part_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.io.transfers import FileState
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import add_to_field, atomic_and, atomic_or, trailing_zeros
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import each
from streamcore.runtime.tuning import TUNING

READ_STEPS = 256  # a read counts as so many arcs or vertices

_FEW_WORDS = 64  # of the bitmap, for which neither threads nor waiting for more lists on disk pay
_WORTH_SHARING = 16  # vertices in a queue
_STEP_ROUNDS = 128  # times `TUNING.lone_arcs`, between returns to Python for progress and Ctrl-C


class SharedStep(Record):
    """What the threads share between two returns to Python."""

    word: int  # the next of the bitmap that is to be taken
    end: int
    mirror: int  # unless it is -1, the words are taken backwards: each is this less the one named
    queued_from: int  # vertices before this one skip the queues
    ahead: int  # vertices that a queue should have
    is_alone: int  # whether one thread runs
    is_small: int  # whether that is for want of work
    is_help_at_hand: int  # whether a long queue had better go back to the bitmap
    patience: int  # steps in a round before it does


class Queue(Record):
    head: int
    tail: int
    announced: int  # the lists before this place have been asked for
    claim: int  # words that it takes from the bitmap at once
    steps: int  # arcs and vertices so far
    round_began: int
    most_steps: int
    reads: int  # of the lists' file, when it last looked
    has_deferred: int  # whether it has put any into the bitmap
    has_called_for_help: int


class Share(NamedTuple):
    """One thread's view of the frontier."""

    waiting: I64  # a bit for each vertex
    focus: I64  # the same for those that may be taken now; empty if all may
    step: SharedStep
    queue: Queue
    ring: U32
    file: FileState


def bitmap_bytes(count: int) -> int:
    return 8 * (count // 64 + 1)


def set_bits(bitmap: I64, batches: Iterable[tuple[int, Array]]) -> int:
    """From each batch's start and flags. Returns how many are set."""
    octets, count = bitmap.view(np.uint8), 0
    for start, flags in batches:
        if found := int(np.count_nonzero(flags)):
            bits = np.packbits(np.concatenate((np.zeros(start % 8, bool), flags)), bitorder="little")
            octets[start // 8 :][: len(bits)] |= bits
            count += found
    return count


class Frontier:
    """Of the vertices of `lists`. Those before `eager_from` are not worth visiting at once, as a hub often is not."""

    def __init__(self, job: Job, lists: Lists, has_focus: bool = False, eager_from: int = 0) -> None:
        self._job, self.lists, self._eager_from = job, lists, eager_from
        words = bitmap_bytes(lists.vertices) // 8
        self.waiting: I64 = job.budget.array(words, np.int64)
        self.focus: I64 = job.budget.array(words * has_focus, np.int64)
        self._step, file = SharedStep(patience=TUNING.lone_arcs + words // 8), lists.view.records.file
        self.shares = [
            Share(self.waiting, self.focus, self._step, Queue(), np.empty(TUNING.queue_vertices, np.uint32), file)
            for _ in range(job.threads)
        ]
        self._held_from, self._is_large = lists.held_from, False

    def notice_lists(self) -> None:
        """They have been rewritten."""
        self.shares = [share._replace(file=self.lists.view.records.file) for share in self.shares]
        self._held_from, self._step.end = self.lists.held_from, 0

    def focus_on(self, parts: I64 | None) -> None:
        """Only the vertices of these parts are taken from now on, or all with None. It must have been made for that."""
        self.focus[:], self._held_from, self._step.end = -1 if parts is None else 0, 0, 0
        if parts is None:
            self._held_from = self.lists.held_from
        else:
            lasts = self.lists.parts.lasts  # a part stands for the vertices without a list before it, too
            _set_ranges(self.focus, np.where(parts > 0, lasts[parts - 1] + 1, 0), lasts[parts])

    def waiting_by_part(self) -> I64:
        _count_by_part(self.waiting, self.lists.parts, counts := np.zeros(len(self.lists.parts.arcs), np.int64))
        return counts

    def step(self, work: Callable[[int], object], when_idle: Callable[[], object] | None = None) -> bool:
        """Call `work` with each thread's number, for a short while. Returns whether it did.

        If no vertex waits it does so only after `when_idle`, for work that begins its own rounds.
        """
        step, boundary = self._step, -(-self._held_from // 64)
        on_disk, held, first, stop = _survey(self.waiting, self.focus, boundary)
        if not (on_disk or held):
            if when_idle is None:
                return False
            when_idle()
            step.end = 0
        is_small = on_disk + held < min(_FEW_WORDS, TUNING.lone_arcs) and not (self._is_large and on_disk + held)
        if is_small or step.is_small or step.word >= step.end:
            step.word, step.end = max(first, boundary) if held and not is_small else first, stop
            step.mirror = step.word + step.end - 1 if step.word < boundary and not is_small else -1
        shares = self.shares[: 1 if is_small else None]
        step.queued_from = max(self._eager_from, 0 if is_small else 64 * boundary)
        step.ahead = len(shares[0].ring) // (4 if step.word < boundary or step.mirror >= 0 else 64)
        step.is_small, step.is_alone = is_small, len(shares) == 1
        step.is_help_at_hand = is_small and (len(self.shares) > 1 or boundary > 0)
        self.lists.measure_reads()
        for _, _, _, queue, _, file in self.shares:
            queue.steps = queue.round_began = queue.has_deferred = queue.has_called_for_help = 0
            queue.most_steps, queue.claim, queue.reads = _STEP_ROUNDS * TUNING.lone_arcs, 1, file.reads
        each(range(len(shares)), lambda task: work(task.item), len(shares))
        self._is_large = any(share.queue.has_called_for_help for share in shares)
        self._job.progress.advance(sum(share.queue.steps for share in shares))
        return True


@kernel
def _survey(waiting: I64, focus: I64, boundary: int) -> tuple[int, int, int, int]:
    """The words that have any waiting: their count before the boundary and from it on, and their range."""
    before = after = stop = 0
    first = len(waiting)
    for start in range(0, len(waiting), 64):
        words, some = waiting[start : start + 64], 0
        for at in range(len(words)):
            some |= words[at]
        for word in range(start, start + len(words) if some else start):
            if waiting[word] & (focus[word] if len(focus) else -1):
                before, after = before + (word < boundary), after + (word >= boundary)
                first, stop = min(first, word), word + 1
    return before, after, first, stop


@kernel
def _set_ranges(bitmap: I64, firsts: I64, lasts: I64) -> None:
    for index in range(len(firsts)):
        first, last = firsts[index], lasts[index]
        for word in range(first >> 6, (last >> 6) + 1 if first <= last else 0):
            from_first = -1 << (first & 63) if word == first >> 6 else -1
            bitmap[word] |= from_first & (~(-2 << (last & 63)) if word == last >> 6 else -1)


@kernel
def _count_by_part(waiting: I64, parts: Parts, counts: I64) -> None:
    for word in range(len(waiting)):
        bits = waiting[word]
        while bits:
            counts[part_of(parts, 64 * word + trailing_zeros(unsigned(bits)))] += 1
            bits &= bits - 1


@helper
def set_bit(bitmap: I64, index: int) -> bool:
    """Returns whether it was set already."""
    word, bit = index >> 6, 1 << (index & 63)
    return bool(bitmap[unsigned(word)] & bit or atomic_or(bitmap, word, bit) & bit)


@helper
def is_in_focus(share: Share, vertex: int) -> bool:
    return len(share.focus) == 0 or bool(share.focus[unsigned(vertex >> 6)] >> (vertex & 63) & 1)


@helper
def defer(share: Share, vertex: int) -> None:
    """Let it wait in the bitmap."""
    atomic_or(share.waiting, vertex >> 6, 1 << (vertex & 63))
    share.queue.has_deferred = 1


@helper
def push(share: Share, vertex: int) -> None:
    queue = share.queue
    if vertex >= share.step.queued_from and queue.tail - queue.head < len(share.ring) and is_in_focus(share, vertex):
        share.ring[unsigned(queue.tail & len(share.ring) - 1)] = vertex
        queue.tail += 1
    else:
        defer(share, vertex)


@helper
def push_word(share: Share, word: int, bits: int) -> None:
    """Up to 64 vertices, as a word of the bitmap has them."""
    queue, ring = share.queue, share.ring
    tail = queue.tail
    if tail - queue.head + 64 > len(ring):
        atomic_or(share.waiting, word, bits)
        queue.has_deferred, bits = 1, 0
    while bits:
        ring[unsigned(tail & len(ring) - 1)] = 64 * word + trailing_zeros(unsigned(bits))
        tail, bits = tail + 1, bits & bits - 1
    queue.tail = tail


@helper
def queued(share: Share, place: int) -> int:
    return signed(share.ring[unsigned(place & len(share.ring) - 1)])


@helper
def _refill(share: Share) -> None:
    """Move vertices from the bitmap to a queue that has run low."""
    step, queue = share.step, share.queue
    while queue.tail - queue.head <= step.ahead and step.word < step.end:
        first, before = add_to_field(step, "word", queue.claim), queue.tail
        stop = min(first + queue.claim, step.end)
        if step.mirror >= 0:
            first, stop = step.mirror + 1 - stop, step.mirror + 1 - first
        for word in range(first, stop):
            mask = share.focus[word] if len(share.focus) else -1
            if share.waiting[word] & mask:
                push_word(share, word, atomic_and(share.waiting, word, ~mask) & mask)
        is_sparse = queue.tail - before <= step.ahead // 2 and 256 * queue.claim < len(share.ring)
        queue.claim = 2 * queue.claim if is_sparse else max(1, queue.claim // 2)


@helper
def has_work(share: Share) -> bool:
    """Whether its queue has a vertex. If not, the kernel must return, unless `may_begin_round`."""
    step, queue = share.step, share.queue
    queue.steps, queue.reads = queue.steps + READ_STEPS * (share.file.reads - queue.reads), share.file.reads
    if queue.steps - queue.round_began > step.patience:
        queue.has_called_for_help = step.is_help_at_hand and queue.tail - queue.head >= _WORTH_SHARING
        if queue.has_called_for_help or queue.steps > queue.most_steps:
            for place in range(queue.head, queue.tail):
                defer(share, queued(share, place))
            queue.head, queue.has_deferred = queue.tail, 1
            return False
    _refill(share)
    if queue.head == queue.tail and not step.is_small:
        step.is_help_at_hand = 1
    return queue.head < queue.tail


@helper
def may_begin_round(share: Share) -> bool:
    """After `has_work` has said no: whether nothing waits at all, and this thread can go on alone."""
    queue = share.queue
    queue.round_began = queue.steps
    return bool(share.step.is_small and not queue.has_deferred and queue.steps < queue.most_steps)
