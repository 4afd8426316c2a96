"""Walks over the subgraph, which keep an answer connected."""

import numpy as np

from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import F64, I64, kernel
from streamcore.runtime.structures.heap import pop_least, push_number
from streamcore.search.local.similarity import Subgraph

_UNSEEN = -1


def components_of(graph: Subgraph) -> tuple[I64, Array]:
    """For each vertex: the first place of its component, and whether that is a component of the whole graph too."""
    roots = np.full(len(graph.degrees), _UNSEEN)
    _label(graph, roots, np.empty_like(roots))
    return roots, ~np.isin(roots, roots[np.diff(graph.offsets) != graph.degrees])


def best_first(graph: Subgraph, kept: I64, scores: F64) -> tuple[I64, F64]:
    """The kept vertices, and then always the best neighbor of those so far. With each, its edges' weight to them."""
    ranked = np.argsort(-scores, kind="stable")
    ranks, order, heap, states = np.argsort(ranked), *np.zeros((3, len(scores)), np.int64)
    order[: len(kept)], states[kept], inward = kept, 1, np.zeros(len(scores))
    count = _best_first(graph, ranked, ranks, len(kept), order, heap, states, inward)
    return order[:count], inward[:count]


def connectors(graph: Subgraph, members: I64, kept: I64) -> I64:
    """Few other vertices that join the kept ones, which must lie in one component."""
    parents, inside = np.full(len(graph.degrees), _UNSEEN), np.zeros(len(graph.degrees), np.int64)
    inside[members] = 1
    _connect(graph, kept, inside, parents, np.empty(2 * len(parents) + 1, np.int64))
    inside[members] = 0
    return np.flatnonzero(inside)


@kernel
def _label(graph: Subgraph, roots: I64, stack: I64) -> None:
    for root in range(len(roots)):
        if roots[root] == _UNSEEN:
            roots[root], stack[0], height = root, root, 1
            while height:
                place, height = stack[height - 1], height - 1
                for head in graph.heads[graph.offsets[place] : graph.offsets[place + 1]]:
                    if roots[head] == _UNSEEN:
                        roots[head], stack[height], height = root, head, height + 1


@kernel
def _best_first(
    graph: Subgraph, ranked: I64, ranks: I64, first: int, order: I64, heap: I64, states: I64, inward: F64
) -> int:
    """A vertex's state is 1 once it waits, and 2 once it is taken."""
    count, waiting = 0, 0
    while count < first or waiting:
        if count >= first:
            order[count], waiting = ranked[pop_least(None, heap, waiting)], waiting - 1
        place = order[count]
        states[place] = 2
        for arc in range(graph.offsets[place], graph.offsets[place + 1]):
            head = graph.heads[arc]
            if states[head] == 2:
                inward[count] += graph.weights[arc]
            elif states[head] == 0:
                push_number(None, heap, waiting, ranks[head])
                states[head], waiting = 1, waiting + 1
        count += 1
    return count


@kernel
def _connect(graph: Subgraph, kept: I64, inside: I64, parents: I64, queue: I64) -> None:
    """A breadth-first search in which a step to a member is free, so that it goes to the front of the queue."""
    front = len(parents)
    queue[front], parents[kept[0]], back = kept[0], kept[0], front + 1
    while front < back:
        place, front = queue[front], front + 1
        for head in graph.heads[graph.offsets[place] : graph.offsets[place + 1]]:
            if parents[head] == _UNSEEN:
                parents[head] = place
                if inside[head]:
                    queue[front - 1], front = head, front - 1
                else:
                    queue[back], back = head, back + 1
    for start in kept:
        place = start
        while inside[place] != 2:
            inside[place], place = 2, parents[place]
