"""`degeneracy_ordering` and its result."""

from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.cores.options import directed_option
from streamcore.cores.plan import decompose
from streamcore.cores.shells import removal_order
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.planner import Use
from streamcore.engine.results.tables import ByVertex
from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties


class DegeneracyOrdering(ByVertex):
    """The table is `vertex, core`, in the order of removal. `degeneracy` is the largest core number."""

    _KEYS = ("vertices", "degeneracy", "mode")

    def __init__(self, job: Job, graph: Graph, mode: str, method: str, order: SpillArray) -> None:
        super().__init__(job, graph, required(vertex=Properties(graph).id_type, core=pa.int64()))
        self._order = order  # core << 32 | vertex
        self.vertices, self.mode = graph.vertices, mode
        self.degeneracy = int(order.slice(order.length - 1, order.length)[0]) >> 32 if order.length else 0
        self.stats = job.stats(method)

    def _value_of(self, job: Job, vertex: int, position: int) -> int:
        found = (pairs[pairs.astype(np.uint32) == vertex] for _, pairs in self._order.parts())
        return int(next(filter(len, found))[0]) >> 32

    def _emit(self, job: Job, sink: TableSink) -> None:
        ids = planner.ids_by_vertex(job, self._graph, Use.HOT)
        job.progress.stage("writing the table", self.vertices, "rows")
        for span in spans(0, self.vertices, ids.batch_rows):
            pairs = self._order.slice(*span)
            sink(table_of(self._schema, ids.take(pairs.astype(np.uint32)), (pairs >> 32).view(np.int64)))
            job.progress.advance(len(pairs))


@documented
def degeneracy_ordering(
    graph: Any, *, mode: str = "undirected", sides: bool = False, **options: Unpack[GraphOptions]
) -> DegeneracyOrdering:
    """The vertices by ascending core number, in an order in which each has at most that many neighbors after it.

    The order is the same under any budget.

    Parameters
    ----------
    <graph>
    <mode>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    DegeneracyOrdering
        With `degeneracy`, the largest core number. `to_arrow()` and `write(path)` give the table `vertex, core`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> ordering = sc.degeneracy_ordering("edges.txt")
    >>> ordering.degeneracy, ordering.to_arrow()["vertex"][0].as_py()
    (3, 5)
    """
    with working_on(graph, options, directed_option(mode), shape=TableShape.of(sides)) as (job, opened):
        found = decompose(job, opened, mode)
        job.measure()
        order = removal_order(Sweep(job, opened, mode), found.cores)
        return DegeneracyOrdering(job, opened, mode, found.method, _by_core(job, order, found.cores))


def _by_core(job: Job, order: SpillArray, cores: SpillArray) -> SpillArray:
    """Sort by core number, keeping the order inside each shell."""
    planner.make_resident(job, cores, use=Use.EVEN)
    sorter = planner.sorter(job, order.length, valued=True)

    def collect(task: Task[tuple[int, int]]) -> None:
        vertices = order.slice(*task.item)
        high = cores.take(vertices).astype(np.uint64) << np.uint64(32)
        sorter.add(task.worker, high | np.arange(*task.item, dtype=np.uint64), high | vertices)
        job.progress.advance(len(vertices))

    def append(_: U64, pairs: U64, task: Task[Any]) -> None:
        with task.turn():
            result.append(pairs)

    job.progress.stage("ordering", 2 * order.length, "vertices")
    each(spans(0, order.length, TUNING.batch_rows), collect, job.threads)
    cores.close()
    result = SpillArray(job, np.uint64)
    sorter.finish().drain(append)
    return result
