"""A few vertices with their names and the edges among them, for a picture."""

from typing import Any, NamedTuple

import numpy as np

from streamcore.engine.sweep import Span, Sweep
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import names_of


class Excerpt(NamedTuple):
    vertices: U32  # ascending
    names: list[Any]
    adjacent: Array


def excerpt_of(job: Job, graph: Graph, vertices: U32) -> Excerpt:
    vertices, sweep = np.unique(vertices), Sweep(job, graph)
    adjacent = np.zeros((len(vertices), len(vertices)), bool)

    def look(span: Span) -> None:
        for window in span:
            for row in np.flatnonzero(np.isin(window.vertices, vertices)).tolist():
                neighbors = window.neighbors[window.offsets[row] : window.offsets[row + 1]]
                adjacent[vertices.searchsorted(window.vertices[row])] |= np.isin(vertices, neighbors)

    sweep.run_some(sweep.windows_of(vertices), look)
    return Excerpt(vertices, names_of(job, graph, vertices), adjacent)
