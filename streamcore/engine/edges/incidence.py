"""The triangles of single edges, for work that visits an `EdgeTable`'s edges in an order of its own.

open_edge(reader, edge)
while next_triangles(reader):
    for index in range(reader.pair.count): ...  # the other two edges are reader.at_tail[index] and at_head[index]
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.edges.table import EdgeRows, EdgeTable, row_start
from streamcore.runtime.arrays.spill_array import Longs, SpillArray, Words, get, load
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import count_below, prefetch_to_write
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, subroutine, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.structures.binary_search import first_at_least, search_by
from streamcore.runtime.tuning import TUNING

_MOST_EDGES = (1 << 31) - 1
_STRIDE_BITS = 4  # every 16th edge has its tail noted
_LOW = 0xFFFFFFFF


class _Incidence(NamedTuple):
    """A vertex's list has its row, and then the tails of the edges of which it is the head."""

    bounds: Longs  # by vertex: the edges in earlier rows << 32 | the edges with an earlier head
    tails: Words
    neighbors: Words
    inward: Words  # the numbers of the edges in the second parts of the lists


class _ListPair(Record):
    count: int  # triangles in the latest batch
    steps: int  # about the work so far
    tail_at: int
    tail_stop: int
    tail_bounds: int
    tail_split: int  # where its row ends
    head_at: int
    head_stop: int
    head_bounds: int
    head_split: int


class TriangleReader(NamedTuple):
    """For one thread."""

    lists: _Incidence
    pair: _ListPair
    at_tail: U32
    at_head: U32
    tail_buffer: U32
    head_buffer: U32


def incidence_bytes(vertices: int, edges: int) -> int:
    return 8 * vertices + 12 * edges + (4 * edges >> _STRIDE_BITS)


class EdgeTriangles:
    """It has a reader for each thread. Their lists take the memory that is spare, less `beside` bytes."""

    def __init__(self, job: Job, table: EdgeTable, beside: int) -> None:
        if table.edges > _MOST_EDGES:
            raise InputError(f"Over {_MOST_EDGES:,} edges lie in triangles, which is too many. Ask for a larger -k.")
        bounds, tails = _bounds_of(job, table)
        self._arrays = bounds, tails, *_fill(job, table, bounds)
        with job.budget.hold(min(beside, planner.share(job))):
            planner.make_resident(job, *self._arrays)
        lists = _Incidence(bounds.longs(), *(array.words() for array in self._arrays[1:]))
        rooms = np.empty((job.threads, 4, 2 * TUNING.list_batch_arcs), np.uint32)
        self.readers = [TriangleReader(lists, _ListPair(), *room) for room in rooms]


def _bounds_of(job: Job, table: EdgeTable) -> tuple[SpillArray, SpillArray]:
    bounds, tails, inward = SpillArray(job, np.int64), SpillArray(job, np.uint32), 0
    ranges, words = planner.slices(job, table.vertices)
    bounds.append(np.zeros(1))
    for first, stop in ranges:
        words[:] = 0
        for _, heads in table.heads.parts():
            _count_heads(heads, first, words[: stop - first])
        for start, end in spans(first, stop, TUNING.batch_rows):
            sums = inward + np.cumsum(words[start - first : end - first], dtype=np.int64)
            bounds.append(table.starts.part(start + 1, end + 1).astype(np.int64) << 32 | sums)
            inward = int(sums[-1])
    for rows in map(table.rows, range(table.pieces)):
        tails.append(rows.tails()[-rows.edge % (1 << _STRIDE_BITS) :: 1 << _STRIDE_BITS])
    tails.append(np.array([table.vertices - 1]))
    return bounds, tails


def _fill(job: Job, table: EdgeTable, bounds: SpillArray) -> tuple[SpillArray, SpillArray]:
    """A range of the lists at a time. Every vertex has a neighbor, so a range has no more vertices than places."""
    total, cells = 2 * table.edges, bounds.longs()
    is_whole = planner.fits(job, 12 * (table.vertices + table.edges) + 16)
    size = total if is_whole else max(TUNING.batch_rows, planner.share(job) // 8)
    neighbors, inward, start = SpillArray(job, np.uint32), SpillArray(job, np.uint32), 0
    while start < total:
        first = _vertex_at(cells, table.vertices, start)
        most = table.vertices if is_whole else first + max(2, size // 16)
        stop = min(total, start + (size if is_whole else size * 3 // 4), _list_start(cells, min(most, table.vertices)))
        last = _vertex_at(cells, table.vertices, stop - 1)
        held = bounds.read(first, job.budget.array(last - first + 2, np.int64))
        low, high = _inward_before(held[:2], start), _inward_before(held[-2:], stop)
        parts = job.budget.array(stop - start, np.uint32), job.budget.array(high - low, np.uint32)
        for piece in range(int(table.firsts.searchsorted(first, "right")) - 1, table.pieces):
            _scatter(table.rows(piece), first, held, start, low, *parts)
        if is_whole:
            return SpillArray.over(job, parts[0]), SpillArray.over(job, parts[1])
        neighbors.append(parts[0])
        inward.append(parts[1])
        del held, parts
        start = stop
    return neighbors, inward


def _inward_before(bounds: I64, place: int) -> int:
    """For a place in the list between these two bounds."""
    return max(int(bounds[0]) & _LOW, place - (int(bounds[1]) >> 32))


@helper
def _place_of(bound: int) -> int:
    return (bound >> 32) + (bound & _LOW)


@kernel
def _list_start(bounds: Longs, vertex: int) -> int:
    return _place_of(get(bounds, vertex))


@search_by
def _first_list_after(bounds: Longs, vertex: int, place: int) -> bool:
    return _place_of(get(bounds, vertex)) <= place


@search_by
def _first_row_after(bounds: Longs, vertex: int, edge: int) -> bool:
    return get(bounds, vertex) >> 32 <= edge


@kernel
def _vertex_at(bounds: Longs, vertices: int, place: int) -> int:
    return _first_list_after(bounds, 0, vertices, place) - 1


@kernel
def _count_heads(heads: U32, first: int, counts: U32) -> None:
    for head in heads:
        if 0 <= signed(head) - first < len(counts):
            counts[signed(head) - first] += 1


@kernel
def _scatter(rows: EdgeRows, first: int, bounds: I64, start: int, low: int, neighbors: U32, inward: U32) -> None:
    """The low half of each of the `bounds` counts on as a vertex's list fills. Its row comes before that begins."""
    count, heads = len(bounds) - 1, rows.heads
    for row in range(len(rows.starts) - 1):
        tail, begin = rows.first + row, row_start(rows, row)
        for edge in range(begin, row_start(rows, row + 1)):
            ahead = signed(heads[unsigned(min(edge + 16, len(heads) - 1))]) - first
            prefetch_to_write(bounds, ahead if 0 <= ahead < count else 0)
            if 0 <= tail - first < count:
                place = _place_of(bounds[tail - first]) + edge - begin - start
                if 0 <= place < len(neighbors):
                    neighbors[place] = heads[edge]
            head = signed(heads[unsigned(edge)]) - first
            if 0 <= head < count:
                number = bounds[head] & _LOW
                bounds[head] += 1
                place = (bounds[head + 1] >> 32) + number - start
                if 0 <= place < len(neighbors):
                    neighbors[place], inward[number - low] = tail, rows.edge + edge


@helper
def open_edge(reader: TriangleReader, edge: int) -> None:
    (bounds, tails, neighbors, _), pair = reader.lists, reader.pair
    low, high = get(tails, edge >> _STRIDE_BITS), get(tails, (edge >> _STRIDE_BITS) + 1)
    tail = _first_row_after(bounds, low + 1, high + 1, edge) - 1
    pair.tail_bounds, following = get(bounds, tail), get(bounds, tail + 1)
    pair.tail_at, pair.tail_stop = _place_of(pair.tail_bounds), _place_of(following)
    pair.tail_split = (following >> 32) + (pair.tail_bounds & _LOW)
    head = get(neighbors, edge + (pair.tail_bounds & _LOW))
    pair.head_bounds, following = get(bounds, head), get(bounds, head + 1)
    pair.head_at, pair.head_stop = _place_of(pair.head_bounds), _place_of(following)
    pair.head_split = (following >> 32) + (pair.head_bounds & _LOW)


@subroutine
def _intersect(short: U32, long: U32, in_short: U32, in_long: U32) -> tuple[int, int, int]:
    """The places of their common numbers. Returns their count, and how far it got in each before one ended."""
    count = at = other = 0
    while at < len(short) and other + 16 <= len(long):
        number = short[unsigned(at)]
        if long[unsigned(other + 15)] < number:
            other, step = other + 16, 64
            if other + step < len(long) and long[unsigned(other + step)] < number:
                while other + 4 * step < len(long) and long[unsigned(other + 4 * step)] < number:
                    step *= 4
                other = first_at_least(long, other + step, min(len(long), other + 4 * step), number)
            continue
        place = other + count_below(long, other, number) + count_below(long, other + 8, number)
        in_short[unsigned(count)], in_long[unsigned(count)] = at, place
        count, at = count + (long[unsigned(place)] == number), at + 1
    while at < len(short) and other < len(long):
        ours, theirs = short[unsigned(at)], long[unsigned(other)]
        in_short[unsigned(count)], in_long[unsigned(count)] = at, other
        count, at, other = count + (ours == theirs), at + (ours <= theirs), other + (theirs <= ours)
    return count, at, other


@subroutine
def _to_edges(inward: Words, places: U32, start: int, bounds: int, split: int) -> None:
    for index in range(len(places)):
        place = start + signed(places[index])
        if place < split:
            places[index] = place - (bounds & _LOW)
        else:
            places[index] = get(inward, place - split + (bounds & _LOW))


@helper
def next_triangles(reader: TriangleReader) -> bool:
    """Fill in the next batch for the open edge, if it has one."""
    (_, _, neighbors, inward), pair = reader.lists, reader.pair
    while pair.tail_at < pair.tail_stop and pair.head_at < pair.head_stop:
        stop = min(pair.tail_stop, pair.tail_at + len(reader.at_tail))
        ours, theirs = neighbors.resident[pair.tail_at : stop], neighbors.resident[pair.head_at : pair.head_stop]
        if stop > len(neighbors.resident):
            ours = reader.tail_buffer[: load(neighbors, pair.tail_at, stop, reader.tail_buffer)]
        if pair.head_stop > len(neighbors.resident):
            theirs = reader.head_buffer[: load(neighbors, pair.head_at, pair.head_stop, reader.head_buffer)]
        count, done, passed = _intersect(ours, theirs, reader.at_tail, reader.at_head)
        _to_edges(inward, reader.at_tail[:count], pair.tail_at, pair.tail_bounds, pair.tail_split)
        _to_edges(inward, reader.at_head[:count], pair.head_at, pair.head_bounds, pair.head_split)
        pair.tail_at, pair.head_at = pair.tail_at + done, pair.head_at + passed
        pair.count, pair.steps = count, pair.steps + done + 16
        if count:
            return True
    return False
