"""What `core_subgraph` returns: an edge list, which can also become a store or another library's graph."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.induced import Edges, count_induced, induced_edges
from streamcore.engine.planner import Use
from streamcore.engine.results.tables import TableResult, VertexValues, gathered
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import ArcFilter
from streamcore.formats.arrays import numbers_in, required, table_of, to_arrow
from streamcore.formats.writers.tables import TableSink
from streamcore.formats.writers.targets import GRAPH_SUFFIXES, STORE_SUFFIX, output_path, suffix_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import optional_library
from streamcore.runtime.job import Job, running
from streamcore.runtime.process.parallel import spans
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties


class Chosen(NamedTuple):
    """Its arrays are by vertex number. Without a k it has no cores."""

    marks: SpillArray  # 0 for the vertices outside
    method: str
    cores: SpillArray | None = None
    k: float | None = None
    max_core: float | None = None
    edges: int | None = None  # if they have been counted


class CoreSubgraph(TableResult):
    """The table is `source, target`, and perhaps `weight`: each edge once, or each arc of a directed graph.

    In a bipartite graph the source is the end from the input's source column.
    """

    _KEYS = ("vertices", "edges", "k", "shell", "max_core")

    def __init__(self, job: Job, graph: Graph, chosen: Chosen, shell: bool, with_weights: bool) -> None:
        kind, weight = Properties(graph).id_type, {"weight": pa.float64()} if with_weights else {}
        super().__init__(job, graph, required(source=kind, target=kind, **weight))
        self._marks, self._with_weights = chosen.marks, with_weights
        self.k, self.max_core, self.shell = chosen.k, chosen.max_core, shell
        cores = {} if chosen.cores is None else {"core": chosen.cores}
        self._vertices = VertexValues(job, graph, {**cores, "mark": chosen.marks})
        self._member_schema = pa.schema(list(self._vertices._schema)[:-1])
        self.vertices = sum(int(np.count_nonzero(part)) for _, part in self._marks.parts())
        with self._arc_filter(job) as arcs:
            self.edges = count_induced(job, graph, self._marks, arcs) if chosen.edges is None else chosen.edges
        self.stats = job.stats(chosen.method)

    def _arc_filter(self, job: Job) -> AbstractContextManager[ArcFilter | None]:
        """For a subgraph that lacks some of the edges among its vertices."""
        return nullcontext()

    def _emit(self, job: Job, sink: TableSink) -> None:
        ids, sides = planner.ids_by_vertex(job, self._graph, Use.EVEN), Properties(self._graph).form.sides

        def write(edges: Edges) -> None:
            for start, stop in spans(0, len(edges.sources), ids.batch_rows):
                ends = ids.take(edges.sources[start:stop]), ids.take(edges.targets[start:stop])
                if sides and not self._graph.directed:
                    ends = by_side(*ends, sides)
                sink(table_of(self._schema, *ends, *[edges.weights[start:stop]] * self._with_weights))

        with self._arc_filter(job) as arcs:
            induced_edges(job, self._graph, self._marks, self._with_weights, "writing edges", write, arcs)

    def _emit_members(self, job: Job, sink: TableSink) -> None:
        def keep(table: pa.Table) -> None:
            sink(table.select(self._member_schema.names).take(to_arrow(np.flatnonzero(numbers_in(table["mark"])))))

        self._vertices._emit(job, keep)

    def members(self) -> pa.Table:
        """The table `vertex, core` of its vertices, by ascending id. Those without an edge here are among them.

        Without a k, it has only `vertex`.
        """
        with running(self._settings) as job:
            return gathered(self._member_schema, partial(self._emit_members, job))

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False, force: bool = False) -> None:
        """As for any table, or as one of two kinds of graph, which have the vertices without an edge too.

        A .graphml file has their core numbers as the attribute `core`. A name that ends in .store becomes a new store,
        with the graph's weights, direction and sides. Only with `force` does it replace one.
        """
        target = output_path(path, GRAPH_SUFFIXES, self._graph._inputs)
        if suffix_of(target) == STORE_SUFFIX:
            from streamcore.engine.derive import derive

            with running(self._settings) as job, self._arc_filter(job) as arcs:
                derive(
                    with_all_columns(job, self._graph), vertices=self._marks, arcs=arcs, store=Path(target), force=force
                )
            return
        if suffix_of(target) != ".graphml":
            super().write(path, verbatim=verbatim)
            return
        from streamcore.formats.writers.graphml import graphml_writer

        with (
            running(self._settings) as job,
            graphml_writer(job, target, self._member_schema, self._schema, self._graph.directed) as (nodes, edges),
        ):
            self._emit_members(job, nodes)
            self._emit(job, edges)

    def to_networkx(self) -> Any:
        """A networkx Graph or DiGraph, whose nodes perhaps have the attribute `core`, and its edges `weight`.

        It is the caller's, and does not count against the budget.
        """
        networkx = optional_library("networkx", "to_networkx")
        graph = networkx.DiGraph() if self._graph.directed else networkx.Graph()
        graph.add_nodes_from((member.pop("vertex"), member) for member in self.members().to_pylist())
        add = graph.add_weighted_edges_from if self._with_weights else graph.add_edges_from
        for batch in self._plain_table().to_batches():
            add(zip(*batch.to_pydict().values(), strict=True))
        return graph

    def to_scipy(self) -> Any:
        """The adjacency matrix as a SciPy `csr_array`, of weights or of ones. Row i is row i of `members()`.

        It is symmetric unless the graph is directed. It is the caller's, and does not count against the budget.
        """
        import pyarrow.compute as pc

        sparse, ids, edges = optional_library("scipy.sparse", "to_scipy"), self.members()["vertex"], self._plain_table()
        rows, columns = (pc.index_in(edges[end], ids.combine_chunks()).to_numpy() for end in ("source", "target"))
        values = edges["weight"].to_numpy() if self._with_weights else np.ones(len(edges))
        if not self._graph.directed:
            rows, columns, values = np.append(rows, columns), np.append(columns, rows), np.tile(values, 2)
        return sparse.csr_array((values, (rows, columns)), shape=(len(ids), len(ids)))


def with_all_columns(job: Job, graph: Graph) -> Sweep:
    """The sweep from which a derived graph gets this one's direction and weights."""
    return Sweep(job, graph, "out-arcs" if graph.directed else "undirected", graph.weighted)


def by_side(first: pa.Array, second: pa.Array, sides: list[str]) -> tuple[pa.Array, pa.Array]:
    import pyarrow.compute as pc

    prefix = max(sides, key=len)  # the shorter could be its start
    in_order = pc.starts_with(first if prefix == sides[0] else second, prefix)
    return pc.if_else(in_order, first, second), pc.if_else(in_order, second, first)
