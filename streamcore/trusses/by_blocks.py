"""Levels of a graph that does not fit, where most triangles join nearby ids.

Each edge has an upper bound, at first its support. A block is the graph among some vertices and their neighbors. Its
peel lowers the bounds of the edges whose triangles all lie in it, and leaves the others fixed. An edge is *open* until
it has been peeled so, and again when one of its triangles falls. Once none is open, the bounds are the levels.
"""

import numpy as np

from streamcore.engine import planner
from streamcore.engine.edges.selection import ChosenEdges, neighborhood
from streamcore.engine.edges.table import EdgeTable, edge_array
from streamcore.engine.edges.triangles import supports as count_supports
from streamcore.engine.edges.vertex_set import VertexSet, new_set
from streamcore.engine.planner import Use
from streamcore.engine.traversal.frontier import set_bits
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.tuning import TUNING
from streamcore.trusses.peel import Border, most_level, peel_bytes, peel_some

_OPEN = np.uint32(1 << 31)
_TRIANGLES_PER_EDGE = 4  # that take as long to peel


def by_blocks(job: Job, table: EdgeTable, supports: SpillArray, by_id: SpillArray, waste: float) -> SpillArray | None:
    """It gives up if the blocks hold over `waste` times the work that they settle. `by_id` has the vertices."""
    bounds, waiting = edge_array(job, table.edges), new_set(job, table.vertices)
    for start, batch in supports.parts():
        bounds.write(start, np.minimum(batch, np.uint32(most_level(table.edges))) | _OPEN)
    work = np.zeros(table.pieces, np.int64)  # that is open

    def survey(pieces: list[int] | range) -> None:
        for piece in pieces:
            rows, batch = table.rows(piece), bounds.part(*table.extent(piece))
            tails, is_open = np.zeros(len(rows.starts) - 1, bool), batch >= _OPEN
            tails[rows.tails()[is_open] - np.uint32(rows.first)] = True
            waiting.assign(rows.first, tails)
            work[piece] = _work_of(supports.part(*table.extent(piece))[is_open])

    survey(range(table.pieces))
    total, spent, place, room = int(work.sum()), 0, 0, planner.share(job, Use.HOT)
    size = max(1, table.vertices * room // (4 * peel_bytes(table.vertices, table.edges)))
    while work.any():
        if spent > total // 8 + waste * (total - int(work.sum())):
            return None
        centers, following, count = _next_waiting(job, by_id, waiting, place, size)
        block = ChosenEdges.among(job, table, neighborhood(job, table, centers))
        nbytes = peel_bytes(block.vertices, block.edges) + 5 * block.edges
        size = max(1, min(4 * count, int(0.9 * count * room / nbytes)))
        if nbytes > 1.25 * room and count > 1:
            spent += total // 256
            continue
        spent, place = spent + _lower_bounds(job, block, supports, bounds), following
        survey(block.pieces)
    return bounds


def _work_of(supports: U32) -> int:
    return _TRIANGLES_PER_EDGE * len(supports) + int(supports.sum(dtype=np.int64))


def _next_waiting(job: Job, by_id: SpillArray, waiting: VertexSet, place: int, size: int) -> tuple[VertexSet, int, int]:
    """Up to `size`, from a place in the order of ids on, and round again. Also the next place, and their count."""
    centers, count, left = new_set(job, by_id.length), 0, by_id.length
    while left and count < size:
        batch = by_id.part(place, min(by_id.length, place + min(left, TUNING.batch_rows)))
        found = np.flatnonzero(waiting.holds(batch))[: size - count]
        centers.add(batch[found])
        count += len(found)
        passed = len(batch) if count < size else int(found[-1]) + 1
        place, left = (place + passed) % by_id.length, left - passed
    return centers, place, count


def _lower_bounds(job: Job, block: ChosenEdges, supports: SpillArray, bounds: SpillArray) -> int:
    """Returns the work."""
    table, marked, work = block.table(job), block.take(job, bounds), 0
    keys, whole, earlier = count_supports(job, table), block.take(job, supports), edge_array(job, block.edges, Use.SOME)
    fixed, touched = new_set(job, block.edges), new_set(job, block.edges)
    for start, inside in keys.batches():
        stop, work = start + len(inside), work + _work_of(inside)
        earlier.write(start, levels := marked.part(start, stop) & ~_OPEN)
        set_bits(fixed.bits, [(start, is_fixed := inside < whole.part(start, stop))])
        keys.write(start, np.where(is_fixed, levels, inside))
    whole.close()
    planner.spill(job, marked)
    found, _ = peel_some(job, table, keys, 0, None, Border(fixed.bits, touched.bits, earlier.words()))
    for start, batch in found.parts():
        stop = start + len(batch)
        kept = marked.part(start, stop) | _OPEN * touched.flags(start, stop)
        marked.write(start, np.where(fixed.flags(start, stop), kept, batch))
    block.put(job, marked, bounds)
    return work
