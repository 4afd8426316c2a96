"""`truss_numbers`, `truss_subgraph` and their results."""

import os
from contextlib import AbstractContextManager
from typing import Any, Literal, Unpack

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.edges.selection import ChosenEdges, EdgeSet
from streamcore.engine.edges.table import EdgeTable
from streamcore.engine.planner import Use
from streamcore.engine.results.tables import TableResult, first_members
from streamcore.engine.window import ArcFilter
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.process.parallel import spans
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.subgraphs.result import Chosen, CoreSubgraph, by_side
from streamcore.triangles.counts import warn_if_bipartite
from streamcore.trusses.kept import keep_levels, recall_levels
from streamcore.trusses.peel import most_level
from streamcore.trusses.plan import Levels, all_levels, level_sizes, one_truss, top_levels


class TrussNumbers(TableResult):
    """The table is `source, target, truss`, with each edge once.

    `truss_sizes[k]` is how many edges have the truss number k. `max_truss` is 0 if there are no edges.
    """

    _KEYS = ("vertices", "edges", "max_truss")

    def __init__(self, job: Job, graph: Graph, found: Levels) -> None:
        kind, (table, levels, method) = Properties(graph).id_type, found
        super().__init__(job, graph, required(source=kind, target=kind, truss=pa.int64()))
        sizes = level_sizes(levels, most_level(table.edges))
        self.truss_sizes: I64 = np.append([0, 0], sizes) if table.edges else np.zeros(1, np.int64)
        self.vertices, self.edges, self.max_truss = graph.vertices, table.edges, len(self.truss_sizes) - 1
        innermost = ChosenEdges.at_least(job, table, levels, len(sizes) - 1)
        self._innermost, self._innermost_size = innermost.ends.marks(job, graph.vertices), innermost.vertices
        planner.spill(job, levels)
        self._levels, self.stats = levels, job.stats(method)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"truss_sizes": self.truss_sizes.tolist()}

    def _histogram(self) -> tuple[I64, I64]:
        """The truss numbers from 2 on, and the count of edges with each."""
        return np.arange(2, len(self.truss_sizes)), self.truss_sizes[2:]

    def _emit(self, job: Job, sink: TableSink) -> None:
        table, sides = EdgeTable.of(job, self._graph), Properties(self._graph).form.sides
        ids = planner.ids_by_vertex(job, self._graph, Use.HOT)
        job.progress.stage("writing edges", table.edges, "edges")
        for rows in map(table.rows, range(table.pieces)):
            tails = rows.tails()
            for start, stop in spans(0, len(tails), ids.batch_rows):
                ends = ids.take(tails[start:stop]), ids.take(rows.heads[start:stop])
                levels = self._levels.part(rows.edge + start, rows.edge + stop)
                sink(table_of(self._schema, *(by_side(*ends, sides) if sides else ends), levels.astype(np.int64) + 2))
            job.progress.advance(len(tails))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the largest truss and the trusses' sizes to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.engine.excerpt import excerpt_of
        from streamcore.formats.writers.plots import figure_file
        from streamcore.trusses.plot import MOST_DRAWN, draw_trusses

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            shown = excerpt_of(job, self._graph, first_members(self._innermost, MOST_DRAWN))
            draw_trusses(figure, self.truss_sizes, shown, self._innermost_size)


class TrussSubgraph(CoreSubgraph):
    """The table is `source, target`, and perhaps `weight`: each edge of the truss once, or each of its arcs."""

    _KEYS = ("k", "vertices", "edges")  # type: ignore[assignment]

    def __init__(self, job: Job, graph: Graph, found: Levels, k: int, with_weights: bool) -> None:
        chosen = ChosenEdges.at_least(job, found.table, found.values, k - 2)
        self._edges = EdgeSet(job, chosen)
        marks, count = chosen.ends.marks(job, graph.vertices), None if graph.directed else chosen.edges
        super().__init__(job, graph, Chosen(marks, found.method, k=k, edges=count), False, with_weights)

    def _arc_filter(self, job: Job) -> AbstractContextManager[ArcFilter | None]:
        return self._edges.as_filter(job)


def _kept(job: Job, graph: Graph) -> Levels | None:
    levels: SpillArray | None = recall_levels(job, graph)
    return None if levels is None else Levels(EdgeTable.of(job, graph), levels, "kept")


@documented
def truss_numbers(
    graph: Any, *, fresh: bool = False, sides: bool = False, **options: Unpack[GraphOptions]
) -> TrussNumbers:
    """Each edge's truss number: the largest k such that it lies in a subgraph where every edge is in k - 2 triangles.

    Direction is ignored. A store keeps the numbers until its next update.

    Parameters
    ----------
    <graph>
    <fresh>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    TrussNumbers
        With `max_truss` and `truss_sizes`. `to_arrow()` and `write(path)` give the table `source, target, truss`.

    Raises
    ------
    <errors>

    References
    ----------
    Wang and Cheng, "Truss Decomposition in Massive Networks", 2012.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.truss_numbers("edges.txt")
    >>> found.max_truss, found.truss_sizes.tolist()
    (4, [0, 0, 1, 0, 6])
    """
    with working_on(graph, options, fresh=fresh, shape=TableShape.of(sides)) as (job, opened):
        if (found := _kept(job, opened)) is None:
            keep_levels(job, opened, (found := all_levels(job, opened)).values)
        result = TrussNumbers(job, opened, found)
        if result.max_truss < 3:
            warn_if_bipartite(job, opened)
        return result


@documented
def truss_subgraph(
    graph: Any,
    k: int | Literal["max"],
    *,
    with_weights: bool = False,
    fresh: bool = False,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> TrussSubgraph:
    """The k-truss: the largest subgraph in which every edge lies in k - 2 triangles or more. Direction is ignored.

    Parameters
    ----------
    <graph>
    k : int or "max"
        At least 2. "max" is the largest that leaves an edge, and anything above that gives an empty graph.
    with_weights : bool, default False
        Give each edge's weight too.
    <fresh>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    TrussSubgraph
        With `k` and the counts `vertices` and `edges`. It has the methods of `core_subgraph`'s result.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> truss = sc.truss_subgraph("edges.txt", "max")
    >>> truss.k, truss.vertices, truss.edges
    (4, 4, 6)
    """
    if isinstance(k, str) and k != "max":
        raise OptionError(f"-k must be max or a whole number, not {k!r}.")
    level = None if isinstance(k, str) else min(whole_number("-k", k, 2) - 2, 1 << 30)
    needed, shape = "--with-weights" * with_weights, TableShape.of(sides)
    with working_on(graph, options, needs_weights=needed, fresh=fresh, shape=shape) as (job, opened):
        found = _kept(job, opened) or (top_levels(job, opened) if level is None else one_truss(job, opened, level))
        if not (largest := found.values.largest()) and level != 0:
            warn_if_bipartite(job, opened)
        return TrussSubgraph(job, opened, found, largest + 2 if isinstance(k, str) else int(k), with_weights)
