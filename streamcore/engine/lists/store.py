"""`Lists`: decoded lists, in memory as far as that reaches, and in scratch space beyond. Only this module writes them.

They come in parts. A part is a window's lists, or one hub's whole list. It has a record for each arc: the neighbor, in
as few whole bytes as a vertex number needs, and then any weight or chance. Unless it has only one vertex, it also has
an offset of three bytes for each vertex of its range, and one to end them.
"""

import threading
from collections.abc import Callable, Iterable
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamcore.engine import planner
from streamcore.engine.lists.gather import ON_DISK, PADDING, SLACK, Column, unpack
from streamcore.engine.planner import Use
from streamcore.engine.window import Piece
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.io.files import File
from streamcore.runtime.io.transfers import NO_FILE
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import eight_bytes, four_bytes, put_four_bytes
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.structures.binary_search import first_at_least
from streamcore.runtime.tuning import TUNING

ABSENT = -1  # in place of the position of a part that has not been added
OFFSET_BYTES = 3

_BEYOND = 1 << 62  # the range of a last part that ends every search
_DIRECTORY_FACTOR = 8  # entries for each part, so that most vertices need no search


class Parts(NamedTuple):
    firsts: I64  # vertices. A hub is known by the first of the parts that have its number
    lasts: I64
    arcs: I64
    offsets: I64  # positions in those two columns
    records: I64
    directory: U32  # by vertex >> shift: the first part that ends there or later
    shift: int


class ListsView(NamedTuple):
    """What kernels see. `reading` has the functions for it."""

    parts: Parts
    offsets: Column
    records: Column


def width_of(vertices: int) -> int:
    return max(1, ((vertices - 1).bit_length() + 7) // 8)


def lists_bytes(vertices: int, arcs: int, extra_bytes: int = 0) -> int:
    """About what such lists take."""
    return OFFSET_BYTES * vertices + (width_of(vertices) + extra_bytes) * arcs


class Lists:
    """Empty at first. `firsts` and `lasts` are the parts' ranges of vertices. Threads may add different parts."""

    def __init__(self, job: Job, vertices: int, firsts: Array, lasts: Array, extra_bytes: int = 0) -> None:
        count, width = len(firsts), width_of(vertices)
        self.vertices, self._width, self._stride = vertices, width, width + extra_bytes
        shift = (vertices // (_DIRECTORY_FACTOR * count + 1)).bit_length()
        columns = (job.budget.array(count + 1, np.int64) for _ in range(5))
        self.parts = parts = Parts._make((*columns, job.budget.array((vertices >> shift) + 2, np.uint32), shift))
        parts.firsts[:], parts.lasts[:] = np.append(firsts, _BEYOND), np.append(lasts, _BEYOND)
        parts.directory[:] = parts.lasts.searchsorted(np.arange(len(parts.directory)) << shift)
        parts.records[:count] = ABSENT
        self._traffic, self._scratch, self._lock = job.traffic, job.scratch, threading.Lock()
        self._file: File | None = None
        self._homes: tuple[I64, I64] | None = None  # the positions on disk, while `hold` has changed some
        self.file_bytes = self._first_held = 0
        self._use(np.zeros(PADDING, np.uint8))

    def offset_bytes(self) -> I64:
        """Of each part."""
        rows = (self.parts.lasts - self.parts.firsts + 1)[:-1]
        return np.where(rows > 1, OFFSET_BYTES * (rows + 1), 0)

    def part_bytes(self, arcs: Array) -> I64:
        """Given each part's arcs, with room to align them. A part without any may be left out."""
        return (self.offset_bytes() + (arcs.astype(np.int64) + 1) * self._stride) * (arcs > 0)

    def nbytes(self, arcs: Array) -> int:
        """The memory that holds everything, given each part's arcs."""
        return int(self.part_bytes(arcs).sum()) + PADDING

    def use_memory(self, memory: U8, arcs: Array | None = None) -> None:
        """Before any part is added, or before `hold`. Those that come first get it, unless each one's `arcs` are given.

        Then all offsets come before any records, and the last parts before the others. Hubs are numbered first, so
        the lists on disk are the fewest and longest.
        """
        self._use(memory if len(memory) >= PADDING else np.zeros(PADDING, np.uint8))
        if arcs is not None:
            self._kept = min(self._high, int(self.offset_bytes()[arcs > 0].sum()))
            from_end = np.cumsum(arcs[::-1], dtype=np.int64) * self._stride + self._stride
            self._first_held = len(arcs) - int(from_end.searchsorted(self._high - self._kept, side="right"))

    def prefer_offsets(self) -> None:
        """After `use_memory`, for parts that come in any order. A list on disk then takes one read, not two."""
        self._kept = min(self._high, int(self.offset_bytes().sum()))

    def _use(self, memory: U8) -> None:
        """Offsets fill it from its start, and records from its end."""
        self._memory, self._low, self._high, self._kept = memory, 0, len(memory) - PADDING, 0
        self._holds_copies = False

    def open_file(self) -> File:
        """It is made on first use. A view that is taken before then cannot read what goes into it."""
        with self._lock:
            if self._file is None:
                self._file = File(self._traffic, self._scratch.descriptor())
                self._file.expect_random_reads()
            return self._file

    @property
    def view(self) -> ListsView:
        state = NO_FILE if self._file is None else self._file.state
        offsets = Column(self._memory, ON_DISK, state, OFFSET_BYTES, OFFSET_BYTES)
        return ListsView(self.parts, offsets, Column(self._memory, ON_DISK, state, self._width, self._stride))

    @property
    def held_from(self) -> int:
        """A vertex from which on no list is on disk."""
        on_disk = np.flatnonzero(self.parts.records >= ON_DISK)
        return int(self.parts.lasts[on_disk[-1]]) + 1 if len(on_disk) else 0

    @property
    def room(self) -> int:
        """The bytes that `hold` can fill."""
        return self._high

    def has(self, part: int) -> bool:
        return bool(self.parts.records[part] != ABSENT)

    def measure_reads(self) -> None:
        """Call it now and then, since the system's file cache comes and goes."""
        if self._file is not None:
            self._file.measure_reads(self.file_bytes)

    def add(self, part: int, pieces: Iterable[Piece], most: int, hold: bool = True, spill: bool = True) -> bool:
        """It has `most` arcs or fewer. `hold` and `spill` allow memory and disk. Returns whether there was room."""
        first, last = int(self.parts.firsts[part]), int(self.parts.lasts[part])
        count = last - first + 2 if last > first else 0
        count *= most > 0
        if (positions := self._claim(count, most, hold and part >= self._first_held, spill)) is None:
            return False
        (offsets, records), arcs = positions, 0
        for piece in pieces:
            for start, stop in spans(0, count, TUNING.batch_rows):
                out = self._room(offsets + start, stop - start, OFFSET_BYTES)
                _pack_offsets(piece.vertices, piece.offsets, first + start, out)
                self._commit(offsets + start, out, OFFSET_BYTES)
            size = len(piece.neighbors)
            out = self._room(records + arcs, size, self._stride)
            _pack_records(piece.neighbors, piece.extras.view(np.uint8), self._width, self._stride, out)
            self._commit(records + arcs, out, self._stride)
            arcs += size
        self.parts.arcs[part], self.parts.offsets[part] = arcs, offsets
        self.parts.records[part] = records  # last, since another thread may be looking
        return True

    def _claim(self, count: int, arcs: int, hold: bool, spill: bool) -> tuple[int, int] | None:
        """The positions for so many offsets and records."""
        with self._lock:
            if arcs == 0:
                return 0, 0
            low = self._low + OFFSET_BYTES * count
            records = self._high // self._stride - arcs
            holds_offsets, holds_records = low <= self._high, hold and records * self._stride >= max(low, self._kept)
            if not (spill or holds_records):
                return None
            offsets = self._low // OFFSET_BYTES if holds_offsets else self._claim_disk(count, OFFSET_BYTES)
            self._low = low if holds_offsets else self._low
            self._high = records * self._stride if holds_records else self._high
            return offsets, records if holds_records else self._claim_disk(arcs, self._stride)

    def _claim_disk(self, count: int, stride: int) -> int:
        position = -(-self.file_bytes // stride)
        self.file_bytes = (position + count) * stride
        return ON_DISK + position

    def _room(self, position: int, count: int, stride: int) -> U8:
        if position >= ON_DISK:
            return np.empty(count * stride, np.uint8)
        return self._memory[position * stride : (position + count) * stride]

    def _commit(self, position: int, data: U8, stride: int) -> None:
        if position >= ON_DISK:
            self.open_file().write((position - ON_DISK) * stride, data.data)

    def hold(self, job: Job, parts: I64, all_offsets: bool = False) -> None:
        """For lists that were all added without memory: copy some parts into what it has now, in place of any before.

        It takes their offsets, or all, from the first on, and then their records from the last on, as far as they fit.
        """
        table = self.parts
        self._homes = self._homes or (table.offsets.copy(), table.records.copy())
        before = table.offsets.copy() if self._holds_copies else self._homes[0]
        table.offsets[:], table.records[:] = self._homes
        parts, reads, used = parts[table.arcs[parts] > 0], [], 0
        for positions, chosen, sizes, stride in (
            (table.offsets, np.flatnonzero(table.arcs) if all_offsets else parts, self.offset_bytes(), OFFSET_BYTES),
            (table.records, parts[::-1], table.arcs * self._stride, self._stride),
        ):
            first = -(-used // stride) * stride
            ends = first + np.cumsum(sizes[chosen])
            chosen, ends = chosen[ends <= self._high], ends[ends <= self._high]
            starts = ends - sizes[chosen]
            is_new = (starts < ends) & ((positions is table.records) | (before[chosen] != starts // stride))
            reads += np.column_stack(((positions[chosen] - ON_DISK) * stride, starts, ends))[is_new].tolist()
            positions[chosen], used = starts // stride, int(ends.max(initial=used))

        def read(task: Task[list[int]]) -> None:
            offset, start, stop = task.item
            self.open_file().read(offset, self._memory[start:stop])

        each(reads, read, job.threads)
        self._holds_copies = True

    def hold_all(self, job: Job, use: Use = Use.LAST) -> None:
        """As far as the spare memory reaches."""
        self.use_memory(job.budget.array(min(planner.share(job, use), self.nbytes(self.parts.arcs[:-1])), np.uint8))
        self.hold(job, np.flatnonzero(self.parts.arcs))

    def release(self, job: Job) -> None:
        """Give the memory of `hold_all` back."""
        self.use_memory(np.zeros(0, np.uint8))
        self.hold(job, np.zeros(0, np.int64))

    def rewrite(self, job: Job, select: Callable[[Piece], Piece]) -> None:
        """Keep only the arcs that `select` leaves, in a new file, and fill the memory anew. Earlier views are void."""
        old, table, memory = copy(self), self.parts, self._memory
        old.parts = table._replace(arcs=table.arcs.copy(), offsets=table.offsets.copy(), records=table.records.copy())
        self._file, self._homes, self.file_bytes = None, None, 0
        self._use(np.zeros(PADDING, np.uint8))
        most = int(np.where(table.firsts < table.lasts, table.arcs, np.minimum(table.arcs, TUNING.window_arcs)).max())
        extras = {0: None, 4: np.uint32, 8: np.float64}[self._stride - self._width]
        rooms = [new_piece(most + 1, most, extras) for _ in range(job.threads)]

        def write(task: Task[int]) -> None:
            arcs = int(old.parts.arcs[task.item])
            pieces = (select(old.piece(task.item, rooms[task.worker], False, at)) for at in range(0, arcs, most))
            if arcs > most:
                self.add(task.item, pieces, arcs)
            else:
                self.add(task.item, [piece := next(pieces)], len(piece.neighbors))

        each(np.flatnonzero(table.arcs).tolist(), write, job.threads)
        table.records[(table.arcs == 0) & (table.records != ABSENT)] = 0
        self._use(memory)
        self.hold(job, np.flatnonzero(table.arcs))

    def piece(self, part: int, out: Piece, with_empty: bool, start: int = 0) -> Piece:
        """A part, in the arrays of `out`. They have SLACK. `with_empty` keeps the vertices that have no list.

        Of a hub, it is as much as fits from the arc `start` on.
        """
        first, last, arcs = (int(column[part]) for column in self.parts[:3])
        arcs = min(arcs - start, len(out.neighbors) - SLACK)
        view, extras = self.view, out.extras[:arcs]
        packed, records = self._bytes(part, (last - first + 2) * (first < last and arcs > 0), start, arcs)
        _unpack_records(view.records, records, arcs, out.neighbors, extras.view(np.uint8))
        if arcs == 0:
            rows = (last - first + 1) * with_empty
            out.vertices[:rows], out.offsets[: rows + 1] = np.arange(first, first + rows), 0
        elif first == last:
            out.vertices[0], out.offsets[:2], rows = first, (0, arcs), 1
        else:
            rows = _unpack_offsets(packed, first, last, with_empty, out.vertices, out.offsets)
        return Piece(out.vertices[:rows], out.offsets[: rows + 1], out.neighbors[:arcs], extras)

    def _bytes(self, part: int, count: int, start: int, arcs: int) -> tuple[U8, U8]:
        """So many offsets, and records from the arc `start` on. Both take one read if they lie side by side."""
        offsets, records = int(self.parts.offsets[part]), int(self.parts.records[part]) + start
        gap = (records - ON_DISK) * self._stride - (offsets - ON_DISK) * OFFSET_BYTES
        if min(offsets, records) >= ON_DISK and count and 0 <= gap - count * OFFSET_BYTES < self._stride:
            both = self._read(offsets, OFFSET_BYTES, gap + arcs * self._stride)
            return both, both[gap:]
        return self._read(offsets, OFFSET_BYTES, count * OFFSET_BYTES), self._read(
            records, self._stride, arcs * self._stride
        )

    def _read(self, position: int, stride: int, nbytes: int) -> U8:
        if position < ON_DISK or nbytes == 0:
            return self._memory[position * stride * (nbytes > 0) :]
        data = np.empty(nbytes + PADDING, np.uint8)
        self.open_file().read((position - ON_DISK) * stride, data[:-PADDING])
        return data

    def arc_array(self, job: Job, dtype: DTypeLike, use: Use = Use.LAST) -> tuple[SpillArray, I64]:
        """A value for each arc, zero at first, and what `reading.first_arc` needs to find a list's values in it."""
        starts = job.budget.array(len(self.parts.arcs), np.int64)
        np.cumsum(self.parts.arcs[:-1], out=starts[1:])
        return planner.new_array(job, dtype, int(starts[-1]), use), starts


def new_piece(rows: int, arcs: int, extras: DTypeLike | None) -> Piece:
    """Room for `Lists.piece`."""
    words = (np.empty(count + SLACK, np.uint32) for count in (rows, rows, arcs))
    return Piece(next(words), next(words), next(words), np.empty(0 if extras is None else arcs, extras))


@helper
def part_of(parts: Parts, vertex: int) -> int:
    """The first that ends at the vertex or later. If it also begins later, the vertex has no list."""
    entry = unsigned(vertex >> parts.shift)
    part = signed(parts.directory[entry])
    if parts.lasts[unsigned(part)] < vertex:
        return first_at_least(parts.lasts, part + 1, parts.directory[entry + unsigned(1)], vertex)
    return part


@helper
def _put_number(out: U8, at: int, number: int, width: int) -> None:
    """Writes nothing past the end of `out`, since another thread may be writing there."""
    if at + 4 <= len(out):
        put_four_bytes(out, at, np.uint32(number))
    else:
        for place in range(width):
            out[at + place] = number >> 8 * place


@kernel
def _pack_offsets(vertices: U32, offsets: U32, first: int, out: U8) -> None:
    row = first_at_least(vertices, 0, len(vertices), first)
    for index in range(len(out) // OFFSET_BYTES):
        _put_number(out, OFFSET_BYTES * index, signed(offsets[unsigned(row)]), OFFSET_BYTES)
        row += row < len(vertices) and vertices[unsigned(row)] == first + index


@kernel
def _pack_records(neighbors: U32, extras: U8, width: int, stride: int, out: U8) -> None:
    whole = max(0, len(neighbors) - 3) if stride == width else len(neighbors)
    for arc in range(whole):
        put_four_bytes(out, arc * stride, neighbors[arc])
    for arc in range(whole, len(neighbors)):
        _put_number(out, arc * stride, signed(neighbors[arc]), width)
    for half in range(0, stride - width, 4):
        for arc in range(len(neighbors)):
            put_four_bytes(
                out, arc * stride + width + half, np.uint32(four_bytes(extras, arc * (stride - width) + half))
            )


@kernel
def _unpack_records(column: Column, records: U8, count: int, neighbors: U32, extras: U8) -> None:
    unpack(column, records, 0, count, neighbors, neighbors[:0], 0)
    size = column.stride - column.width
    for half in range(0, size if len(extras) else 0, 4):
        for arc in range(count):
            word = four_bytes(records, arc * column.stride + column.width + half)
            put_four_bytes(extras, arc * size + half, np.uint32(word))


@helper
def offsets_at(packed: U8, at: int) -> tuple[int, int]:
    """Two that follow each other."""
    both = signed(eight_bytes(packed, at))
    return both & 0xFFFFFF, both >> 24 & 0xFFFFFF


@kernel
def _unpack_offsets(packed: U8, first: int, last: int, with_empty: bool, vertices: U32, offsets: U32) -> int:
    rows, stop = unsigned(0), 0
    for vertex in range(first, last + 1):
        start, stop = offsets_at(packed, OFFSET_BYTES * (vertex - first))
        vertices[rows], offsets[rows] = vertex, start
        rows += unsigned(with_empty | (stop > start))
    offsets[rows] = stop
    return signed(rows)
