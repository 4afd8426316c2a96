"""`EdgeGrid`: edges in one fixed order, for passes that read and change values at both ends of each, in any budget.

The vertices are cut into slices, and a *cell* has the edges from one slice to another, so only two slices' values need
be in memory. Inside a cell, one tile of tails stays in the processor's cache while the heads ascend. The edges of a few
heads go by diagonals, so that those which follow each other share no end, and need not wait for each other. After Zhu,
Han and Chen, "GridGraph", 2015.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import refuse_negative
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import F64, U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.schemas import INWARD, OUTWARD

_TILE_BITS, _STRIP_BITS = 15, 6  # of the tails in a tile, and the heads on a diagonal
_NO_WEIGHTS: F64 = np.zeros(0)


class GridEdges(NamedTuple):
    """A batch of one cell's edges. `ends_of` gives an edge's places in the two slices."""

    start: int  # the number of the first
    ends: U64
    weights: F64  # empty if there are none. They may be changed


class _Cell(NamedTuple):
    tails: int  # the numbers of its slices
    heads: int
    start: int
    stop: int


@helper
def ends_of(edges: GridEdges, edge: int) -> tuple[Any, Any]:
    both = edges.ends[edge]
    return both >> unsigned(32), both & unsigned(0xFFFFFFFF)


@helper
def weight_of(edges: GridEdges, edge: int) -> float:
    return edges.weights[edge] if len(edges.weights) else 1.0


def grid_bytes(vertices: int) -> int:
    """What must be in memory for a pass with a float for each vertex."""
    return 16 * min(vertices, 1 << TUNING.slice_bits)


class EdgeGrid:
    def __init__(self, job: Job, vertices: int, weighted: bool) -> None:
        self._job, self.vertices, self.weighted, self._bits = job, vertices, weighted, TUNING.slice_bits
        self._ends, self._weights = SpillArray(job, np.uint64), SpillArray(job, np.float64)
        self._cells: list[_Cell] = []
        self._cell = _Cell(0, 0, 0, 0)  # that a pass is at

    @property
    def edges(self) -> int:
        return self._ends.length

    @staticmethod
    def of(sweep: Sweep, numbers: SpillArray, count: int, by_direction: bool = False) -> "EdgeGrid":
        """The edges among `count` vertices, which have `numbers` from 1. A negative weight is an error.

        `by_direction` needs a sweep with directions. An edge of one arc then runs from its tail to its head, and any
        other has its weight, or 1, with a minus sign.
        """
        job = sweep.job
        grid = EdgeGrid(job, count, valued := sweep.weighted or by_direction)

        def collect(window: Window, own: U32, held: Slice, worker: int) -> None:
            refuse_negative(sweep, window)
            keys, weights = np.empty(len(window.neighbors), np.uint64), np.empty(len(window.neighbors) * valued)
            found = _cell_keys(window, own, held, grid._bits, by_direction, keys, weights)
            sorter.add(worker, keys[:found], weights[:found].view(np.uint64))

        def add(keys: U64, weights: U64, task: Task[Any]) -> None:
            cells: list[tuple[int, int]] = []
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                numbers = keys[start:stop] >> np.uint64(2 * grid._bits)
                ends = np.append(np.flatnonzero(np.diff(numbers)) + 1, len(numbers))
                cells += zip(numbers[ends - 1].tolist(), (start + ends).tolist(), strict=True)
            _to_ends(keys, grid._bits)
            with task.turn():
                for (cell, stop), (_, start) in zip(cells, [(0, 0), *cells], strict=False):
                    tails, heads = divmod(cell, 1 << 32 - grid._bits)
                    grid._append(tails, heads, keys[start:stop], weights[start:stop].view(float))

        with planner.resident(job, numbers, use=Use.EVEN):
            sorter = planner.sorter(
                job, max(1, sweep.arcs // 2), Use.LAST if numbers.is_resident else Use.EVEN, valued=valued
            )
            run_by_slices(sweep, "sorting edges", numbers, collect)
        sorter.finish().drain(add)
        return grid

    def _append(self, tails: int, heads: int, ends: U64, weights: F64) -> None:
        start = self._ends.append(ends)
        self._weights.append(weights)
        if self._cells and self._cells[-1][:2] == (tails, heads):
            start = self._cells.pop().start
        if self.edges > start:
            self._cells.append(_Cell(tails, heads, start, self.edges))

    def hold(self) -> None:
        """Before many passes: take the memory that is spare, less what a pass needs."""
        with self._job.budget.hold(min(grid_bytes(self.vertices), planner.share(self._job))):
            planner.make_resident(self._job, self._ends, self._weights)

    def run(
        self,
        visit: Callable[..., object],
        values: SpillArray,
        changes_values: bool = False,
        changes_weights: bool = False,
    ) -> None:
        """One pass, in order. `visit` gets a batch of edges, the values of their tails' slice, and of their heads'."""
        size = 1 << self._bits
        rooms = [
            self._job.budget.array(min(size, self.vertices) * (not values.is_resident), values.dtype) for _ in "th"
        ]
        held: dict[int, Array] = {}

        def keep_only(slices: Sequence[int]) -> None:
            for number in held.keys() - set(slices):
                part = held.pop(number)
                if changes_values and not values.is_resident:
                    values.write(number * size, part)

        for cell in self._cells:
            keep_only(cell[:2])
            for number in set(cell[:2]) - held.keys():
                start, stop = number * size, min(self.vertices, (number + 1) * size)
                room = rooms[any(np.may_share_memory(rooms[0], part) for part in held.values())]
                held[number] = (
                    values.part(start, stop) if values.is_resident else values.read(start, room[: stop - start])
                )
            self._cell = cell
            for start, stop in spans(cell.start, cell.stop, 2 * TUNING.batch_rows):
                weights = self._weights.part(start, stop) if self.weighted else _NO_WEIGHTS
                visit(GridEdges(start, self._ends.part(start, stop), weights), held[cell.tails], held[cell.heads])
                if changes_weights:
                    self._weights.write(start, weights)
                self._job.progress.advance(stop - start)
        keep_only(())

    def among(self, values: SpillArray, least: float) -> "EdgeGrid":
        """The edges whose ends both have floats of `least` or more. All vertices keep their numbers."""
        kept = EdgeGrid(self._job, self.vertices, self.weighted)

        def select(edges: GridEdges, tails: F64, heads: F64) -> None:
            out = GridEdges(0, np.empty_like(edges.ends), np.empty_like(edges.weights))
            count = _keep_edges(edges, tails, heads, least, out)
            kept._append(self._cell.tails, self._cell.heads, out.ends[:count], out.weights[:count])

        self.run(select, values)
        return kept


@helper
def _place_in_cell(tail: int, head: int, bits: int) -> int:
    tile, strip = min(bits, _TILE_BITS), min(bits, _STRIP_BITS)
    place = (tail >> tile) << bits - strip | head >> strip
    return (place << tile | tail - head & (1 << tile) - 1) << strip | head & (1 << strip) - 1


@kernel
def _cell_keys(window: Window, own: U32, held: Slice, bits: int, by_direction: bool, keys: U64, weights: F64) -> int:
    count, low = 0, (1 << bits) - 1
    for row in range(len(window.vertices)):
        for arc in range(window.offsets[row], window.offsets[row + (own[row] > 0)]):
            if window.neighbors[arc] > window.vertices[row]:
                break
            prefetch(held.words, signed(window.neighbors[min(arc + 24, len(window.neighbors) - 1)]) - held.first)
            ours, theirs = signed(own[row]) - 1, word_of(held, window.neighbors[arc]) - 1
            way = signed(window.chances[arc]) if len(window.chances) else INWARD | OUTWARD
            is_turned = way == INWARD or (way != OUTWARD and ours < theirs)
            tail, head = (theirs, ours) if is_turned else (ours, theirs)
            cell = (tail >> bits) << 32 - bits | head >> bits
            keys[count] = unsigned(cell) << unsigned(2 * bits) | unsigned(_place_in_cell(tail & low, head & low, bits))
            if len(weights):
                weight = window.weights[arc] if len(window.weights) else 1.0
                weights[count] = -weight if by_direction and way == INWARD | OUTWARD else weight
            count += theirs >= 0
    return count


@kernel
def _to_ends(keys: U64, bits: int) -> None:
    tile, strip = min(bits, _TILE_BITS), min(bits, _STRIP_BITS)
    for edge in range(len(keys)):
        place = signed(keys[edge]) & (1 << 2 * bits) - 1
        head = (place >> strip + tile << strip | place & (1 << strip) - 1) & (1 << bits) - 1
        keys[edge] = (place >> bits + tile << tile | (place >> strip) + head & (1 << tile) - 1) << 32 | head


@kernel
def _keep_edges(edges: GridEdges, tails: F64, heads: F64, least: float, out: GridEdges) -> int:
    count = 0
    for edge in range(len(edges.ends)):
        tail, head = ends_of(edges, edge)
        out.ends[unsigned(count)] = edges.ends[edge]
        if len(edges.weights):
            out.weights[unsigned(count)] = edges.weights[edge]
        count += min(tails[tail], heads[head]) >= least
    return count
