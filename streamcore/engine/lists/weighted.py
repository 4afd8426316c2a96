"""All lists with their weights, unpacked for a kernel that reads each once, in an order that it finds as it goes.

An arc is three words: its neighbor, and the two halves of its weight. The last lists are in memory, as far as it
reaches. Hubs are numbered first, so those in scratch space are the fewest and longest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, load
from streamcore.runtime.kernels.instructions import bits_of_float, float_of_bits
from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed, subroutine, unsigned
from streamcore.runtime.tuning import TUNING
from streamcore.store.windows.starts import Starts, first_arc

ARC_BYTES = 12
_GAP = 340  # arcs in a page. A read that begins so soon after the last is taken for part of a run
_LOW, _HIGH = range(2)


class WeightedLists(NamedTuple):
    """For one thread. The arc at `start_of(starts, v)` begins v's list, and those before `split` are on disk."""

    starts: Starts
    split: int
    words: U32  # a buffer of `room` arcs, and then the arcs from `split` on
    room: int
    spilled: Words
    held: I64  # the buffer has the arcs from _LOW to _HIGH


def unpack_weighted(
    sweep: Sweep, starts: Starts, name: str, also: Callable[[Window], object]
) -> tuple[WeightedLists, SpillArray]:
    """One pass, in which `also` sees every window. It takes the memory that is spare.

    The array owns the scratch file, so keep it as long as the lists.
    """
    job, arcs = sweep.job, first_arc(starts, sweep.vertices)
    buffers = [job.budget.array(3 * sweep.largest_window, np.uint32) for _ in range(job.threads)]
    split = max(0, arcs - planner.how_many(job, ARC_BYTES))
    job.expect_disk(ARC_BYTES * split, "unpacking these lists")
    room = max(2, TUNING.batch_rows // 4)
    words, spilled = job.budget.array(3 * (room + arcs - split), np.uint32), SpillArray(job, np.uint32, 3 * split)
    resident = words[3 * room :]

    def copy(span: Span) -> None:
        at, buffer = first_arc(starts, span.first), buffers[span.worker]
        for window in span:
            also(window)
            if at + len(window.neighbors) > arcs:
                break
            on_disk = min(len(window.neighbors), max(0, split - at))
            _interleave(window.neighbors[:on_disk], window.weights[:on_disk], buffer)
            spilled.write(3 * at, buffer[: 3 * on_disk])
            _interleave(window.neighbors[on_disk:], window.weights[on_disk:], resident[3 * (at + on_disk - split) :])
            at += len(window.neighbors)
        if at != first_arc(starts, span.last + 1):
            raise sweep.damaged("its lists are not as long as its degrees say")

    sweep.run(name, copy)
    return WeightedLists(starts, split, words, room, spilled.words(), np.zeros(2, np.int64)), spilled


@kernel
def _interleave(neighbors: U32, weights: F64, out: U32) -> None:
    for arc in range(len(neighbors)):
        bits = unsigned(bits_of_float(weights[arc]))
        out[3 * arc], out[3 * arc + 1], out[3 * arc + 2] = neighbors[arc], bits, bits >> unsigned(32)


@subroutine
def locate_arcs(lists: WeightedLists, start: int, stop: int) -> tuple[int, int]:
    """Where arcs from `start` on stand among the words, in arcs, and how many do: from one to `room`."""
    held, stop = lists.held, min(stop, start + lists.room)
    if start >= lists.split:
        return lists.room + start - lists.split, stop - start
    if not held[_LOW] <= start < held[_HIGH]:
        ahead = 2 * (held[_HIGH] - held[_LOW]) if 0 <= start - held[_HIGH] <= _GAP else 0
        end = min(max(stop, start + ahead), lists.split)
        held[_LOW], held[_HIGH] = (
            start,
            start + load(lists.spilled, 3 * start, 3 * end, lists.words[: 3 * lists.room]) // 3,
        )
    return start - held[_LOW], min(stop, held[_HIGH]) - start


@helper
def neighbor_of(arcs: U32, arc: int) -> int:
    return signed(arcs[unsigned(3 * arc)])


@helper
def weight_of(arcs: U32, arc: int) -> float:
    return float(float_of_bits(signed(arcs[unsigned(3 * arc + 1)]) | signed(arcs[unsigned(3 * arc + 2)]) << 32))
