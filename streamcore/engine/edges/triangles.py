"""Counting the triangles of an `EdgeTable`, for each vertex or for each edge.

A triangle is found from its vertex with the largest number, u. Its row has the other two, v and w, and v's row has w.
One block of rows is held for the v, and the later rows stream past it: Hu, Tao and Chung, "Massive Graph
Triangulation", 2013.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.edges.sums import VertexSums
from streamcore.engine.edges.table import EdgeRows, EdgeTable, edge_array, row_start
from streamcore.engine.planner import Use
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import atomic_add, prefetch
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.structures.binary_search import first_at_least
from streamcore.runtime.tuning import TUNING

_MOST_BLOCK_EDGES = 1 << 31
_AHEAD = 20  # edges whose heads' rows are on their way from memory


class _Scratchpad(NamedTuple):
    """One thread's."""

    places: U32  # by the low bits of a head in u's row: one more than its place, or 0. Two heads may collide
    hits: U32
    hub_counts: U32  # for the block's first edges, which all threads would otherwise fight over


def triangles_by_vertex(job: Job, table: EdgeTable) -> SpillArray:
    sums = VertexSums(job, table.vertices, Use.EVEN if table.heads.is_resident else Use.COLD)

    def add(rows: EdgeRows, counts: U32) -> None:
        """An edge's count goes to its head. The tail has each of its triangles on two edges."""
        sums.add(rows.heads, counts)
        tails, terms = np.empty_like(counts), np.empty_like(counts)
        found = _halves_by_tail(rows, counts, tails, terms)
        sums.add(tails[:found], terms[:found])

    _count(job, table, add, None)
    return sums.finish()


def supports(job: Job, table: EdgeTable) -> SpillArray:
    """For each edge, the count of triangles in which it lies."""
    totals = edge_array(job, table.edges)

    def add(start: int, counts: U32) -> None:
        if counts.any():
            totals.write(start, totals.part(start, start + len(counts)) + counts)

    _count(job, table, lambda rows, counts: add(rows.edge, counts), add)
    return totals


def _count(
    job: Job,
    table: EdgeTable,
    at_tails: Callable[[EdgeRows, U32], None],
    opposite: Callable[[int, U32], None] | None,
) -> None:
    """`at_tails` gets the counts for the edges from u, and `opposite` those for the edges between v and w."""
    cells = 1 << min(table.vertices, TUNING.batch_rows - 1).bit_length()
    hubs = min(table.edges, planner.share(job, Use.COLD) // (4 * job.threads)) * (opposite is not None)
    pads = [
        _Scratchpad(*(job.budget.array(size, np.uint32) for size in (cells, table.longest + 1, hubs)))
        for _ in range(job.threads)
    ]

    def visit(task: Task[int]) -> None:
        rows = table.rows(task.item)
        counts = np.zeros(len(rows.heads), np.uint32)
        if _close_triangles(rows, block, pads[task.worker], counts, shared):
            at_tails(rows, counts)

    for first, block, shared in _blocks(job, table, opposite is not None):
        table.run(job, "counting triangles", visit, first)
        for start, stop in spans(0, len(shared), TUNING.batch_rows):
            for own in (pad.hub_counts[start:stop] for pad in pads):
                shared[start : start + len(own)] += own
                own[:] = 0
            assert opposite is not None
            opposite(block.edge + start, shared[start:stop])
            shared[start:stop] = 0


def _blocks(job: Job, table: EdgeTable, with_counts: bool) -> Iterator[tuple[int, EdgeRows, U32]]:
    """Each one's first piece, its rows, and perhaps a count for each of its edges."""
    copies_heads, copies_starts = not table.heads.is_resident, not table.starts.is_resident
    words = (copies_heads + with_counts) * table.bounds + copies_starts * table.firsts
    least = int(np.diff(words).max(initial=0)) + 1
    room = job.budget.array(max(least, min(int(words[-1]) + 1, planner.share(job) // 4)), np.uint32)
    first = 0
    while first < table.pieces:
        stop = int(words.searchsorted(words[first] + len(room) - 1, "right")) - 1
        stop = min(stop, int(table.bounds.searchsorted(table.bounds[first] + _MOST_BLOCK_EDGES)))
        (vertex, end_vertex), (edge, end) = table.firsts[[first, stop]].tolist(), table.bounds[[first, stop]].tolist()
        counts, rest = np.split(room, [(end - edge) * with_counts])
        if first:
            counts[:] = 0
        heads = table.heads.read(edge, rest[: end - edge]) if copies_heads else table.heads.part(edge, end)
        rest = rest[len(heads) * copies_heads :][: end_vertex - vertex + 1]
        starts = table.starts.read(vertex, rest) if copies_starts else table.starts.part(vertex, end_vertex + 1)
        if end > edge:
            yield first, EdgeRows(vertex, edge, starts, heads), counts
        first = stop


@helper
def _expect_rows(block: EdgeRows, heads: U32, edge: int) -> None:
    size = len(block.starts) - 1
    far = signed(heads[unsigned(min(edge + 2 * _AHEAD, len(heads) - 1))]) - block.first
    near = signed(heads[unsigned(min(edge + _AHEAD, len(heads) - 1))]) - block.first
    prefetch(block.starts, far if unsigned(far) < unsigned(size) else 0)
    near = near if unsigned(near) < unsigned(size) else 0
    prefetch(block.heads, row_start(block, near))
    prefetch(block.heads, row_start(block, min(size, near + 1)) - 1)


@kernel
def _close_triangles(rows: EdgeRows, block: EdgeRows, pad: _Scratchpad, counts: U32, shared: U32) -> int:
    """Returns how many it has found."""
    heads, (places, hits, hub_counts), total = rows.heads, pad, 0
    mask, low, high = unsigned(len(places) - 1), block.first, block.first + len(block.starts) - 1
    for row in range(len(rows.starts) - 1):
        start, stop = row_start(rows, row), row_start(rows, row + 1)
        if stop - start < 2 or heads[unsigned(stop - 1)] < low or heads[unsigned(start + 1)] >= high:
            continue
        for edge in range(start, stop):
            places[unsigned(heads[unsigned(edge)]) & mask] = edge + 1
            _expect_rows(block, heads, edge)
        for edge in range(start + 1, stop):
            middle = signed(heads[unsigned(edge)])
            if not low <= middle < high:
                continue
            found = unsigned(0)
            for other in range(row_start(block, middle - low), row_start(block, middle - low + 1)):
                hits[found] = other  # whether it is a hit cannot be predicted, so there is no branch on that
                found += unsigned(places[unsigned(block.heads[unsigned(other)]) & mask] != 0)
            closed = 0
            for hit in hits[:found]:
                last = block.heads[hit]
                place = signed(places[unsigned(last) & mask]) - 1
                if heads[unsigned(place)] != last:
                    place = first_at_least(heads, start, edge, last)
                    if heads[place] != last:
                        continue
                counts[unsigned(place)] += 1
                closed += 1
                if hit < len(hub_counts):
                    hub_counts[hit] += 1
                elif len(shared):
                    atomic_add(shared, signed(hit), 1)
            counts[unsigned(edge)] += closed
            total += closed
        for head in heads[start:stop]:
            places[unsigned(head) & mask] = 0
    return total


@kernel
def _halves_by_tail(rows: EdgeRows, counts: U32, tails: U32, terms: U32) -> int:
    """Half of each row's sum, in terms that fit a word. Returns their count."""
    found = 0
    for row in range(len(rows.starts) - 1):
        total = 0
        for count in counts[row_start(rows, row) : row_start(rows, row + 1)]:
            total += count
        total //= 2
        while total:
            tails[found], terms[found] = rows.first + row, min(total, 0xFFFFFFFF)
            found, total = found + 1, total - min(total, 0xFFFFFFFF)
    return found
