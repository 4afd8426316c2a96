"""Each vertex's triangles and clustering coefficient, and what they add up to."""

from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.edges.table import EdgeTable
from streamcore.engine.edges.triangles import triangles_by_vertex
from streamcore.engine.planner import Use
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.results import vertex_values

_KEPT = "triangles"
_UNIT = 1 << 46  # coefficients are added as whole multiples of one over this, so that their order cannot matter


class Clustering(NamedTuple):
    """The arrays are by vertex number."""

    counts: SpillArray
    coefficients: SpillArray
    triangles: int
    transitivity: float
    mean: float
    method: str


def clustering_of(job: Job, graph: Graph, degrees: SpillArray | None = None) -> Clustering:
    counts, method = vertex_values.recall(job, graph, _KEPT, np.int64), "kept"
    if counts is None:
        counts, method = triangles_by_vertex(job, EdgeTable.of(job, graph, use=Use.HOT)), "blocks of edges"
        vertex_values.keep(job, graph, _KEPT, counts)
    degrees, corners, paths, units = degrees or read_degrees(job, graph), 0, 0, 0
    coefficients = planner.new_array(job, np.float64, graph.vertices, Use.EVEN)
    for start, found in counts.parts():
        neighbors = degrees.part(start, start + len(found)).astype(np.uint64)
        pairs = neighbors * (neighbors - np.uint64(1)) >> np.uint64(1)
        coefficients.write(start, shares := found / np.maximum(1, pairs))
        corners, paths = corners + int(found.sum()), paths + int(pairs.sum())
        units += int(np.rint(shares * _UNIT).astype(np.int64).sum())
    mean = units / (_UNIT * max(1, graph.vertices))
    return Clustering(counts, coefficients, corners // 3, corners / max(1, paths), mean, method)


def warn_if_bipartite(job: Job, graph: Graph) -> None:
    """For a graph in which no triangle was found."""
    if Properties(graph).form.sides:
        job.progress.warn("a graph with two sides has no triangles. `densest --discount` finds its dense groups")
