"""`influential_communities`: choosing a method, and running it."""

import math
import os
from typing import Any, Unpack

from streamcore.communities.backward import backward
from streamcore.communities.extract import Answer, top_communities
from streamcore.communities.forward import forward, streamed_forward
from streamcore.communities.index.build import write_index
from streamcore.communities.index.metadata import UPDATED, find_index
from streamcore.communities.index.read import index_weights, query_index
from streamcore.communities.index.top_communities import has_own_rows, own_top, query_top
from streamcore.communities.needs import community_needs
from streamcore.communities.options import METHODS, NAMED_WEIGHTS
from streamcore.communities.peel import new_history
from streamcore.communities.result import Communities
from streamcore.communities.weights import Weights, rank_vertices
from streamcore.cores.plan import decompose
from streamcore.engine.access import working_on
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import StoreError, choice, whole_number
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.results import vertex_values


@documented
def influential_communities(
    graph: Any,
    k: int | None = None,
    r: int | None = None,
    *,
    weights: Any = "pagerank",
    weights_decimal: str | None = None,
    weights_encoding: str | None = None,
    weights_default: float | None = None,
    non_containing: bool = False,
    method: str = "auto",
    fresh: bool = False,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> Communities:
    """The r most influential communities: connected subgraphs in which every degree is at least k.

    A community's influence is its lightest member's weight, and it is the largest such subgraph that has that member
    as its lightest. Of two equal weights, the smaller id is the lighter. Communities may lie inside one another.

    Parameters
    ----------
    <graph>
    k : int, optional
        Each member has at least this many neighbors in its community. The default is half the largest core number,
        rounded up, and at least 2 if the graph has a 2-core. The result's `k` says which that was.
    r : int, default 10
        How many communities to find. If fewer exist, the result's `note` says so.
    weights : {"pagerank", "degree"}, path, table, mapping or array, default "pagerank"
        A number for each vertex. An array is in ascending order of id.
    <weights file>
    <weights default>
    non_containing : bool, default False
        Count only the communities that hold no other.
    method : {"auto", "backward", "forward", "index"}, default "auto"
        All give the same answer. "auto" uses an index of these weights if the store has one.
    fresh : bool, default False
        Use nothing that is kept with the store, except under the method "index".
    <sides>
    <reading>
    <resources>

    Returns
    -------
    Communities
        With `communities`, each of which has `influence`, `size` and `members`. `to_arrow()` and `write(path)` give
        the table `rank, influence, vertex`.

    Raises
    ------
    <errors>

    References
    ----------
    Li, Qin, Yu and Mao, "Influential Community Search in Large Networks", 2015, definitions 2 and 3.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.influential_communities("edges.txt", k=2, r=2, weights={1: 0.1, 2: 5, 3: 7, 4: 6, 5: 9})
    >>> [(community.influence, community.members) for community in found.communities]
    [(5.0, [3, 4, 2]), (0.1, [3, 4, 2, 1])]
    """
    k, r = None if k is None else whole_number("-k", k, 1), whole_number("-r", 10 if r is None else r, 1)
    choice("--method", method, METHODS)
    chosen = Weights(weights, weights_decimal, weights_encoding, weights_default)
    with working_on(graph, options, fresh=fresh, shape=TableShape.of(sides)) as (job, opened):
        if isinstance(weights, str | os.PathLike) and not chosen.key:
            opened._guard([weights])
        chosen.read(job, opened)
        if k is None:
            largest = decompose(job, opened, "undirected").cores.largest()
            k = max(1, min(2, largest), -(-largest // 2))
            job.measure()
        # Larger values ask for the same, and would not fit a kernel's integers.
        level, most = min(k, opened.max_degree + 1), min(r, opened.vertices + 1)
        answer, method = _answer(job, opened, chosen, level, most, bool(non_containing), method)
        return Communities(job, opened, answer, method, k, r, bool(non_containing))


def _answer(
    job: Job, graph: Graph, weights: Weights, k: int, r: int, leaves_only: bool, method: str
) -> tuple[Answer, str]:
    index = find_index(graph, weights.key, k) if method == "index" or (method == "auto" and not job.fresh) else None
    if index is None and method == "index":
        if not Properties(graph).is_temporary:
            Properties(graph).require_current()  # where locks do not work, its index may have gone with it
            raise StoreError(
                f"{graph.path} has no index for these weights that reaches k = {k}. Build one with "
                "`streamcore index` and the same --weights, or use --method auto."
            )
        index = write_index(job, graph, weights, k)
    if index is not None and index.metadata.version == UPDATED and weights.key in NAMED_WEIGHTS:
        if method == "auto":  # those weights have moved on
            index = None
        else:
            job.progress.warn(f"the index's {weights.key} is from before an update; `streamcore index` renews it")
    if index is not None:
        if has_own_rows(index, k):
            answer = query_top(job, graph, own_top(job, index, k), r, leaves_only)
        else:
            answer = query_index(job, graph, index, k, r, leaves_only)
        bound = index.metadata.level_bound(k)
        if bound == -math.inf or (len(answer.sizes) == r and answer.influences[-1] > bound):
            return answer, "index"
        del answer
        weights = Weights.fixed(weights.key, index_weights(job, index))

    # Core numbers narrow the candidates. Only a peel of the whole k-core repays computing them.
    needs = community_needs(graph)["communities"], "communities of this graph"
    job.require(*needs)
    cores: SpillArray | None
    if method == "forward":
        cores = decompose(job, graph, "undirected").cores
        job.measure()
        job.require(*needs)
    else:
        cores = vertex_values.recall(job, graph, "cores-undirected")
    ranking = rank_vertices(job, graph, weights, k, cores)
    sweep = Sweep(job, graph)
    history = new_history(sweep, ranking)
    if method == "forward":
        forward(sweep, ranking, k, history)
    elif backward(sweep, ranking, k, r, leaves_only, history):
        method = "backward"
    else:
        streamed_forward(sweep, ranking, k, history)
        method = "forward"
    return top_communities(sweep, graph, ranking, history, r, leaves_only), method
