"""`EdgeTable`: each undirected edge once, with a number, so that an array can hold a value for each.

An edge's *tail* is its end with the larger number, and so mostly with fewer neighbors. The other is its *head*. A
vertex's *row* has the heads of its edges, ascending, and is short even for a hub. Edges are numbered row by row.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import decode_by_degrees
from streamcore.engine.edges.vertex_set import EVERY_VERTEX, VertexSet, is_member
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph


class EdgeRows(NamedTuple):
    """The rows of consecutive vertices. `row_start` says where one begins among the heads."""

    first: int  # vertex
    edge: int  # the number of the first edge
    starts: U32  # by row, and one to end them: the low 32 bits of its first edge's number
    heads: U32

    def tails(self) -> U32:
        numbers = np.arange(self.first, self.first + len(self.starts) - 1, dtype=np.uint32)
        return np.repeat(numbers, np.diff(self.starts))


@helper
def row_start(rows: EdgeRows, row: int) -> int:
    return (signed(rows.starts[unsigned(row)]) - rows.edge) & 0xFFFFFFFF


def edge_array(job: Job, length: int, use: Use = Use.COLD) -> SpillArray:
    """Of words, for work that goes through them in order: wholly in memory, or wholly on disk."""
    return SpillArray(job, np.uint32, length, 4 * length * planner.fits(job, 4 * length, use))


class EdgeTable:
    """It is read in *pieces*: piece i has the rows from firsts[i] on, and the edges from bounds[i] on."""

    def __init__(self, starts: SpillArray, heads: SpillArray, cuts: Iterable[tuple[int, int]], longest: int) -> None:
        """`cuts` are the vertex and the edge before which a piece may end. The last ends the table."""
        self.starts, self.heads, self.longest = starts, heads, longest  # the most edges in a row
        self.vertices, self.edges, kept = starts.length - 1, heads.length, [(0, 0)]
        for vertex, edge in cuts:
            is_small = len(kept) > 1 and max(vertex - kept[-2][0], edge - kept[-2][1]) <= TUNING.batch_rows
            if vertex > kept[-1][0]:
                kept[len(kept) - is_small :] = [(vertex, edge)]
        self.firsts, self.bounds = np.array(kept, np.int64).T.copy()
        self.pieces = len(kept) - 1

    @staticmethod
    def of(job: Job, graph: Graph, among: VertexSet = EVERY_VERTEX, use: Use = Use.COLD) -> "EdgeTable":
        """The edges whose ends are both `among` some vertices. All vertices keep their numbers."""
        sweep, cuts, longest = Sweep(job, graph), list[tuple[int, int]](), 0
        job.expect_disk(2 * sweep.arcs + 4 * graph.vertices, "numbering these edges")
        heads, starts = edge_array(job, sweep.arcs // 2, use), edge_array(job, graph.vertices + 1, use)
        if among is EVERY_VERTEX:
            decode_by_degrees(sweep)

        def fill_to(vertex: int) -> tuple[int, int]:
            """Give the vertices before it empty rows."""
            done, edge = cuts[-1] if cuts else (0, 0)
            for start, stop in spans(done, vertex, TUNING.batch_rows):
                starts.write(start + 1, np.full(stop - start, edge & 0xFFFFFFFF, np.uint32))
                cuts.append((stop, edge))
            return vertex, edge

        def add(span: Span) -> None:
            nonlocal longest
            ends, parts = np.zeros(span.last - span.first + 1, np.uint32), []
            for window in span:
                found = np.empty_like(window.neighbors)
                parts.append(found[: _lower_neighbors(window, among, span.first, ends, found)].copy())
            found, most = np.concatenate(parts) if span.is_hub else parts[0], int(ends.max())
            with span.turn():
                (_, edge), longest = fill_to(span.first), max(longest, most)
                cuts.append((span.last + 1, edge + len(found)))
            heads.write(edge, found)
            starts.write(span.first + 1, np.cumsum(ends, dtype=np.uint32) + np.uint32(edge & 0xFFFFFFFF))

        sweep.run("numbering edges", add, lambda first, last: among is EVERY_VERTEX or among.has_any(first, last))
        _, heads.length = fill_to(graph.vertices)
        heads.resident = heads.resident[: heads.length]
        return EdgeTable(starts, heads, cuts, longest)

    def extent(self, piece: int) -> tuple[int, int]:
        """The range of its edges."""
        return int(self.bounds[piece]), int(self.bounds[piece + 1])

    def rows(self, piece: int) -> EdgeRows:
        (first, stop), (start, end) = self.firsts[piece : piece + 2].tolist(), self.extent(piece)
        return EdgeRows(first, start, self.starts.part(first, stop + 1), self.heads.part(start, end))

    def run(self, job: Job, name: str, visit: Callable[[Task[int]], object], first: int = 0) -> None:
        """Visit each piece from `first` on, on all threads."""

        def work(task: Task[int]) -> None:
            visit(task)
            job.progress.advance(int(self.bounds[task.item + 1] - self.bounds[task.item]))

        job.progress.stage(name, self.edges - int(self.bounds[first]), "edges")
        is_tiny = self.edges <= TUNING.tiny_rows
        each(range(first, self.pieces), work, 1 if is_tiny else job.threads)


@kernel
def _lower_neighbors(window: Window, among: VertexSet, first: int, lengths: U32, out: U32) -> int:
    """Add the length of each row to `lengths`, which begin with the vertex `first`. Returns the count of heads."""
    count, takes_all = 0, len(among.bits) == 0
    for row in range(len(window.vertices)):
        vertex, before = signed(window.vertices[row]), count
        if takes_all or is_member(among, vertex):
            for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                if neighbor > vertex:
                    break
                out[unsigned(count)] = neighbor
                count += 1 if takes_all else is_member(among, signed(neighbor))
            lengths[vertex - first] += count - before
    return count
