"""From the vertices that are kept to a small connected subgraph around them in which every degree is k.

Filippov's thesis of 2019, section 2.2.3. A member that is short of neighbors takes the one with his second
priority: the short members that it helps, less the neighbors that it lacks itself. Pieces that are still
apart are joined by a Steiner tree, from a breadth-first search out of all of them at once, and grown again.
Members that nothing needs then go. Ties are broken by the order of the lists, and never by vertex numbers.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.lists.reading import open_list
from streamcore.engine.lists.store import ABSENT
from streamcore.engine.loading.on_demand import DONE, PAUSED
from streamcore.runtime.arrays.spill_array import Words, add_to, get, put
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, subroutine
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.structures.union_find import roots_by
from streamcore.runtime.tuning import TUNING
from streamcore.search.answer import MemberSet
from streamcore.search.dense.region import STEP, Core, Region, gather

# Bits of a mark. Members have the highest, so with marks for core numbers they are a core of their own.
_SHUNNED, _SHORT, _NEEDED, _SEEN, _SEARCHED, _MEMBER = 1, 2, 4, 8, 16, 32

_FIRST_ALLOWANCE = 16  # arcs; communities are no smaller with a larger one
_MOST_SPENT = (1 << 32) - 1


class _Growing(Record):
    count: int  # of the members
    counted: int  # those that are in `inside` and `helps`
    cursor: int  # among the members
    pending: int  # in `queue`: members that are no longer short
    front: int  # of `queue`, in a search
    back: int
    pieces: int
    allowance: int  # of arcs for each piece
    waiting: int  # whether a piece has used it up
    arcs: int  # these three are of the piece that was last reached
    volume: int
    least: int


class _Members(NamedTuple):
    order: Words  # as they came
    marks: Words
    inside: Words  # by vertex: its neighbors among the members
    helps: Words  # and those of them that are _SHORT
    queue: Words
    state: _Growing


def grow(region: Region, kept: U32, shunned: U32, k: int, most: int) -> MemberSet | None:
    """`kept` must share a component of the k-core. A shunned vertex is taken only where no other will do.

    Returns None as soon as there are more than `most` members.
    """
    core, run = region.core(k), region.lists.run
    order, marks, inside, helps, queue = (region.array() for _ in range(5))
    state = _Growing()
    members = _Members(order.words(), marks.words(), inside.words(), helps.words(), queue.words(), state)
    order.write(0, kept)
    marks.put(shunned, np.full(len(shunned), _SHUNNED, np.uint32))
    marks.put(kept, np.full(len(kept), _MEMBER, np.uint32))
    state.count = len(kept)

    def among() -> Core:
        came = spans(0, state.count, TUNING.batch_rows)
        last, limit = np.max([region.limits(order.slice(*span)) for span in came], axis=0).tolist()
        return core._replace(cores=members.marks, k=_MEMBER, last=last, limit=limit)

    def reach() -> bool:
        """List the first vertex's piece in `queue`, and return whether it has all that are kept."""
        _begin_reach(members)
        run(_reach, among(), members)
        return bool((marks.take(kept) & _SEEN).all())

    run(_fill, core, members, most)
    if state.count <= most and not reach():
        pieces = region.array()
        _begin_join(members, pieces.words())
        run(_join, core, members, pieces.words())
        del pieces
        _forget_paths(members)
        run(_fill, core, members, most)
        if state.count <= most:
            reach()
    if state.count > most:
        return None
    _protect(members, kept)
    state.cursor = state.count
    run(_prune, among(), members, k)
    reach()
    return MemberSet(queue.copy(region.job, 0, state.back), state.arcs // 2, state.least, state.volume)


@subroutine
def _admit(members: _Members, vertex: int) -> None:
    put(members.marks, vertex, get(members.marks, vertex) | _MEMBER)
    put(members.order, members.state.count, vertex)
    members.state.count += 1


@helper
def _count_in(core: Core, members: _Members, vertex: int, count: int) -> None:
    short = get(members.inside, vertex) < core.k
    put(members.marks, vertex, get(members.marks, vertex) | _SHORT * short)
    for index in range(count):
        other = get(core.near, index)
        add_to(members.helps, other, short)
        if add_to(members.inside, other, 1) == core.k and get(members.marks, other) & _SHORT:
            put(members.queue, members.state.pending, other)
            members.state.pending += 1


@helper
def _best_neighbor(core: Core, members: _Members, count: int) -> int:
    best, merit = -1, -(1 << 62)
    for index in range(count):
        other = get(core.near, index)
        mark = get(members.marks, other)
        if not mark & _MEMBER:
            inside = get(members.inside, other)
            priority = get(members.helps, other) - max(0, core.k - inside) - (1 << 33) * (mark & _SHUNNED)
            priority = (priority << 24) + min(inside, (1 << 24) - 1)
            if priority > merit:
                best, merit = other, priority
    return best


@kernel
def _fill(core: Core, members: _Members, most: int) -> int:
    """Add members until none is short."""
    state, work = members.state, 0
    while work < STEP:
        if state.count > most:
            return DONE
        if state.pending:  # no longer short
            vertex = get(members.queue, state.pending - 1)
        elif state.counted < state.count:
            vertex = get(members.order, state.counted)
        else:
            while state.cursor < state.count and not get(members.marks, get(members.order, state.cursor)) & _SHORT:
                state.cursor += 1
            if state.cursor == state.count:
                return DONE
            vertex = get(members.order, state.cursor)
        count = gather(core, vertex)
        if count == ABSENT:
            return vertex
        work += 1 + count
        if state.pending:
            state.pending -= 1
            put(members.marks, vertex, get(members.marks, vertex) & ~_SHORT)
            for index in range(count):
                add_to(members.helps, get(core.near, index), -1)
        elif state.counted < state.count:
            state.counted += 1
            _count_in(core, members, vertex, count)
        else:
            best = _best_neighbor(core, members, count)
            if best < 0:
                raise OSError("The kept core hierarchy does not fit the graph; use --fresh")
            _admit(members, best)
    return PAUSED


# While no member is short, `helps` is all zero, and searches borrow it for the way back to their start.


@kernel
def _begin_reach(members: _Members) -> None:
    for index in range(members.state.count):
        vertex = get(members.order, index)
        put(members.marks, vertex, get(members.marks, vertex) & ~_SEEN | _SEEN * (index == 0))
        put(members.helps, vertex, vertex if index == 0 else 0)
    put(members.queue, 0, get(members.order, 0))
    members.state.front, members.state.back, members.state.arcs, members.state.least = 0, 1, 0, 1 << 32
    members.state.volume = 0


@kernel
def _reach(core: Core, members: _Members) -> int:
    state, work = members.state, 0
    while state.front < state.back and work < STEP:
        vertex = get(members.queue, state.front)
        state.volume += open_list(core.lists, vertex)
        degree = gather(core, vertex)
        for index in range(degree):
            other = get(core.near, index)
            mark = get(members.marks, other)
            if not mark & _SEEN:
                put(members.marks, other, mark | _SEEN)
                put(members.helps, other, vertex)
                put(members.queue, state.back, other)
                state.back += 1
        state.front, state.arcs, state.least = (
            state.front + 1,
            state.arcs + degree,
            min(state.least, degree),
        )
        work += 1 + degree
    return DONE if state.front == state.back else PAUSED


@kernel
def _begin_join(members: _Members, pieces: Words) -> None:
    """`pieces` is a union-find of the vertices reached, each as its number plus one. A root's `helps`
    are the arcs that its piece has followed.
    """
    for index in range(members.state.count):
        vertex = get(members.order, index)
        put(members.queue, index, vertex)
        put(pieces, vertex, vertex + 1)
        put(members.helps, vertex, 0)
    members.state.front = -members.state.count
    members.state.back = members.state.pieces = members.state.count
    members.state.allowance = _FIRST_ALLOWANCE


_piece_of = roots_by(
    lambda pieces, vertex: get(pieces, vertex) - 1, lambda pieces, vertex, parent: put(pieces, vertex, parent + 1)
)


@helper
def _spend(members: _Members, piece: int, arcs: int) -> None:
    put(members.helps, piece, min(get(members.helps, piece) + arcs, _MOST_SPENT))


@helper
def _search_from(core: Core, members: _Members, pieces: Words, vertex: int, count: int) -> None:
    own, state = _piece_of(pieces, vertex), members.state
    for index in range(count):
        other = get(core.near, index)
        parent = get(pieces, other)
        if parent:
            piece = own if parent == own + 1 else _piece_of(pieces, other)
            if piece != own:
                put(pieces, piece, own + 1)
                _spend(members, own, get(members.helps, piece))
                state.pieces -= 1
                for end in (vertex, other):
                    while not get(members.marks, end) & _MEMBER:
                        _admit(members, end)
                        end = get(members.helps, end)
        elif state.front >= 0:
            put(pieces, other, own + 1)
            put(members.helps, other, vertex)
            put(members.queue, state.back, other)
            state.back += 1
    if state.front >= 0:
        put(members.marks, vertex, get(members.marks, vertex) | _SEARCHED)
        _spend(members, own, count)


@kernel
def _join(core: Core, members: _Members, pieces: Words) -> int:
    """Where the searches of two pieces meet, both paths become members. A first round, at negative
    places of the queue, follows only the edges between members.

    A piece waits once it has followed its allowance of arcs, which doubles when all wait. Otherwise one
    among hubs would flood the graph while another walks in from its rim.
    """
    state, work = members.state, 0
    while state.pieces > 1 and work < STEP:
        if state.front == state.back:
            if not state.waiting:
                return DONE
            state.front, state.waiting, state.allowance = 0, 0, 2 * state.allowance
        vertex, count = get(members.queue, state.front if state.front >= 0 else -1 - state.front), 0
        if not get(members.marks, vertex) & _SEARCHED:
            if get(members.helps, _piece_of(pieces, vertex)) >= state.allowance:
                state.waiting = 1
            else:
                count = gather(core, vertex)
                if count == ABSENT:
                    return vertex
                _search_from(core, members, pieces, vertex, count)
        state.front += 1
        work += 1 + count
    return PAUSED if work >= STEP else DONE


@kernel
def _forget_paths(members: _Members) -> None:
    for index in range(members.state.back):
        put(members.helps, get(members.queue, index), 0)


@kernel
def _protect(members: _Members, kept: U32) -> None:
    """Mark the kept vertices, and the paths that connect them."""
    for start in kept:
        vertex = signed(start)
        while not get(members.marks, vertex) & _NEEDED:
            put(members.marks, vertex, get(members.marks, vertex) | _NEEDED)
            vertex = get(members.helps, vertex)


@kernel
def _prune(core: Core, members: _Members, k: int) -> int:
    """From the last member to the first, remove those whose neighbors can all spare one."""
    state, work = members.state, 0
    while state.cursor and work < STEP:
        state.cursor -= 1
        vertex = get(members.order, state.cursor)
        spare = not get(members.marks, vertex) & _NEEDED
        count, index = gather(core, vertex) if spare else 0, 0
        while spare and index < count:
            spare, index = get(members.inside, get(core.near, index)) > k, index + 1
        if spare:
            put(members.marks, vertex, 0)
            for index in range(count):
                add_to(members.inside, get(core.near, index), -1)
        work += 1 + count
    return PAUSED if state.cursor else DONE
