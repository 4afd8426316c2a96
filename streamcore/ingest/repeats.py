"""The one weight of an edge that the input lists several times, and dropping edges that are too light."""

import math
from typing import NamedTuple

import numpy as np

from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.exact_sums import MOST_PARTS, add_exactly, rounded
from streamcore.runtime.kernels.jit import F64, I64, U64, kernel
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.sorting.keys import from_sortable, sortable


class _Sum(Record):
    """Of the edge that is being added up."""

    key: int
    terms: int
    parts: int
    is_certain: int


class Merging(NamedTuple):
    """--repeats and --min-weight."""

    rule: str = "max"
    min_weight: float | None = None

    @property
    def adds_up(self) -> bool:
        """Otherwise one of the weights is kept, and the sort picks it."""
        return self.rule in ("sum", "count", "any")

    def merged(self, first: F64, second: F64) -> F64:
        """Of an edge that a store has, and of the same edge in an update."""
        if self.rule == "any":
            return first + second * (1 - first)
        with np.errstate(over="ignore"):
            return _finite({"max": np.maximum, "min": np.minimum}.get(self.rule, np.add)(first, second))


class Totals:
    """Adds up the weights of equal keys, which come in ascending order, in pieces.

    A sum is exact and rounded once, so it does not depend on the order of its terms, which the budget decides.
    """

    def __init__(self, rule: str) -> None:
        self._rule, self.negative = rule, 0
        self._state, self._parts = _Sum(), np.zeros(MOST_PARTS + 1)

    def add(self, keys: U64, weights: U64) -> tuple[U64, U64]:
        """Returns the edges that are complete. An empty piece is the end."""
        values = np.ones(len(keys)) if self._rule == "count" else from_sortable(weights)
        if self._rule == "any" and len(outside := values[(values < 0) | (values > 1)]):
            raise InputError(
                f"--repeats any takes weights as chances from 0 to 1, and one is {outside[0]:g}. Use another rule."
            )
        self.negative += int(np.count_nonzero(values < 0))
        done, totals = np.empty(len(keys) + 1, np.int64), np.empty(len(keys) + 1)
        count = _add_up(keys.view(np.int64), values, self._rule == "any", self._state, self._parts, done, totals)
        return done[:count].view(np.uint64), sortable(_finite(totals[:count]))


def _finite(totals: F64) -> F64:
    if not np.isfinite(totals).all():
        raise InputError("The weights of a repeated edge add up to more than a float can hold. Scale them down.")
    return totals


@kernel
def _add_up(keys: I64, weights: F64, chances: bool, state: _Sum, parts: F64, done: I64, totals: F64) -> int:
    """Chances are added as logarithms of failing. The last cell of `parts` has the edge's latest weight."""
    count = 0
    for at in range(max(1, len(keys))):
        if state.terms and (len(keys) == 0 or keys[at] != state.key):
            total = parts[0] if state.parts == 1 else rounded(parts, state.parts)
            if chances:
                total = 1.0 if state.is_certain else abs(math.expm1(total))
            done[count], totals[count] = state.key, parts[-1] if state.terms == 1 else total
            count += 1
            state.terms = state.parts = state.is_certain = 0
        if len(keys):
            state.key, parts[-1] = keys[at], weights[at]
            state.terms += 1
            if chances and weights[at] == 1:
                state.is_certain = 1
            else:
                state.parts = add_exactly(parts, state.parts, math.log1p(-weights[at]) if chances else weights[at])
    return count
