"""The exact sum of some of a vertex's weights, kept at the start of a vertex program's table of floats."""

from streamcore.runtime.kernels.exact_sums import MOST_PARTS, add_exactly, rounded, two_sum
from streamcore.runtime.kernels.jit import F64, helper, subroutine

# The sum is that of two floats and an expansion. The expansion is slow, and only takes what those two cannot.
_HIGH, _LOW, _HEAVIEST, _COUNT, _PARTS = range(5)
FREE = _PARTS + MOST_PARTS + 2  # the first place that is the program's own


@helper
def begin_support(table: F64) -> None:
    table[_HIGH] = table[_LOW] = table[_HEAVIEST] = table[_COUNT] = 0


@subroutine
def _add_part(table: F64, term: float) -> None:
    table[_COUNT] = add_exactly(table[_PARTS:], int(table[_COUNT]), term)


@helper
def add_support(table: F64, weight: float) -> None:
    table[_HIGH], error = two_sum(table[_HIGH], weight)
    table[_LOW], rest = two_sum(table[_LOW], error)
    table[_HEAVIEST] = max(table[_HEAVIEST], weight)
    if rest != 0:
        _add_part(table, rest)


@helper
def least_support(table: F64) -> float:
    """Quick, and surely no more than the sum. Rounding has moved the first float by far less than this takes off."""
    return float(table[_HIGH] * 0.999)


@subroutine
def total_support(table: F64) -> float:
    """The float nearest to the sum."""
    if table[_COUNT] == 0:
        return float(table[_HIGH] + table[_LOW])
    _add_part(table, table[_LOW])
    _add_part(table, table[_HIGH])
    table[_HIGH] = table[_LOW] = 0
    return rounded(table[_PARTS:], int(table[_COUNT]))


@helper
def spare_supporters(table: F64, level: float) -> int:
    """How many of its terms, whichever they are, the sum can lose and surely stay above the level."""
    excess = total_support(table) * (1 - 1e-9) - level
    return int(excess / table[_HEAVIEST]) if excess > 0 else 0
