"""`distances` and its result."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from streamcore.engine.access import working_on
from streamcore.engine.results.tables import VertexColumn, VertexValues
from streamcore.engine.sweep import Sweep
from streamcore.paths.nearest import UNREACHED, distances_from
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.options import QueryOptions, TableShape
from streamcore.store.vertices.ids import find_vertices, vertex_names


class Distances(VertexValues):
    """The table is `vertex, distance`, by ascending id. A distance is null where there is no path.

    `reached` counts the vertices that have one, the sources among them, and `farthest` is the largest.
    """

    _KEYS = ("vertices", "reached", "farthest")

    def __init__(self, job: Job, graph: Graph, found: SpillArray) -> None:
        missing, self.reached = UNREACHED[found.dtype], 0
        self.farthest: float = 0.0 if found.dtype == np.float64 else 0
        for _, part in found.parts():
            self.reached += int(np.count_nonzero(is_reached := part < missing))
            self.farthest = max(self.farthest, part.max(initial=0, where=is_reached).item())
        super().__init__(job, graph, {"distance": VertexColumn(found, missing)}, "buckets")


@documented
def distances(
    graph: Any,
    vertices: Iterable[object],
    *,
    weighted: bool = False,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[QueryOptions],
) -> Distances:
    """Each vertex's distance from the nearest of some vertices. In a directed graph, paths follow arcs forwards.

    Parameters
    ----------
    <graph>
    vertices : iterable of ids
        Where the paths begin.
    weighted : bool, default False
        A path is as long as its edges' weights together, in place of their count. None may be negative.
    <sides>
    <top>
    <query reading>
    <resources>

    Returns
    -------
    Distances
        With `reached` and `farthest`. `to_arrow()` and `write(path)` give the table `vertex, distance`.

    Raises
    ------
    InputError
        If a vertex is unknown, or a weight is negative.
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.distances("edges.txt", [5]).to_arrow()["distance"].to_pylist()
    [2, 2, 2, 1, 0]
    >>> sc.distances([("a", "b", 0.5), ("b", "c", 2), ("d", "a", 1)], ["a"], weighted=True, directed=True).farthest
    2.5
    """
    names = vertex_names(vertices, "The sources")
    needed, unused = ("--weighted", "") if weighted else ("", "--weighted")
    shape = TableShape.of(sides, top)
    with working_on(graph, options, "", needed, unused, warn_of_stores=False, shape=shape) as (job, opened):
        sources = find_vertices(job, opened, names)
        job.measure()  # looking up ids has loaded more of Arrow
        return Distances(job, opened, distances_from(Sweep(job, opened, "out-arcs", weighted), sources))
