"""Hash tables with linear probing, for what is much smaller than the graph. `Places` finds a vertex among a few."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, unsigned

_ROOMY_CELLS = 1 << 16  # up to this size the table is nearly empty, so that most searches end at their first cell


class Places(NamedTuple):
    vertices: U32
    cells: U32  # a place plus one, or 0


def places_of(job: Job, vertices: U32) -> Places:
    """The vertices are distinct."""
    size = max(2 * len(vertices) + 1, min(64 * len(vertices), _ROOMY_CELLS))
    fill_cells(places := Places(vertices, job.budget.array(min(size, 1 << 32), np.uint32)), len(vertices))
    return places


@helper
def first_cell(key: int, cells: int) -> int:
    """Where the search for a key begins, in a hash table of at most 2^32 cells."""
    return signed((unsigned(key) * unsigned(0x9E3779B97F4A7C15) >> unsigned(32)) * unsigned(cells) >> unsigned(32))


def probe_by(has_other: Callable[[Any, Any, int], Any]) -> Callable[[Any, int, int], Any]:
    """From `has_other(table, cell, key)` to `cell_of(table, cells, key)`. Use it as a decorator.

    That gives the cell that has the key, or else the empty one where it belongs. There must be an empty one.
    """
    test = helper(has_other)

    def cell_of(table: Any, cells: int, key: int) -> Any:
        cell = unsigned(first_cell(key, cells))
        while test(table, cell, key):
            cell = cell + unsigned(1) if cell + unsigned(1) < cells else unsigned(0)
        return cell

    return helper(cell_of)


@probe_by
def _cell_of(places: Places, cell: int, vertex: int) -> bool:
    return bool(places.cells[cell] != 0 and places.vertices[signed(places.cells[cell]) - 1] != vertex)


@helper
def place_of(places: Places, vertex: int) -> int:
    """-1 if it is none of them."""
    return signed(places.cells[_cell_of(places, len(places.cells), signed(vertex))]) - 1


@helper
def find_or_add(places: Places, vertex: int, count: int) -> int:
    """Its place among the first `count`. If it has none, it gets the next."""
    cell = _cell_of(places, len(places.cells), signed(vertex))
    if places.cells[cell] == 0:
        places.vertices[count], places.cells[cell] = vertex, count + 1
    return signed(places.cells[cell]) - 1


@kernel
def fill_cells(places: Places, count: int) -> None:
    """They are empty, and there are more of them than `count`."""
    for place in range(count):
        find_or_add(places, places.vertices[place], place)
