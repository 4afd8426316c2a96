"""Bringing an index along through an update: Li, Qin, Yu and Mao, 2015, section 5.

An edge can change only the levels up to its ends' lesser core number (their rule 1), and there only the
communities no stronger than its lighter end (rule 2). Each level's top is kept current, and is computed
again only if the lemmas say that it may have changed. Below the top, a level keeps a bound above which its
tree is still right. A query that reaches past the bound is answered by a search with the index's weights.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamcore.communities.index.build import write_index, write_weights
from streamcore.communities.index.change_test import ChangeTest
from streamcore.communities.index.metadata import UPDATED, Index, bundle_name
from streamcore.communities.index.read import WEIGHTS, index_weights
from streamcore.communities.index.top_communities import (
    TOP_TABLES,
    BuiltTops,
    compute_top,
    has_own_rows,
    own_top,
    write_top,
)
from streamcore.communities.needs import community_needs
from streamcore.communities.weights import Weights, rank_vertices
from streamcore.engine import planner
from streamcore.engine.loading.on_demand import ListsOnDemand
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.results.tables import BundleWriter, writing_bundle
from streamcore.store.results.vertex_values import kept_folder

_FEW_LEVELS, _LEVEL_SHARE = 16, 8  # with more levels to compute than both, building all at once is quicker


class Changed(NamedTuple):
    """Edges as two rows of ends, each with its ends' lesser core number while it exists."""

    ends: U32
    levels: U32
    inserted: np.ndarray


def rebuild(job: Job, graph: Graph, index: Index, weights: Weights) -> int:
    return write_index(job, graph, weights, index.metadata.limit, updated=True).metadata.max_k


def carry(job: Job, graph: Graph, index: Index, extended: Weights | None, cores: SpillArray, changed: Changed) -> int:
    """Write the index of the new graph, and return how many of its levels were computed again.

    `extended` are its weights, if there are new vertices.
    """
    old = index.metadata
    max_core = max((int(batch.max()) for _, batch in cores.batches()), default=0)
    count = min(old.limit or 1 << 32, max(max_core, len(old.horizons)))
    horizons, bounds = np.full((2, count), -math.inf)
    for array, known in ((horizons, old.horizons), (bounds, old.bounds)):
        array[: len(known)] = np.nan_to_num(np.array(known, np.float64), nan=-math.inf)  # null is none
    ends = changed.ends.reshape(-1)
    found = (
        extended.by_vertex.take(ends) if extended and extended.by_vertex else index.take(job, "weights", WEIGHTS, ends)
    )
    lighter = found.reshape(2, -1).min(axis=0)
    heaviest = np.full(count + 1, -math.inf)  # of the lighter ends that reach each level
    np.maximum.at(heaviest, np.minimum(changed.levels, count), lighter)
    heaviest = np.maximum.accumulate(heaviest[::-1])[::-1][1:]
    bounds = np.maximum(bounds, np.minimum(heaviest, horizons))

    weights = extended or Weights.fixed(index.weights_key, None)
    levels = (np.flatnonzero(heaviest > horizons) + 1).tolist()
    if levels:
        planner.spill(job, cores)
        job.require(community_needs(graph)["index"], "repairing the index of this graph")
        weights.by_vertex = weights.by_vertex or index_weights(job, index)
        levels = _changed_levels(job, graph, index, weights.by_vertex, cores, changed, lighter, horizons, levels)
    if len(levels) > max(_FEW_LEVELS, count // _LEVEL_SHARE):
        return rebuild(job, graph, index, weights)

    with writing_bundle(job, kept_folder(graph), bundle_name(weights.key)) as bundle:
        tops = dict(old.heads)
        for name in index.table_names:
            if not (name in TOP_TABLES and levels) and not (name == "weights" and extended):
                bundle.adopt(index, name)
        if extended and extended.by_vertex:
            write_weights(bundle, extended.by_vertex)
        if levels:
            tops = {k: write_top(bundle, own_top(job, index, int(k))) for k in tops if int(k) not in levels}
            tops |= _compute(job, graph, bundle, weights, cores, levels, horizons, old.kept_communities)
            bounds[np.array(levels) - 1] = horizons[np.array(levels) - 1]
        bundle.metadata = replace(
            old,
            version=UPDATED,
            generation=Properties(graph).generation,
            vertices=graph.vertices,
            max_core=max_core,
            max_k=min(count, max_core),
            horizons=_with_nulls(horizons),
            bounds=_with_nulls(bounds),
            heads=tops,
        ).to_json()
    return len(levels)


def _with_nulls(influences: F64) -> list[float | None]:
    return [None if value == -math.inf else value for value in influences.tolist()]


def _changed_levels(
    job: Job,
    graph: Graph,
    index: Index,
    weights: SpillArray,
    cores: SpillArray,
    changed: Changed,
    lighter: F64,
    horizons: F64,
    levels: list[int],
) -> list[int]:
    arrays = [job.budget.array(graph.vertices + 1, np.uint32) for _ in range(4)]
    loaded = weights.copy(job, weights.nbytes).resident, cores.copy(job, cores.nbytes).resident
    name = f"heads {index.metadata.built}"
    built = graph._lasting[name] = graph._lasting.get(name) or BuiltTops(job)
    built.unpack(job, index, [k for k in levels if not has_own_rows(index, k)])
    sweep = Sweep(job, graph)
    test = ChangeTest(ListsOnDemand(sweep, beside=8 * graph.vertices), arrays, *loaded)

    def change(k: int) -> bool:
        inside = (changed.levels >= k) & (lighter > horizons[k - 1])
        sides = changed.ends[:, inside & ~changed.inserted], changed.ends[:, inside & changed.inserted]
        top = own_top(job, index, k) if has_own_rows(index, k) else built.get(job, k)
        return test.change(top, horizons[k - 1], k, *sides)

    return list(filter(change, levels))


def _compute(
    job: Job,
    graph: Graph,
    bundle: BundleWriter,
    weights: Weights,
    cores: SpillArray,
    levels: list[int],
    horizons: F64,
    most: int,
) -> dict[str, list[list[int]]]:
    """Write these levels' tops, and move their horizons."""
    ranking, sweep, tops = rank_vertices(job, graph, weights, levels[0], cores), Sweep(job, graph), {}
    sweep.cache(Use.EVEN, beside=32 * graph.vertices)
    for k in levels:
        places = sum(int(np.count_nonzero(batch >= horizons[k - 1])) for _, batch in ranking.weights.batches())
        top, horizons[k - 1] = compute_top(sweep, ranking, k, most, places + places // 16)
        tops[str(k)] = write_top(bundle, top)
        del top
    return tops
