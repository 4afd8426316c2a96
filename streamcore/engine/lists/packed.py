"""All vertices' dependents, end to end, in as few whole bytes as a vertex number needs.

The last lists are in memory, as far as it reaches, and the others in scratch space. Hubs are numbered first, so
those on disk are the fewest and longest.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window, window_of
from streamcore.runtime.arrays.spill_array import Octets, SpillArray
from streamcore.runtime.kernels.instructions import eight_bytes, put_four_bytes, widen_eight
from streamcore.runtime.kernels.jit import U8, U32, helper, kernel, signed, unsigned
from streamcore.store.windows.adjacency import Rows
from streamcore.store.windows.starts import Starts, first_arc, lists_between

PADDING = 32  # bytes after the last number, which may be read with it
SLACK = 8  # words after the last that is unpacked, which may be written with it


class PackedLists(NamedTuple):
    """The arc at `start_of(starts, v)` begins v's list. Those before `split` are on disk."""

    starts: Starts
    width: int
    first_resident: int  # a vertex
    split: int  # an arc
    resident: U8
    spilled: Octets


def width_of(vertices: int) -> int:
    return max(1, ((vertices - 1).bit_length() + 7) // 8)


def pack(sweep: Sweep, starts: Starts, name: str, spill: bool = True) -> tuple[PackedLists, SpillArray]:
    """One pass. It takes the memory that is spare. The array owns the scratch file, so keep it as long as the lists.

    Without `spill`, the lists that do not fit are left out. So are those outside the sweep's interval.
    """
    job, width, (low, high) = sweep.job, width_of(sweep.vertices), sweep.interval
    arcs, room = first_arc(starts, high), planner.how_many(job, width)
    first = bisect_left(range(high + 1), arcs - room, low, key=lambda vertex: first_arc(starts, vertex))
    split = first_arc(starts, first)
    resident: U8 = job.budget.array(width * (arcs - split) + PADDING, np.uint8)
    job.expect_disk(width * (split - first_arc(starts, low)) * spill, "unpacking these lists")
    spilled = SpillArray(job, np.uint8, width * split * spill)
    buffers = [np.empty(width * sweep.largest_window + PADDING, np.uint8) for _ in range(job.threads)]

    def copy(span: Span) -> None:
        at, buffer = first_arc(starts, span.first), buffers[span.worker]
        stop = first_arc(starts, span.last + 1)
        for window in span:
            if at + len(items := window.dependents) > stop:
                break
            on_disk = min(len(items), max(0, split - at))
            if on_disk and spill:
                pack_numbers(items[:on_disk], width, buffer)
                spilled.write(width * at, buffer[: width * on_disk])
            pack_numbers(items[on_disk:], width, resident[width * (at + on_disk - split) :])
            at += len(items)
        else:
            if at == stop:
                return
        raise sweep.damaged("its lists are not as long as its degrees say")

    sweep.run(name, copy, lambda _, last: spill or last >= first)
    return PackedLists(starts, width, first, split, resident, spilled.octets()), spilled


def cache_packed(sweep: Sweep, starts: Starts) -> None:
    """For many passes over a view with neither weights nor dependents of its own. Unpacking is quicker than decoding.

    Lists that do not fit in memory go to scratch space if the file cache will hold them, and else stay in the store.
    """
    job, begins = sweep.job, sweep.window_starts()
    spill = planner.file_cache_holds(job, width_of(sweep.vertices) * int(begins[-1]) - planner.share(job))
    begins += first_arc(starts, sweep.interval[0])
    lists, file = pack(sweep, starts, "loading", spill)
    firsts, lasts = sweep.first_vertices, sweep.last_vertices  # the sweep will hold `unpack`, which must not hold it

    def unpack(index: int) -> Window | None:
        begin, end = begins[index : index + 2].tolist()
        on_disk = max(0, min(end, lists.split) - begin)
        if on_disk and not spill:
            return None
        neighbors, packed = (
            np.empty(end - begin + SLACK, np.uint32),
            np.empty(lists.width * on_disk + PADDING, np.uint8),
        )
        file.read(lists.width * begin, packed[:-PADDING])
        _unpack(packed, 0, on_disk, lists.width, neighbors, 0)
        _unpack(lists.resident, begin + on_disk - lists.split, end - begin - on_disk, lists.width, neighbors, on_disk)
        vertices, offsets = lists_between(starts, int(firsts[index]), int(lasts[index]), begin, end - begin)
        return window_of(Rows(vertices, offsets, neighbors[:-SLACK], None), "undirected", False)

    sweep.unpacker = unpack


@kernel
def _unpack(packed: U8, first: int, count: int, width: int, out: U32, place: int) -> None:
    unpack_numbers(packed, first, count, width, out, place)


@kernel
def pack_numbers(numbers: U32, width: int, out: U8) -> None:
    """Writes nothing past the last number, since another thread may be writing there."""
    whole = max(0, len(numbers) - 3)
    for index in range(whole):
        put_four_bytes(out, index * width, numbers[index])
    for index in range(whole, len(numbers)):
        for place in range(width):
            out[index * width + place] = signed(numbers[index]) >> 8 * place


@helper
def unpack_numbers(packed: U8, first: int, count: int, width: int, out: U32, place: int) -> None:
    if width == 3:
        for index in range(0, count, 8):
            widen_eight(packed, 3 * (first + index), out, place + index)
        return
    mask = (unsigned(1) << unsigned(8 * width)) - unsigned(1)
    for index in range(0, count, 4):  # a loop over single numbers would mispredict the end of most short lists
        for lane in range(4):
            out[unsigned(place + index + lane)] = eight_bytes(packed, (first + index + lane) * width) & mask
