"""A window as kernels see it, whatever the direction of the graph."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.jit import U8, U32, kernel
from streamcore.store.schemas import INWARD, OUTWARD
from streamcore.store.windows import Rows


class Window(NamedTuple):
    """Row i is vertices[i]. Its degree counts its `neighbors`; its `dependents` count it in theirs.

    The two differ only for in- and out-degrees. For total degrees, a mutual neighbor stands twice.
    """

    vertices: U32
    offsets: U32
    neighbors: U32
    dependent_offsets: U32
    dependents: U32
    symmetric: bool


def window_of(rows: Rows, view: str) -> Window:
    if rows.extras is None:
        return Window(rows.vertices, rows.offsets, rows.neighbors, rows.offsets, rows.neighbors, True)
    if view == "total":
        lists = _side(rows, rows.extras, INWARD | OUTWARD)
        return Window(rows.vertices, *lists, *lists, True)
    counted, counting = (INWARD, OUTWARD) if view == "in" else (OUTWARD, INWARD)
    return Window(rows.vertices, *_side(rows, rows.extras, counted), *_side(rows, rows.extras, counting), False)


def _side(rows: Rows, directions: U8, wanted: int) -> tuple[U32, U32]:
    offsets = rows.offsets.copy()
    neighbors = np.empty(wanted.bit_count() * len(rows.neighbors) + 2, np.uint32)
    _select(offsets, rows.neighbors, directions, wanted, neighbors)
    return offsets, neighbors[: offsets[-1]]


@kernel
def _select(offsets: U32, neighbors: U32, directions: U8, wanted: int, out: U32) -> None:
    """Copy each neighbor once for each wanted bit of its direction, and move `offsets` to match."""
    count = arc = 0
    for row in range(1, len(offsets)):
        while arc < offsets[row]:
            bits = directions[arc] & wanted
            out[count] = out[count + 1] = neighbors[arc]
            count += (bits & 1) + (bits >> 1)
            arc += 1
        offsets[row] = count
