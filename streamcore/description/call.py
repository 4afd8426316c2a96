"""`graph_stats` and its result."""

import os
from typing import TYPE_CHECKING, Any, Unpack, overload

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.components.numbering import component_sizes, numbers_by_vertex
from streamcore.components.union_find import union_find
from streamcore.cores.plan import decompose
from streamcore.description.measures import assortativity, diameter_at_least, frequencies
from streamcore.engine import planner
from streamcore.engine.access import Needs, working_on
from streamcore.engine.degrees import read_degrees
from streamcore.engine.results.tables import VertexValues, first_members
from streamcore.engine.sweep import Sweep
from streamcore.runtime.docstrings import documented
from streamcore.runtime.job import Job, running
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.triangles.counts import clustering_of

if TYPE_CHECKING:
    from streamcore.engine.periods import Periods


class GraphStats(VertexValues):
    """The table is `vertex, degree, core, component, triangles, clustering`, and in a directed graph `in_degree,
    out_degree`, by ascending id.

    The figures ignore direction, but for `arcs`, which is None without it. Those of triangles are None if they were
    left out, and `assortativity` is if all edges' ends have one degree.
    """

    _KEYS = (
        *("vertices", "edges", "arcs", "max_degree", "mean_degree", "components", "largest", "max_core"),
        *("triangles", "transitivity", "mean_clustering", "assortativity", "diameter_at_least"),
    )

    def __init__(self, job: Job, graph: Graph, with_triangles: bool) -> None:
        self.edges, self.arcs = Properties(graph).arcs() // 2, graph.edges if graph.directed else None
        degrees, cores = read_degrees(job, graph), decompose(job, graph, "undirected").cores
        job.measure()
        labels = union_find(Sweep(job, graph))
        sizes = component_sizes(job, labels)
        columns = {"degree": degrees, "core": cores, "component": numbers_by_vertex(job, graph, labels, sizes)}
        self._degrees, self._shells, self._sizes = map(frequencies, (degrees, cores, sizes))
        self._sizes.pop(0, None)
        self.max_degree, self.max_core, self.largest = (
            max(c, default=0) for c in (self._degrees, self._shells, self._sizes)
        )
        self.mean_degree, self.components = 2 * self.edges / max(1, graph.vertices), sum(self._sizes.values())
        job.measure()
        self.assortativity = assortativity(job, graph, degrees, self._degrees)
        self.diameter_at_least = (
            diameter_at_least(job, graph, int(first_members(columns["component"], 1, 0)[0])) if self.edges else 0
        )
        self.triangles: int | None = None
        self.transitivity: float | None = None
        self.mean_clustering: float | None = None
        if with_triangles:
            job.measure()
            found = clustering_of(job, graph, degrees)
            self.triangles, self.transitivity, self.mean_clustering = found.triangles, found.transitivity, found.mean
            columns |= {"triangles": found.counts, "clustering": found.coefficients}
            planner.spill(job, found.counts, found.coefficients)
        columns |= {f"{view}_degree": read_degrees(job, graph, view) for view in ("in", "out") if graph.directed}
        super().__init__(job, graph, columns, "stats")

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the degrees, shells and components' sizes to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.description.plot import draw_distributions
        from streamcore.formats.writers.plots import figure_file

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            draw_distributions(figure, self._degrees, self._shells, self._sizes)


@overload
def graph_stats(
    graph: Any,
    *,
    triangles: bool = True,
    fresh: bool = False,
    by: None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[GraphOptions],
) -> GraphStats: ...
@overload
def graph_stats(graph: Any, *, by: str, **options: Any) -> "Periods": ...
@documented  # type: ignore[misc]  # the second form leaves its keywords open
def graph_stats(
    graph: Any,
    *,
    triangles: bool = True,
    fresh: bool = False,
    by: str | None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[GraphOptions],
) -> "GraphStats | Periods":
    """The figures that describe a network: its degrees, components, cores, clustering, assortativity and diameter.

    Parameters
    ----------
    <graph>
    triangles : bool, default True
        Whether to count the triangles, which takes longest on a graph with large hubs.
    <fresh>
    <by>
    <sides>
    <top>
    <reading>
    <resources>

    Returns
    -------
    GraphStats
        With `vertices`, `edges`, `max_degree`, `mean_degree`, `components`, `largest`, `max_core`, `triangles`,
        `transitivity`, `mean_clustering`, `assortativity` and `diameter_at_least`, which is the length of a shortest
        path in the largest component. `to_arrow()` and `write(path)` give a table with each vertex's values.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.graph_stats("edges.txt")
    >>> found.mean_degree, found.triangles, found.diameter_at_least
    (2.8, 4, 2)
    """
    shape = TableShape.of(sides, top)

    def answer(job: Job, opened: Graph) -> GraphStats:
        return GraphStats(job, opened, bool(triangles))

    if by is not None:
        from streamcore.engine.periods import by_period

        plotted = {"mean_degree": "mean degree", "max_core": "largest core number"}
        return by_period(graph, by, options, Needs(), shape, WorkerPool(None, None), answer, plotted)
    with working_on(graph, options, fresh=fresh, shape=shape) as (job, opened):
        return answer(job, opened)
