"""The subgraphs that ranges of ids induce, one after another, each in memory and renumbered from zero.

Where most edges join nearby ids, such a subgraph has nearly all of its vertices' arcs. Ids ascend inside each degree
class, so it is read from a few runs of windows, and all of them together take one pass. A group of 64 consecutive
vertices goes where its first does.
"""

from collections.abc import Iterator

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.store import OFFSET_BYTES, Lists, width_of
from streamcore.engine.loading.id_ranges import GROUP, GROUP_BITS, id_ranges
from streamcore.engine.loading.whole import add_sides, add_span
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.traversal.buckets import buckets_bytes
from streamcore.engine.window import Piece, Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

_BINS = 1 << 14  # of ids, between which the ranges are cut
_MEMBER_BYTES = 5 + OFFSET_BYTES  # a degree, room for a traversal's bitmaps, and an offset


class IdSubgraphs:
    """It takes the memory that is spare, and leaves room for `Buckets` on each subgraph.

    `border` collects the vertices that have a neighbor outside their own subgraph. With `keeps_lists`, the sweep's
    whole lists go to scratch space on the way, as `sides`.
    """

    def __init__(self, sweep: Sweep, keeps_lists: bool) -> None:
        self._sweep, job = sweep, sweep.job
        self.sides = sweep.empty_lists() if keeps_lists else []
        job.expect_disk(sweep.decoded_bytes * keeps_lists, "unpacking these lists")
        self._places, self.border = id_ranges(sweep).places, SpillArray(job, np.uint32)
        self._before: U32 = job.budget.array(self._places.length + 2, np.uint32)  # by group: the members before it
        planner.make_resident(job, self._places, use=planner.Use.COLD)
        room = max(1, min(planner.share(job), TUNING.subgraph_bytes))
        groups, nbytes = self._sizes_by_bin(width_of(min(sweep.vertices, room // _MEMBER_BYTES + 1)))
        count = -(-int(nbytes.sum()) // room)
        cuts = np.cumsum(nbytes).searchsorted(np.arange(1, count) * nbytes.sum() / count)
        self._cuts = np.unique(np.concatenate(([0], cuts, [_BINS])))
        most = GROUP * int(np.add.reduceat(groups, self._cuts[:-1]).max())
        self._degrees: U32 = job.budget.array(most, np.uint32)
        self._memory = planner.workspace(job, max(0, room * 9 // 8 - 4 * most), beside=buckets_bytes(most))

    def _bins(self) -> Iterator[tuple[int, I64]]:
        for start, places in self._places.parts():
            yield start, places.astype(np.int64) * _BINS // self._sweep.vertices

    def _sizes_by_bin(self, arc_bytes: int) -> tuple[I64, I64]:
        """The groups, and about their bytes."""
        sweep, groups, arcs = self._sweep, np.zeros(_BINS, np.int64), np.zeros(_BINS)
        stops, ends = np.append(0, sweep.last_vertices + 1.0), np.append(0, np.cumsum(sweep.expected_arcs()))
        for start, bins in self._bins():
            groups += np.bincount(bins, minlength=_BINS)
            arcs += np.bincount(
                bins, np.diff(np.interp(GROUP * np.arange(start, start + len(bins) + 1), stops, ends)), _BINS
            )
        return groups, (arc_bytes * arcs).astype(np.int64) + _MEMBER_BYTES * GROUP * groups

    def __iter__(self) -> Iterator[tuple[Lists, U32]]:
        """The members' dependents among the members, and their counts of all neighbors. Both last until the next."""
        sweep = self._sweep
        sweep.job.passes += 1
        for first, stop in zip(self._cuts, self._cuts[1:], strict=False):
            for start, bins in self._bins():
                self._before[start + 1 : start + 1 + len(bins)] = ((bins >= first) & (bins < stop)) * np.uint32(GROUP)
            self._before[-1] = 0
            np.cumsum(self._before, out=self._before)
            if self._before[-1]:
                yield self._load()
        planner.spill(sweep.job, self._places)

    def _load(self) -> tuple[Lists, U32]:
        sweep, degrees = self._sweep, self._degrees[: self._before[-1]]
        firsts, stops = sweep.first_vertices.copy(), sweep.last_vertices + np.uint32(1)
        for vertices in (firsts, stops):
            _renumber(self._before, vertices)
        lists = Lists(sweep.job, len(degrees), firsts, stops.astype(np.int64) - 1)
        lists.use_memory(self._memory)
        degrees[:] = 0

        def select(window: Window) -> Piece:
            vertices, offsets, border = np.empty((3, len(window.vertices) + 1), np.uint32)
            neighbors = np.empty(len(window.dependents) + 1, np.uint32)
            rows, on_border = _select(window, self._before, degrees, vertices, offsets, neighbors, border)
            self.border.append(border[:on_border])
            return Piece(vertices[:rows], offsets[: rows + 1], neighbors[: offsets[rows]])

        def add(span: Span) -> None:
            add_span(lists, span, select)
            if self.sides and not self.sides[0].has(span.index):
                add_sides(self.sides, span)

        sweep.run_some(sweep.windows_of(sweep.first_vertices[stops > firsts]), add)
        return lists, degrees

    def write_back(self, values: U32, array: SpillArray) -> None:
        """From the members of the latest subgraph to an array by vertex number."""
        for start, stop in spans(0, self._places.length, TUNING.batch_rows):
            is_member = np.diff(self._before[start : stop + 1]) > 0
            runs = np.flatnonzero(np.diff(is_member, prepend=False, append=False)) + start
            for first, end in runs.reshape(-1, 2).tolist():
                own = values[self._before[first] :]
                for low, high in spans(0, min(GROUP * end, array.length) - GROUP * first, 4 * TUNING.batch_rows):
                    array.write(GROUP * first + low, own[low:high])


@helper
def _number(before: U32, vertex: int) -> tuple[int, int]:
    """The members before a vertex, and 1 if it is one itself."""
    group = unsigned(vertex) >> unsigned(GROUP_BITS)
    is_member = signed(before[group + unsigned(1)] - before[group]) >> GROUP_BITS
    return signed(before[group]) + (signed(vertex) & GROUP - 1) * is_member, is_member


@kernel
def _renumber(before: U32, vertices: U32) -> None:
    for index in range(len(vertices)):
        vertices[index] = _number(before, vertices[index])[0]


@kernel
def _select(
    window: Window, before: U32, degrees: U32, vertices: U32, offsets: U32, out: U32, border: U32
) -> tuple[int, int]:
    """Write the members' lists and add to their degrees. Returns how many there are, and how many on the border."""
    count, rows, on_border = unsigned(0), 0, 0
    for row in range(len(window.vertices)):
        own, is_member = _number(before, window.vertices[row])
        if not is_member:
            continue
        start = count
        for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
            out[count], is_inside = _number(before, other)
            count += unsigned(is_inside)
        neighbors, inside = window.neighbors[window.offsets[row] : window.offsets[row + 1]], signed(count - start)
        if not window.symmetric:
            inside = 0
            for other in neighbors:
                inside += _number(before, other)[1]
        vertices[rows], offsets[rows], border[on_border] = own, start, window.vertices[row]
        degrees[own] += len(neighbors)
        rows, on_border = rows + 1, on_border + (inside < len(neighbors))
    offsets[rows] = count
    return rows, on_border
