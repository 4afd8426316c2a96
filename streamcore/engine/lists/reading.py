"""How kernels read `Lists`: one list at a time with a `ListReader`, or many at once through `gather`.

if open_list(reader, vertex) == ABSENT: ...     # only where lists come on demand
while next_arcs(reader):
    for neighbor in reader.neighbors[: reader.batch.arcs]: ...
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.lists.gather import ON_DISK, PADDING, SLACK, Column, Requests, gather, offset_in_file, unpack
from streamcore.engine.lists.store import ABSENT, OFFSET_BYTES, Lists, ListsView, offsets_at, part_of
from streamcore.runtime.io.transfers import FileState, announce, read_at
from streamcore.runtime.kernels.instructions import prefetch, stack_cell
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, helper, signed, subroutine, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.tuning import TUNING

_FIRST_ARCS = 256  # of a list, since a kernel often leaves it early. Each further batch is four times as long


class OpenList(Record):
    arcs: int  # of the latest batch
    most: int  # for the next
    at: int
    stop: int


class ListReader(NamedTuple):
    """For one thread. `neighbors` and `weights` have the latest batch; `weights` is empty if the lists have none."""

    lists: ListsView
    batch: OpenList
    neighbors: U32
    weights: F64
    extras: I64  # the same memory
    buffer: U8


def new_reader(lists: Lists) -> ListReader:
    view, most = lists.view, TUNING.list_batch_arcs
    extras = np.empty(most if view.records.stride > view.records.width else 0, np.int64)
    buffer = np.empty(most * view.records.stride + PADDING, np.uint8)
    return ListReader(view, OpenList(), np.empty(most + SLACK, np.uint32), extras.view(np.float64), extras, buffer)


@subroutine
def _offsets_from_file(file: FileState, position: int, like: I64) -> tuple[int, int]:
    cell, address = stack_cell(like)
    read_at(file, (position - ON_DISK) * OFFSET_BYTES, 2 * OFFSET_BYTES, signed(address))
    return cell[0] & 0xFFFFFF, cell[0] >> 24 & 0xFFFFFF


@helper
def _locate(lists: ListsView, vertex: int, may_read: bool) -> tuple[int, int, int]:
    """A list's start and stop, and -1. Or, without `may_read`, its part's start and the position of its offsets."""
    parts = lists.parts
    part = unsigned(part_of(parts, vertex))
    first, records = parts.firsts[part], parts.records[part]
    if first > vertex:
        return 0, 0, -1
    if records == ABSENT:
        return ABSENT, ABSENT, -1
    if first == parts.lasts[part] or parts.arcs[part] == 0:
        return records, records + parts.arcs[part], -1
    position = parts.offsets[part] + vertex - first
    if position < ON_DISK:
        start, stop = offsets_at(lists.offsets.memory, OFFSET_BYTES * position)
    elif may_read:
        start, stop = _offsets_from_file(lists.offsets.file, position, parts.arcs)
    else:
        return records, records, position
    return records + start, records + stop, -1


@helper
def locate(lists: ListsView, vertex: int) -> tuple[int, int]:
    """The positions at which a list starts and stops among the records. Both are ABSENT if its part is."""
    start, stop, _ = _locate(lists, signed(vertex), True)
    return start, stop


@subroutine
def locate_all(lists: ListsView, vertices: U32, bounds: I64, requests: Requests, pairs: U32) -> None:
    """Fill `bounds` with a start and a stop for each vertex. `pairs` is as long, and is room to work in."""
    count = 0
    for index in range(len(vertices)):
        bounds[2 * index], bounds[2 * index + 1], position = _locate(lists, signed(vertices[index]), False)
        requests.positions[count], requests.places[count] = position, index
        count += position >= 0
    gather(lists.offsets, requests, count, 2, pairs, bounds[:0])
    for request in range(count):
        for end in range(2):
            bounds[2 * requests.places[request] + end] += pairs[2 * request + end]


@helper
def first_arc(lists: ListsView, starts: I64, vertex: int) -> int:
    """Where a vertex's values begin in an array that `Lists.arc_array` has made, if it has a list."""
    part = part_of(lists.parts, signed(vertex))
    return signed(starts[part] + locate(lists, vertex)[0] - lists.parts.records[part])


@helper
def prefetch_offsets(lists: ListsView, vertex: int) -> None:
    """Say that its list will be located soon."""
    parts = lists.parts
    part = parts.directory[unsigned(vertex >> parts.shift)]  # nearly always the right one
    position = parts.offsets[part] + vertex - parts.firsts[part]
    prefetch(lists.offsets.memory, OFFSET_BYTES * position if position < ON_DISK else 0)


@helper
def announce_list(lists: ListsView, vertex: int) -> None:
    """Say that it will be opened soon."""
    start, stop, position = _locate(lists, signed(vertex), False)
    if position >= 0:
        announce(lists.offsets.file, offset_in_file(lists.offsets, position), 2 * OFFSET_BYTES)
    elif stop > start >= ON_DISK:
        announce(lists.records.file, offset_in_file(lists.records, start), (stop - start) * lists.records.stride)


@helper
def open_list(reader: ListReader, vertex: int) -> int:
    """Returns its length, or ABSENT."""
    start, stop = locate(reader.lists, vertex)
    reader.batch.at, reader.batch.stop, reader.batch.most = start, stop, _FIRST_ARCS
    return ABSENT if start == ABSENT else stop - start


@helper
def resume_list(reader: ListReader, vertex: int, done: int) -> None:
    """Open it after its first arcs, for a kernel that will soon leave it again."""
    open_list(reader, vertex)
    reader.batch.at, reader.batch.most = reader.batch.at + done, _FIRST_ARCS // 16


@subroutine
def _read_records(column: Column, position: int, count: int, buffer: U8) -> None:
    read_at(column.file, offset_in_file(column, position), count * column.stride, signed(buffer.ctypes.data))


@helper
def next_arcs(reader: ListReader) -> bool:
    """Fill in the next batch of the open list, if it has one."""
    batch, column = reader.batch, reader.lists.records
    at, count = batch.at, min(batch.stop - batch.at, batch.most, len(reader.neighbors) - SLACK)
    if count:
        source, start = column.memory, at * column.stride
        if at >= ON_DISK:
            if column.file.is_slow:  # a page costs no more than a few bytes do
                count = min(batch.stop - at, len(reader.neighbors) - SLACK)
            _read_records(column, at, count, reader.buffer)
            source, start = reader.buffer, 0
        unpack(column, source, start, count, reader.neighbors, reader.extras, 0)
        batch.at, batch.most = at + count, 4 * count
    batch.arcs = count
    return count > 0
