"""From a graph to its edges' levels, or to one truss: what is cut away first, and which peel then runs."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.edges.selection import ChosenEdges
from streamcore.engine.edges.table import EdgeTable, edge_array
from streamcore.engine.edges.triangles import supports as count_supports
from streamcore.engine.edges.vertex_set import new_set
from streamcore.engine.planner import Use
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import read_vertex_table
from streamcore.trusses.by_blocks import by_blocks
from streamcore.trusses.peel import most_level, peel, peel_bytes

# How much more work blocks may be than one peel of all, if that peel can read from the file cache, and if not.
_WASTE_IF_CACHED, _WASTE = 4, 50
_FIRST_SHARE = 16  # the search for the largest truss begins with one edge in so many

InIdOrder = Callable[[], Iterable[U32]]


class Levels(NamedTuple):
    table: EdgeTable
    values: SpillArray
    method: str


def level_sizes(values: SpillArray, most: int) -> I64:
    """By level, the count of edges. Those above `most` count as having that."""
    sizes = np.zeros(most + 1, np.int64)
    for _, batch in values.parts():
        found = np.bincount(np.minimum(batch, most))
        sizes[: len(found)] += found
    return sizes[: np.flatnonzero(sizes).max(initial=0) + 1]


def all_levels(job: Job, graph: Graph) -> Levels:
    table = EdgeTable.of(job, graph)
    return Levels(table, *_from_level(job, table, count_supports(job, table), _by_id(job, graph), 1))


def one_truss(job: Job, graph: Graph, level: int) -> Levels:
    """The values say only whether an edge has that level or more."""
    table = _core(job, graph, _cores(job, graph), level + 1)
    if level == 0:
        return Levels(table, edge_array(job, table.edges), "every edge")
    return Levels(table, *_from_level(job, table, count_supports(job, table), _by_id(job, graph), level, True))


def top_levels(job: Job, graph: Graph) -> Levels:
    """Only the largest level is sure to be right. Level L lies in the (L + 1)-core, so a deep core is tried first."""
    cores = _cores(job, graph)
    depth, known = cores.largest() // 3, 1
    while True:
        table = _core(job, graph, cores, depth)
        values, method = _top_of(job, table, _by_id(job, graph), known)
        if (known := values.largest()) + 1 >= depth:
            return Levels(table, values, method)
        depth, known = known + 1, max(1, known)
        del table, values


def _top_of(job: Job, table: EdgeTable, by_id: InIdOrder, known: int) -> tuple[SpillArray, str]:
    """It tries the edges with the most triangles. Their own top level is reached in any case."""
    supports = count_supports(job, table)
    at_least = np.cumsum(level_sizes(supports, most_level(table.edges))[::-1])[::-1]
    least = max(known, min(len(at_least) - 1, int(np.count_nonzero(_FIRST_SHARE * at_least > table.edges))))
    if least > known:
        best = ChosenEdges.at_least(job, table, supports, least)
        inner = best.table(job)
        values, method = _from_level(job, inner, count_supports(job, inner), _within(best, by_id), known)
        if (known := max(known, values.largest())) >= least:
            return best.put(job, values, edge_array(job, table.edges)), method
        del best, inner, values
    return _from_level(job, table, supports, by_id, known)


def _cores(job: Job, graph: Graph) -> SpillArray:
    cores = decompose(job, graph, "undirected").cores
    job.measure()
    return cores


def _core(job: Job, graph: Graph, cores: SpillArray, k: int) -> EdgeTable:
    return EdgeTable.of(job, graph, new_set(job, graph.vertices, ((at, batch >= k) for at, batch in cores.parts())))


def _by_id(job: Job, graph: Graph) -> InIdOrder:
    return lambda: (batch.vertices for batch in read_vertex_table(job, graph, []))


def _within(chosen: ChosenEdges, by_id: InIdOrder) -> InIdOrder:
    def batches() -> Iterator[U32]:
        return map(chosen.ends.ranks, by_id())

    return batches


def _from_level(
    job: Job, table: EdgeTable, supports: SpillArray, by_id: InIdOrder, least: int, is_enough: bool = False
) -> tuple[SpillArray, str]:
    """The levels from `least` on; other edges get some lower value. It uses the supports up."""
    strong = ChosenEdges.at_least(job, table, supports, least)
    inner, by_id, nbytes = strong.table(job), _within(strong, by_id), peel_bytes(strong.vertices, strong.edges)
    planner.spill(job, table.heads, table.starts)
    kept = strong.take(job, supports) if least == 1 or strong.edges == table.edges else None
    supports.close()
    kept = kept or count_supports(job, inner)
    if least > 1 and strong.edges < (0.8 if planner.fits(job, nbytes) else 0.95) * table.edges:
        values, method = _from_level(job, inner, kept, by_id, least, is_enough)
    else:
        values, method = _peeled(job, inner, kept, by_id, least, is_enough)
    return strong.put(job, values, edge_array(job, table.edges)), method


def _peeled(
    job: Job, table: EdgeTable, supports: SpillArray, by_id: InIdOrder, least: int, is_enough: bool
) -> tuple[SpillArray, str]:
    nbytes = peel_bytes(table.vertices, table.edges)
    if table.edges and not planner.fits(job, nbytes):
        is_cached, order = job.file_cache_holds(nbytes), SpillArray(job, np.uint32)
        if not (is_cached and planner.fits(job, nbytes // 4, Use.EVEN)):
            for batch in by_id():
                order.append(batch)
            found = by_blocks(job, table, supports, order, _WASTE_IF_CACHED if is_cached else _WASTE)
            if found is not None:
                return found, "blocks"
    return peel(job, table, supports, least - 1, least - 1 if is_enough else None), "peel"
