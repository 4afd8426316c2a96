"""One query, in the three phases of Filippov's thesis of 2019: locate, separate the noise, and grow."""

import math

import numpy as np

from streamcore.runtime.kernels.jit import U32
from streamcore.search.answer import MemberSet, Query, apart
from streamcore.search.dense.growth import grow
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
_LARGE_SHARE, _LARGE = 0.02, (100, 1000)  # of the vertices, within these limits


def answer(region: Region, tree: Tree, nodes: Nodes, query: Query, keep: int, keep_all: bool) -> MemberSet:
    """At least `keep` stay. With `keep_all`, the minimum degree is the largest possible."""
    size, vertices = len(query), np.array([vertex for _, vertex in query], np.uint32)
    starts = tree.nodes.take(vertices)
    _, groups = nodes.meet(starts.tolist(), size)
    if len(groups[0]) < keep:
        raise apart(query, groups, keep)
    places = np.array(groups[0])
    if len(places) > keep:
        levels, _ = nodes.meet(starts[places].tolist(), min(len(places), least_kept(size)))
        places = np.delete(places, find_noise(*region.ties(vertices[places]), np.array(levels), size, keep))

    kept, noise = vertices[places], np.delete(vertices, places)
    k = nodes.meet(starts[places].tolist(), len(places))[0][0]
    region.lists.fetch(kept)
    grown = None if keep_all else _small(region, kept, noise, k)
    grown = grown or grow(region, kept, noise, k if keep_all else min(k, 1), region.vertices)
    assert grown is not None
    return grown


def _small(region: Region, kept: U32, noise: U32, k: int) -> MemberSet | None:
    """The best community that is dense, or else no large part of the graph."""
    levels = [k, *sorted({int(k * share) for share in _LOWER_SHARES} - {0, 1, 2}, reverse=True)]
    large = int(np.clip(_LARGE_SHARE * region.vertices, *_LARGE)) + 3 * len(kept)
    best = _best(region, kept, noise, levels, None) or _best(region, kept, noise, levels, large)
    k = levels[-1]
    while k > 1 and (best is None or (best.members.length > large and best.density < _SPARSE)):
        k = 2 * k // 3
        best = grow(region, kept, noise, k, large) or best
    return best


def _best(region: Region, kept: U32, noise: U32, levels: list[int], most: int | None) -> MemberSet | None:
    best = None
    for k in levels:
        if best is None or best.density < _SPARSE:
            grown = grow(region, kept, noise, k, most or _CAP * (k + len(kept)))
            if grown is not None and (best is None or _merit(grown) > _CLEARLY * _merit(best)):
                best = grown
    return best


def _merit(grown: MemberSet) -> float:
    return math.sqrt(grown.min_degree) * grown.density
