"""A few vertices, with a quick way for kernels to find a vertex's place among them."""

from typing import NamedTuple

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
    _fill(places := Places(vertices, job.budget.array(min(size, 1 << 32), np.uint32)))
    return places


@helper
def first_cell(key: int, cells: int) -> int:
    """Where the search for a key begins, in a hash table of at most 2^32 cells."""
    return signed((unsigned(key) * unsigned(0x9E3779B97F4A7C15) >> unsigned(32)) * unsigned(cells) >> unsigned(32))


@helper
def _cell_of(places: Places, vertex: int) -> int:
    cells = places.cells
    cell = first_cell(vertex, len(cells))
    while cells[unsigned(cell)] and places.vertices[signed(cells[unsigned(cell)]) - 1] != vertex:
        cell = cell + 1 if cell + 1 < len(cells) else 0
    return cell


@helper
def place_of(places: Places, vertex: int) -> int:
    """-1 if it is none of them."""
    return signed(places.cells[unsigned(_cell_of(places, signed(vertex)))]) - 1


@kernel
def _fill(places: Places) -> None:
    for place in range(len(places.vertices)):
        places.cells[_cell_of(places, signed(places.vertices[place]))] = place + 1
