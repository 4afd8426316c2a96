"""One query, in the three phases of Filippov's thesis of 2019: locate, separate the noise, and grow."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.jit import U32
from streamcore.search.dense.growth import Grown, grow
from streamcore.search.dense.noise import find_noise, least_kept
from streamcore.search.dense.region import Region
from streamcore.search.hierarchy.build import Tree
from streamcore.search.hierarchy.tree import Nodes

# The last few degrees can cost a whole core, when a group owes them to its edges to other groups. So while a
# community is sparse, lower k are tried, and one wins if density times the root of k is clearly larger.
_SPARSE = 0.5
_LOWER_SHARES = (0.75, 0.5, 0.35)
_CLEARLY = 1.2
_CAP = 8  # times k. A growth that passes it is given up as sparse, unless those of every k do.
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
        places = np.delete(places, find_noise(*region.ties(vertices[places]), np.array(levels), size, keep))

    kept, noise = vertices[places], np.delete(vertices, places)
    k = nodes.meet(starts[places].tolist(), len(places))[0][0]
    region.lists.fetch(kept)
    levels = [k] if keep_all else [k, *sorted({int(k * share) for share in _LOWER_SHARES} - {0, 1, 2}, reverse=True)]
    grown = _best(region, kept, noise, levels, capped=len(levels) > 1) or _best(
        region, kept, noise, levels, capped=False
    )
    assert grown is not None

    inside = np.zeros(size, bool)
    for _, members in grown.members.batches():
        inside |= np.isin(vertices, members)
    names = [[name for (name, _), held in zip(query, inside, strict=True) if held == side] for side in (True, False)]
    return Found(grown, *names)


def _best(region: Region, kept: U32, noise: U32, levels: list[int], capped: bool) -> Grown | None:
    best = None
    for k in levels:
        if best is None or best.density < _SPARSE:
            grown = grow(region, kept, noise, k, _CAP * (k + len(kept)) if capped else region.vertices)
            if grown is not None and (best is None or _merit(grown) > _CLEARLY * _merit(best)):
                best = grown
    return best


def _merit(grown: Grown) -> float:
    return math.sqrt(grown.min_degree) * grown.density


def _apart(query: Query, groups: list[list[int]], keep: int) -> InputError:
    def listed(places: list[int]) -> str:
        names = ", ".join(repr(query[place][0]) for place in places[:_NAMED_VERTICES])
        return f"[{names}{', ...' * (len(places) > _NAMED_VERTICES)}]"

    named = ", ".join(map(listed, groups[:_NAMED_GROUPS])) + " and more" * (len(groups) > _NAMED_GROUPS)
    return InputError(
        f"{keep:,} of the query's vertices must stay, but they fall into {len(groups):,} groups with no path between "
        f"them: {named}. Search for one group, or give --min-keep {len(groups[0])}."
    )
