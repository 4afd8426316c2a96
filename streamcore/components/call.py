"""`connected_components` and its result."""

from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.components.label_propagation import label_propagation
from streamcore.components.numbering import component_sizes, numbers_by_id
from streamcore.components.options import METHODS
from streamcore.components.union_find import union_find
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.distributed import exchanging, joining
from streamcore.engine.result import ByVertex
from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice
from streamcore.runtime.job import Job
from streamcore.runtime.stats import Round, rounds_as_dict
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import read_vertex_table


class Components(ByVertex):
    """The table is `vertex, component`, by ascending id. Components count from 0 by falling size, then by least id.

    `components` is how many there are, and `largest` how many vertices component 0 has. `rounds` says what a
    cluster exchanged.
    """

    _KEYS = ("vertices", "components", "largest")

    def __init__(self, job: Job, graph: Graph, labels: SpillArray, method: str, rounds: list[Round]) -> None:
        super().__init__(job, graph, required(vertex=Properties(graph).id_type, component=pa.int64()))
        planner.spill(job, labels)
        self._labels, self._sizes = labels, component_sizes(job, labels)
        self._numbers: SpillArray | None = None
        self.vertices, self.components, self.largest = graph.vertices, 0, 0
        for _, sizes in self._sizes.batches():
            self.components += int(np.count_nonzero(sizes))
            self.largest = max(self.largest, int(sizes.max()))
        self.rounds, self.stats = rounds, job.stats(method)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), **rounds_as_dict(self.rounds)}

    def _value_of(self, job: Job, vertex: int, position: int) -> int:
        if self._numbers is None:
            self._numbers = numbers_by_id(job, self._graph, self._labels, self._sizes)
            planner.spill(job, self._numbers)
        return int(self._numbers.slice(position, position + 1)[0]) - 1

    def _emit(self, job: Job, sink: TableSink) -> None:
        numbers = numbers_by_id(job, self._graph, self._labels, self._sizes)
        job.progress.stage("writing the table", self.vertices, "rows")
        for vertices, (ids,), start in read_vertex_table(job, self._graph, ["id"]):
            sink(table_of(self._schema, ids, numbers.slice(start, start + len(vertices)).astype(np.int64) - 1))
            job.progress.advance(len(vertices))


@documented
def connected_components(
    graph: Any, *, method: str = "auto", cluster: str | None = None, client: Any = None, **options: Unpack[GraphOptions]
) -> Components:
    """The groups of vertices that paths connect. In a directed graph, a path may follow arcs either way.

    Parameters
    ----------
    <graph>
    method : {"auto", "union-find", "label-propagation"}, default "auto"
        Both give the same answer in any budget. "auto" is union-find, which reads the graph once, or label
        propagation on a cluster.
    <cluster>
    <reading>
    <resources>

    Returns
    -------
    Components
        With `components`, their count, and `largest`, the largest one's size. `to_arrow()` and `write(path)` give the
        table `vertex, component`, in which components count from 0 by falling size, then by least id.

    Raises
    ------
    <errors>
    <cluster errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.connected_components([(1, 2), (7, 8), (8, 9)]).to_arrow().to_pydict()
    {'vertex': [1, 2, 7, 8, 9], 'component': [1, 1, 0, 0, 0]}
    """
    choice("--method", method, METHODS)
    pool = WorkerPool(cluster, client)
    if pool and method == "union-find":
        raise OptionError("A cluster runs label propagation. Leave --method out.")
    with pool, working_on(graph, options, first=joining(pool)) as (job, opened), exchanging(pool, job, opened):
        if pool or method == "label-propagation":
            labels, method = label_propagation(Sweep(job, opened), pool), "cluster" if pool else method
        else:
            labels, method = union_find(Sweep(job, opened)), "union-find"
        return Components(job, opened, labels, method, pool.rounds)
