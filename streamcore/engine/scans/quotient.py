"""A scan's graph with groups of its vertices merged, as a scan in turn.

`derive` makes such a graph as a store, which every part of the engine can read. This one can only be scanned, and takes
a fraction of the time to make.
"""

from contextlib import nullcontext
from typing import Any

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.scans.scan import Scan, Visit, WholeLists
from streamcore.engine.sweep import Wanted, everything
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import F32, I64, U32, U64, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.pairs import pair_sorter
from streamcore.runtime.tuning import TUNING

LEFT_OUT = 0xFFFFFFFF  # in place of a group
_AHEAD = 24


class _OpenArc(Record):
    key: int
    units: int  # 0 if there is none


class Quotient:
    """Vertex g stands for the group g, of `count`. The edges between two groups become one, as heavy as they are.

    Weights are added as whole multiples of a tiny part of `total`, which their sum does not exceed. So their order
    cannot matter.
    """

    weighted = True

    def __init__(self, job: Job, scan: Scan, groups: U32, count: int, total: float) -> None:
        self._neighbors, self._weights = SpillArray(job, np.uint32), SpillArray(job, np.float32)
        self._ends, self.vertices = SpillArray(job, np.int64), count  # of each vertex's list, after a first 0
        unit, last = max(total, 1e-200) / (1 << 62) if scan.weighted else 1.0, _OpenArc()
        sorter = pair_sorter(job, planner.share(job), max(1, scan.arcs), valued=scan.weighted)

        def collect(lists: WholeLists, worker: int) -> None:
            for start, stop in spans(0, len(lists.neighbors), 2 * TUNING.batch_rows):
                keys, units = np.empty(stop - start, np.uint64), np.empty((stop - start) * scan.weighted, np.uint64)
                found = _arcs_between(lists, start, groups, 1 / unit, keys, units)
                sorter.add(worker, keys[:found], units[:found])

        def merge(keys: U64, units: U64, task: Task[Any]) -> None:
            with task.turn():
                for start, stop in spans(0, len(keys), TUNING.batch_rows):
                    self._add(keys[start:stop], units[start:stop], last, unit)

        scan.run(job, "merging groups", collect, in_order=False)
        self._ends.append(np.zeros(1))
        sorter.finish().drain(merge)
        self._add(np.array([count << 32], np.uint64), np.ones(1, np.uint64), last, unit)
        self._end_lists(count)
        self.arcs, self.longest, self._firsts = self._neighbors.length, 0, [0]
        for start, stop in spans(0, count, TUNING.batch_rows):
            ends = self._ends.slice(start, stop + 1)
            lengths, steps = np.diff(ends), np.diff(ends // TUNING.window_arcs)
            cuts = np.flatnonzero(steps) + start  # a list that reaches into the next window is a piece of its own
            self.longest = max(self.longest, int(lengths.max()))
            self._firsts += sorted(
                {*cuts[lengths[steps > 0] > TUNING.window_arcs].tolist(), *(cuts + 1).tolist(), stop} - {start}
            )

    def _add(self, keys: U64, units: U64, last: _OpenArc, unit: float) -> None:
        tails, heads = np.empty(len(keys), np.int64), np.empty(len(keys), np.uint32)
        weights = np.empty(len(keys), np.float32)
        if count := _add_up(keys, units, last, unit, tails, heads, weights):
            self._end_lists(int(tails[count - 1]), tails[:count])
            self._neighbors.append(heads[:count])
            self._weights.append(weights[:count])

    def _end_lists(self, stop: int, tails: I64 | None = None) -> None:
        """Those of the vertices before `stop`, given the tails of the arcs that are about to be added."""
        for first, end in spans(self._ends.length - 1, stop, TUNING.batch_rows):
            own = (
                0
                if tails is None
                else np.cumsum(
                    np.bincount(np.clip(tails - first, 0, end - first), minlength=end - first)[: end - first]
                )
            )
            self._ends.append(np.broadcast_to(self._neighbors.length + own, end - first))

    def hold(self, job: Job) -> None:
        """Take the memory that is spare."""
        planner.make_resident(job, self._neighbors, self._weights, self._ends, use=Use.HOT)

    def release(self, job: Job) -> None:
        for array in (self._neighbors, self._weights, self._ends):
            array.resident = array.resident[:0].copy()  # its file still has it all

    def run(self, job: Job, name: str, visit: Visit, wanted: Wanted = everything, in_order: bool = True) -> None:
        def look(task: Task[tuple[int, int]]) -> None:
            first, stop = task.item
            ends = self._ends.part(first, stop + 1)
            start, end, numbers = int(ends[0]), int(ends[-1]), np.arange(first, stop, dtype=np.uint32)
            is_long = end - start > 2 * TUNING.window_arcs  # and so read by one thread at a time

            def read() -> WholeLists:
                offsets = (ends - start).astype(np.uint32)
                return WholeLists(numbers, offsets, self._neighbors.part(start, end), self._weights.part(start, end))

            lists = None if is_long else read()
            with task.turn() if in_order or is_long else nullcontext():
                visit(lists or read(), task.worker)
            job.progress.advance(end - start)

        job.progress.stage(name, self.arcs)
        pieces = [
            (first, stop)
            for first, stop in zip(self._firsts, self._firsts[1:], strict=False)
            if wanted(first, stop - 1)
        ]
        is_alone = self.arcs <= TUNING.tiny_rows or (in_order and self._weights.is_resident)
        each(pieces, look, 1 if is_alone else job.threads)


@kernel
def _arcs_between(lists: WholeLists, start: int, groups: U32, per_weight: float, keys: U64, units: U64) -> int:
    """Of as many arcs from `start` on as there is room for."""
    count, stop, neighbors = 0, start + len(keys), lists.neighbors
    for row in range(len(lists.vertices)):
        tail = signed(groups[lists.vertices[row]])
        for arc in range(max(start, signed(lists.offsets[row])), min(stop, signed(lists.offsets[row + 1]))):
            prefetch(groups, signed(neighbors[unsigned(min(arc + _AHEAD, stop - 1))]))
            head = signed(groups[neighbors[unsigned(arc)]])
            keys[unsigned(count)] = unsigned(tail) << unsigned(32) | unsigned(head)
            if len(units):
                units[unsigned(count)] = signed(lists.weights[unsigned(arc)] * per_weight)
            count += (head != tail) & (max(head, tail) != LEFT_OUT)
    return count


@kernel
def _add_up(keys: U64, units: U64, last: _OpenArc, unit: float, tails: I64, heads: U32, weights: F32) -> int:
    """Give out each arc whose repeats have ended, unless it weighs nothing."""
    count, key, total = 0, last.key, last.units
    for index in range(len(keys)):
        tails[unsigned(count)], heads[unsigned(count)] = key >> 32 & 0xFFFFFFFF, key & 0xFFFFFFFF
        weights[unsigned(count)], is_new = total * unit, signed(keys[index]) != key
        count += is_new & (total > 0)
        key, total = signed(keys[index]), (0 if is_new else total) + (signed(units[index]) if len(units) else 1)
    last.key, last.units = key, total
    return count
