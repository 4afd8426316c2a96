"""PageRank by streamed passes, the same to the last bit under any budget and thread count.

Shares travel as fixed-point integers, whose sums do not depend on order; so vertices that are alike tie
exactly. An undirected graph has a real spectrum, and there Chebyshev's weights cut the passes to a third.
"""

from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.cores.bounds import read_degrees
from streamcore.engine.access import working_on
from streamcore.engine.result import TableResult
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray, share_memory
from streamcore.runtime.errors import OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, kernel
from streamcore.store.format.schemas import id_type
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.results import vertex_values
from streamcore.store.vertices.table import read_vertex_table

DAMPING = 0.85
TOLERANCE = 1e-9  # on the change of all values together; each is then within 1e-8 of the truth
_ONE = 2.0**60
_MOST_PASSES = 250  # 0.85^250 is below the rounding of a float


class PageRank(TableResult):
    """The table is `vertex, weight`, by ascending id. The weights sum to 1."""

    _KEYS = ("vertices",)

    def __init__(self, job: Job, graph: Graph, values: SpillArray) -> None:
        super().__init__(job, graph, required(vertex=id_type(graph._manifest.text_ids), weight=pa.float64()))
        self._values, self.vertices = values, graph.vertices
        self.stats = job.stats("pagerank")

    def _emit(self, job: Job, sink: TableSink) -> None:
        for vertices, (ids,), _ in read_vertex_table(job, self._graph, ["id"]):
            sink(table_of(self._schema, ids, self._values.take(vertices)))


def pagerank(graph: Any, *, tolerance: float = TOLERANCE, **options: Unpack[GraphOptions]) -> PageRank:
    """The default weights of communities: PageRank with damping 0.85, along the arcs of a directed graph.

    A vertex without out-arcs passes its value to all vertices, and edge weights are ignored. Passes stop
    when the values together change by less than `tolerance`.

    >>> import streamcore as sc
    >>> round(sc.pagerank("edges.txt").to_arrow()["weight"][3].as_py(), 4)
    0.2841
    """
    if not isinstance(tolerance, int | float) or not 0 < tolerance < 1:
        raise OptionError(f"tolerance must be a number between 0 and 1, not {tolerance!r}.")
    with working_on(graph, options) as (job, opened):
        return PageRank(job, opened, pagerank_values(job, opened, tolerance))


def pagerank_values(job: Job, graph: Graph, tolerance: float = TOLERANCE) -> SpillArray:
    """By vertex number, on disk. Those of the default tolerance are kept with the store."""
    if tolerance == TOLERANCE and (values := vertex_values.recall(job, graph, "pagerank", np.float64)) is not None:
        return values
    values = _iterate(job, graph, tolerance)
    values.set_resident(job, 0)
    if tolerance == TOLERANCE:
        vertex_values.keep(job, graph, "pagerank", values)
    return values


def _iterate(job: Job, graph: Graph, tolerance: float) -> SpillArray:
    count = graph.vertices
    sweep = Sweep(job, graph, "in-arcs" if graph.directed else "undirected")
    shares: I64 = job.budget.array(count, np.int64)
    degrees = read_degrees(job, graph, "out" if graph.directed else "undirected", in_memory=False)
    values, earlier, received = (
        SpillArray(job, np.float64, count),
        SpillArray(job, np.float64, count),
        SpillArray(job, "i8", count),
    )
    share_memory(job, job.budget.spare // 2, received, degrees, values, earlier)
    sweep.cache(job.budget.spare)

    def publish(start: int, batch: F64) -> int:
        """Store a batch of values and their shares. Returns what its dangling vertices hold."""
        degree = degrees.slice(start, start + len(batch))
        values.write(start, batch)
        shares[start : start + len(batch)] = batch * _ONE / np.maximum(degree, 1)
        return int(shares[start : start + len(batch)][degree == 0].sum())

    def gather(span: Span) -> None:
        carried = 0
        for window in span:
            sums = np.empty(len(window.vertices), np.int64)
            _receive(window, shares, sums)
            carried = sums[0] = sums[0] + carried
            received.put(window.vertices, sums)

    dangling = sum(publish(start, np.full(len(batch), 1 / count)) for start, batch in degrees.batches())
    boost = 1.0
    for step in range(_MOST_PASSES if count else 0):
        sweep.run(f"PageRank, pass {step + 1}", gather)
        job.passes += 1
        base, dangling, change = (1 - DAMPING + DAMPING * dangling / _ONE) / count, 0, 0
        for start, sums in received.batches():
            old, new = values.slice(start, start + len(sums)), base + sums * (DAMPING / _ONE)
            change += int((np.abs(new - old) * (_ONE / 16)).astype(np.int64).sum())
            older = earlier.slice(start, start + len(sums))
            earlier.write(start, old)
            dangling += publish(start, new if boost == 1 else older + boost * (new - older))
        if change < tolerance * _ONE / 16:
            break
        if not graph.directed:
            boost = 1 / (1 - DAMPING**2 * (boost / 4 if step else 1 / 2))
    return values


@kernel
def _receive(window: Window, shares: I64, sums: I64) -> None:
    for row in range(len(sums)):
        total = 0
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            total += shares[neighbor]
        sums[row] = total
