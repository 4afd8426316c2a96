"""Many ranges at once from a column that lies in memory, on disk, or partly in each. Only this module merges reads.

Reads that lie close together become one, so a dense request is a scan of the file. Where the system's file cache
does not hold the file, they go to the device in batches.
"""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.io.read_batches import LONGEST_READ, ReadBatch, add_read, clear, new_read_batch, read_all
from streamcore.runtime.io.transfers import FileState
from streamcore.runtime.kernels.instructions import eight_bytes, four_bytes, prefetch, widen_eight
from streamcore.runtime.kernels.jit import I64, U8, U32, U64, helper, signed, subroutine, unsigned
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.sizes import KIB
from streamcore.runtime.sorting.records import Workspace, radix_sort, workspace_for

ON_DISK = 1 << 48  # added to the position of a record in the file
PADDING = 32  # bytes after the last record in memory, which may be read with it
SLACK = 8  # numbers after the last that is unpacked, which may be written with it
LONGEST = 4096  # records in one request
REQUEST_BYTES = 16  # for each request that can be made at once
# What could be read in order in the time that one more read takes, from the file cache and from a device.
CACHED_READ_BYTES, UNCACHED_READ_BYTES = 4 * KIB, 32 * KIB

_SECTOR_BITS, _INDEX_BITS = 9, 24  # requests are sorted by their sector of the file, and carry their index
_AHEAD = 16  # requests, from memory into the processor's cache


class Column(NamedTuple):
    """Records of `stride` bytes: a number of `width` bytes, and perhaps an extra of 4 or 8.

    Positions below `held` are in memory.
    """

    memory: U8
    held: int
    file: FileState
    width: int
    stride: int


def column_of(array: SpillArray, start: U32) -> Column:
    """Of words. `start` is a copy of its first ones, and the rest are in its file."""
    return Column(start.view(np.uint8), len(start), array.words().file, 4, 4)


class Requests(NamedTuple):
    """Request i is for the records from positions[i] on that fill out[places[i] : places[i + 1]].

    The rest is room to work in.
    """

    positions: I64
    places: I64
    missed: U64
    workspace: Workspace
    reads: ReadBatch


def new_requests(budget: Budget, most: int, on_disk: bool) -> Requests:
    assert most <= 1 << _INDEX_BITS
    missed, spare = (budget.array(most * on_disk, np.uint64) for _ in range(2))
    positions, places = budget.array(most, np.int64), budget.array(most + 1, np.int64)
    return Requests(positions, places, missed, workspace_for(spare), new_read_batch(PADDING))


@helper
def offset_in_file(column: Column, position: int) -> int:
    return (position & ON_DISK - 1) * column.stride


@helper
def unpack_exactly(column: Column, source: U8, start: int, count: int, out: U32, extras: I64, place: int) -> None:
    """From a byte of `source` on. The extras are left out if there is no array for them."""
    stride, mask = column.stride, (1 << 8 * column.width) - 1
    for index in range(count):
        out[unsigned(place + index)] = four_bytes(source, start + index * stride) & mask
    if len(extras) and stride > column.width:
        mask, start = -1 if stride - column.width == 8 else 0xFFFFFFFF, start + column.width
        for index in range(count):
            extras[unsigned(place + index)] = signed(eight_bytes(source, start + index * stride)) & mask


@helper
def unpack(column: Column, source: U8, start: int, count: int, out: U32, extras: Array, place: int) -> None:
    """The same, with SLACK and PADDING. A loop over single numbers would mispredict the end of most short lists."""
    if column.stride == 3:
        for index in range(0, count, 8):
            widen_eight(source, start + 3 * index, out, place + index)
    elif column.stride == column.width:
        mask = (1 << 8 * column.width) - 1
        for index in range(0, count, 4):
            for lane in range(4):
                out[unsigned(place + index + lane)] = four_bytes(source, start + (index + lane) * column.stride) & mask
    else:
        unpack_exactly(column, source, start, count, out, extras, place)


@helper
def _extent(requests: Requests, each: int, index: int) -> tuple[int, int]:
    """Where a request's records go, and their count."""
    if each:
        return index * each, each
    place = requests.places[unsigned(index)]
    return place, requests.places[unsigned(index + 1)] - place


@helper
def _next_read(column: Column, requests: Requests, each: int, at: int, count: int) -> tuple[int, int, int]:
    """The read that begins with missed[at]: the first request that it leaves out, and its range of bytes."""
    start = stop = signed(requests.missed[at] >> unsigned(_INDEX_BITS)) << _SECTOR_BITS
    gap = UNCACHED_READ_BYTES if column.file.is_slow else CACHED_READ_BYTES
    while at < count:
        index = signed(requests.missed[at]) & (1 << _INDEX_BITS) - 1
        begin = offset_in_file(column, requests.positions[index])
        end = begin + _extent(requests, each, index)[1] * column.stride
        if begin > stop + gap or end - start > LONGEST_READ:
            break
        at, stop = at + 1, max(stop, end)
    return at, start, stop


@subroutine
def _read_missed(column: Column, requests: Requests, each: int, count: int, out: U32, extras: I64) -> None:
    missed, ascends = requests.missed[:count], True
    for at in range(1, count):
        ascends &= missed[at - 1] < missed[at]
    if not ascends:
        radix_sort(missed, missed[:0], requests.workspace)
    at, reads = 0, requests.reads
    ends = requests.workspace.counts  # by read: the first request that it leaves out
    while at < count:
        planned = at
        clear(reads)
        while planned < count:
            following, start, stop = _next_read(column, requests, each, planned, count)
            if not add_read(column.file, reads, start, stop):
                break
            planned = ends[reads.plan.count - 1] = following
        read_all(column.file, reads)
        for read in range(reads.plan.count):
            for request in missed[at : ends[read]]:
                index = signed(request) & (1 << _INDEX_BITS) - 1
                place, size = _extent(requests, each, index)
                begin, whole = offset_in_file(column, requests.positions[index]) + reads.shifts[read], size & ~7
                unpack(column, reads.buffer, begin, whole, out, extras, place)
                rest = begin + whole * column.stride
                unpack_exactly(column, reads.buffer, rest, size - whole, out, extras, place + whole)
            at = ends[read]


@helper
def gather(column: Column, requests: Requests, count: int, each: int, out: U32, extras: I64) -> None:
    """Serve the first `count` requests. Unless `each` is 0, each is for that many records, and `places` is unused."""
    positions, missed = requests.positions, 0
    for index in range(count):
        ahead = positions[unsigned(min(index + _AHEAD, count - 1))]
        prefetch(column.memory, (ahead if ahead < column.held else 0) * column.stride)
        position, (place, size) = positions[unsigned(index)], _extent(requests, each, index)
        if position >= column.held:
            sector = offset_in_file(column, position) >> _SECTOR_BITS
            requests.missed[missed] = unsigned(sector) << unsigned(_INDEX_BITS) | unsigned(index)
            missed += 1
        elif each:
            unpack_exactly(column, column.memory, position * column.stride, each, out, extras, place)
        else:
            unpack(column, column.memory, position * column.stride, size, out, extras, place)
    if missed:
        _read_missed(column, requests, signed(each), missed, out, extras)
