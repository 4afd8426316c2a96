"""The densest subgraph of an edge grid, with a proof.

Each edge's weight is shared between its two ends, and a vertex's *load* is the sum of its shares. A subgraph's weight
lies on its own vertices, so no density exceeds the largest load. Each pass evens out the two loads at every edge in
turn, and the vertices with the highest loads come to be the densest subgraph: Charikar's linear program, 2000, solved
by coordinate descent, as in Danisch, Chan and Sozio, 2017.
"""

from itertools import count

import numpy as np

from streamcore.density.candidates import DenseSet, improved, largest_of
from streamcore.engine import planner
from streamcore.engine.edges.grid import EdgeGrid, GridEdges, ends_of, grid_bytes, weight_of
from streamcore.engine.planner import Use
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32, kernel, signed

ROUNDING = 1 + 1e-9  # covers the error of the floats' sums
_WHOLE = 1 << 31  # of a share
_LEAST_SCORE = 1e-300
_WORTH_CUTTING = 0.85  # of the edges that are left


def vertex_floats(job: Job, vertices: int) -> SpillArray:
    """Wholly in memory, or wholly on disk."""
    return SpillArray(job, np.float64, vertices, 8 * vertices * planner.fits(job, 8 * vertices, Use.HOT))


def _half_strengths(job: Job, grid: EdgeGrid) -> SpillArray:
    """The loads, if each edge is shared evenly."""
    grid.run(_share_evenly, loads := vertex_floats(job, grid.vertices), changes_values=True)
    return loads


def densest_of(job: Job, grid: EdgeGrid, best: DenseSet, tolerance: float, is_cut: bool) -> tuple[DenseSet, float]:
    """The best subgraph, which may be the one given, and an upper bound.

    A vertex of the densest subgraph has at least its density in edges. Others are cut away first, unless `is_cut`.
    """
    job.progress.stage("finding the densest part", None, "edges")
    planner.insist(job, grid_bytes(grid.vertices), "the densest subgraph")
    loads = _half_strengths(job, grid)
    while not is_cut:
        best, reach = improved(job, grid, loads, max(_LEAST_SCORE, best.density / 2 / ROUNDING), best)
        least = max(_LEAST_SCORE, best.density / 2 / ROUNDING)
        if not (is_cut := reach(least) >= _WORTH_CUTTING * grid.edges):
            grid = grid.among(loads, least)
            del loads
            loads = _half_strengths(job, grid)
    return _balanced(job, grid, loads, best, tolerance)


def _balanced(job: Job, grid: EdgeGrid, loads: SpillArray, best: DenseSet, tolerance: float) -> tuple[DenseSet, float]:
    shares = planner.new_array(job, np.uint32, grid.edges, Use.SOME if not loads.is_resident else Use.HOT)
    grid.hold()
    bound, next_look, moved = largest_of(loads) * ROUNDING, 3, 0

    def balance(edges: GridEdges, tails: F64, heads: F64) -> None:
        nonlocal moved
        part = shares.part(edges.start, edges.start + len(edges.ends))
        moved += (found := _even_out(edges, tails, heads, part, step))
        if found and edges.start + len(part) > len(shares.resident):
            shares.write(edges.start, part)

    for number in count(1):
        if bound <= (1 + tolerance) * best.density:
            break
        # Overshooting spreads load much sooner over long distances. It makes the loads rough, so not before a look.
        moved, step = 0, 0.5 if number >= next_look else max(0.5, number / (number + 5))
        grid.run(balance, loads, changes_values=True)
        bound = min(bound, largest_of(loads) * ROUNDING)
        if number >= next_look:
            best, _ = improved(job, grid, loads, max(best.density / 2, 2 * best.density - bound) / ROUNDING, best)
            next_look = number + 2 + number // 4
            if not moved and bound > (1 + tolerance) * best.density:
                job.progress.warn("the weights' rounding keeps the upper bound from coming within --tolerance")
                break
    return best, max(bound, best.density)


@kernel
def _share_evenly(edges: GridEdges, tails: F64, heads: F64) -> None:
    for edge in range(len(edges.ends)):
        (tail, head), half = ends_of(edges, edge), weight_of(edges, edge) / 2
        tails[tail] += half
        heads[head] += half


@kernel
def _even_out(edges: GridEdges, tails: F64, heads: F64, shares: U32, step: float) -> int:
    """A share is the tail's part of _WHOLE, less one half. Returns 0 if none has changed."""
    changes = 0
    for edge in range(len(edges.ends)):
        (tail, head), unit = ends_of(edges, edge), weight_of(edges, edge) / _WHOLE
        old = signed(np.int32(shares[edge]))
        wanted = step * (heads[head] - tails[tail]) / max(unit, 5e-324)
        change = signed(max(-_WHOLE / 2 - old, min(_WHOLE / 2 - old, wanted)))
        shares[edge] = old + change
        tails[tail] += change * unit
        heads[head] -= change * unit
        changes |= change
    return signed(changes != 0)
