"""What is in memory during a traversal that may take its vertices in any order.

Where a graph does not fit, but most of its edges join nearby ids, as in a crawl or a map, the traversal goes by
blocks: a range of ids is loaded, and run to a standstill before the next. Ids ascend inside each degree class, so such
a range is a few runs of windows. A block for which few vertices wait is not loaded; their lists are read singly,
until that has cost as much as loading it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.gather import CACHED_READ_BYTES, UNCACHED_READ_BYTES
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.id_ranges import cut_into_blocks, id_ranges, locality
from streamcore.engine.loading.whole import add_sides, take_memory
from streamcore.engine.sweep import Sweep, Wanted, everything
from streamcore.engine.traversal.frontier import Frontier, bitmap_bytes
from streamcore.engine.traversal.values import Values
from streamcore.engine.window import Piece, Window, neighbors_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.tuning import TUNING

_VALUES_SHARE = 0.7  # of the memory, up to which the values are kept whole
_BORDER = 1.5  # a block's values, with the pages of its neighbors', over its own


class Division(NamedTuple):
    blocks: list[I64]  # the windows of each. None if all fits, or if few arcs would stay inside a block
    window_bytes: I64
    room: int
    for_values: int  # of that room
    far_arcs: float = 1  # the share that lead beyond the next block


def divide_memory(sweep: Sweep, state: int, beside: int, wanted: Wanted = everything) -> Division:
    """For values of `state` bytes and the sweep's lists."""
    job, sides = sweep.job, sweep.empty_lists()
    sizes = len(sides) * sides[0].part_bytes(sweep.expected_arcs(wanted))
    del sides
    room, total = planner.share(job, beside=beside), int(sizes.sum())
    if total + state > room:
        left = planner.share(job, beside=beside + bitmap_bytes(sweep.vertices))
        paged = state if state <= _VALUES_SHARE * left else int(left * state / (state + total / _BORDER))
        if left - paged >= sizes.max(initial=0) and (blocks := cut_into_blocks(id_ranges(sweep), sizes, left - paged)):
            local, far = locality(sweep, sweep.vertices / len(blocks))
            if local >= TUNING.local_arcs:
                return Division(blocks, sizes, left, paged, far)
    return Division([], sizes, room, state if state <= room else int(room * _VALUES_SHARE))


class Blocks:
    """It reads the graph once, and takes the memory that is spare, less `beside` bytes. False if it has no blocks.

    `sides` are the sweep's lists, and `values` those of the `arrays`. `check` sees every window that is `wanted`.
    It reads nothing if it is given the sides as `loaded`, wholly in scratch space.
    """

    def __init__(
        self,
        sweep: Sweep,
        arrays: Sequence[SpillArray],
        beside: int,
        wanted: Wanted = everything,
        check: Callable[[Window], object] = lambda _: None,
        loaded: Sequence[Lists] = (),
    ) -> None:
        self._job, self.sides = (job := sweep.job), list(loaded) or sweep.empty_lists()
        state, beside = sum(array.nbytes for array in arrays), beside - sum(array.resident.nbytes for array in arrays)
        self._blocks, self._bytes, room, for_values, _ = divide_memory(sweep, state, beside, wanted)
        planner.spill(job, *(arrays if for_values < state else ()))
        self.values = [Values(job, array, for_values * array.nbytes // max(1, state)) for array in arrays]
        for_side = (room - for_values) // len(self.sides)
        if not loaded:
            self._load(sweep, 0 if self._blocks else for_side, wanted, check)
        for lists in self.sides if self._blocks or loaded else ():
            lists.use_memory(job.budget.array(min(for_side, lists.nbytes(lists.parts.arcs[:-1])), np.uint8))
            if not self._blocks:
                lists.hold(job, np.flatnonzero(lists.parts.arcs))

    def _load(self, sweep: Sweep, nbytes: int, wanted: Wanted, check: Callable[[Window], object]) -> None:
        def select(window: Window) -> Piece:
            check(window)
            return neighbors_of(window)

        for lists in self.sides:
            take_memory(sweep, lists, nbytes, wanted)
        sweep.run("loading", lambda span: add_sides(self.sides, span, select), wanted)

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def phases(
        self, frontier: Frontier, least_by_part: Callable[[], I64] | None = None
    ) -> Iterator[Callable[[], bool]]:
        """Each time, it has set the frontier's focus. Go on until nothing in focus waits, or what it yields is true.

        Blocks come from the last to the first, or by the least key that waits in them.
        """
        if not self._blocks:
            yield lambda: False
            return
        file, place = self.sides[0].open_file().state, -1
        spent = np.zeros(
            len(self._blocks)
        )  # on reading its lists singly, as the bytes that could have been read instead
        sizes = np.array([self._bytes[parts].sum() for parts in self._blocks])
        while (waiting := frontier.waiting_by_part()).any():
            counts = np.array([waiting[parts].sum() for parts in self._blocks])
            self.sides[0].measure_reads()
            read_bytes = 2 * (UNCACHED_READ_BYTES if file.is_slow else CACHED_READ_BYTES)  # its offsets, and its list
            is_due = (counts > 0) & (spent + counts * read_bytes >= sizes)
            if not is_due.any():
                frontier.focus_on(None)
                before, most = file.reads, file.reads + int(sizes.mean()) // read_bytes
                yield lambda: file.reads > most  # noqa: B023
                spent += (file.reads - before) * read_bytes / 2 * counts / max(1, counts.sum())
                continue
            if least_by_part is None:
                place = (place + 1 + int(np.roll(is_due, -place - 1).argmax())) % len(is_due)
            else:
                least = least_by_part()
                place = int(np.lexsort((-counts, [least[parts].min() for parts in self._blocks]))[0])
            for values in self.values:
                values.flush()
            for lists in self.sides:
                lists.hold(self._job, self._blocks[place])
            frontier.focus_on(self._blocks[place])
            yield lambda: False
            spent[place if least_by_part is None else slice(None)] = 0
