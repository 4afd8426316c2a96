"""One step of many cascades: from the vertices that they have just reached to the heads of their live arcs.

Under most models the live arcs' places follow from the list's length alone, so only those arcs are read. Skipping
geometrically to the next is from Guo, Wang, Wei and Chen, "Influence Maximization Revisited", 2020.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamcore.engine.lists.gather import LONGEST, REQUEST_BYTES, SLACK, Column, Requests, gather, new_requests
from streamcore.engine.lists.reading import locate_all
from streamcore.engine.loading.arcs import ArcsView
from streamcore.engine.window import CERTAIN
from streamcore.influence.model import IN_DEGREE, WEIGHT, Model, draw, uniform
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, signed, subroutine
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.memory.budget import Budget

RUNNING, STOPPED, GIANT, CROWDED = range(4)  # a stopped one has met a sentinel, and a crowded one must begin again
STEP_BYTES = 92 + REQUEST_BYTES  # for each arc of a step
SLOT_BYTES = 25
PAUSE = 1 << 22  # arcs between returns to Python, for progress and Ctrl-C
READ_COST = 256  # in arcs, for that purpose

_SHORT = 4  # a list this short takes less time to try arc by arc than a logarithm does
_TRIAL = 1 << 40  # an arc's trial is this far on in its vertex's stream, past the numbers for skipping


class Finished(NamedTuple):
    """Some cascades, from any thread and in any order. One that has met a sentinel has the size 0."""

    cascades: I64
    sizes: I64
    arcs: I64  # in their members' lists
    members: Iterable[U32]  # end to end. Only a single cascade comes in several pieces.


class Slots(NamedTuple):
    """Of the cascades in a batch."""

    keys: I64
    sizes: I64
    arcs: I64
    statuses: U8


class Turn(Record):
    count: int  # of the entries
    entry: int  # whose arcs are tried next
    arc: int


class Step(NamedTuple):
    """An entry is a vertex and the slot of a cascade that has reached it. A request is for some of an entry's arcs."""

    slots: U32  # by entry
    vertices: U32
    streams: I64
    bounds: I64  # two for each: the arcs that are left to try
    owners: U32  # by request: its entry
    requests: Requests
    lookups: Requests  # of a word for each vertex
    words: U32  # room for what they find
    heads: U32  # by arc
    head_slots: U32
    weights: I64  # under a forward threshold model: the arc's weight, and below it the head's threshold
    turn: Turn


def new_slots(budget: Budget, count: int) -> Slots:
    return Slots(*(budget.array(count, kind) for kind in (np.int64, np.int64, np.int64, np.uint8)))


def first_slots(slots: Slots, count: int) -> Slots:
    return Slots._make(array[:count] for array in slots)


def new_step(budget: Budget, size: int, on_disk: bool) -> Step:
    requests = new_requests(budget, size, on_disk)
    return Step(
        slots=budget.array(size, np.uint32),
        vertices=budget.array(size, np.uint32),
        streams=budget.array(size, np.int64),
        bounds=budget.array(2 * size, np.int64),
        owners=budget.array(size, np.uint32),
        requests=requests,
        lookups=requests._replace(positions=budget.array(size, np.int64)),
        words=budget.array(2 * size, np.uint32),
        heads=budget.array(size + SLACK, np.uint32),
        head_slots=budget.array(size, np.uint32),
        weights=budget.array(size, np.int64),
        turn=Turn(),
    )


def has_pressure(model: Model) -> bool:
    """Whether a cascade must remember the weight that has reached each vertex."""
    return model.threshold and model.forward


@helper
def is_spent(step: Step) -> bool:
    """Whether all arcs of its entries have been tried."""
    return bool(step.turn.entry == step.turn.count)


@helper
def crosses(weight: int, before: int) -> tuple[bool, int]:
    """Whether one of `weights` takes a vertex past its threshold, and the vertex's pressure afterwards."""
    after = before + (weight >> 31)
    return before <= weight & CERTAIN - 1 < after, min(CERTAIN, after)


@subroutine
def _look_up(column: Column, vertices: U32, lookups: Requests, words: U32) -> None:
    for index in range(len(vertices)):
        lookups.positions[index] = vertices[index]
    gather(column, lookups, len(vertices), 1, words, lookups.positions[:0])


@subroutine
def _read_arcs(records: Column, requests: Requests, count: int, each: int, heads: U32, chances: I64) -> None:
    gather(records, requests, count, each, heads, chances)


@helper
def _search_sums(graph: ArcsView, step: Step, count: int) -> None:
    """Narrow each entry's bounds to the first arc whose running sum passes its mark, by bisection of all at once."""
    bounds, ends = step.bounds, step.requests.places
    for entry in range(count):
        ends[entry] = bounds[2 * entry + 1]
    while True:
        asked = 0
        for entry in range(count):
            step.owners[asked], step.requests.positions[asked] = entry, (bounds[2 * entry] + bounds[2 * entry + 1]) // 2
            asked += bounds[2 * entry] < bounds[2 * entry + 1]
        if asked == 0:
            break
        _read_arcs(graph.lists.records, step.requests, asked, signed(1), step.heads, step.weights)
        for index in range(asked):
            entry = signed(step.owners[index])
            is_past = step.weights[index] > step.streams[entry] & CERTAIN - 1
            bounds[2 * entry + is_past] = step.requests.positions[index] + 1 - is_past
    for entry in range(count):
        bounds[2 * entry + 1] = min(ends[entry], bounds[2 * entry] + 1)


@subroutine
def begin(model: Model, graph: ArcsView, slots: Slots, step: Step, count: int) -> None:
    """Take up the first `count` entries, whose `slots` and `vertices` have been filled in."""
    vertices, bounds = step.vertices[:count], step.bounds
    locate_all(graph.lists, vertices, bounds, step.requests, step.words)
    if graph.has_labels:
        _look_up(graph.labels, vertices, step.lookups, step.words)
    labels, listens = step.words if graph.has_labels else vertices, model.threshold and not model.forward
    for entry in range(count):
        slot, length = step.slots[entry], bounds[2 * entry + 1] - bounds[2 * entry]
        step.streams[entry] = stream = draw(slots.keys[slot], signed(labels[entry]))
        slots.arcs[slot] += length
        if listens and model.source != WEIGHT:  # in reverse, a vertex listens to one in-neighbor at most
            choices = length if model.source == IN_DEGREE else 1 / max(model.p, 1e-300)
            arc = int(min(length, uniform(stream, 0) * choices))
            bounds[2 * entry], bounds[2 * entry + 1] = bounds[2 * entry] + arc, bounds[2 * entry] + min(length, arc + 1)
    if listens and model.source == WEIGHT:
        _search_sums(graph, step, count)
    step.turn.count, step.turn.entry, step.turn.arc = count, 0, 0


@helper
def _ask_for_ranges(slots: Slots, step: Step) -> int:
    """Ask for all arcs between the bounds."""
    entry, arc, asked, arcs = step.turn.entry, step.turn.arc, 0, 0
    while entry < step.turn.count and arcs < len(step.head_slots):
        first = step.bounds[2 * entry] + arc
        left = (step.bounds[2 * entry + 1] - first) * (slots.statuses[step.slots[entry]] == RUNNING)
        size = min(left, len(step.head_slots) - arcs, LONGEST)
        step.owners[asked], step.requests.positions[asked], step.requests.places[asked] = entry, first, arcs
        asked, arcs = asked + (size > 0), arcs + size
        entry, arc = (entry + 1, 0) if size == left else (entry, arc + size)
    step.turn.entry, step.turn.arc, step.requests.places[asked] = entry, arc, arcs
    return asked


@helper
def _ask_for_arcs(model: Model, slots: Slots, step: Step) -> int:
    """Ask for each arc with the probability p, one over the list's length under weighted cascade."""
    entry, arc, asked, room = step.turn.entry, step.turn.arc, 0, len(step.head_slots)
    owners, firsts, count, scale = step.owners, step.requests.positions, step.turn.count, 1 / math.log1p(-model.p)
    while entry < count and asked < room:
        start, stream = step.bounds[2 * entry], step.streams[entry]
        length = (step.bounds[2 * entry + 1] - start) * (slots.statuses[step.slots[entry]] == RUNNING)
        p = 1 / max(1, length) if model.source == IN_DEGREE else model.p
        if length <= _SHORT or p == 0:
            while arc < length and asked < room:
                owners[asked], firsts[asked] = entry, start + arc
                asked, arc = asked + (uniform(stream, arc) < p), arc + 1
        else:
            scale = 1 / math.log1p(-p) if model.source == IN_DEGREE else scale
            while arc < length and asked < room:
                arc += int(min(2.0**33, math.log(1 - uniform(stream, arc)) * scale))
                owners[asked], firsts[asked] = entry, start + arc
                asked, arc = asked + (arc < length), arc + 1
        entry, arc = (entry + 1, 0) if arc >= length else (entry, arc)
    step.turn.entry, step.turn.arc = entry, arc
    return asked


@helper
def _weigh(model: Model, graph: ArcsView, slots: Slots, step: Step, arcs: int) -> None:
    """Fill in `weights`, which hold the arcs' chances or the heads' in-degrees."""
    labels = step.words if graph.has_labels else step.heads
    if graph.has_labels:
        _look_up(graph.labels, step.heads[:arcs], step.lookups, step.words)
    for arc in range(arcs):
        weight = step.weights[arc] if model.source == WEIGHT else math.ceil(model.p * CERTAIN)
        if model.source == IN_DEGREE:
            weight = int((CERTAIN - 1) / max(1, step.weights[arc])) + 1
        step.weights[arc] = weight << 31 | draw(slots.keys[step.head_slots[arc]], signed(labels[arc])) & CERTAIN - 1


@subroutine
def advance(model: Model, graph: ArcsView, slots: Slots, step: Step) -> tuple[int, int]:
    """Try more arcs. Returns how many `heads` there are, with their `head_slots`, and how many arcs were read."""
    heads, weights, by_head = step.heads, step.weights, model.forward and model.source == IN_DEGREE
    each = signed(not (model.threshold or by_head))
    asked = _ask_for_arcs(model, slots, step) if each else _ask_for_ranges(slots, step)
    arcs, found = asked if each else step.requests.places[asked], 0
    _read_arcs(graph.lists.records, step.requests, asked, each, heads, weights)
    if by_head:
        _look_up(graph.values, heads[:arcs], step.lookups, step.words)
        for arc in range(arcs):
            weights[arc] = step.words[arc]
    for index in range(asked):
        entry = signed(step.owners[index])
        slot, stream = step.slots[entry], step.streams[entry]
        trial = _TRIAL + step.requests.positions[index] - step.bounds[2 * entry]
        if each:
            heads[found], step.head_slots[found] = heads[index], slot
            found += model.source != WEIGHT or uniform(stream, trial) * model.p * CERTAIN < weights[index]
        elif model.threshold:
            for arc in range(step.requests.places[index], step.requests.places[index + 1]):
                step.head_slots[arc] = slot
            found = arcs
        else:
            for arc in range(step.requests.places[index], step.requests.places[index + 1]):
                if uniform(stream, trial + arc - step.requests.places[index]) * weights[arc] < 1:
                    heads[found], step.head_slots[found], found = heads[arc], slot, found + 1
    if model.threshold and model.forward:
        _weigh(model, graph, slots, step, arcs)
    return found, arcs
