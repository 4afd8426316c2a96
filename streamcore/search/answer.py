"""What both methods take and give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.jit import F64

Query = Sequence[tuple[Any, int]]  # ids with their vertex numbers, ascending and without repeats

_NAMED_GROUPS, _NAMED_VERTICES = 6, 8


class MemberSet(NamedTuple):
    members: SpillArray
    edges: int
    min_degree: int
    volume: int  # the sum of the members' degrees
    scores: F64 | None = None  # of the first members, descending; any others have 0

    @property
    def density(self) -> float:
        size = self.members.length
        return 2 * self.edges / (size * (size - 1)) if size > 1 else 0.0

    def conductance(self, arcs: int) -> float:
        """`arcs` is the sum of all the graph's degrees."""
        leaving = self.volume - 2 * self.edges
        return leaving / min(self.volume, arcs - self.volume) if leaving else 0.0


def apart(query: Query, groups: list[list[int]], keep: int) -> InputError:
    def listed(places: list[int]) -> str:
        names = ", ".join(repr(query[place][0]) for place in places[:_NAMED_VERTICES])
        return f"[{names}{', ...' * (len(places) > _NAMED_VERTICES)}]"

    named = ", ".join(map(listed, groups[:_NAMED_GROUPS])) + " and more" * (len(groups) > _NAMED_GROUPS)
    return InputError(
        f"{keep:,} of the query's vertices must stay, but they fall into {len(groups):,} groups with no path between "
        f"them: {named}. Search for one group, or give --min-keep {len(groups[0])}."
    )
