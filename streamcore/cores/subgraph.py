"""`core_subgraph`: a k-core or a k-shell, as an edge list or as another library's graph."""

import math
import os
from numbers import Real
from typing import Any, Literal, Unpack

import numpy as np
import pyarrow as pa

from streamcore.cores.options import directed_option
from streamcore.cores.plan import Decomposition, decompose
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.induced import Edges, count_induced, induced_edges
from streamcore.engine.planner import Use
from streamcore.engine.result import TableResult, VertexValues
from streamcore.formats.arrays import numbers_in, required, table_of, to_arrow
from streamcore.formats.writers.tables import TableSink
from streamcore.formats.writers.targets import GRAPH_SUFFIXES, output_path
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, optional_library, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.process.parallel import spans
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties


class CoreSubgraph(TableResult):
    """The table is `source, target`, and perhaps `weight`: each edge once, or each arc of a directed graph.

    In a bipartite graph the source is the end from the input's source column.
    """

    _KEYS = ("vertices", "edges", "k", "shell", "max_core")

    def __init__(
        self, job: Job, graph: Graph, found: Decomposition, k: float | None, shell: bool, with_weights: bool
    ) -> None:
        """A `k` of None is the largest."""
        kind, weight = Properties(graph).id_type, {"weight": pa.float64()} if with_weights else {}
        super().__init__(job, graph, required(source=kind, target=kind, **weight))
        cores, self._with_weights = found.cores, with_weights
        self.max_core: float = max(
            (batch.max() for _, batch in cores.parts()), default=np.zeros(1, cores.dtype)[0]
        ).item()
        self.k, self.shell, self.vertices = self.max_core if k is None else k, shell, 0
        self._cores, self._marks = VertexValues(job, graph, {"core": cores}, "core"), SpillArray(job, np.uint32)
        for _, batch in cores.parts():
            self._marks.append(inside := self._holds(batch))
            self.vertices += int(np.count_nonzero(inside))
        self.edges = count_induced(job, graph, self._marks)
        self.stats = job.stats(found.method)

    def _holds(self, cores: Array) -> Array:
        return np.asarray(cores == self.k if self.shell else cores >= self.k)

    def _emit(self, job: Job, sink: TableSink) -> None:
        ids, sides = planner.ids_by_vertex(job, self._graph, Use.EVEN), Properties(self._graph).form.sides

        def write(edges: Edges) -> None:
            for start, stop in spans(0, len(edges.sources), ids.batch_rows):
                ends = ids.take(edges.sources[start:stop]), ids.take(edges.targets[start:stop])
                if sides and not self._graph.directed:
                    ends = _by_side(*ends, sides)
                sink(table_of(self._schema, *ends, *[edges.weights[start:stop]] * self._with_weights))

        induced_edges(job, self._graph, self._marks, self._with_weights, "writing edges", write)

    def _emit_members(self, job: Job, sink: TableSink) -> None:
        def keep(table: pa.Table) -> None:
            sink(table.take(to_arrow(np.flatnonzero(self._holds(numbers_in(table["core"]))))))

        self._cores._emit(job, keep)

    def members(self) -> pa.Table:
        """The table `vertex, core` of its vertices, by ascending id. Those without an edge here are among them."""
        tables = [pa.Table.from_batches([], self._cores._schema)]
        with running(self._settings) as job:
            self._emit_members(job, tables.append)
        return pa.concat_tables(tables)

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        """As for any table. A .graphml file also has every vertex, with its core number as the attribute `core`."""
        target = output_path(path, GRAPH_SUFFIXES, self._graph._inputs)
        if target.suffix.lower() != ".graphml":
            super().write(path, verbatim=verbatim)
            return
        from streamcore.formats.writers.graphml import graphml_writer

        with (
            running(self._settings) as job,
            graphml_writer(job, target, self._cores._schema, self._schema, self._graph.directed) as (nodes, edges),
        ):
            self._emit_members(job, nodes)
            self._emit(job, edges)

    def to_networkx(self) -> Any:
        """A networkx Graph or DiGraph, whose nodes have the attribute `core`, and its edges perhaps `weight`.

        It is the caller's, and does not count against the budget.
        """
        networkx = optional_library("networkx", "to_networkx")
        graph = networkx.DiGraph() if self._graph.directed else networkx.Graph()
        members = zip(*self.members().to_pydict().values(), strict=True)
        graph.add_nodes_from((vertex, {"core": core}) for vertex, core in members)
        add = graph.add_weighted_edges_from if self._with_weights else graph.add_edges_from
        for batch in self.to_arrow().to_batches():
            add(zip(*batch.to_pydict().values(), strict=True))
        return graph

    def to_scipy(self) -> Any:
        """The adjacency matrix as a SciPy `csr_array`, of weights or of ones. Row i is row i of `members()`.

        It is symmetric unless the graph is directed. It is the caller's, and does not count against the budget.
        """
        import pyarrow.compute as pc

        sparse, ids, edges = optional_library("scipy.sparse", "to_scipy"), self.members()["vertex"], self.to_arrow()
        rows, columns = (pc.index_in(edges[end], ids.combine_chunks()).to_numpy() for end in ("source", "target"))
        values = edges["weight"].to_numpy() if self._with_weights else np.ones(len(edges))
        if not self._graph.directed:
            rows, columns, values = np.append(rows, columns), np.append(columns, rows), np.tile(values, 2)
        return sparse.csr_array((values, (rows, columns)), shape=(len(ids), len(ids)))


def _by_side(first: pa.Array, second: pa.Array, sides: list[str]) -> tuple[pa.Array, pa.Array]:
    import pyarrow.compute as pc

    prefix = max(sides, key=len)  # the shorter could be its start
    in_order = pc.starts_with(first if prefix == sides[0] else second, prefix)
    return pc.if_else(in_order, first, second), pc.if_else(in_order, second, first)


@documented
def core_subgraph(
    graph: Any,
    k: float | Literal["max"],
    *,
    shell: bool = False,
    mode: str = "undirected",
    weighted: bool = False,
    with_weights: bool = False,
    fresh: bool = False,
    **options: Unpack[GraphOptions],
) -> CoreSubgraph:
    """The k-core: the vertices with core number k or more, and the edges among them.

    Parameters
    ----------
    <graph>
    k : int, float or "max"
        "max" is the largest core number. Anything above that gives an empty graph. A float needs `weighted`.
    shell : bool, default False
        Take only the vertices whose core number is exactly k.
    <mode>
    weighted : bool, default False
        Go by weighted core numbers, as `core_numbers` gives them.
    with_weights : bool, default False
        Give each edge's weight too.
    <fresh>
    <reading>
    <resources>

    Returns
    -------
    CoreSubgraph
        With `k` and the counts `vertices` and `edges`. `to_arrow()` and `write(path)` give the table `source, target`;
        `to_networkx()`, `to_scipy()` and `write("core.graphml")` give the graph.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> core = sc.core_subgraph("edges.txt", k="max")
    >>> core.k, core.vertices, core.edges
    (3, 4, 6)
    """
    level = _level(k, weighted)
    if weighted:  # only now, since its kernels take time to load
        from streamcore.cores.weighted import plan

    needed = "--weighted" if weighted else "--with-weights" * with_weights
    unused = "--weighted or --with-weights" * (not needed)
    work = working_on(graph, options, directed_option(mode), needed, unused, fresh, warn_of_stores=False)
    with work as (job, opened):
        found = (plan.decompose if weighted else decompose)(job, opened, mode)
        job.measure()
        return CoreSubgraph(job, opened, found, level, shell, with_weights)


def _level(k: object, weighted: bool) -> float | None:
    if isinstance(k, str) and k == "max":
        return None
    if not weighted:
        if isinstance(k, str | float):
            raise OptionError(f"-k must be max or a whole number, not {k!r}. With --weighted it may be any number.")
        return whole_number("-k", k, 0)
    if isinstance(k, bool) or not isinstance(k, Real) or not 0 <= float(k) < math.inf:
        raise OptionError(f"-k must be max or a number of at least 0, not {k!r}.")
    return float(k)
