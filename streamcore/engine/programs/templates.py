"""The kernels that run a vertex program, before they have one.

`VertexProgram` copies each function here and compiles the copy with the program's own functions in place of the
names that are unbound below, so that they are inlined. Values travel as integers: a float as its bits.
"""

from typing import Any, NamedTuple, NewType

from streamcore.engine.lists.reading import ListReader, announce_list, next_arcs, open_list
from streamcore.engine.lists.store import ABSENT
from streamcore.engine.traversal.frontier import Share, defer, has_work, push, queued
from streamcore.engine.traversal.values import ValuesView, exchange, set_value, value_of, values_of
from streamcore.engine.window import Window
from streamcore.runtime.kernels.instructions import fence
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, helper, signed, unsigned
from streamcore.runtime.kernels.records import Record


def _unbound(*_: Any) -> Any:
    raise TypeError("a template runs only as a copy that a VertexProgram has made")


# The program's functions.
start = fold = is_complete = finish = wakes = slack = is_partial = _unbound
# From the integers that travel to the program's values and totals, and back.
unpack_value = unpack_total = pack_total = pack_result = as_total = _unbound
# An annotation that stands for an array as wide as the program's values.
Packed = NewType("Packed", I64)

# In place of a vertex's slack. A neighbor's change during a visit disturbs it, and calls for another.
DISTURBED, VISITING, QUEUED = 253, 254, 255
_ANNOUNCED = 64  # vertices of a queue whose lists are on their way from the disk


class Vertex(NamedTuple):
    """The vertex that is being visited, as a program's functions see it."""

    number: int
    value: Any  # its own, from before this visit
    table: U32  # room to count or sort in. It still holds what the last visit left there
    floats: F64  # the same memory
    parameters: F64


class Tally(Record):
    changed: int
    visited: int
    arcs: int
    carried: int  # a hub's total, between one of its windows and the next


class Room(NamedTuple):
    """What one thread needs for its visits."""

    table: U32
    floats: F64
    parameters: F64
    counts: Tally


class Follower(NamedTuple):
    """One thread's view of a worklist."""

    share: Share
    neighbors: ListReader
    dependents: ListReader
    symmetric: bool
    is_on_demand: bool  # whether lists that are ABSENT will come. Otherwise their vertices are settled
    values: ValuesView
    slack: ValuesView  # for each vertex, how many more changes of neighbors it can ignore
    seen: I64  # the values of a batch


def fold_list(total: Any, neighbors: U32, weights: F64, values: Packed, vertex: Vertex) -> tuple[Any, int]:
    """Also returns the sum of the values that it read."""
    seen = 0
    for arc in range(len(neighbors)):
        value = values[neighbors[arc]]
        seen += signed(value)
        total = as_total(fold(total, unpack_value(value), weights[arc] if len(weights) else 1.0, vertex))
        if is_complete(total, vertex):
            break
    return total, seen


def gather(
    window: Window,
    row: int,
    values: Packed,
    first: int,
    own: Packed,
    results: I64,
    room: Room,
    begins: bool,
    ends: bool,
) -> None:
    """Compute the results of the vertices from `first` on, whose lists begin at `row`. Nothing else changes.

    A hub takes several calls, of which the first `begins` it and the last `ends` it.
    """
    for index in range(len(own)):
        low = high = 0
        if row < len(window.vertices) and window.vertices[row] == first + index:
            low, high, row = signed(window.offsets[row]), signed(window.offsets[row + 1]), row + 1
        vertex = Vertex(first + index, unpack_value(own[index]), room.table, room.floats, room.parameters)
        total = as_total(start(vertex)) if begins else unpack_total(room.counts.carried)
        if begins or not is_complete(total, vertex):
            total, _ = fold_list(total, window.neighbors[low:high], window.weights[low:high], values, vertex)
        if ends:
            results[index] = pack_result(finish(total, vertex))
        else:
            room.counts.carried = pack_total(total)


def wake_list(dependents: U32, values: Packed, active: U8, old: int, new: int) -> int:
    """Returns the sum of their values."""
    seen = 0
    for other in dependents:
        value = values[other]
        seen += signed(value)
        if wakes(unpack_value(old), unpack_value(new), unpack_value(value)):
            active[other] = 1
    return seen


def wake(dependents: U32, values: Packed, active: U8, old: int, new: int) -> None:
    wake_list(dependents, values, active, old, new)


def visit(
    window: Window, row: int, first: int, stop: int, values: Packed, active: U8, room: Room, announce: bool
) -> None:
    """Update the active vertices of a range in place, while other threads do the same without locks.

    A vertex decides whom to wake by their values, so it can miss one that is changing at the same moment. That one
    therefore looks again at its neighbors after it has written its own value. The fences make sure that one of the
    two sees the other's change. Values move in one direction, so their sum shows whether any has moved.
    """
    changed = visited = arcs = 0
    shift = row - first  # a vertex's row is its number plus this, or less where some vertices have no list
    for number in range(first, stop):
        if not active[unsigned(number)]:
            continue
        active[number] = 0
        fence()
        row = min(number + shift, len(window.vertices) - 1)
        while row >= 0 and window.vertices[row] > number:
            row, shift = row - 1, row - 1 - number
        listed = row >= 0 and window.vertices[row] == number
        low, high = (signed(window.offsets[row]), signed(window.offsets[row + 1])) if listed else (0, 0)
        old, neighbors = signed(values[number]), window.neighbors[low:high]
        vertex = Vertex(number, unpack_value(old), room.table, room.floats, room.parameters)
        total, seen = fold_list(as_total(start(vertex)), neighbors, window.weights[low:high], values, vertex)
        new = pack_result(finish(total, vertex))
        visited, arcs = visited + 1, arcs + high - low
        if new == old:
            continue
        values[number] = new
        changed += 1
        fence()
        if announce and listed:
            dependents = window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]
            seen_again = wake_list(dependents, values, active, old, new)
            if not window.symmetric:
                seen_again = 0
                for neighbor in neighbors:
                    seen_again += signed(values[neighbor])
            if seen_again != seen or is_partial(vertex):
                active[number] = 1
    room.counts.changed += changed
    room.counts.visited += visited
    room.counts.arcs += arcs


@helper
def _next_vertex(work: Follower) -> int:
    share, queue = work.share, work.share.queue
    if share.file.is_slow:
        for place in range(max(queue.head + 1, queue.announced), min(queue.tail, queue.head + _ANNOUNCED)):
            announce_list(work.neighbors.lists, queued(share, place))
            queue.announced = place + 1
    queue.head += 1
    return queued(share, queue.head - 1)


@helper
def _use_slack(work: Follower, vertex: int) -> None:
    while True:
        left = value_of(work.slack, vertex)
        if left == QUEUED or left == DISTURBED:
            return
        if exchange(work.slack, vertex, left, left - 1 if left else QUEUED, work.share.step.is_alone):
            if left == 0:
                push(work.share, vertex)
            return


@helper
def _look_at(work: Follower, reader: ListReader) -> int:
    """Put the values of the reader's batch into `seen`, and return their sum."""
    count, total = reader.batch.arcs, 0
    values_of(work.values, reader.neighbors, count, work.seen)
    for arc in range(count):
        total += work.seen[arc]
    return total


def wake_dependents(work: Follower, number: int, old: int, new: int, is_at_hand: bool) -> int:
    """`is_at_hand` says that the neighbors' last batch has them all. Returns the sum of their values."""
    reader, total = work.neighbors if is_at_hand else work.dependents, 0
    if not is_at_hand:
        open_list(reader, number)
    while is_at_hand or next_arcs(reader):
        if not (is_at_hand and work.share.step.is_alone):
            total += _look_at(work, reader)
        for arc in range(reader.batch.arcs):
            if wakes(unpack_value(old), unpack_value(new), unpack_value(work.seen[arc])):
                _use_slack(work, signed(reader.neighbors[arc]))
        is_at_hand = False
    return total


def follow(work: Follower, room: Room) -> None:
    """Visit the vertices of the frontier, and add those whose slack that uses up. Threads race as in `visit`."""
    share, reader, is_alone = work.share, work.neighbors, work.share.step.is_alone
    while has_work(share):
        number = _next_vertex(work)
        length = open_list(reader, number)
        if length == ABSENT:
            if work.is_on_demand:
                defer(share, number)
            continue
        share.queue.steps += 1 + length
        set_value(work.slack, number, VISITING, is_alone)
        old = value_of(work.values, number)
        vertex = Vertex(number, unpack_value(old), room.table, room.floats, room.parameters)
        total, before, is_over, count = as_total(start(vertex)), 0, False, 0
        while not is_over and count < length and next_arcs(reader):
            before, count = before + _look_at(work, reader), count + reader.batch.arcs
            for arc in range(reader.batch.arcs):
                weight = reader.weights[arc] if len(reader.weights) else 1.0
                total = as_total(fold(total, unpack_value(work.seen[arc]), weight, vertex))
                is_over = is_complete(total, vertex)
                if is_over:
                    break
        new = pack_result(finish(total, vertex))
        spare, is_settled = min(slack(unpack_value(new), vertex), DISTURBED - 1), True
        if new != old:
            set_value(work.values, number, new, is_alone)
            room.counts.changed += 1
            after = wake_dependents(work, number, old, new, work.symmetric and 0 < length == reader.batch.arcs)
            if not (work.symmetric or is_alone):
                after, _ = 0, open_list(reader, number)
                while next_arcs(reader):
                    after += _look_at(work, reader)
            is_settled = not is_partial(vertex) and (is_alone != 0 or after == before)
        is_settled = is_settled and value_of(work.slack, number) == VISITING
        if not (is_settled and exchange(work.slack, number, VISITING, spare, is_alone)):
            set_value(work.slack, number, QUEUED, is_alone)
            push(share, number)
