"""`connected_components` and its result."""

from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np
import pyarrow as pa

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.components.label_propagation import label_propagation
from streamcore.components.numbering import component_sizes, least_by_id, numbers_by_id
from streamcore.components.options import LABELS, METHODS
from streamcore.components.union_find import union_find
from streamcore.engine import planner
from streamcore.engine.access import Needs, working_on
from streamcore.engine.distributed import exchanging, joining
from streamcore.engine.planner import Use
from streamcore.engine.results.tables import ByVertex
from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.stats import Round, rounds_as_dict
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import id_of_vertex
from streamcore.store.vertices.table import read_vertex_table

if TYPE_CHECKING:
    from streamcore.engine.periods import Periods


class Components(ByVertex):
    """The table is `vertex, component`, by ascending id. Components count from 0 by falling size, then by least id,
    unless they are named by that id.

    `components` is how many there are, and `largest` how many vertices the largest has. `rounds` says what a
    cluster exchanged.
    """

    _KEYS = ("vertices", "components", "largest")

    def __init__(
        self, job: Job, graph: Graph, labels: SpillArray, is_named: bool, method: str, rounds: list[Round]
    ) -> None:
        kind, self._is_named = Properties(graph).id_type, is_named
        super().__init__(job, graph, required(vertex=kind, component=kind if is_named else pa.int64()))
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

    def _by_id(self, job: Job) -> SpillArray:
        """By ascending id, one more than the component's number, or than that of the vertex that names it."""
        if self._is_named:
            return least_by_id(job, self._graph, self._labels)
        return numbers_by_id(job, self._graph, self._labels, self._sizes)

    def _value_of(self, job: Job, vertex: int, position: int) -> Any:
        if self._numbers is None:
            self._numbers = self._by_id(job)
            planner.spill(job, self._numbers)
        number = int(self._numbers.slice(position, position + 1)[0]) - 1
        return id_of_vertex(job, self._graph, number) if self._is_named else number

    def _emit(self, job: Job, sink: TableSink) -> None:
        numbers = self._by_id(job)
        names = planner.ids_by_vertex(job, self._graph, Use.HOT) if self._is_named else None
        job.progress.stage("writing the table", self.vertices, "rows")
        for _, (ids,), first in read_vertex_table(job, self._graph, ["id"]):
            for start, stop in spans(0, len(ids), names.batch_rows if names else len(ids)):
                found = numbers.slice(first + start, first + stop) - np.uint32(1)
                sink(table_of(self._schema, ids[start:stop], names.take(found) if names else found.astype(np.int64)))
            job.progress.advance(len(ids))


@overload
def connected_components(
    graph: Any,
    *,
    method: str = "auto",
    label: str = "size",
    strong: bool = False,
    cluster: str | None = None,
    client: Any = None,
    by: None = None,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> Components: ...
@overload
def connected_components(graph: Any, *, by: str, **options: Any) -> "Periods": ...
@documented  # type: ignore[misc]  # the second form leaves its keywords open
def connected_components(
    graph: Any,
    *,
    method: str = "auto",
    label: str = "size",
    strong: bool = False,
    cluster: str | None = None,
    client: Any = None,
    by: str | None = None,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> "Components | Periods":
    """The groups of vertices that paths connect. A path may follow arcs either way, unless `strong`.

    Parameters
    ----------
    <graph>
    method : {"auto", "union-find", "label-propagation"}, default "auto"
        Both give the same answer in any budget. "auto" is union-find, which reads the graph once, or label
        propagation on a cluster.
    label : {"size", "id"}, default "size"
        With "id", a component is named by its least id, which new edges elsewhere do not change.
    strong : bool, default False
        In a directed graph, the groups in which a path along the arcs leads from each vertex to every other.
    <cluster>
    <by>
    <sides>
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
    if strong and (pool or method != "auto"):
        raise OptionError("--strong has one method, which runs on one machine. Leave --method and --cluster out.")
    if strong:  # only now, since its kernels take time to load
        from streamcore.components.strong import strong_components
    is_named, shape = choice("--label", label, LABELS) == "id", TableShape.of(sides)

    def answer(job: Job, opened: Graph) -> Components:
        if strong:
            labels, used = strong_components(job, opened)
        elif pool or method == "label-propagation":
            labels, used = label_propagation(Sweep(job, opened), pool), "cluster" if pool else method
        else:
            labels, used = union_find(Sweep(job, opened)), "union-find"
        return Components(job, opened, labels, is_named, used, pool.rounds)

    if by is not None:
        from streamcore.engine.periods import by_period

        plotted = {"largest": "size of the largest component", "components": "components"}
        return by_period(graph, by, options, Needs("--strong" * strong), shape, pool, answer, plotted)
    work = working_on(graph, options, "--strong" * strong, first=joining(pool), shape=shape)
    with pool, work as (job, opened), exchanging(pool, job, opened):
        return answer(job, opened)
