"""One query, in the three phases of Filippov's thesis of 2019: locate, separate the noise, and grow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.runtime.errors import InputError
from streamcore.search.building import Tree
from streamcore.search.growth import Grown, grow
from streamcore.search.noise import find_noise, least_kept
from streamcore.search.region import Region
from streamcore.search.tree import Nodes

# The last few degrees can cost the whole graph, when a group owes them to its edges to other groups.
# A community sparser than this is tried again at a share of its k, and replaced if k times density doubles.
_SPARSE = 0.2
_LOWER_SHARES = (0.75, 0.55)
_NAMED_GROUPS, _NAMED_VERTICES = 6, 8

Query = Sequence[tuple[Any, int]]  # ids with their vertex numbers, ascending and without repeats


class Found(NamedTuple):
    grown: Grown
    kept: list[Any]
    dropped: list[Any]


def answer(region: Region, tree: Tree, nodes: Nodes, query: Query, keep: int | None, keep_all: bool) -> Found:
    """At least `keep` stay. With `keep_all` all do, and the minimum degree is the largest possible."""
    size, vertices = len(query), np.array([vertex for _, vertex in query], np.uint32)
    keep = size if keep_all else min(size, keep or least_kept(size))
    starts = tree.nodes.take(vertices)
    _, groups = nodes.meet(starts.tolist(), size)
    if len(groups[0]) < keep:
        raise _apart(query, groups, keep)
    places = np.array(groups[0])
    if len(places) > keep:
        levels, _ = nodes.meet(starts[places].tolist(), min(len(places), least_kept(size)))
        places = np.delete(places, find_noise(region.ties(vertices[places]), np.array(levels), size, keep))

    kept, noise = vertices[places], np.delete(vertices, places)
    k = nodes.meet(starts[places].tolist(), len(places))[0][0]
    region.shelf.fetch(kept)
    grown = grow(region, kept, noise, k)
    for lower in sorted({int(k * share) for share in _LOWER_SHARES} - {0, 1}, reverse=True):
        if not keep_all and grown.density < _SPARSE:
            other = grow(region, kept, noise, lower)
            grown = other if other.min_degree * other.density > 2 * grown.min_degree * grown.density else grown

    inside = np.zeros(size, bool)
    for _, members in grown.members.batches():
        inside |= np.isin(vertices, members)
    names = [[name for (name, _), held in zip(query, inside, strict=True) if held == side] for side in (True, False)]
    return Found(grown, *names)


def _apart(query: Query, groups: list[list[int]], keep: int) -> InputError:
    def listed(places: list[int]) -> str:
        names = ", ".join(repr(query[place][0]) for place in places[:_NAMED_VERTICES])
        return f"[{names}{', ...' * (len(places) > _NAMED_VERTICES)}]"

    named = ", ".join(map(listed, groups[:_NAMED_GROUPS])) + " and more" * (len(groups) > _NAMED_GROUPS)
    return InputError(
        f"{keep:,} of the query's vertices must stay, but they fall into {len(groups):,} groups with no path between "
        f"them: {named}. Search for one group, or give --min-keep {len(groups[0])}."
    )
