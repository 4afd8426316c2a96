"""From a thread's queue to batches of arcs. Lists on disk are read many at once, and handed out bit by bit."""

from typing import NamedTuple

import numpy as np

from streamcore.engine.lists.gather import LONGEST, ON_DISK, SLACK, Requests, gather, new_requests
from streamcore.engine.lists.reading import locate, prefetch_offsets
from streamcore.engine.lists.store import ListsView
from streamcore.engine.traversal.frontier import Share, queued
from streamcore.runtime.kernels.jit import I64, U32, helper, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.tuning import TUNING

_DISK_BATCHES = 32  # that are read at once
_AHEAD = 16  # vertices whose offsets are on their way from memory


class Stock(Record):
    batch: int  # the most arcs in one
    arcs: int
    given: int
    done: int  # arcs of the list at the head of the queue
    total: int  # arcs since Python last took this count


class Supply(NamedTuple):
    """The arcs that have been read. `tails` and `extras` may be empty."""

    lists: ListsView
    stock: Stock
    heads: U32
    tails: U32
    extras: I64
    requests: Requests


def new_supply(lists: ListsView, members: int, with_tails: bool) -> Supply:
    """A thread's allowance covers it."""
    on_disk, has_extras = lists.records.file.descriptor >= 0, lists.records.stride > lists.records.width
    arcs = TUNING.list_batch_arcs * (_DISK_BATCHES if on_disk else 1) + SLACK
    return Supply(
        lists=lists,
        stock=Stock(batch=TUNING.list_batch_arcs),
        heads=np.empty(arcs, np.uint32),
        tails=np.empty(arcs * with_tails, np.uint32),
        extras=np.empty(arcs * has_extras, np.int64),
        requests=new_requests(Budget(1 << 62), members + arcs // LONGEST + 1, on_disk),
    )


@helper
def is_between_lists(supply: Supply) -> bool:
    return supply.stock.given == supply.stock.arcs and supply.stock.done == 0


@helper
def restock(supply: Supply, share: Share, members: U32) -> int:
    """Read whole lists from the head of the queue, or a part of one. Returns how many `members` it has begun."""
    stock, queue, requests = supply.stock, share.queue, supply.requests
    head, done, room = queue.head, stock.done, stock.batch
    arcs = count = begun = 0
    while head < queue.tail and begun < len(members):
        prefetch_offsets(supply.lists, queued(share, min(head + _AHEAD, queue.tail - 1)))
        vertex = queued(share, head)
        start, stop = locate(supply.lists, vertex)
        room = len(supply.heads) - SLACK if start >= ON_DISK else room
        if arcs and arcs + stop - start > room:
            break
        members[unsigned(begun)], begun = vertex, begun + (done == 0)
        start, end = start + done, min(stop, start + done + room)
        for arc in range(arcs, arcs + end - start if len(supply.tails) else arcs):
            supply.tails[unsigned(arc)] = vertex
        for position in range(start, end, LONGEST):
            requests.positions[unsigned(count)], requests.places[unsigned(count)] = position, arcs + position - start
            count += 1
        arcs += end - start
        if done or end < stop:
            head, done = (head, done + end - start) if end < stop else (head + 1, 0)
            break
        head += 1
    requests.places[count] = arcs
    gather(supply.lists.records, requests, count, 0, supply.heads, supply.extras)
    queue.steps += arcs + begun
    stock.total += arcs
    queue.head, stock.done, stock.arcs, stock.given = head, done, arcs, 0
    return signed(begun)
