"""One query: explore its neighborhood, separate the noise, rank the vertices, cut the ranking, and connect."""

from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.samples import ListSamples
from streamcore.engine.order import Order
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U32
from streamcore.search.answer import MemberSet, Query, apart
from streamcore.search.dense.growth import grow
from streamcore.search.dense.noise import least_kept
from streamcore.search.dense.region import Region
from streamcore.search.local import cut
from streamcore.search.local.neighborhood import Limits, explore
from streamcore.search.local.ranking import affinities_of, noise_among, scores_of
from streamcore.search.local.similarity import Subgraph, subgraph_of
from streamcore.search.local.traversal import best_first, components_of, connectors
from streamcore.store.graph import Graph

_FIRST_LOOK = 256  # vertices, which are enough to tell
_SMALL_GROUP = 16  # a group of up to so many


class ScoredSubgraph(NamedTuple):
    graph: Subgraph
    vertices: U32  # by place
    scores: F64  # by place
    kept: I64
    order: I64
    figures: F64  # of each prefix of `order`
    size: int  # of the prefix that is the answer
    is_near: bool  # whether the subgraph connects the kept vertices


class LocalSearch:
    def __init__(
        self, job: Job, graph: Graph, order: Order | None, lengths: set[int], size: int | None, weighted: bool = True
    ) -> None:
        """For queries of these lengths."""
        self._job, self._graph, self._order, self._size = job, graph, order, size
        self._lists = ListSamples(job, graph, order, graph.weighted and weighted)
        nbytes = max((Limits.of(self._lists, length, size).nbytes(self._lists) for length in lengths), default=0)
        job.budget.reserve(nbytes, "the neighborhood of a query, which grows with --size")

    def answer(self, query: Query, keep: int) -> MemberSet:
        """At least `keep` of the query stay."""
        ranking = self._small_group(query, keep) or self.rank(query, keep)
        graph, vertices, scores, kept, order, _, size, is_near = ranking
        members = order[:size]
        if is_near:
            members = np.append(members, connectors(graph, members, kept))
        members = members[np.argsort(-scores[members], kind="stable")]
        listed = SpillArray.over(self._job, vertices[members])
        if is_near:
            inside, degrees = self._lists.degrees_among(vertices[members])
            return MemberSet(listed, int(inside.sum()) // 2, int(inside.min()), int(degrees.sum()), scores[members])
        joined = self._join(vertices[members])
        for _, batch in joined.members.batches():
            listed.append(batch[~np.isin(batch, vertices[members])])
        return joined._replace(members=listed, scores=scores[members])

    def _small_group(self, query: Query, keep: int) -> ScoredSubgraph | None:
        """Most groups are small, and show in a quarter of the neighborhood."""
        limits = Limits.of(self._lists, len(query), self._size)
        if limits.needed > _SMALL_GROUP or limits.vertices <= _FIRST_LOOK:
            return None
        graph, vertices = self._subgraph(query, limits._replace(vertices=_FIRST_LOOK))
        roots = components_of(graph)[0][: len(query)]
        if len(kept := _majority(roots)) < keep:
            return None
        ranking = self._ranking(graph, vertices, _without_noise(graph, kept, keep, len(query)), True)
        return ranking if ranking.size <= _SMALL_GROUP else None

    def rank(self, query: Query, keep: int) -> ScoredSubgraph:
        graph, vertices = self._subgraph(query, Limits.of(self._lists, len(query), self._size))
        roots, is_whole = (column[: len(query)] for column in components_of(graph))
        if len(kept := _majority(roots)) < keep:
            groups = [np.flatnonzero(roots == root).tolist() for root in np.unique(roots[is_whole])]
            groups = sorted(groups + self._groups(vertices, np.flatnonzero(~is_whole)), key=lambda g: (-len(g), g))
            if len(groups[0]) < keep:
                raise apart(query, groups, keep)
            kept = np.array(groups[0])
            kept = np.sort(kept[np.argsort(-affinities_of(graph, kept), kind="stable")[:keep]])
        kept = _without_noise(graph, kept, keep, len(query))
        return self._ranking(graph, vertices, kept, len(np.unique(roots[kept])) == 1)

    def _subgraph(self, query: Query, limits: Limits) -> tuple[Subgraph, U32]:
        """And its vertices by place, of which the query's are the first."""
        near = explore(self._lists, np.array([vertex for _, vertex in query], np.uint32), limits)
        return subgraph_of(near), near.vertices[near.slots]

    def _ranking(self, graph: Subgraph, vertices: U32, kept: I64, is_near: bool) -> ScoredSubgraph:
        scores = scores_of(graph, kept)
        order, inward = best_first(graph, kept, scores)
        figures = cut.figures(graph, order, inward, scores, len(kept), self._lists.listed)
        size = max(len(kept), self._size or cut.best_size(figures, len(kept)))
        return ScoredSubgraph(graph, vertices, scores, kept, order, figures, size, is_near)

    def _groups(self, vertices: U32, places: I64) -> list[list[int]]:
        """Divide some places by the components of the whole graph in which their vertices lie."""
        groups = []
        while len(places):
            reached = self._join(vertices[places]).members.holds(vertices[places])
            groups.append(places[reached].tolist())
            places = places[~reached]
        return groups

    def _join(self, vertices: U32) -> MemberSet:
        """The first vertex, and those that paths of any length join to it. This alone may read much of the graph."""
        job, graph = self._job, self._graph
        region = Region(Sweep(job, graph, order=self._order), None, 0, graph.max_degree)
        region.lists.fetch(vertices)
        joined = grow(region, vertices, vertices[:0], 0, graph.vertices)
        assert joined is not None
        return joined


def _majority(roots: I64) -> I64:
    return np.flatnonzero(roots == np.bincount(roots).argmax())


def _without_noise(graph: Subgraph, kept: I64, keep: int, query_size: int) -> I64:
    if len(kept) == keep:
        return kept
    return np.delete(kept, noise_among(graph, kept, keep, min(len(kept), least_kept(query_size))))
