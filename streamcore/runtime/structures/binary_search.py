"""Binary search."""

from collections.abc import Callable
from typing import Any

from streamcore.runtime.kernels.jit import helper, signed, unsigned


def search_by(is_before: Callable[[Any, int, Any], Any]) -> Callable[[Any, int, int, Any], int]:
    """From `is_before(data, index, wanted)` to `search(data, low, high, wanted)`. Use it as a decorator.

    The search gives the first index from `low` on that is not before what is wanted, or else `high`.
    """
    test = helper(is_before)

    def search(data: Any, low: int, high: int, wanted: Any) -> int:
        first, stop = signed(low), signed(high)
        while first < stop:
            middle = (first + stop) >> 1
            first, stop = (middle + 1, stop) if test(data, middle, wanted) else (first, middle)
        return first

    return helper(search)


@search_by
def first_at_least(array: Any, index: int, wanted: int) -> bool:
    return signed(array[unsigned(index)]) < signed(wanted)


@helper
def index_of(array: Any, wanted: int) -> int:
    """In an array that ascends; -1 if it is not there."""
    if len(array) == 0 or not array[0] <= wanted <= array[len(array) - 1]:
        return -1
    index = first_at_least(array, 0, len(array), wanted)
    return index if array[index] == wanted else -1
