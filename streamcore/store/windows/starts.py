"""Where each vertex's list begins among all arcs, in two bytes a vertex. It spares decoding a shard's vertex column."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U16, U32, helper, kernel, signed, unsigned

_GROUP_BITS = 8  # so many vertices with short lists have fewer than 2^16 arcs together
_SHORT = 255


class Starts(NamedTuple):
    """The first vertices, up to the last with a long list, have whole numbers. Each array has one entry to end it."""

    whole: I64
    low: U16  # the low bits, for every vertex
    bases: I64  # the start of each group's first vertex


def count_up_to_last_long(lengths: SpillArray) -> int:
    """How many vertices there are up to the last whose value does not fit a byte. Hubs are numbered first."""
    count = 0
    for first, batch in lengths.parts():
        if batch.max() > _SHORT:
            count = first + int(np.flatnonzero(batch > _SHORT)[-1]) + 1
    return count


def starts_bytes(vertices: int, long: int) -> int:
    return 2 * (vertices + 1) + 8 * (long + (vertices >> _GROUP_BITS) + (1 << _GROUP_BITS) + 1)


def starts_of(job: Job, lengths: SpillArray) -> Starts:
    vertices, array = lengths.length, job.budget.array
    whole = min(vertices + 1, -(-count_up_to_last_long(lengths) >> _GROUP_BITS) << _GROUP_BITS)  # whole groups
    starts = Starts(
        array(whole, np.int64), array(vertices + 1, np.uint16), array((vertices >> _GROUP_BITS) + 1, np.int64)
    )
    total = 0
    for first, batch in lengths.parts():
        total = _add_up(batch, first, total, starts)
    return starts


def lists_between(starts: Starts, first: int, last: int, begin: int, arcs: int) -> tuple[U32, U32]:
    """The vertices that have a list, and their offsets, in a window that begins with the arc `begin`.

    If the two do not fit each other, the last offset is not `arcs`.
    """
    if first == last:  # perhaps a part of a hub's list
        return np.array([first], np.uint32), np.array([0, arcs], np.uint32)
    most = min(last - first + 1, arcs)
    vertices, offsets = np.empty(most + 1, np.uint32), np.empty(most + 1, np.uint32)
    count = _find_lists(starts, first, last, begin, arcs, vertices, offsets)
    return vertices[:count], offsets[: count + 1]


@helper
def start_of(starts: Starts, vertex: int) -> int:
    if vertex < len(starts.whole):
        return signed(starts.whole[unsigned(vertex)])
    base = signed(starts.bases[unsigned(vertex >> _GROUP_BITS)])
    return base + (signed(starts.low[unsigned(vertex)]) - base & 0xFFFF)


@kernel
def first_arc(starts: Starts, vertex: int) -> int:
    return start_of(starts, vertex)


@kernel
def _add_up(lengths: U32, first: int, total: int, starts: Starts) -> int:
    for index in range(len(lengths)):
        total, following = total + signed(lengths[index]), first + index + 1
        starts.low[unsigned(following)] = total
        if following < len(starts.whole):
            starts.whole[following] = total
        if following & (1 << _GROUP_BITS) - 1 == 0:
            starts.bases[following >> _GROUP_BITS] = total
    return total


@kernel
def _find_lists(starts: Starts, first: int, last: int, begin: int, arcs: int, vertices: U32, offsets: U32) -> int:
    count, offset = unsigned(0), 0
    if start_of(starts, first) != begin or start_of(starts, last + 1) != begin + arcs:
        offsets[0] = 0
        return 0
    for vertex in range(first, last + 1):
        following = start_of(starts, vertex + 1) - begin
        vertices[count], offsets[count] = vertex, offset
        count, offset = count + unsigned(following > offset), following
    offsets[count] = offset
    return signed(count)
