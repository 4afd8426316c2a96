"""The weight from one vertex to each group among its neighbors, in a hash table that is as large as its list needs."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F32, U32, helper, signed, unsigned
from streamcore.runtime.structures.small_map import probe_by

LINK_BYTES = 16  # for each neighbor of the longest list
_LEAST_CELLS = 256


class GroupLinks(NamedTuple):
    cells: U32  # one more than a place among the others, or 0
    groups: U32
    weights: F32


def new_links(job: Job, longest: int) -> GroupLinks:
    sizes = (2 * longest + _LEAST_CELLS, np.uint32), (longest + 2, np.uint32), (longest + 2, np.float32)
    return GroupLinks(*(job.budget.array(*size) for size in sizes))


@helper
def cells_for(links: GroupLinks, degree: int) -> int:
    return min(len(links.cells), 8 * degree + 16, 2 * degree + 4096)


@probe_by
def _cell_of(links: GroupLinks, cell: int, group: int) -> bool:
    return bool(links.cells[cell] != 0 and links.groups[unsigned(links.cells[cell] - np.uint32(1))] != group)


@helper
def add_link(links: GroupLinks, cells: int, count: int, group: int, weight: float) -> int:
    """Returns the new count of groups. Whether it is a new one cannot be predicted, so there is no branch on that."""
    cell = _cell_of(links, cells, group)
    is_new = links.cells[cell] == 0
    place = count if is_new else signed(links.cells[cell]) - 1
    links.weights[unsigned(count)] = 0
    links.cells[cell], links.groups[unsigned(place)] = place + 1, group
    links.weights[unsigned(place)] += weight
    return count + signed(is_new)
