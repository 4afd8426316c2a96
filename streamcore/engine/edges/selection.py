"""Some edges of a table as a table of their own, with the ways between the values of the two."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from streamcore.engine import planner
from streamcore.engine.edges.table import EdgeRows, EdgeTable, edge_array, row_start
from streamcore.engine.edges.vertex_set import VertexSet, is_member, new_set, number_among
from streamcore.engine.planner import Use
from streamcore.engine.traversal.frontier import set_bit
from streamcore.engine.window import ArcFilter, Window
from streamcore.runtime.arrays.spill_array import Array, SpillArray, Words, get, load
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.structures.binary_search import first_at_least, index_of
from streamcore.runtime.tuning import TUNING


class ChosenEdges:
    """The edges of `whole` that `choose` flags in each piece, and their `ends`. Both keep their order."""

    def __init__(self, job: Job, whole: EdgeTable, choose: Callable[[int], Array | None]) -> None:
        self.whole, self.ends = whole, new_set(job, whole.vertices)
        self._flags = SpillArray(job, np.uint8, nbytes := whole.edges // 8 + whole.pieces + 1)
        self._flags.set_resident(job, nbytes * planner.fits(job, nbytes, Use.COLD))
        counts = np.zeros(whole.pieces + 1, np.int64)

        def mark(task: Task[int]) -> None:
            if (flags := choose(task.item)) is not None and flags.any():
                counts[task.item + 1] = _mark_ends(whole.rows(task.item), flags.view(np.uint8), self.ends)
                self._flags.write(int(whole.bounds[task.item]) // 8 + task.item, np.packbits(flags))

        whole.run(job, "choosing edges", mark)
        self.pieces: list[int] = np.flatnonzero(counts[1:]).tolist()  # of the whole table, that have any
        self._bounds = np.cumsum(counts)
        self.edges, self.vertices = int(self._bounds[-1]), self.ends.renumber()

    @staticmethod
    def at_least(job: Job, whole: EdgeTable, values: SpillArray, least: int) -> "ChosenEdges":
        return ChosenEdges(job, whole, lambda piece: values.part(*whole.extent(piece)) >= least)

    @staticmethod
    def among(job: Job, whole: EdgeTable, vertices: VertexSet) -> "ChosenEdges":
        def choose(piece: int) -> Array | None:
            if not vertices.has_any(*whole.firsts[piece : piece + 2]):
                return None
            rows = whole.rows(piece)
            _flag_among(rows, vertices, flags := np.zeros(len(rows.heads), np.uint8))
            return flags.view(bool)

        return ChosenEdges(job, whole, choose)

    def _each(self, job: Job, work: Callable[[int, U8, int, int], object]) -> None:
        """`work` gets a piece of the whole table, its flags, and the range of its chosen edges among all those."""

        def visit(task: Task[int]) -> None:
            start, stop = self.whole.extent(piece := task.item)
            packed = self._flags.part(at := start // 8 + piece, at + (stop - start + 7) // 8)
            work(piece, np.unpackbits(packed, count=stop - start), *self._bounds[piece : piece + 2].tolist())

        each(self.pieces, visit, 1 if self.whole.edges <= TUNING.tiny_rows else job.threads)

    def table(self, job: Job, use: Use = Use.COLD) -> EdgeTable:
        """Its vertices are the ends, numbered anew."""
        heads, starts = edge_array(job, self.edges, use), edge_array(job, self.vertices + 1, use)
        cuts, longest = [], [0]

        def fill(task: Task[int]) -> None:
            """The rows of a piece that has no chosen edge are empty."""
            first, stop = (_number_of(self.ends, int(vertex)) for vertex in self.whole.firsts[task.item :][:2])
            cuts.append((stop, edge := int(self._bounds[task.item + 1])))
            if edge == self._bounds[task.item]:
                starts.write(first + 1, np.full(stop - first, edge & 0xFFFFFFFF, np.uint32))

        def copy(piece: int, flags: U8, start: int, stop: int) -> None:
            rows = self.whole.rows(piece)
            ends, found = np.empty(len(rows.starts), np.uint32), np.empty(stop - start + 1, np.uint32)
            ends = ends[: _copy_rows(rows, flags, self.ends, ends, found)]
            longest.append(int(np.diff(ends, prepend=0).max()))
            starts.write(_number_of(self.ends, rows.first) + 1, ends + np.uint32(start & 0xFFFFFFFF))
            heads.write(start, found[:-1])

        each(range(self.whole.pieces), fill, 1)
        self._each(job, copy)
        return EdgeTable(starts, heads, cuts, max(longest))

    def take(self, job: Job, values: SpillArray) -> SpillArray:
        """From a word for each edge of the whole table, those of the chosen ones."""
        taken = edge_array(job, self.edges)

        def copy(piece: int, flags: U8, start: int, stop: int) -> None:
            _compress(values.part(*self.whole.extent(piece)), flags, found := np.empty(stop - start + 1, np.uint32))
            taken.write(start, found[:-1])

        self._each(job, copy)
        return taken

    def put(self, job: Job, values: SpillArray, into: SpillArray) -> SpillArray:
        """The other way. The values of the other edges stay. Returns `into`."""

        def copy(piece: int, flags: U8, start: int, stop: int) -> None:
            first, end = self.whole.extent(piece)
            _expand(values.part(start, stop), flags, part := into.part(first, end))
            into.write(first, part)

        self._each(job, copy)
        return into


class EdgeSet:
    """Chosen edges, for a pass over the graph that must know them among its arcs."""

    def __init__(self, job: Job, chosen: ChosenEdges) -> None:
        self.ends, self._table = chosen.ends, chosen.table(job)

    @contextmanager
    def as_filter(self, job: Job) -> Iterator[ArcFilter]:
        table = self._table

        def flags_of(window: Window) -> Array:
            flags, row = np.zeros(len(window.neighbors), np.uint8), np.empty(table.longest, np.uint32)
            _flag_arcs(
                window, self.ends, table.firsts, table.bounds, table.starts.words(), table.heads.words(), row, flags
            )
            return flags

        with planner.resident(job, table.starts, table.heads, use=Use.EVEN):
            yield flags_of


def neighborhood(job: Job, table: EdgeTable, centers: VertexSet) -> VertexSet:
    """The ends of all edges that have an end among some vertices."""
    found = new_set(job, table.vertices)
    table.run(job, "finding neighbors", lambda task: _mark_neighbors(table.rows(task.item), centers, found))
    return found


@kernel
def _number_of(members: VertexSet, vertex: int) -> int:
    return number_among(members, vertex)


@kernel
def _mark_neighbors(rows: EdgeRows, centers: VertexSet, found: VertexSet) -> None:
    for row in range(len(rows.starts) - 1):
        is_center, is_near = is_member(centers, rows.first + row), 0
        for head in rows.heads[row_start(rows, row) : row_start(rows, row + 1)]:
            if is_center | is_member(centers, signed(head)):
                set_bit(found.bits, signed(head))
                is_near = 1
        if is_near:
            set_bit(found.bits, rows.first + row)


@kernel
def _flag_among(rows: EdgeRows, vertices: VertexSet, flags: U8) -> None:
    for row in range(len(rows.starts) - 1):
        if is_member(vertices, rows.first + row):
            for edge in range(row_start(rows, row), row_start(rows, row + 1)):
                flags[edge] = is_member(vertices, signed(rows.heads[edge]))


@kernel
def _mark_ends(rows: EdgeRows, flags: U8, ends: VertexSet) -> int:
    count = 0
    for row in range(len(rows.starts) - 1):
        before = count
        for edge in range(row_start(rows, row), row_start(rows, row + 1)):
            count += flags[unsigned(edge)]
            if flags[unsigned(edge)] > is_member(ends, signed(rows.heads[unsigned(edge)])):
                set_bit(ends.bits, signed(rows.heads[edge]))
        if count > before:
            set_bit(ends.bits, rows.first + row)
    return count


@kernel
def _copy_rows(rows: EdgeRows, flags: U8, members: VertexSet, ends: U32, heads: U32) -> int:
    """Returns the count of rows."""
    count = kept = 0
    for row in range(len(rows.starts) - 1):
        if is_member(members, rows.first + row):
            for edge in range(row_start(rows, row), row_start(rows, row + 1)):
                heads[unsigned(count)] = rows.heads[unsigned(edge)]
                count += flags[unsigned(edge)]
            ends[kept], kept = count, kept + 1
    for edge in range(count):
        heads[edge] = number_among(members, signed(heads[edge]))
    return kept


@kernel
def _compress(values: U32, flags: U8, out: U32) -> None:
    count = unsigned(0)
    for edge in range(len(values)):
        out[count] = values[edge]
        count += unsigned(flags[edge])


@kernel
def _expand(values: U32, flags: U8, out: U32) -> None:
    count = 0
    for edge in range(len(out)):
        value = values[unsigned(min(count, len(values) - 1))]
        out[edge] = value if flags[edge] else out[edge]
        count += flags[edge]


@kernel
def _flag_arcs(
    window: Window, ends: VertexSet, firsts: I64, bounds: I64, starts: Words, heads: Words, held: U32, flags: U8
) -> None:
    loaded, length = -1, 0
    for row in range(len(window.vertices)):
        vertex = signed(window.vertices[row])
        for arc in range(window.offsets[row], window.offsets[row + is_member(ends, vertex)]):
            neighbor = signed(window.neighbors[arc])
            if is_member(ends, neighbor):
                tail = number_among(ends, max(vertex, neighbor))
                if tail != loaded:
                    base = bounds[first_at_least(firsts, 0, len(firsts), tail + 1) - 1]
                    start = base + ((get(starts, tail) - base) & 0xFFFFFFFF)
                    stop = base + ((get(starts, tail + 1) - base) & 0xFFFFFFFF)
                    loaded, length = tail, load(heads, start, stop, held)
                flags[arc] = index_of(held[:length], number_among(ends, min(vertex, neighbor))) >= 0
