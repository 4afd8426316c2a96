"""The traversal by buckets: visit vertices or edges by ascending key, while the visits lower the keys of others.

After Dhulipala, Blelloch and Shun, "Julienne", 2017. An algorithm writes one kernel, which all threads run:

    while advance(cursor):
        for arc in range(cursor.batch.arcs):
            lower(cursor, cursor.heads[arc], ...)

No key falls below the `level` of the open bucket, and arcs to vertices that have reached it are left out.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine.lists.store import Lists, Parts, part_of
from streamcore.engine.traversal.batches import Supply, is_between_lists, new_supply, restock
from streamcore.engine.traversal.blocks import Blocks
from streamcore.engine.traversal.frontier import (
    Frontier,
    Share,
    bitmap_bytes,
    has_work,
    is_in_focus,
    may_begin_round,
    push,
    set_bit,
    set_bits,
)
from streamcore.engine.traversal.least_keys import (
    NO_KEY,
    LeastKeys,
    least_key,
    least_keys_bytes,
    new_least_keys,
    note_key,
    plant,
    take_up_to,
)
from streamcore.engine.traversal.pruning import Pruning
from streamcore.engine.traversal.values import (
    Values,
    ValuesView,
    count_down,
    exchange,
    expect_changes,
    value_of,
    values_of,
)
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import atomic_and, trailing_zeros
from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.tuning import TUNING

_FULL_BUCKET = 4096  # vertices, from which on a wider bucket saves little
_LONG_SEARCH = 32  # rounds, after which a level is unlikely to be many times the last
_MOST_STEPS = 7  # in a bucket of such a search
_WIDEST = 1 << 54  # among the bits of floats, this is a factor of 16


class Schedule(IntEnum):
    """When a vertex whose key falls into the open bucket is visited."""

    AT_ONCE = 0  # a bucket is one key, and each vertex is visited once at most: a peel
    NEXT_ROUND = 1  # once, after those that were in the bucket before it. `bucket.round` counts these turns
    ANY_TIME = 2  # and again if its key falls further. The engine may then open a range of keys, or go by blocks


_AT_ONCE, _NEXT_ROUND, _ANY_TIME = map(int, Schedule)


class Bucket(Record):
    level: int  # its least key
    limit: int  # its largest
    round: int  # from 1
    schedule: int
    width: int  # the limit less the level, for the next bucket
    widens: int  # whether that may change
    by_one: int  # whether keys fall only by `decrement`, of which the tree is not told
    is_stale: int  # whether the tree may then have missed some
    is_last: int  # whether no key is pending
    taken: int  # the first thread's counts when it was opened
    again: int


class Visits(Record):
    members: int  # vertices whose visit begins with this batch
    arcs: int
    fallen: int  # these count on from batch to batch: vertices that fell into an open bucket,
    taken: int  # those and the ones that it had from its start,
    again: int  # and those that came a second time


class Cursor(NamedTuple):
    """One thread's view of a traversal. The first six fields are for algorithms."""

    bucket: Bucket
    batch: Visits
    members: U32
    heads: U32  # by arc
    tails: U32  # empty unless they are asked for, or the lists have weights
    weights: F64
    extras: I64  # the same memory as the weights
    seen: I64  # room for the heads' keys
    keys: ValuesView
    tree: LeastKeys
    share: Share
    supply: Supply


def buckets_bytes(count: int) -> int:
    """What must be in memory beside the keys."""
    return bitmap_bytes(count) + least_keys_bytes(count)


class Buckets:
    """Its items are the vertices of `lists`. Without lists they may be anything, such as edges, and have no arcs.

    Keys are not negative. `by_one` says that they are counts. They are then looked at again for each level, which is
    quicker than keeping track of them, and takes no longer than counting them down did.
    With `blocks`, which have the same keys and lists, the schedule must be ANY_TIME.
    `with_tails` says that the kernel goes by each arc's tail and not by the level, as it does where there are weights.
    """

    def __init__(
        self,
        job: Job,
        keys: Values,
        lists: Lists | None,
        schedule: Schedule,
        *,
        by_one: bool = False,
        blocks: Blocks | None = None,
        with_tails: bool = False,
    ) -> None:
        none = np.zeros(0, np.int64)
        self._job, self._keys, self._blocks, lists = job, keys, blocks, lists or Lists(job, keys.length, none, none)
        self._frontier = Frontier(job, lists, has_focus=bool(blocks))
        self._tree, records = new_least_keys(job.budget, keys.length), lists.view.records
        is_weighted = records.stride > records.width
        with_tails = with_tails or is_weighted
        self._bucket = Bucket(schedule=schedule, by_one=by_one, widens=with_tails and schedule == Schedule.ANY_TIME)
        self._cursors = [self._new_cursor(share, is_weighted, with_tails) for share in self._frontier.shares]

    def _new_cursor(self, share: Share, is_weighted: bool, with_tails: bool) -> Cursor:
        arcs, members = TUNING.list_batch_arcs, np.empty(len(share.ring) // 4, np.uint32)
        extras = np.empty(arcs * is_weighted, np.int64)
        return Cursor(
            bucket=self._bucket,
            batch=Visits(),
            members=members,
            heads=np.empty(arcs, np.uint32),
            tails=np.empty(arcs * with_tails, np.uint32),
            weights=extras.view(np.float64),
            extras=extras,
            seen=np.empty(arcs, np.int64),
            keys=self._keys.view,
            tree=self._tree,
            share=share,
            supply=new_supply(self._frontier.lists.view, len(members), with_tails),
        )

    def run(
        self,
        visit: Callable[..., object],
        *arguments: Any,
        first_key: int = 0,
        last_key: int = NO_KEY,
        between_levels: Callable[[int], object] = lambda _: None,
        uses_up_lists: bool = False,
        by_thread: Sequence[Any] = (),
    ) -> int:
        """Call `visit(cursor, *arguments)` on each thread until no item is pending.

        At the start, those with keys from `first_key` to `last_key` are.
        A peel ends as soon as every key is final. It tells `between_levels`, now and then, of a key below which all
        items have been visited while no other has. Returns how many fell into an open bucket.
        `uses_up_lists` lets a peel without a `last_key` drop the arcs that it is done with.
        With `by_thread`, each thread's kernel gets its item of that after the cursor.
        """
        frontier, bucket, counts = self._frontier, self._bucket, self._cursors[0].batch
        chosen = ((start, (part >= first_key) & (part <= last_key)) for start, part in self._keys.parts())
        pending, bucket.limit = set_bits(frontier.waiting, chosen), first_key - 1

        pruning = (
            Pruning(self._job, frontier, self._tree, self._keys.view)
            if uses_up_lists and bucket.schedule == _AT_ONCE
            else None
        )

        def work(worker: int) -> None:
            visit(self._cursors[worker], *by_thread[worker : worker + 1], *arguments)

        def when_idle() -> None:
            if bucket.schedule == _AT_ONCE:
                between_levels(bucket.limit + 1)

        for is_spent in self._blocks.phases(frontier, self._least_by_part) if self._blocks else [lambda: False]:
            self._plant()
            while not (bucket.is_last or is_spent() or (bucket.schedule == _AT_ONCE and counts.taken == pending)):
                frontier.step(work, when_idle)
                self._after_step()
                if pruning is not None and counts.taken < pending:
                    self._prune(pruning)
            if self._blocks:
                frontier.waiting |= self._tree.pending
        self._keys.flush()
        return counts.fallen

    def _plant(self) -> None:
        is_peel, frontier = self._bucket.schedule != _ANY_TIME, self._frontier
        low = self._bucket.limit if is_peel else -1
        plant(self._tree, self._keys.view, frontier.waiting, frontier.focus, low, is_peel)
        self._bucket.is_last = False

    def _after_step(self) -> None:
        bucket, counts = self._bucket, self._cursors[0].batch
        for cursor in self._cursors[1:]:
            for name in ("fallen", "taken", "again"):
                setattr(counts, name, getattr(counts, name) + getattr(cursor.batch, name))
                setattr(cursor.batch, name, 0)
        if bucket.width and not bucket.is_last and 4 * (counts.again - bucket.again) > counts.taken - bucket.taken:
            bucket.width //= 2  # too many are visited again, so the bucket is closed early
            self._plant()

    def _prune(self, pruning: Pruning) -> None:
        visited, frontier = 0, self._frontier
        for stock in (cursor.supply.stock for cursor in self._cursors):
            visited, stock.total = visited + stock.total, 0
        if pruning.after_step(self._bucket.level, visited):
            self._cursors = [
                cursor._replace(share=share, supply=cursor.supply._replace(lists=frontier.lists.view))
                for cursor, share in zip(self._cursors, frontier.shares, strict=True)
            ]

    def _least_by_part(self) -> I64:
        least = np.full(len(self._frontier.lists.parts.arcs), NO_KEY)
        _find_least(self._frontier.waiting, self._keys.view, self._frontier.lists.parts, least)
        return least


@kernel
def _find_least(waiting: I64, keys: ValuesView, parts: Parts, least: I64) -> None:
    for word in range(len(waiting)):
        bits = waiting[word]
        while bits:
            vertex, bits = 64 * word + trailing_zeros(unsigned(bits)), bits & bits - 1
            part = part_of(parts, vertex)
            least[part] = min(least[part], value_of(keys, vertex))


@helper
def _open_bucket(cursor: Cursor) -> bool:
    """The width follows Meyer and Sanders's Delta-stepping: as wide as it can be without many second visits."""
    bucket, counts, share = cursor.bucket, cursor.batch, cursor.share
    if bucket.widens:
        taken, again = counts.taken - bucket.taken, counts.again - bucket.again
        if 8 * again > taken:
            bucket.width //= 2
        elif len(cursor.extras) == 0:  # a queue keeps steps in order, as long as it holds a whole level
            is_slim = bucket.round > _LONG_SEARCH and 2 * taken < len(share.ring) * (bucket.width + 1)
            bucket.width = min(_MOST_STEPS, 2 * bucket.width + 1) if is_slim else 0
        elif taken < _FULL_BUCKET or share.file.descriptor >= 0:
            bucket.width = min(_WIDEST, 2 * bucket.width + 1)
        bucket.taken, bucket.again = counts.taken, counts.again
    level = least_key(cursor.tree)
    if level == NO_KEY:
        bucket.is_last = 1
        return False
    visited, reach = bucket.limit if bucket.schedule == _AT_ONCE else -1, -1
    if bucket.is_stale and level > bucket.limit:
        level, reach = bucket.limit + 1, NO_KEY - 1
    bucket.level, bucket.limit = level, level + min(bucket.width, NO_KEY - 1 - level)
    count = take_up_to(
        cursor.tree,
        cursor.keys,
        share,
        visited,
        bucket.limit,
        max(reach, bucket.limit),
        signed(bucket.schedule != _ANY_TIME),
    )
    bucket.round, bucket.is_stale = bucket.round + (count > 0), bucket.by_one and count > 0
    counts.taken += count
    share.queue.steps += 1
    if share.queue.has_deferred:  # more than a queue holds, so help is wanted at once
        share.queue.round_began -= share.step.patience + 1
    return True


@helper
def advance(cursor: Cursor) -> bool:
    """Fill in the next batch. At False the kernel must return, and may be called again."""
    share, supply, batch, stock = cursor.share, cursor.supply, cursor.batch, cursor.supply.stock
    while is_between_lists(supply) and not has_work(share):
        if not (may_begin_round(share) and _open_bucket(cursor)):
            return False
    batch.members = restock(supply, share, cursor.members) if stock.given == stock.arcs else 0
    for member in cursor.members[: batch.members if cursor.bucket.schedule == _ANY_TIME else 0]:
        atomic_and(cursor.tree.pending, member >> 6, ~(1 << (member & 63)))
    first, count = stock.given, min(stock.arcs - stock.given, stock.batch)
    heads, seen, level, kept = supply.heads[first:], cursor.seen, cursor.bucket.level, unsigned(0)
    values_of(cursor.keys, heads, count, seen)
    if len(cursor.extras):
        tails, extras = supply.tails[first:], supply.extras[first:]
        for arc in range(count):
            cursor.heads[kept], cursor.tails[kept], cursor.extras[kept] = heads[arc], tails[arc], extras[arc]
            kept += unsigned(seen[arc] > level)
    elif len(cursor.tails):
        for arc in range(count):
            cursor.heads[kept], cursor.tails[kept] = heads[arc], supply.tails[unsigned(first + arc)]
            kept += unsigned(seen[arc] > level)
    else:
        for arc in range(count):  # whether a head is done cannot be predicted, so there is no branch on that
            cursor.heads[kept] = heads[arc]
            kept += unsigned(seen[arc] > level)
    if not (share.step.is_alone or cursor.bucket.by_one):
        expect_changes(cursor.keys, cursor.heads[:kept])
    batch.arcs, stock.given = signed(kept), first + count
    return True


@helper
def count_steps(cursor: Cursor, steps: int) -> None:
    """Of work that goes beyond the arcs, so that other threads join in time."""
    cursor.share.queue.steps += steps


@helper
def key_of(cursor: Cursor, item: int) -> int:
    return value_of(cursor.keys, item)


@helper
def replace_key(cursor: Cursor, item: int, old: int, new: int) -> bool:
    """Lower a key from `old` to `new`, or to the level. Returns False if another thread has changed it meanwhile."""
    bucket, share, counts, index = cursor.bucket, cursor.share, cursor.batch, signed(item)
    key = max(new, bucket.level)
    if key >= old:
        return True
    if not exchange(cursor.keys, index, old, key, share.step.is_alone):
        return False
    if bucket.schedule == _ANY_TIME:
        if not is_in_focus(share, index):
            set_bit(share.waiting, index)
            return True
        was_pending = set_bit(cursor.tree.pending, index)
        if old <= bucket.limit and was_pending:
            return True
        counts.again += old <= bucket.limit
    if key <= bucket.limit:
        counts.fallen += 1
        if bucket.schedule != _NEXT_ROUND:
            counts.taken += 1
            push(share, index)
            return True
    note_key(cursor.tree, index, key)
    return True


@helper
def lower(cursor: Cursor, item: int, key: int) -> None:
    """Unless it is as low already."""
    while True:
        if replace_key(cursor, item, key_of(cursor, item), key):
            return


@helper
def decrement(cursor: Cursor, items: U32) -> None:
    """Take one from the key of each. It uses the array up."""
    bucket, share, counts = cursor.bucket, cursor.share, cursor.batch
    fallen = count_down(cursor.keys, items, bucket.level, share.step.is_alone)
    counts.fallen += fallen
    for item in items[:fallen]:
        if bucket.schedule == _NEXT_ROUND:
            note_key(cursor.tree, signed(item), bucket.level)
        else:
            push(share, signed(item))
            counts.taken += 1
