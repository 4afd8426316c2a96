"""The values that a window reads straight from their file, since many of its arcs want the same few pages.

Those are the pages of the hubs, and where edges join nearby ids, the pages of the ids around the window's own. Reading
such a page moves fewer bytes than sending a value on each of those arcs would, and writes none.
"""

from typing import Any

import numpy as np

from streamcore.engine.lists.gather import PADDING, SLACK, Column, Requests, gather, new_requests
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed, unsigned
from streamcore.runtime.tuning import TUNING

_VALUES_PER_ARC = 4  # an arc that carries a value moves about as many bytes as reading this many does
_NEAR = 1 << 31  # with this in a page's cell, the rest is where its values begin


def near_bytes(sweep: Sweep, itemsize: int) -> int:
    """For each thread."""
    return 4 * (sweep.vertices // TUNING.near_values + 1) + (8 + itemsize * _VALUES_PER_ARC) * sweep.largest_window


class NearValues:
    """For one thread. `values` are wholly in their file. `buffer` has room for the far arcs' values first."""

    def __init__(self, sweep: Sweep, values: SpillArray, packed: np.dtype[Any]) -> None:
        budget, arcs = sweep.job.budget, sweep.largest_window
        self._values, self._bits, self._first = values, TUNING.near_values.bit_length() - 1, arcs
        self._cells: U32 = budget.array((sweep.vertices >> self._bits) + 1, np.uint32)
        self._pages: U32 = budget.array((_VALUES_PER_ARC * arcs >> self._bits) + 1, np.uint32)
        self._far: U32 = budget.array(arcs + 1, np.uint32)
        self.places: U32 = budget.array(arcs, np.uint32)
        self.buffer: Array = budget.array((1 + _VALUES_PER_ARC) * arcs + SLACK, packed)
        self._requests, self._count = new_requests(budget, len(self._pages), True), 0

    def split(self, neighbors: U32) -> U32:
        """Returns the far neighbors. `places` then has each arc's place in the buffer, or among the far ones."""
        self._count = _find_near(neighbors, self._bits, self._cells, self._pages)
        (pages := self._pages[: self._count]).sort()
        self._cells[pages] = _NEAR + self._first + (np.arange(len(pages)) << self._bits)
        return self._far[: _place(neighbors, self._bits, self._cells, self.places, self._far)]

    def complete(self, arcs: int, far_places: U32) -> U32:
        """After `split`: read the near values, and return each arc's place in the buffer."""
        requests, count, words = self._requests, self._count, self.buffer.itemsize // 4
        if count:
            firsts = self._pages[:count].astype(np.int64) << self._bits
            requests.positions[:count] = words * firsts
            requests.places[: count + 1] = words * (self._first + (np.arange(count + 1) << self._bits))
            requests.places[count] -= words * max(0, int(firsts[-1]) + (1 << self._bits) - self._values.length)
            column = Column(np.zeros(PADDING, np.uint8), 0, self._values.file.state, 4, 4)
            _read(column, requests, count, self.buffer.view(np.uint32), requests.positions[:0])
        _renumber_far(self.places[:arcs], self._first, far_places)
        return self.places[:arcs]


@kernel
def _find_near(neighbors: U32, bits: int, cells: U32, pages: U32) -> int:
    count, enough = 0, max(1, (1 << bits) // _VALUES_PER_ARC)
    for neighbor in neighbors:
        page = unsigned(neighbor >> bits)
        cells[page] += 1
        if cells[page] == enough:
            pages[count], count = page, count + 1
    return count


@kernel
def _place(neighbors: U32, bits: int, cells: U32, places: U32, far: U32) -> int:
    """It leaves the cells empty."""
    count = 0
    for arc in range(len(neighbors)):
        neighbor = signed(neighbors[arc])
        cell = signed(cells[unsigned(neighbor >> bits)])
        places[arc] = cell - _NEAR + (neighbor & (1 << bits) - 1) if cell >= _NEAR else count
        far[unsigned(count)], count = neighbor, count + (cell < _NEAR)
    for neighbor in neighbors:
        cells[unsigned(neighbor >> bits)] = 0
    return count


@kernel
def _renumber_far(places: U32, first_near: int, far_places: U32) -> None:
    for arc in range(len(places) if len(far_places) else 0):
        if places[arc] < first_near:
            places[arc] = far_places[places[arc]]


@kernel
def _read(column: Column, requests: Requests, count: int, out: U32, no_extras: I64) -> None:
    gather(column, requests, count, 0, out, no_extras)
