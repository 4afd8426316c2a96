"""From a graph to its densest subgraphs, one after another: the cut by core numbers, and the edges' weights."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcore.cores.bounds import count_levels
from streamcore.cores.plan import decompose
from streamcore.density.balancing import densest_of, vertex_floats
from streamcore.density.candidates import DenseSet, improved
from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.edges.grid import EdgeGrid, GridEdges, ends_of
from streamcore.engine.order import numbers_among
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.formats.arrays import to_texts
from streamcore.formats.text.prefixes import LEFT, sides_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U32, kernel, signed
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import read_vertex_table

_DISCOUNT = 5  # is added to the degree, as in Fraudar


@dataclass(frozen=True)
class DenseSubgraph:
    """No subgraph among the vertices that the earlier ones left is denser than `upper_bound`."""

    rank: int
    vertices: int
    edges: int
    density: float
    upper_bound: float


class _Core(NamedTuple):
    """The vertices with the core number `depth` or more, and their edges."""

    depth: int
    numbers: SpillArray  # by vertex: one more than its number in the grid, or 0
    grid: EdgeGrid

    def carried(self, job: Job, values: SpillArray) -> SpillArray:
        """As floats, by number in the grid."""
        floats = vertex_floats(job, self.grid.vertices)
        for start, numbers in self.numbers.parts():
            floats.put(numbers[numbers > 0] - np.uint32(1), values.part(start, start + len(numbers))[numbers > 0])
        return floats


def densest(
    job: Job, graph: Graph, count: int, weighted: bool, discount: bool, tolerance: float
) -> tuple[list[DenseSubgraph], SpillArray]:
    """Also each vertex's rank, or 0."""
    found, ranks, edges = (
        list[DenseSubgraph](),
        SpillArray(job, np.uint32, graph.vertices),
        Properties(graph).arcs() // 2,
    )
    if not edges:
        return found, ranks
    is_plain = not (weighted or discount)
    cores = decompose(job, graph, "undirected").cores if is_plain else read_degrees(job, graph)
    job.measure()
    linked, deepest = sum(int(np.count_nonzero(batch)) for _, batch in cores.parts()), cores.largest()
    if is_plain and deepest <= (1 + tolerance) * edges / linked:  # no density exceeds the largest core number
        for start, batch in cores.parts():
            ranks.write(start, batch > 0)
        return [DenseSubgraph(1, linked, edges, edges / linked, float(deepest))], ranks
    cut = partial(_cut, job, graph, cores, weighted, discount)
    core = cut(_least_depth(job, graph, cores, math.ceil(max(deepest / 2, edges / linked))) if is_plain else 1)
    while len(found) < count:
        grid, best = core.grid, DenseSet()
        if found:
            grid = grid.among(_untaken(core.carried(job, ranks)), 1)
        elif is_plain:
            best, _ = improved(job, grid, core.carried(job, cores), 1, best)
        best, bound = densest_of(job, grid, best, tolerance, is_plain and not found)
        del grid
        if core.depth - 1 > (1 + tolerance) * best.density:  # a denser one may reach outside this core
            core = cut(max(1, math.ceil(best.density), core.depth // 4))
        elif best.members is None:
            break
        elif not math.isfinite(bound):
            raise InputError("The weights are too large to add. Scale them.")
        else:
            bound = float(min(max(bound, core.depth - 1), deepest if is_plain else math.inf))
            found.append(DenseSubgraph(len(found) + 1, best.vertices, best.edges, best.density, bound))
            _give_rank(job, core, best.members, len(found), ranks)
    return found, ranks


def _least_depth(job: Job, graph: Graph, cores: SpillArray, known: int) -> int:
    """The densest subgraph lies in the core of this depth: the best core's density, which is at least `known`."""
    deep, sizes = (
        planner.new_array(job, np.uint32, graph.vertices, Use.HOT),
        job.budget.array(cores.largest() + 1, np.int64),
    )
    for start, batch in cores.parts():
        deep.write(start, batch := batch * (batch >= known))
        count_levels(batch, sizes)
    edges = job.budget.array(job.threads * len(sizes), np.int64).reshape(job.threads, -1)  # by their lesser core number

    def count(window: Window, own: U32, held: Slice, worker: int) -> None:
        _count_by_core(window, own, held, edges[worker])

    run_by_slices(Sweep(job, graph), "measuring the cores", deep, count)
    inside, members = (np.cumsum(counts[known:][::-1]) for counts in (edges.sum(axis=0), sizes))
    return max(known, int((-(-inside // members)).max()))


def _cut(job: Job, graph: Graph, cores: SpillArray, weighted: bool, discount: bool, depth: int) -> _Core:
    numbers, count = numbers_among(job, graph, ((start, batch >= depth) for start, batch in cores.parts()))
    sweep = Sweep(job, graph, weighted=weighted, with_directions=discount)
    core = _Core(depth, numbers, EdgeGrid.of(sweep, numbers, count, by_direction=discount))
    if discount:
        core.grid.run(_discount, core.carried(job, _degrees_as_targets(job, graph)), changes_weights=True)
    return core


def _degrees_as_targets(job: Job, graph: Graph) -> SpillArray:
    """Where no arc says which end is the target, the larger of these does. So the left side's are 0."""
    degrees, sides = read_degrees(job, graph), Properties(graph).form.sides
    with planner.resident(job, degrees):
        for vertices, (ids,), _ in read_vertex_table(job, graph, ["id"]) if sides and not graph.directed else ():
            degrees.put(left := vertices[sides_of(to_texts(ids), sides) == LEFT], np.zeros(len(left)))
    return degrees


def _untaken(ranks: SpillArray) -> SpillArray:
    for start, batch in ranks.parts():
        ranks.write(start, batch == 0)
    return ranks


def _give_rank(job: Job, core: _Core, members: SpillArray, rank: int, ranks: SpillArray) -> None:
    with planner.resident(job, members, use=Use.EVEN):
        for start, numbers in core.numbers.parts():
            if len(inside := np.flatnonzero(numbers)):
                batch = ranks.slice(start, start + len(numbers))
                batch[inside[members.take(numbers[inside] - np.uint32(1)) > 0]] = rank
                ranks.write(start, batch)


@kernel
def _count_by_core(window: Window, own: U32, held: Slice, edges: I64) -> None:
    for row in range(len(window.vertices)):
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + (own[row] > 0)]]:
            if neighbor > window.vertices[row]:
                break
            edges[min(signed(own[row]), word_of(held, signed(neighbor)))] += 1


@kernel
def _discount(edges: GridEdges, tails: F64, heads: F64) -> None:
    for edge in range(len(edges.ends)):
        (tail, head), weight = ends_of(edges, edge), edges.weights[edge]
        degree = max(tails[tail], heads[head]) if weight < 0 else heads[head]
        edges.weights[edge] = abs(weight) / math.log(_DISCOUNT + degree)
