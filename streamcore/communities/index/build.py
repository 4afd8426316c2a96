"""`build_index`: the ICP-index of Li, Qin, Yu and Mao, 2015, kept beside the graph."""

import os
import secrets
from contextlib import ExitStack
from typing import Any, Unpack, cast

import numpy as np

from streamcore.communities.index.metadata import BUILT, UPDATED, Index, IndexMetadata, bundle_name
from streamcore.communities.index.peel_all_k import lists_by_place, peel_all_k
from streamcore.communities.index.read import MEMBERS, NODES, ORDER, WEIGHTS, group_rows, roster_schema
from streamcore.communities.index.trees import levels_of
from streamcore.communities.needs import community_needs
from streamcore.communities.weights import Ranking, Weights, rank_vertices
from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.results.tables import Result
from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import table_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import StoreError, whole_number
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Resources
from streamcore.runtime.stats import Stats
from streamcore.runtime.tuning import TUNING
from streamcore.store.generations.locks import writing
from streamcore.store.graph import Graph, open_graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties
from streamcore.store.results.tables import BundleWriter, writing_bundle
from streamcore.store.results.vertex_values import kept_folder

_SCRATCH_ARC_BYTES = 12  # a key to sort, and a place in a list


class IndexInfo(Result):
    """`max_k` is the last level indexed, and `max_core` the last that exists."""

    _KEYS = ("max_core", "max_k", "index_bytes")

    def __init__(self, index: Index, stats: Stats) -> None:
        self.max_core, self.max_k = index.metadata.max_core, index.metadata.max_k
        self.index_bytes, self.stats = index.nbytes, stats


@documented
def build_index(
    store: Graph | str | os.PathLike[str],
    *,
    weights: Any = "pagerank",
    weights_decimal: str | None = None,
    weights_encoding: str | None = None,
    weights_default: float | None = None,
    max_k: int | None = None,
    fresh: bool = False,
    **resources: Unpack[Resources],
) -> IndexInfo:
    """Index the influential communities of every k, for one set of vertex weights.

    `influential_communities` then answers from the index whenever it is given the same weights. Each set of weights
    has its own index, and building one again replaces it.

    Parameters
    ----------
    <store>
    weights : {"pagerank", "degree"}, path, table, mapping or array, default "pagerank"
        A number for each vertex, neither more nor fewer. An array is in ascending order of id.
    <weights file>
    <weights default>
    max_k : int, optional
        Index only up to this k.
    <fresh>
    <resources>

    Returns
    -------
    IndexInfo
        With `max_core`, `max_k` and `index_bytes`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> graph = sc.import_graph("edges.txt", "edges.store")
    >>> sc.build_index(graph, weights="degree").max_core
    3
    >>> sc.influential_communities(graph, k=2, r=1, weights="degree").stats.method
    'index'
    """
    max_k = None if max_k is None else whole_number("--max-k", max_k, 1)
    graph = store if isinstance(store, Graph) else open_graph(store)
    if not os.access(kept_folder(graph).parent, os.W_OK):
        raise StoreError(f"{graph.path} is read-only, so no index can be kept with it. Index a copy.")
    chosen = Weights(weights, weights_decimal, weights_encoding, weights_default)
    with writing(graph.path, graph._settings.overridden(resources).reporter(), shared=True), ExitStack() as stack:
        if not isinstance(store, Graph):
            graph = open_graph(store)  # as it is after any update that was waited for
        if not Properties(graph).is_current():
            raise StoreError(
                f"{graph.path} has changed since it was opened, so an index would be stale. Open it again."
            )
        job, graph = stack.enter_context(working_on(graph, cast(GraphOptions, resources), fresh=fresh))
        job.require(community_needs(graph)["index"], "the index of this graph")
        try:
            chosen.read(job, graph)
            return IndexInfo(write_index(job, graph, chosen, max_k), job.stats("index"))
        finally:
            Properties(graph).require_current()  # where locks do not work, an update may have come between


def write_index(job: Job, graph: Graph, weights: Weights, max_k: int | None, updated: bool = False) -> Index:
    """`updated` says that the weights are those of an earlier state of the graph."""
    cores = decompose(job, graph, "undirected").cores
    job.measure()
    job.require(community_needs(graph)["index"], "the index of this graph")
    job.expect_disk(_SCRATCH_ARC_BYTES * Properties(graph).arcs(), "this index")
    by_vertex = SpillArray(job, np.float64, graph.vertices)
    batches = weights.by_id(job, graph)
    planner.make_resident(job, by_vertex)
    for vertices, _, values in batches:
        by_vertex.put(vertices, values)
    planner.spill(job, by_vertex)
    ranking = rank_vertices(job, graph, Weights.fixed(weights.key, by_vertex), 1, None)
    levels: U32 = job.budget.array(ranking.count, np.uint32)
    planner.make_resident(job, cores)
    for start, vertices in ranking.vertices.batches():
        levels[start : start + len(vertices)] = cores.take(vertices)
    cores.close()
    max_core = int(levels.max(initial=0))
    top = min(max_core, max_k or max_core)
    np.minimum(levels, top, out=levels)
    entries = int(levels.sum(dtype=np.int64))

    with writing_bundle(job, kept_folder(graph), bundle_name(weights.key)) as bundle:
        _write_roster(job, graph, ranking, bundle)
        write_weights(bundle, by_vertex)
        lists, influences = lists_by_place(Sweep(job, graph), ranking), ranking.weights
        del ranking
        falls = peel_all_k(job, lists, levels, top)
        rows, most, horizons, head_sizes = group_rows(), TUNING.kept_communities, [], []
        schemas = {"nodes": NODES, "leaves": NODES, "members": MEMBERS}
        tables = {name: bundle.table(name, schema, rows) for name, schema in schemas.items()}
        ends = {name: [0] for name in tables}
        job.progress.stage("writing the trees", entries, "rows")
        for level, forest in levels_of(job, lists, levels, falls):
            for start, stop in spans(0, len(level.keys), TUNING.batch_rows):
                keys, stops, sizes = (
                    a[start:stop].astype(np.int64) for a in (level.keys, forest.cursors, forest.sizes)
                )
                leaves = level.leaves[start:stop] > 0
                tables["nodes"].add(table_of(NODES, keys, stops - sizes, sizes))
                tables["leaves"].add(table_of(NODES, keys[leaves], (stops - sizes)[leaves], sizes[leaves]))
            for start, stop in spans(0, len(level.members), TUNING.batch_rows):
                tables["members"].add(table_of(MEMBERS, level.members[start:stop].astype(np.int64)))
                job.progress.advance(stop - start)
            strongest = influences.take(level.keys[: most + 1])
            horizons.append(float(strongest[-1]) if len(strongest) > most else None)
            head_sizes.append(int((strongest > strongest[-1]).sum()) if len(strongest) > most else len(strongest))
            for name, table in tables.items():
                ends[name].append(table.rows)
        bundle.metadata = IndexMetadata(
            version=UPDATED if updated else BUILT,
            generation=Properties(graph).generation,
            max_core=max_core,
            max_k=top,
            ends=ends,
            limit=max_k,
            vertices=graph.vertices,
            built=secrets.token_hex(8),
            kept_communities=most,
            horizons=horizons,
            head_sizes=head_sizes,
        ).to_json()
    return Index(bundle.folder)


def _write_roster(job: Job, graph: Graph, ranking: Ranking, bundle: BundleWriter) -> None:
    ids, schema = ranking.roster(job, graph, ranking.count), roster_schema(graph)
    table = bundle.table("roster", schema, min(ids.batch_rows, group_rows()))
    for start, stop in spans(0, ranking.count, ids.batch_rows):
        table.add(
            table_of(schema, ids.take(np.arange(start, stop, dtype=np.uint32)), ranking.weights.slice(start, stop))
        )
    order = bundle.table("order", ORDER, TUNING.batch_rows)
    for _, vertices in ranking.vertices.batches():
        order.add(table_of(ORDER, vertices))


def write_weights(bundle: BundleWriter, by_vertex: SpillArray) -> None:
    table = bundle.table("weights", WEIGHTS, 4 * group_rows())
    for _, batch in by_vertex.batches():
        table.add(table_of(WEIGHTS, batch))
