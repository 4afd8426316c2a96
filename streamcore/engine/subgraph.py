"""Loading the subgraph that a range of per-vertex values induces, renumbered from zero."""

import threading
from typing import NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.instructions import count_ones
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

MEMBER_WORDS = 6  # a start, a length, a degree, and two words for the caller

# Words of a Band's block, which describes 32 vertices.
_INSIDE, _ABOVE, _RANK, _BLOCK = 0, 1, 2, 4


class Subgraph(NamedTuple):
    """Member i has the dependents dependents[starts[i] :][: lengths[i]]."""

    starts: I64
    lengths: U32
    dependents: U32
    degrees: U32  # its neighbors inside the band or above it
    workspace: U32  # two words for each member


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


class _OverflowError(Exception):
    pass


def extract(sweep: Sweep, band: Band, memory: U32, name: str) -> Subgraph | None:
    """Load a band into `memory` in one sweep, or return None as soon as it proves not to fit.

    Callers use the same memory for band after band, since fresh pages are slow.
    """
    count = band.members
    if MEMBER_WORDS * count > len(memory):
        return None
    pairs, lengths, degrees, workspace, dependents = np.split(memory, np.array([2, 3, 4, 6]) * count)
    starts, capacity, whole = pairs.view(np.int64), len(dependents), count == sweep.vertices
    memory[: 4 * count] = 0
    subgraph = Subgraph(starts, lengths, dependents, degrees, workspace)
    buffers = [np.empty(sweep.largest_window + 1, np.uint32) for _ in range(sweep.job.threads)]
    lock, used = threading.Lock(), 0

    def claim(count: int) -> int:
        nonlocal used
        with lock:
            used += count
            if used > capacity:
                raise _OverflowError
            return used - count

    def load(span: Span) -> None:
        buffer = buffers[span.worker]
        if whole and not span.is_hub:
            for window in span:
                at = claim(len(window.dependents))
                dependents[at : at + len(window.dependents)] = window.dependents
                _adopt(window, at, subgraph)
            return
        count = sum(_filter(window, band.blocks, subgraph, buffer) for window in span)
        at = claim(count)
        member = _count_before(band.blocks, span.first)
        _place(starts, lengths, member, _count_before(band.blocks, span.last + 1), at)
        if not span.is_hub:
            dependents[at : at + count] = buffer[:count]
            return
        # A hub's list must be contiguous, so it was measured first and is read again.
        lengths[member] = degrees[member] = 0
        for window in span:
            count = _filter(window, band.blocks, subgraph, buffer)
            dependents[at : at + count] = buffer[:count]
            at += count

    try:
        sweep.run(name, load, band.touches)
    except _OverflowError:
        return None
    return subgraph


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
def _filter(window: Window, blocks: U32, subgraph: Subgraph, out: U32) -> int:
    """Write the members' lists end to end, add to their lengths and degrees, and return the total."""
    count = unsigned(0)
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
        member = _member_number(blocks, vertex)
        subgraph.lengths[member] += count - start
        subgraph.degrees[member] += degree
    return signed(count)


@kernel
def _adopt(window: Window, at: int, subgraph: Subgraph) -> None:
    """Describe a window that was copied as it is, in a band of all vertices."""
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        subgraph.starts[vertex] = at + signed(window.dependent_offsets[row])
        subgraph.lengths[vertex] = window.dependent_offsets[row + 1] - window.dependent_offsets[row]
        subgraph.degrees[vertex] = window.offsets[row + 1] - window.offsets[row]


@kernel
def _place(starts: I64, lengths: U32, first: int, stop: int, at: int) -> None:
    for member in range(first, stop):
        starts[member] = at
        at += lengths[member]
