"""The Leiden method: Traag, Waltman and van Eck, "From Louvain to Leiden", 2019.

Vertices move to their best groups. Each group is split into connected parts, and the parts are the vertices of a
smaller graph, in which they move in turn. The last graph's vertices are the answer, so each is connected. A further
*round* starts from that answer. A small graph is worked on several times, and the best answer is taken. How much is
done depends on counts of arcs alone, and so never on the machine.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees, weighted_degrees
from streamcore.engine.edges.vertex_set import set_bytes
from streamcore.engine.planner import Use
from streamcore.engine.scans.quotient import Quotient
from streamcore.engine.scans.scan import Scan, StoreScan, scan_bytes
from streamcore.engine.sweep import Sweep
from streamcore.partition.links import LINK_BYTES
from streamcore.partition.steps import LevelGraph, add_by_group, connected_parts, move_vertices, refined, singletons
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.jit import U32, kernel
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_CHEAP_ARCS = 1 << 22  # a graph with no more is worked on to the end
_ROUND_ARCS = 1 << 26  # no round begins once the graphs so far have had so many
_START_ARCS = 1 << 25  # nor a new start from single vertices
_MOST_ROUNDS, _MOST_STARTS = 10, 4
_WORTH_A_ROUND = 2e-4  # these are shares of the modularity so far
_WORTH_A_PASS = 2e-3
_WORTH_REFINING = 5e-3


class _Stage(NamedTuple):
    """Before the vertices of one graph move."""

    graph: Quotient | None  # None for the first
    strengths: SpillArray
    groups: SpillArray | None  # None if each vertex is alone
    places: SpillArray | None  # for each vertex of the first graph, the one of this that stands for it
    gain: float = 0
    gain_before: float = 0  # this round
    arcs: int = 0
    rounds: int = 0
    starts: int = 0  # that have ended
    best: SpillArray | None = None  # their answer
    best_gain: float = -1


def leiden_bytes(graph: Graph) -> int:
    """What must be in memory."""
    hub = scan_bytes(graph.max_degree, graph.weighted) + LINK_BYTES * graph.max_degree
    return 12 * graph.vertices + 2 * set_bytes(graph.vertices) + hub


def strengths_of(job: Job, graph: Graph, weighted: bool) -> tuple[SpillArray, float, float]:
    """Scaled so that an arc weighs 1 on average. Also that factor, and their sum."""
    found = weighted_degrees(job, graph, "undirected") if weighted else read_degrees(job, graph)
    total, strengths, arcs = np.zeros(1), SpillArray(job, np.float64), Properties(graph).arcs()
    for _, batch in found.parts():
        add_by_group(np.zeros(len(batch), np.uint32), batch.astype(np.float64), total)
    scale = arcs / float(total[0]) if total[0] else 1.0
    for _, batch in found.parts():
        strengths.append(batch * scale)
    return strengths, scale, float(arcs) if total[0] else 0.0


def leiden(job: Job, graph: Graph, weighted: bool, resolution: float, seed: int) -> SpillArray:
    """Each vertex's group. They count from 0 in the order of their first vertices."""
    planner.prefer_memory_to_threads(job, graph, leiden_bytes(graph))
    planner.insist(job, leiden_bytes(graph), "a partition of this graph")
    strengths, scale, total = strengths_of(job, graph, weighted)
    checkpoint = Checkpoint(job, ("leiden", Properties(graph).fingerprint(), weighted, resolution, seed))
    state: _Stage = checkpoint.load() or _Stage(None, strengths, None, None)
    first = StoreScan(Sweep(job, graph, weighted=weighted), scale)
    while True:
        if checkpoint.due():
            checkpoint.save(state)
        following = _step(job, state, first, resolution / max(1.0, total), _mixed(seed, state.arcs), total)
        if following.graph is not None:
            state = following
            continue
        assert following.groups is not None
        is_settled = following.gain - state.gain_before <= _WORTH_A_ROUND * following.gain
        if not (is_settled or following.arcs >= _ROUND_ARCS or following.rounds >= _MOST_ROUNDS):
            state = following._replace(strengths=strengths, gain_before=following.gain)
            continue
        is_better = following.gain > state.best_gain or state.best is None
        best, gain = following.groups if is_better else state.best, max(following.gain, state.best_gain)
        assert best is not None
        if following.arcs >= _START_ARCS or state.starts + 1 == _MOST_STARTS:
            return best
        state = _Stage(
            None, strengths, None, None, arcs=following.arcs, starts=state.starts + 1, best=best, best_gain=gain
        )


def _step(job: Job, state: _Stage, first: StoreScan, price: float, seed: int, total: float) -> _Stage:
    """At the end of a round, the state has no graph, and the first one's groups."""
    scan: Scan = state.graph or first
    level, is_cheap = LevelGraph(scan, state.strengths, price), scan.arcs <= _CHEAP_ARCS
    with job.budget.hold(min(planner.share(job), 13 * scan.vertices + LINK_BYTES * scan.longest)):
        if state.graph is None:
            first.sweep.cache(Use.HOT, for_many_passes=True)
        else:
            state.graph.hold(job)
    groups = singletons(job, scan.vertices)
    if state.groups is not None:
        state.groups.read(0, groups)
    share = 0 if is_cheap else _WORTH_A_PASS
    gained = move_vertices(job, level, groups, seed, None if is_cheap else share * state.gain, share)
    state = state._replace(gain=state.gain + gained, arcs=state.arcs + scan.arcs + scan.vertices)
    count, is_worth_it = scan.vertices, is_cheap or state.graph is None or gained > _WORTH_REFINING * state.gain
    if is_worth_it:
        count = _renumber(parts := refined(job, level, groups, seed), job.budget.array(scan.vertices, np.uint32))
    if count == scan.vertices:
        parts = groups  # so that the memory of the refined ones is free
        count = _renumber(parts := connected_parts(job, scan, groups), job.budget.array(scan.vertices, np.uint32))
    places = _composed(job, state.places, parts)
    if count == scan.vertices:
        first.sweep.drop_cache()
        return state._replace(graph=None, groups=places, places=None, rounds=state.rounds + 1)
    carried = _groups_of_parts(job, groups, parts, count)
    del groups
    strengths = SpillArray.over(job, job.budget.array(count, np.float64))
    for start, batch in state.strengths.parts():
        add_by_group(parts[start : start + len(batch)], batch, strengths.resident)
    planner.spill(job, strengths)
    smaller = Quotient(job, scan, parts, count, 2 * total)
    first.sweep.drop_cache()
    if state.graph is not None:
        state.graph.release(job)
    return state._replace(graph=smaller, strengths=strengths, groups=carried, places=places)


def _composed(job: Job, places: SpillArray | None, parts: U32) -> SpillArray:
    composed = SpillArray(job, np.uint32)
    for start, stop in spans(0, len(parts) if places is None else places.length, TUNING.batch_rows):
        composed.append(parts[start:stop] if places is None else parts[places.part(start, stop)])
    return composed


def _groups_of_parts(job: Job, groups: U32, parts: U32, count: int) -> SpillArray:
    """Each is named by its first part. It uses the groups up."""
    carried = SpillArray.over(job, job.budget.array(count, np.uint32))
    _name_groups(groups, parts, carried.resident)
    planner.spill(job, carried)
    return carried


@kernel
def _mixed(seed: int, step: int) -> int:
    return scramble(scramble(seed) + step) >> 2


@kernel
def _renumber(parts: U32, numbers: U32) -> int:
    """From 0, in the order of their first vertices. Returns their count. `numbers` are zeros to work in."""
    count = 0
    for vertex in range(len(parts)):
        if numbers[parts[vertex]] == 0:
            count += 1
            numbers[parts[vertex]] = count
        parts[vertex] = numbers[parts[vertex]] - 1
    return count


@kernel
def _name_groups(groups: U32, parts: U32, carried: U32) -> None:
    for vertex in range(len(parts)):
        carried[parts[vertex]] = groups[vertex]
    for part in range(len(carried) - 1, -1, -1):
        groups[carried[part]] = part
    for part in range(len(carried)):
        carried[part] = groups[carried[part]]
