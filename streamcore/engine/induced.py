"""The edges among some of the vertices, as a stream."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import ArcFilter, Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U8, U32, kernel
from streamcore.store.graph import Graph


class Edges(NamedTuple):
    sources: U32
    targets: U32
    weights: F64  # empty unless they were asked for


def induced_edges(
    job: Job,
    graph: Graph,
    members: SpillArray,
    weighted: bool,
    name: str,
    consume: Callable[[Edges], None],
    arcs: ArcFilter | None = None,
) -> None:
    """Hand over each edge once, or each arc, in store order. `members` has a word for each vertex, 0 for the others."""
    sweep = Sweep(job, graph, "out-arcs", weighted)

    def select(window: Window) -> Edges:
        edges = Edges(np.empty_like(window.neighbors), np.empty_like(window.neighbors), np.empty_like(window.weights))
        chosen = np.zeros(0, np.uint8) if arcs is None else arcs(window).view(np.uint8)
        count = _edges_within(window, marks, chosen, graph.directed, edges)
        return Edges(edges.sources[:count], edges.targets[:count], edges.weights[:count])

    with planner.resident(job, members, use=Use.HOT):
        marks = members.words()
        sweep.run(
            name, lambda span: span.hand_over(select, consume), lambda first, last: _any_within(marks, first, last)
        )


def count_induced(job: Job, graph: Graph, members: SpillArray, arcs: ArcFilter | None = None) -> int:
    total = 0

    def add(edges: Edges) -> None:
        nonlocal total
        total += len(edges.sources)

    induced_edges(job, graph, members, False, "counting edges", add, arcs)
    return total


@kernel
def _any_within(members: Words, first: int, last: int) -> bool:
    """Whether the range may hold a member. The part of it that is on disk is not searched, and may."""
    while first <= last and first < len(members.resident) and not members.resident[first]:
        first += 1
    return first <= last


@kernel
def _edges_within(window: Window, members: Words, chosen: U8, directed: bool, edges: Edges) -> int:
    count = 0
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        if get(members, vertex):
            for arc in range(window.offsets[row], window.offsets[row + 1]):
                # From the later end, whose neighbor is nearer the hubs and so likelier in memory.
                other = window.neighbors[arc]
                if (directed or other < vertex) and (len(chosen) == 0 or chosen[arc]) and get(members, other):
                    edges.sources[count], edges.targets[count] = vertex, other
                    if len(edges.weights):
                        edges.weights[count] = window.weights[arc]
                    count += 1
    return count
