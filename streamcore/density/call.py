"""`densest_subgraphs` and its result."""

import os
from dataclasses import asdict
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.density.plan import DenseSubgraph, densest
from streamcore.engine.access import working_on
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import required, table_of, to_arrow
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job, running
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import read_vertex_table

_LEAST_TOLERANCE = 1e-6


class DensestSubgraphs(TableResult):
    """The table is `rank, vertex`, by rank from 1 and then by ascending id.

    Each of `subgraphs` has its `rank`, its counts of `vertices` and `edges`, its `density`, and an `upper_bound`.
    """

    _KEYS = ("subgraphs", "weighted", "discount", "tolerance")

    def __init__(
        self, job: Job, graph: Graph, found: list[DenseSubgraph], ranks: SpillArray, asked: tuple[bool, bool, float]
    ) -> None:
        super().__init__(job, graph, required(rank=pa.int64(), vertex=Properties(graph).id_type))
        self.subgraphs, self._ranks, (self.weighted, self.discount, self.tolerance) = found, ranks, asked
        self.stats = job.stats("load balancing")

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"subgraphs": list(map(asdict, self.subgraphs))}

    def _emit(self, job: Job, sink: TableSink) -> None:
        by_id = SpillArray(job, np.uint32)
        for batch in read_vertex_table(job, self._graph, []):
            by_id.append(self._ranks.take(batch.vertices))
        for rank in range(1, len(self.subgraphs) + 1):
            for _, (ids,), start in read_vertex_table(job, self._graph, ["id"]):
                if len(rows := np.flatnonzero(by_id.part(start, start + len(ids)) == rank)):
                    sink(table_of(self._schema, np.full(len(rows), rank), ids.take(to_arrow(rows))))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the densest one, and the densities of all, to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.density.plot import MOST_DRAWN, draw_densest
        from streamcore.engine.excerpt import excerpt_of
        from streamcore.engine.results.tables import first_members
        from streamcore.formats.writers.plots import figure_file

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            draw_densest(figure, self.subgraphs, excerpt_of(job, self._graph, first_members(self._ranks, MOST_DRAWN)))


@documented
def densest_subgraphs(
    graph: Any,
    r: int = 1,
    *,
    weighted: bool = False,
    discount: bool = False,
    tolerance: float = 0.001,
    fresh: bool = False,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> DensestSubgraphs:
    """The groups of vertices with the most edges for their size, each with a proved upper bound. Direction is ignored.

    Parameters
    ----------
    <graph>
    r : int, default 1
        How many. Each is the densest among the vertices that the earlier ones left. There are fewer if no edge is left.
    weighted : bool, default False
        Add up the edges' weights in place of counting them. None may be negative.
    discount : bool, default False
        Weigh an edge by 1 / ln(5 + d), where d counts the neighbors of its target, so that edges to popular vertices
        matter less. If it has no one target, d is that of the end with more neighbors.
    tolerance : float, default 0.001
        Each upper bound is at most 1 + `tolerance` times the density. It is at least 1e-6.
    <fresh>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    DensestSubgraphs
        With `subgraphs`, each with `vertices`, `edges`, `density` and `upper_bound`. `to_arrow()` and `write(path)`
        give the table `rank, vertex`.

    Raises
    ------
    <errors>

    References
    ----------
    Danisch, Chan and Sozio, "Large Scale Density-friendly Graph Decomposition via Convex Programming", 2017. Hooi and
    others, "FRAUDAR: Bounding Graph Fraud in the Face of Camouflage", 2016.

    Examples
    --------
    >>> import streamcore as sc
    >>> (best,) = sc.densest_subgraphs("edges.txt").subgraphs
    >>> best.vertices, best.edges, best.density
    (4, 6, 1.5)
    """
    count = whole_number("-r", r, 1)
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, Real)
        or not _LEAST_TOLERANCE <= float(tolerance) <= 1e6
    ):
        raise OptionError(f"--tolerance must be a number of at least {_LEAST_TOLERANCE:f}, not {tolerance!r}.")
    asked = bool(weighted), bool(discount), float(tolerance)
    needed, unused = ("--weighted", "") if weighted else ("", "--weighted")
    work = working_on(graph, options, "", needed, unused, fresh, warn_of_stores=False, shape=TableShape.of(sides))
    with work as (job, opened):
        return DensestSubgraphs(job, opened, *densest(job, opened, count, *asked), asked)
