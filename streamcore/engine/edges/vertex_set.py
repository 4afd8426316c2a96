"""A set of vertices as a bitmap in memory, which also numbers its members in ascending order."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamcore.engine.traversal.frontier import bitmap_bytes, set_bits
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import count_ones
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING


class VertexSet(NamedTuple):
    bits: I64
    before: U32  # by word, the members in earlier words. `renumber` brings it up to date

    def renumber(self) -> int:
        """Returns the count of members."""
        return _count_members(self)

    def flags(self, start: int, stop: int) -> Array:
        octets = self.bits.view(np.uint8)[start // 8 : stop // 8 + 1]
        return np.unpackbits(octets, bitorder="little")[start % 8 :][: stop - start].view(bool)

    def has_any(self, start: int, stop: int) -> bool:
        """It may be wrong about the 63 vertices on either side."""
        return bool(self.bits[start // 64 : stop // 64 + 1].any())

    def holds(self, vertices: U32) -> Array:
        return np.asarray(self.bits[vertices >> 6] >> (vertices & 63) & 1, bool)

    def add(self, vertices: U32) -> None:
        np.bitwise_or.at(self.bits, vertices >> 6, np.int64(1) << (vertices & 63))

    def assign(self, start: int, flags: Array) -> None:
        """For a range of vertices."""
        octets = self.bits.view(np.uint8)[start // 8 : (start + len(flags)) // 8 + 1]
        (bits := np.unpackbits(octets, bitorder="little"))[start % 8 :][: len(flags)] = flags
        octets[:] = np.packbits(bits, bitorder="little")

    def ranks(self, vertices: U32) -> U32:
        """The new numbers of those that are members."""
        return (out := np.empty_like(vertices))[: _rank_members(self, vertices, out)]

    def marks(self, job: Job, vertices: int) -> SpillArray:
        """A word for each vertex, which is 1 for a member."""
        marks = SpillArray(job, np.uint32)
        for span in spans(0, vertices, TUNING.batch_rows):
            marks.append(self.flags(*span))
        return marks


EVERY_VERTEX = VertexSet(np.zeros(0, np.int64), np.zeros(0, np.uint32))


def set_bytes(vertices: int) -> int:
    return bitmap_bytes(vertices) * 3 // 2


def new_set(job: Job, vertices: int, batches: Iterable[tuple[int, Array]] = ()) -> VertexSet:
    """From each batch's start and flags."""
    words = bitmap_bytes(vertices) // 8
    made = VertexSet(job.budget.array(words, np.int64), job.budget.array(words, np.uint32))
    set_bits(made.bits, batches)
    return made


@helper
def is_member(members: VertexSet, vertex: int) -> int:
    return signed(members.bits[unsigned(vertex >> 6)] >> (vertex & 63) & 1)


@helper
def number_among(members: VertexSet, vertex: int) -> int:
    """The count of members before it."""
    word = unsigned(vertex >> 6)
    return signed(members.before[word] + count_ones(unsigned(members.bits[word] & ~(-1 << (vertex & 63)))))


@kernel
def _count_members(members: VertexSet) -> int:
    total = 0
    for word in range(len(members.bits)):
        members.before[word] = total
        total += count_ones(unsigned(members.bits[word]))
    return total


@kernel
def _rank_members(members: VertexSet, vertices: U32, out: U32) -> int:
    count = 0
    for vertex in vertices:
        out[count] = number_among(members, signed(vertex))
        count += is_member(members, signed(vertex))
    return count
