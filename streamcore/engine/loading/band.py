"""Loading the subgraph that a range of per-vertex values induces, renumbered from zero."""

import numpy as np

from streamcore.engine.lists.store import OFFSET_BYTES, Lists
from streamcore.engine.loading.whole import NoRoomError, load_selection
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Piece, Window, dependents_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.instructions import count_ones
from streamcore.runtime.kernels.jit import U8, U32, helper, kernel, signed, unsigned
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

MEMBER_BYTES = 4 + OFFSET_BYTES  # of the memory that a band is loaded into: a degree, and an offset

# Words of a Band's block, which describes 32 vertices.
_INSIDE, _ABOVE, _RANK, _BLOCK = 0, 1, 2, 4


class Band:
    """The vertices with floor <= value < ceiling, numbered in order, and those above them, as bits."""

    def __init__(self, budget: Budget, values: SpillArray, floor: int, ceiling: int) -> None:
        self.blocks: U32 = budget.array(self.nbytes(values.length) // 4, np.uint32)
        self.members = 0
        for start, stop in spans(0, values.length + 1, 32 * -(-TUNING.batch_rows // 32)):
            blocks = self.blocks[start // 32 * _BLOCK : -(-stop // 32) * _BLOCK]
            self.members = _mark(values.part(start, min(stop, values.length)), floor, ceiling, blocks, self.members)

    @staticmethod
    def nbytes(vertices: int) -> int:
        return 4 * _BLOCK * (vertices // 32 + 1)

    def numbers(self, vertices: U32) -> U32:
        """The members' numbers in the subgraph."""
        numbers = vertices.copy()
        _renumber(self.blocks, numbers)
        return numbers

    def touches(self, first: int, last: int) -> bool:
        return _count_before(self.blocks, last + 1) > _count_before(self.blocks, first)

    def load(self, sweep: Sweep, memory: U8, name: str) -> tuple[Lists, U32] | None:
        """The members' dependents among the members, and their counts of neighbors inside the band or above it.

        It takes one sweep, or returns None as soon as they prove not to fit. Callers use the same memory for band after
        band, since fresh pages are slow.
        """
        if MEMBER_BYTES * self.members > len(memory):
            return None
        degrees, ends = memory[: 4 * self.members].view(np.uint32), self.numbers(sweep.last_vertices + np.uint32(1))
        lists = Lists(sweep.job, self.members, self.numbers(sweep.first_vertices), ends.astype(np.int64) - 1)
        lists.use_memory(memory[4 * self.members :])
        degrees[:] = 0

        def select(window: Window) -> Piece:
            if self.members == sweep.vertices:
                degrees[window.vertices] += np.diff(window.offsets)
                return dependents_of(window)
            vertices, offsets = np.empty((2, len(window.vertices) + 1), np.uint32)
            neighbors = np.empty(len(window.dependents) + 1, np.uint32)
            rows = _select(window, self.blocks, degrees, vertices, offsets, neighbors)
            return Piece(vertices[:rows], offsets[: rows + 1], neighbors[: offsets[rows]])

        try:
            load_selection(sweep, name, lists, select, self.touches, spill=False)
        except NoRoomError:
            return None
        return lists, degrees


@helper
def _bit(blocks: U32, word: int, vertex: int) -> int:
    block = unsigned(vertex) >> unsigned(5) << unsigned(2)
    return signed(blocks[block + unsigned(word)] >> (unsigned(vertex) & unsigned(31)) & unsigned(1))


@helper
def _member_number(blocks: U32, vertex: int) -> int:
    block = unsigned(vertex) >> unsigned(5) << unsigned(2)
    before = blocks[block] & (unsigned(1) << (unsigned(vertex) & unsigned(31))) - unsigned(1)
    return signed(blocks[block + unsigned(_RANK)]) + signed(count_ones(before))


@kernel
def _count_before(blocks: U32, vertex: int) -> int:
    return _member_number(blocks, vertex)


@kernel
def _renumber(blocks: U32, vertices: U32) -> None:
    for index in range(len(vertices)):
        vertices[index] = _member_number(blocks, vertices[index])


@kernel
def _mark(values: U32, floor: int, ceiling: int, blocks: U32, members: int) -> int:
    """Takes and returns the count of members so far."""
    for block in range(len(blocks) // _BLOCK):
        inside = above = 0
        group = values[32 * block : 32 * block + 32]
        for bit in range(len(group)):
            inside |= ((floor <= group[bit]) & (group[bit] < ceiling)) << bit
            above |= (group[bit] >= ceiling) << bit
        at = _BLOCK * block
        blocks[at + _INSIDE], blocks[at + _ABOVE], blocks[at + _RANK] = inside, above, members
        members += count_ones(inside)
    return members


@kernel
def _select(window: Window, blocks: U32, degrees: U32, vertices: U32, offsets: U32, out: U32) -> int:
    """Write the members' lists, add to their degrees, and return how many members there are."""
    count, rows = unsigned(0), 0
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        if not _bit(blocks, _INSIDE, vertex):
            continue
        start, degree = count, 0
        for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
            out[count] = _member_number(blocks, other)
            count += unsigned(_bit(blocks, _INSIDE, other))
            degree += _bit(blocks, _ABOVE, other)
        degree += signed(count - start)
        if not window.symmetric:
            degree = 0
            for other in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                degree += _bit(blocks, _INSIDE, other) + _bit(blocks, _ABOVE, other)
        vertices[rows], offsets[rows] = _member_number(blocks, vertex), start
        degrees[vertices[rows]] += degree
        rows += 1
    offsets[rows] = count
    return rows
