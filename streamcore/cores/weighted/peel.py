"""Weighted cores from the bottom up: remove a weakest vertex, again and again. The level is the most that any had.

Batagelj and Zaversnik, "Generalized Cores", 2002. Vertices that are at or below the level may go in any order, so they
go in the order of their lists on disk. If a strength had to be rounded up, the levels are upper bounds.

A vertex's key is the bits of its strength, which sort as the floats do. Once it is removed, the key is its core number
with the sign bit set, and so above all others. A tree holds the least key of every 8 vertices, of every 64, and so on.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from streamcore.cores.weighted.strengths import Strengths, add_window, low_part, plus, put_strength
from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.lists.weighted import WeightedLists, locate_arcs, neighbor_of, unpack_weighted, weight_of
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.trace import Trace
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bits_of_float, prefetch
from streamcore.runtime.kernels.jit import I64, U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.sorting.keys import SIGN
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.windows.starts import start_of, starts_bytes, starts_of

_VIEWS = {"in": ("in-arcs", "out-arcs"), "out": ("out-arcs", "in-arcs")}  # of the neighbors, and of the dependents
_INEXACT, _LEVEL, _NEXT, _REMOVED = range(4)
_HEAD = 8  # those, and room to spare, so that each 8 keys share a cache line
_AHEAD = 16


class _Tree(NamedTuple):
    keys: U64  # the vertices' first, then each higher tier's; every tier is padded to whole groups of 8
    tiers: I64  # where each begins. The last has the least key of all
    gone: I64  # a bit for each vertex. They stay in the processor's cache, where the keys do not


def peel_bytes(vertices: int, long: int) -> int:
    """What must be in memory. The strengths' low parts take 8 more bytes a vertex, if there is room."""
    return 8 * int(_tiers(vertices)[-1] + 8 + _HEAD) + vertices // 8 + 8 + starts_bytes(vertices, long)


def _tiers(vertices: int) -> I64:
    groups = [max(1, -(-vertices // 8))]
    while groups[-1] > 1:
        groups.append(-(-groups[-1] // 8))
    return np.array([0, *accumulate(8 * count for count in groups)])


def peel(job: Job, graph: Graph, mode: str, trace: Trace) -> tuple[SpillArray, bool]:
    """The core numbers, and whether they are exact."""
    counted, counting = _VIEWS.get(mode, (mode, mode))
    sweep, count, tiers = Sweep(job, graph, counting, weighted=True), graph.vertices, _tiers(graph.vertices)
    neighbors = sweep if counted == counting else Sweep(job, graph, counted, weighted=True)
    sweep.use_starts(starts := starts_of(job, read_degrees(job, graph, counting)))
    gone, size = job.budget.array(count // 64 + 1, np.int64), _HEAD + int(tiers[-1]) + 8
    lows = count * planner.fits(job, 8 * (size + count))
    state = SpillArray.over(job, job.budget.array(size + lows, np.int64))  # one array, for checkpoints
    head, keys = state.resident[:_HEAD], state.resident[_HEAD:size].view(np.uint64)
    strengths = Strengths(keys[:count].view(np.float64), state.resident[size:].view(np.float64), head[:1])

    def add(window: Window) -> None:
        add_window(neighbors, window, strengths, window.vertices)

    def add_all(span: Span) -> None:
        for window in span:
            add(window)

    if neighbors is not sweep:
        neighbors.run("adding weights", add_all)
    lists, file = unpack_weighted(sweep, starts, "loading", add if neighbors is sweep else lambda _: None)
    trace.resume(("weighted peel", Properties(graph).fingerprint(), mode, lows), state)
    tree, picked = _Tree(keys, tiers, gone), np.empty(lists.room, np.uint32)
    _plant(tree, count)
    job.progress.stage("peeling", sweep.listed)
    while head[_REMOVED] < count:
        job.progress.advance(_remove(lists, tree, strengths, head, picked, 16 * TUNING.window_arcs))
        trace.tick()
    file.close()
    del lists
    keys[:count] &= ~SIGN
    cores = SpillArray(job, np.float64, count)
    cores.write(0, strengths.high)
    trace.record("peel", count)
    return cores, not head[_INEXACT]


@helper
def _least_of(keys: U64, first: int) -> int:
    least = keys[unsigned(first)]
    for place in range(1, 8):
        least = min(least, keys[unsigned(first + place)])
    return signed(least)


@kernel
def _plant(tree: _Tree, count: int) -> None:
    keys, tiers = tree.keys, tree.tiers
    keys[count:] = ~unsigned(0)
    for vertex in range(count):
        tree.gone[vertex >> 6] |= signed(keys[vertex] >> unsigned(63)) << (vertex & 63)
    for tier in range(len(tiers) - 1):
        for first in range(tiers[tier], tiers[tier + 1], 8):
            keys[tiers[tier + 1] + (first - tiers[tier]) // 8] = _least_of(keys, first)


@helper
def _first_at_level(tree: _Tree, level: int, node: int) -> int:
    """The first vertex from `node` on whose key is at most the level; or else the first of all. There must be one."""
    keys, tiers, tier = tree.keys, tree.tiers, 0
    while keys[unsigned(tiers[tier] + node)] > unsigned(level):
        while node & 7 == 7:  # the last of its group
            tier, node = tier + 1, node >> 3
        node += tier < len(tiers) - 1
    while tier:
        tier, node = tier - 1, 8 * node
        while keys[unsigned(tiers[tier] + node)] > unsigned(level):
            node += 1
    return node


@helper
def _take_out(tree: _Tree, vertex: int, level: int) -> None:
    keys, tiers, node = tree.keys, tree.tiers, vertex
    keys[vertex] = unsigned(level) | SIGN
    tree.gone[vertex >> 6] |= 1 << (vertex & 63)
    for tier in range(len(tiers) - 1):
        least, node = unsigned(_least_of(keys, tiers[tier] + (node & ~7))), node >> 3
        if keys[unsigned(tiers[tier + 1] + node)] == least:
            break
        keys[unsigned(tiers[tier + 1] + node)] = least


@helper
def _prefetch(tree: _Tree, strengths: Strengths, vertex: int) -> None:
    prefetch(strengths.high, vertex)
    prefetch(strengths.low, vertex)
    prefetch(tree.keys, tree.tiers[1] + (vertex >> 3))


@helper
def _weaken(tree: _Tree, strengths: Strengths, vertex: int, weight: float) -> None:
    high, low = plus(strengths.high[vertex], low_part(strengths, vertex), -weight, strengths.inexact)
    key = unsigned(bits_of_float(put_strength(strengths, vertex, high, low)))
    for tier in range(1, len(tree.tiers)):
        place = unsigned(tree.tiers[tier] + (vertex >> 3 * tier))
        if tree.keys[place] <= key:
            break
        tree.keys[place] = key


@kernel
def _remove(lists: WeightedLists, tree: _Tree, strengths: Strengths, head: I64, picked: U32, steps: int) -> int:
    """Go on for about so many arcs and vertices. Returns the count of arcs."""
    read, root = 0, tree.tiers[-1]
    while steps > read and tree.keys[root] < SIGN:
        level = head[_LEVEL] = max(head[_LEVEL], signed(tree.keys[root]))
        vertex = head[_NEXT] = _first_at_level(tree, level, head[_NEXT])
        _take_out(tree, vertex, level)
        start, stop = start_of(lists.starts, vertex), start_of(lists.starts, vertex + 1)
        head[_REMOVED], read, steps = head[_REMOVED] + 1, read + stop - start, steps - 1
        while start < stop:
            first, length = locate_arcs(lists, start, stop)
            arcs = lists.words[3 * first :]
            count = 0
            for arc in range(length):  # whether a vertex is gone cannot be predicted, so there is no branch
                other, picked[unsigned(count)] = neighbor_of(arcs, arc), arc
                count += 1 - (tree.gone[unsigned(other >> 6)] >> (other & 63) & 1)
            for index in range(min(_AHEAD, count)):
                _prefetch(tree, strengths, neighbor_of(arcs, signed(picked[index])))
            for index in range(count):
                _prefetch(tree, strengths, neighbor_of(arcs, signed(picked[min(index + _AHEAD, count - 1)])))
                at = signed(picked[index])
                _weaken(tree, strengths, neighbor_of(arcs, at), weight_of(arcs, at))
            start += length
    return read
