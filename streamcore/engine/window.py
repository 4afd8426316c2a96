"""A window as kernels see it, whatever the direction of the graph."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import F64, U8, U32, kernel
from streamcore.store.format.schemas import INWARD, OUTWARD
from streamcore.store.windows.adjacency import WindowRows

CERTAIN = 1 << 31
_NO_WORDS: U32 = np.zeros(0, np.uint32)
_NO_WEIGHTS: F64 = np.zeros(0, np.float64)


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
    chances: U32  # the neighbors' weights in units of 1 / CERTAIN, if they were asked for
    weights: F64  # or the weights as they are stored


# From a window, a flag for each of its arcs. An undirected edge is asked about at its end with the larger number.
ArcFilter = Callable[[Window], Array]
EMPTY = Window(_NO_WORDS, _NO_WORDS, _NO_WORDS, _NO_WORDS, _NO_WORDS, True, _NO_WORDS, _NO_WEIGHTS)


class Piece(NamedTuple):
    """One side of a window: vertices[i] has neighbors[offsets[i] : offsets[i + 1]]. `extras` are by arc, or empty."""

    vertices: U32
    offsets: U32
    neighbors: U32
    extras: Array = _NO_WORDS


def neighbors_of(window: Window) -> Piece:
    """With the weights or chances as extras."""
    extras: Array = window.weights if len(window.weights) else window.chances
    return Piece(window.vertices, window.offsets, window.neighbors, extras)


def dependents_of(window: Window) -> Piece:
    return Piece(window.vertices, window.dependent_offsets, window.dependents)


def window_of(rows: WindowRows, view: str, as_chances: bool) -> Window:
    vertices, extras = rows.vertices, rows.extras
    if extras is None or extras.dtype == np.float64:
        lists, chances, weights = (rows.offsets, rows.neighbors), _NO_WORDS, _NO_WEIGHTS
        if extras is not None and as_chances:
            chances = np.rint(np.clip(extras, 0, 1) * CERTAIN).astype(np.uint32)
        elif extras is not None:
            weights = extras
        return Window(vertices, *lists, *lists, True, chances, weights)
    if view == "total":
        both = _side(rows, extras, INWARD | OUTWARD)
        return Window(vertices, *both, *both, True, _NO_WORDS, _NO_WEIGHTS)
    counted, counting = (INWARD, OUTWARD) if view == "in" else (OUTWARD, INWARD)
    sides = *_side(rows, extras, counted), *_side(rows, extras, counting)
    return Window(vertices, *sides, False, _NO_WORDS, _NO_WEIGHTS)


def _side(rows: WindowRows, directions: U8, wanted: int) -> tuple[U32, U32]:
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
