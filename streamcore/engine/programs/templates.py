"""The kernels that run a vertex program, before they have one.

`VertexProgram` copies each function here and compiles the copy with the program's own functions in place of the
names that are unbound below, so that they are inlined. Values travel as integers: a float as its bits.
"""

from typing import Any, NamedTuple, NewType

from streamcore.engine.lists.list_cache import ABSENT, DONE, PAUSED, CachedLists, locate
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Longs, Words, get, load, put
from streamcore.runtime.kernels.instructions import fence
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, signed, unsigned


def _unbound(*_: Any) -> Any:
    raise TypeError("a template runs only as a copy that a VertexProgram has made")


# The program's functions.
start = fold = is_complete = finish = wakes = slack = is_partial = _unbound
# From the integers that travel to the program's values and totals, and back.
unpack_value = unpack_total = pack_total = pack_result = as_total = _unbound
# Annotations that stand for arrays as wide as the program's values.
Values = NewType("Values", I64)
ValueCells = NewType("ValueCells", Longs)

QUEUED = 0xFFFFFFFF  # in place of a vertex's slack
CHANGED, VISITED, ARCS = range(3)  # places in `Room.counts`
SIDE, AT, WAITING, NEXT = range(4)  # places in `Worklist.state`
_STEP = 1 << 18  # arcs and vertices between returns to Python, for progress and Ctrl-C


class Vertex(NamedTuple):
    """The vertex that is being visited, as a program's functions see it."""

    number: int
    value: Any  # its own, from before this visit
    table: U32  # room to count or sort in. It still holds what the last visit left there
    floats: F64  # the same memory
    parameters: F64


class Room(NamedTuple):
    """What one thread needs for its visits."""

    table: U32
    floats: F64
    parameters: F64
    carried: I64  # a hub's total, between one of its windows and the next
    counts: I64


class Worklist(NamedTuple):
    neighbors: CachedLists
    dependents: CachedLists
    weights: Longs  # of the neighbors
    slack: Words  # for each vertex, how many more changes of neighbors it can ignore, or QUEUED
    queue: Words  # this round's vertices and the next round's, interleaved
    state: I64
    buffer: U32
    weight_buffer: F64  # empty without weights
    weight_bits: I64  # the same memory


def fold_list(total: Any, neighbors: U32, weights: F64, values: Values, vertex: Vertex) -> tuple[Any, int]:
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
    values: Values,
    first: int,
    own: Values,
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
        total = as_total(start(vertex)) if begins else unpack_total(room.carried[0])
        if begins or not is_complete(total, vertex):
            total, _ = fold_list(total, window.neighbors[low:high], window.weights[low:high], values, vertex)
        if ends:
            results[index] = pack_result(finish(total, vertex))
        else:
            room.carried[0] = pack_total(total)


def wake_list(dependents: U32, values: Values, active: U8, old: int, new: int) -> int:
    """Returns the sum of their values."""
    seen = 0
    for other in dependents:
        value = values[other]
        seen += signed(value)
        if wakes(unpack_value(old), unpack_value(new), unpack_value(value)):
            active[other] = 1
    return seen


def wake(dependents: U32, values: Values, active: U8, old: int, new: int) -> None:
    wake_list(dependents, values, active, old, new)


def visit(
    window: Window, row: int, first: int, stop: int, values: Values, active: U8, room: Room, announce: bool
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
    room.counts[CHANGED] += changed
    room.counts[VISITED] += visited
    room.counts[ARCS] += arcs


def follow(work: Worklist, values: ValueCells, room: Room) -> int:
    """Visit the queued vertices, and queue those whose slack that uses up. For `ListCache.run`."""
    state, buffer, steps = work.state, work.buffer, 0
    while state[WAITING] and steps < _STEP:
        number = get(work.queue, 2 * state[AT] + state[SIDE])
        low, high = locate(work.neighbors, number)
        if low == ABSENT:
            return number
        steps += 1 + high - low
        old = get(values, number)
        vertex = Vertex(number, unpack_value(old), room.table, room.floats, room.parameters)
        total = as_total(start(vertex))
        while low < high:
            count = load(work.neighbors.items, low, high, buffer)
            load(work.weights, low, high, work.weight_bits)
            low += count
            for arc in range(count):
                weight = work.weight_buffer[arc] if len(work.weight_buffer) else 1.0
                total = as_total(fold(total, unpack_value(get(values, buffer[arc])), weight, vertex))
                if is_complete(total, vertex):
                    low = high
                    break
        new = pack_result(finish(total, vertex))
        put(work.slack, number, min(slack(unpack_value(new), vertex), QUEUED - 1))
        if new != old:
            put(values, number, new)
            room.counts[CHANGED] += 1
            if is_partial(vertex):
                put(work.slack, number, QUEUED)
                put(work.queue, 2 * state[NEXT] + 1 - state[SIDE], number)
                state[NEXT] += 1
            low, high = locate(work.dependents, number)
            while low < high:
                count = load(work.dependents.items, low, high, buffer)
                low += count
                for other in buffer[:count]:
                    if wakes(unpack_value(old), unpack_value(new), unpack_value(get(values, other))):
                        left = get(work.slack, other)
                        if left != QUEUED:
                            put(work.slack, other, left - 1 if left else QUEUED)
                        if left == 0:
                            put(work.queue, 2 * state[NEXT] + 1 - state[SIDE], other)
                            state[NEXT] += 1
        state[AT] += 1
        if state[AT] == state[WAITING]:
            state[SIDE], state[AT], state[WAITING], state[NEXT] = 1 - state[SIDE], 0, state[NEXT], 0
    return PAUSED if state[WAITING] else DONE
