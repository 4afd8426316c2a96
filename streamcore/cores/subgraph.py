"""`core_subgraph`: a k-core or a k-shell as an edge list."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from streamcore.cores.options import directed_option
from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.planner import Use
from streamcore.engine.result import TableResult
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import whole_number
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, kernel
from streamcore.runtime.process.parallel import spans
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties

_ABOVE_ALL = 1 << 32


class CoreSubgraph(TableResult):
    """The table is `source, target`: each edge once, or each arc of a directed graph."""

    _KEYS = ("vertices", "edges", "k", "shell", "max_core")

    def __init__(self, job: Job, graph: Graph, cores: SpillArray, method: str, k: int, shell: bool) -> None:
        kind = Properties(graph).id_type
        super().__init__(job, graph, required(source=kind, target=kind))
        self._cores, self._low = cores, min(k, _ABOVE_ALL)
        self._high = self._low if shell else _ABOVE_ALL
        self.k, self.shell = k, shell
        self.vertices = self.edges = self.max_core = 0
        for _, batch in cores.batches():
            self.vertices += int(np.count_nonzero((batch >= self._low) & (batch <= self._high)))
            self.max_core = max(self.max_core, int(batch.max()))

        def count(sources: U32, _: U32) -> None:
            self.edges += len(sources)

        self._sweep(job, "counting edges", count)
        self.stats = job.stats(method)

    def _emit(self, job: Job, sink: TableSink) -> None:
        ids = planner.ids_by_vertex(job, self._graph, Use.EVEN)

        def write(sources: U32, targets: U32) -> None:
            for start, stop in spans(0, len(sources), ids.batch_rows):
                sink(table_of(self._schema, ids.take(sources[start:stop]), ids.take(targets[start:stop])))

        self._sweep(job, "writing edges", write)

    def _sweep(self, job: Job, name: str, consume: Callable[[U32, U32], None]) -> None:
        """Hand the edges to `consume` in store order."""
        sweep = Sweep(job, self._graph, "out-arcs")

        def select(window: Window) -> tuple[U32, U32]:
            sources, targets = np.empty_like(window.neighbors), np.empty_like(window.neighbors)
            count = _edges_within(window, cores, self._low, self._high, self._graph.directed, sources, targets)
            return sources[:count], targets[:count]

        def visit(span: Span) -> None:
            edges = map(select, span) if span.is_hub else list(map(select, span))
            with span.turn():
                for sources, targets in edges:
                    consume(sources, targets)

        with planner.resident(job, self._cores, use=Use.HOT):
            cores = self._cores.words()
            sweep.run(name, visit, lambda first, last: _any_within(cores, first, last, self._low, self._high))


@documented
def core_subgraph(
    graph: Any,
    k: int,
    *,
    shell: bool = False,
    mode: str = "undirected",
    fresh: bool = False,
    **options: Unpack[GraphOptions],
) -> CoreSubgraph:
    """The k-core: the vertices with core number k or more, and the edges among them.

    Parameters
    ----------
    <graph>
    k : int
        One above the largest core number gives an empty graph.
    shell : bool, default False
        Take only the vertices whose core number is exactly k.
    <mode>
    <fresh>
    <reading>
    <resources>

    Returns
    -------
    CoreSubgraph
        With the counts `vertices` and `edges`. `to_arrow()` and `write(path)` give the table `source, target`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> core = sc.core_subgraph("edges.txt", k=2)
    >>> core.vertices, core.edges
    (4, 6)
    """
    k = whole_number("-k", k, 0)
    with working_on(graph, options, directed_option(mode), fresh=fresh) as (job, opened):
        found = decompose(job, opened, mode)
        job.measure()
        return CoreSubgraph(job, opened, found.cores, found.method, k, shell)


@kernel
def _any_within(cores: Words, first: int, last: int, low: int, high: int) -> bool:
    """Whether the range may hold a member. The part of it that is on disk is not searched, and may."""
    while first <= last and first < len(cores.resident) and not low <= cores.resident[first] <= high:
        first += 1
    return first <= last


@kernel
def _edges_within(window: Window, cores: Words, low: int, high: int, directed: bool, sources: U32, targets: U32) -> int:
    count = 0
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        if low <= get(cores, vertex) <= high:
            for other in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                # From the later end, whose neighbor is nearer the hubs and so likelier in memory.
                if (directed or other < vertex) and low <= get(cores, other) <= high:
                    sources[count], targets[count] = vertex, other
                    count += 1
    return count
