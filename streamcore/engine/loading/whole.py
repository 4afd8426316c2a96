"""Lists that are loaded in one pass."""

from collections.abc import Callable

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.store import Lists
from streamcore.engine.sweep import Span, Sweep, Wanted, everything
from streamcore.engine.window import Piece, Window, dependents_of, neighbors_of

# From a window to what is kept of it. A hub's windows come in order, on one thread.
Select = Callable[[Window], Piece]


class NoRoomError(Exception):
    """Lists that had to fit in memory do not."""


def load_lists(
    sweep: Sweep, name: str, select: Select = neighbors_of, wanted: Wanted = everything, beside: int = 0
) -> Lists:
    """It takes the memory that is spare, less `beside` bytes. Windows that are not wanted stay ABSENT."""
    lists = sweep.empty_lists()[0]
    take_memory(sweep, lists, planner.share(sweep.job, beside=beside), wanted)
    sweep.run(name, lambda span: add_span(lists, span, select), wanted)
    return lists


def take_memory(sweep: Sweep, lists: Lists, nbytes: int, wanted: Wanted = everything) -> None:
    """Give the lists up to `nbytes`, for the windows that will be loaded. Warns if the rest may not fit the disk."""
    arcs = sweep.expected_arcs(wanted)
    whole = lists.nbytes(sweep.most_arcs * (arcs > 0))
    sweep.job.expect_disk(max(0, lists.nbytes(arcs) - nbytes), "unpacking these lists")
    lists.use_memory(sweep.job.budget.array(min(whole, nbytes), np.uint8), arcs)


def add_span(lists: Lists, span: Span, select: Select) -> None:
    if span.is_hub:
        lists.add(span.index, map(select, span), span.most_arcs)
    else:
        lists.add(span.index, [piece := select(next(iter(span)))], len(piece.neighbors))


def add_sides(sides: list[Lists], span: Span, select: Select = neighbors_of) -> None:
    """For what `Sweep.empty_lists` gives."""
    for lists, side in zip(sides, (select, dependents_of), strict=False):
        add_span(lists, span, side)


def load_selection(
    sweep: Sweep, name: str, lists: Lists, select: Select, wanted: Wanted = everything, spill: bool = True
) -> None:
    """For a `select` that keeps few arcs. Without `spill`, it raises NoRoomError as soon as the lists' memory is full.

    Hubs' lists go to scratch space in any case. Their lengths are not known in time, and they are quick to read.
    """

    def add(span: Span) -> None:
        if span.is_hub:
            lists.add(span.index, map(select, span), span.most_arcs, hold=False)
        elif not lists.add(span.index, [piece := select(next(iter(span)))], len(piece.neighbors), spill=spill):
            raise NoRoomError

    sweep.run(name, add, wanted)
