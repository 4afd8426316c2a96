"""Sums of floats that are exact and rounded once, so that they do not depend on the order of their terms.

Shewchuk, "Adaptive Precision Floating-Point Arithmetic and Fast Robust Geometric Predicates", 1997.
"""

import math

from streamcore.runtime.kernels.jit import F64, helper

MOST_PARTS = 2100  # parts share no bit, and the floats span fewer bits than this


@helper
def two_sum(first: float, second: float) -> tuple[float, float]:
    """The rounded sum, and exactly what the rounding left out."""
    total = first + second
    taken = total - first
    return total, (first - (total - taken)) + (second - taken)


@helper
def add_exactly(parts: F64, count: int, term: float) -> int:
    """Shewchuk's expansion: the sum is held as floats that share no bit, the smallest first. Returns their count."""
    kept = 0
    for index in range(count):
        total, error = two_sum(term, parts[index])
        if error != 0 and math.isfinite(total):
            parts[kept] = error
            kept += 1
        term = total
    parts[kept] = term
    return kept + 1


@helper
def rounded(parts: F64, count: int) -> float:
    """The float nearest to the sum of an expansion."""
    total, error = 0.0, 0.0
    while count > 0 and error == 0:
        count -= 1
        larger = total
        total = larger + parts[count]
        error = parts[count] - (total - larger)
    # What looked like a tie is none if the smaller parts lean the same way as the error.
    if count > 0 and (error < 0) == (parts[count - 1] < 0) and (total + 2 * error) - total == 2 * error:
        total += 2 * error
    return total
