"""The subgraph of the vertices whose lists were read, in which edges that lie in triangles are heavier."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed
from streamcore.search.local.neighborhood import UNREAD, Neighborhood

_BASE = 0.5  # triangles that every edge is credited with
_LIGHTEST = 1e-9  # of the heaviest list's mean, so that an edge of weight 0 still connects


class Subgraph(NamedTuple):
    """Vertices are known by their places. Where lists were sampled, its edges stand for those that were left out."""

    offsets: I64
    heads: U32
    weights: F64
    similarities: F64  # the weight, times the edge's triangles, over the fourth root of the product of its degrees
    degrees: I64  # these three count the edges that leave the subgraph too
    volumes: F64  # sums of weights
    strengths: F64  # sums of similarities


def subgraph_of(near: Neighborhood) -> Subgraph:
    count, shared = len(near.slots), np.zeros(len(near.heads))
    _count_shared(near, np.minimum(1, near.longest / np.maximum(1, near.degrees)), np.zeros_like(near.places), shared)
    ends = np.zeros(count + 1, np.int64)
    _count_edges(near, ends)
    offsets = np.cumsum(ends)
    arcs = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1]), np.empty(offsets[-1])
    graph = Subgraph(offsets, *arcs, near.degrees, np.zeros(count), np.zeros(count))
    _weigh(near, near.means / (near.means.max() or 1), shared, offsets.copy(), graph)
    return graph


@helper
def _owns(near: Neighborhood, place: int, other: int) -> bool:
    """An edge is taken from the shorter of its two lists, of which less was left out."""
    if other == UNREAD:
        return False
    return near.degrees[place] < near.degrees[other] or (near.degrees[place] == near.degrees[other] and place < other)


@kernel
def _count_shared(near: Neighborhood, rates: F64, marks: I64, shared: F64) -> None:
    """For each arc, the neighbors that its ends share. If its head is unread, only those that were read count."""
    for place in range(len(near.slots)):
        start, stop = near.offsets[place], near.offsets[place + 1]
        for arc in range(start, stop):
            marks[near.heads[arc]] = arc + 1
        for arc in range(start, stop):
            other = near.places[near.heads[arc]]
            if other != UNREAD:
                each = 1 / (rates[place] * rates[other])
                for head in near.heads[near.offsets[other] : near.offsets[other + 1]]:
                    if marks[head] > start:
                        shared[arc] += each
                        if near.places[head] == UNREAD:
                            shared[marks[head] - 1] += each


@kernel
def _count_edges(near: Neighborhood, ends: I64) -> None:
    for place in range(len(near.slots)):
        for head in near.heads[near.offsets[place] : near.offsets[place + 1]]:
            if _owns(near, place, near.places[head]):
                ends[place + 1] += 1
                ends[near.places[head] + 1] += 1


@kernel
def _weigh(near: Neighborhood, means: F64, shared: F64, cursors: I64, graph: Subgraph) -> None:
    for place in range(len(near.slots)):
        degree = near.degrees[place]
        for arc in range(near.offsets[place], near.offsets[place + 1]):
            other = near.places[near.heads[arc]]
            others = degree if other == UNREAD else near.degrees[other]
            chance = min(1.0, near.weights[arc] * near.longest / degree) if degree > near.longest else 1.0
            weight = max(_LIGHTEST, near.weights[arc] * means[place]) / chance
            triangles = min(shared[arc], degree, others) + _BASE
            similarity = weight * triangles / np.sqrt(np.sqrt((degree + 1.0) * (others + 1.0)))
            graph.volumes[place] += weight
            graph.strengths[place] += similarity
            if _owns(near, place, other):
                for tail, head in ((signed(place), other), (other, signed(place))):
                    at, cursors[tail] = cursors[tail], cursors[tail] + 1
                    graph.heads[at], graph.weights[at], graph.similarities[at] = head, weight, similarity
    for place in range(len(near.slots)):  # a sample may fall short of the edges that other lists showed
        volume, strength = _LIGHTEST**2, _LIGHTEST**2
        for arc in range(graph.offsets[place], graph.offsets[place + 1]):
            volume, strength = volume + graph.weights[arc], strength + graph.similarities[arc]
        graph.volumes[place] = max(graph.volumes[place], volume)
        graph.strengths[place] = max(graph.strengths[place], strength)
