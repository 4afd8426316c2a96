"""`count_triangles` and its result."""

import os
from typing import Any, Unpack

from streamcore.engine.access import working_on
from streamcore.engine.results.tables import VertexValues
from streamcore.runtime.docstrings import documented
from streamcore.runtime.job import Job, running
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.triangles.counts import Clustering, clustering_of, warn_if_bipartite


class TriangleCounts(VertexValues):
    """The table is `vertex, triangles, clustering`, by ascending id.

    `transitivity` is the share of all paths of two edges that a third edge closes. `mean_clustering` counts a vertex
    with fewer than two neighbors as 0.
    """

    _KEYS = ("vertices", "edges", "triangles", "transitivity", "mean_clustering")

    def __init__(self, job: Job, graph: Graph, found: Clustering) -> None:
        super().__init__(job, graph, {"triangles": found.counts, "clustering": found.coefficients}, found.method)
        self.edges, self.triangles = Properties(graph).arcs() // 2, found.triangles
        self.transitivity, self.mean_clustering = found.transitivity, found.mean

    def _busiest(self, count: int) -> list[dict[str, Any]]:
        """The rows with the most triangles."""
        with running(self._settings) as job:
            return [row for row in self._largest(job, count).to_pylist() if row["triangles"]]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw clustering against degree to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.engine.degrees import read_degrees
        from streamcore.formats.writers.plots import figure_file
        from streamcore.triangles.plot import draw_clustering

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            draw_clustering(figure, read_degrees(job, self._graph), self._columns[1].values, self.triangles)


@documented
def count_triangles(
    graph: Any, *, fresh: bool = False, sides: bool = False, top: int | None = None, **options: Unpack[GraphOptions]
) -> TriangleCounts:
    """Each vertex's triangles, and its clustering coefficient: the share of pairs of its neighbors that an edge joins.

    The counts are exact. Direction is ignored.

    Parameters
    ----------
    <graph>
    <fresh>
    <sides>
    <top>
    <reading>
    <resources>

    Returns
    -------
    TriangleCounts
        With `triangles`, `transitivity` and `mean_clustering`. `to_arrow()` and `write(path)` give the table
        `vertex, triangles, clustering`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.count_triangles("edges.txt")
    >>> found.triangles, found.transitivity, found[4]
    (4, 0.8, 3)
    """
    with working_on(graph, options, fresh=fresh, shape=TableShape.of(sides, top)) as (job, opened):
        found = clustering_of(job, opened)
        if not found.triangles:
            warn_if_bipartite(job, opened)
        return TriangleCounts(job, opened, found)
