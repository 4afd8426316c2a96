"""How many vertices have each core number, in few enough rows for a summary."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import I64

_MOST_ROWS = 14
_WEIGHTED_ROWS = 5


class Bin(NamedTuple):
    """The core numbers from `low` to `high`; if they are weighted, to below it."""

    low: float
    high: float
    vertices: int


def bins_of(levels: Array, counts: I64) -> list[Bin]:
    """From the top down, without empty ones. The largest core number has a bin of its own."""
    top = len(levels) - 1
    if levels.dtype.kind == "f":
        cuts = sorted({top * row // _WEIGHTED_ROWS for row in range(_WEIGHTED_ROWS + 1)})
        spans = [(first, stop, stop) for first, stop in pairwise(cuts)]
    elif np.count_nonzero(counts) <= _MOST_ROWS:
        spans = [(level, level + 1, level) for level in np.flatnonzero(counts[:top]).tolist()]
    else:  # most vertices have small ones, so the bins double
        cuts = [0, *(1 << bit for bit in range((top - 1).bit_length())), top]
        spans = [(first, stop, stop - 1) for first, stop in pairwise(cuts)]
    bins = [
        Bin(levels[first].item(), levels[last].item(), int(counts[first:stop].sum()))
        for first, stop, last in [*spans, (top, top + 1, top)]
    ]
    return [one for one in reversed(bins) if one.vertices]
