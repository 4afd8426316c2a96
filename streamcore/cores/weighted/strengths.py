"""Each vertex's strength, as one float or the sum of two. Where that cannot be exact, it is a little more."""

from typing import NamedTuple

import numpy as np

from streamcore.engine.degrees import refuse_negative, weight_error
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.exact_sums import two_sum
from streamcore.runtime.kernels.instructions import bits_of_float, float_of_bits
from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed

_LARGEST = 1e300


class Strengths(NamedTuple):
    high: F64  # the nearest float
    low: F64  # what that leaves out; empty where memory is short
    inexact: I64  # one flag: whether any has been rounded up


def add_window(sweep: Sweep, window: Window, strengths: Strengths, places: U32) -> None:
    """Add each row's weights to the strength at its place. Raises InputError for weights that cannot be used."""
    refuse_negative(sweep, window)
    if (row := _add_rows(window.offsets, window.weights, places, strengths)) >= 0:
        raise weight_error(sweep, window.vertices[row], "the weights are too large to add. Scale them")


def strength_bounds(sweep: Sweep, bounds: SpillArray) -> None:
    """One pass, for strengths that need not fit in memory."""

    def add(span: Span) -> None:
        strengths = None
        for window in span:  # several only for a hub, each with that one row
            rows = len(window.vertices)
            strengths = strengths or Strengths(np.zeros(rows), np.zeros(rows), np.zeros(1, np.int64))
            add_window(sweep, window, strengths, np.arange(rows, dtype=np.uint32))
        assert strengths is not None
        bounds.put(window.vertices, strengths.high)

    sweep.run("adding weights", add)


@helper
def _sum_or_more(first: float, second: float, inexact: I64) -> float:
    total, error = two_sum(first, second)
    if error != 0:
        inexact[0] = 1
    if error > 0:
        return float(float_of_bits(signed(bits_of_float(total)) + (1 if total > 0 else -1)))
    return total


@helper
def _as_kept(high: float, low: float, has_lows: bool, inexact: I64) -> tuple[float, float]:
    high, low = two_sum(high, low)
    return (high, low) if has_lows else (_sum_or_more(high, low, inexact), 0.0)


@helper
def less(high: float, low: float, weight: float, has_lows: bool, inexact: I64) -> tuple[float, float]:
    """A strength without one of its weights."""
    total, error = two_sum(high, -weight)
    return _as_kept(total, _sum_or_more(low, error, inexact), has_lows, inexact)


@kernel
def _add_rows(offsets: U32, weights: F64, places: U32, strengths: Strengths) -> int:
    """Returns the first row whose sum is too large, or -1."""
    has_lows = len(strengths.low) > 0
    for row in range(len(places)):
        place = signed(places[row])
        high, low = strengths.high[place], strengths.low[place] if has_lows else 0.0
        for weight in weights[offsets[row] : offsets[row + 1]]:
            high, error = two_sum(high, weight)
            low = _sum_or_more(low, error, strengths.inexact)
        strengths.high[place], low = _as_kept(high, low, has_lows, strengths.inexact)
        if has_lows:
            strengths.low[place] = low
        if not strengths.high[place] <= _LARGEST:
            return row
    return -1
