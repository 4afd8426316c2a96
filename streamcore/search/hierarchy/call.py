"""`core_hierarchy` and its results."""

from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.engine.planner import Use
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import required, table_of, to_arrow
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import Octets, Words, get, put
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import kernel
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.search.hierarchy.build import Tree
from streamcore.search.hierarchy.tree import Nodes, tree_of
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import find_vertices
from streamcore.store.vertices.table import read_vertex_table


class CoreComponent(TableResult):
    """The table is `vertex, core`, by ascending id. `core` is the largest k for which it is a component."""

    _KEYS = ("node", "core", "size")

    def __init__(self, job: Job, graph: Graph, tree: Tree, node: int) -> None:
        super().__init__(job, graph, required(vertex=Properties(graph).id_type, core=pa.int64()))
        self._tree, self.node = tree, node
        _, self.core, self.size = Nodes(tree)[node]
        self.stats = job.stats("hierarchy")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CoreComponent) and other._tree is self._tree and other.node == self.node

    def __hash__(self) -> int:
        return hash(self.node)

    def _emit(self, job: Job, sink: TableSink) -> None:
        tree = self._tree
        below = planner.new_array(job, np.uint8, tree.sizes.length, Use.EVEN)
        _mark_below(tree.parents.copy(job, planner.share(job, Use.HOT)).words(), self.node, below.octets())
        for vertices, (ids,), _ in read_vertex_table(job, self._graph, ["id"]):
            rows = np.flatnonzero(below.take(tree.nodes.take(vertices)))
            if len(rows):
                sink(table_of(self._schema, ids.take(to_arrow(rows)), tree.cores.take(vertices[rows]).astype(np.int64)))


class CoreHierarchy(TableResult):
    """The table is `node, parent, core, size`, children first. A connected component has the parent -1."""

    _KEYS = ("nodes", "max_core")

    def __init__(self, job: Job, graph: Graph, tree: Tree, method: str) -> None:
        super().__init__(job, graph, required(node=pa.int64(), parent=pa.int64(), core=pa.int64(), size=pa.int64()))
        self._tree, self.nodes = tree, tree.sizes.length
        self.max_core = Nodes(tree)[0][1] if self.nodes else 0
        self.stats = job.stats(method)

    def component(self, vertex: object, k: int) -> CoreComponent | None:
        """The connected component of the k-core that holds `vertex`, or None if its core number is below k."""
        k = whole_number("k", k, 0)
        with running(self._settings) as job:
            (start,) = self._tree.nodes.take(find_vertices(job, self._graph, [vertex])).tolist()
            node = Nodes(self._tree).holding(start, k)
            return None if node is None else CoreComponent(job, self._graph, self._tree, node)

    def _emit(self, job: Job, sink: TableSink) -> None:
        for span in spans(0, self.nodes, TUNING.batch_rows):
            nodes, (parents, *rest) = np.arange(*span), (c.slice(*span).astype(np.int64) for c in self._tree[2:])
            sink(table_of(self._schema, nodes, np.where(parents == nodes, -1, parents), *rest))


@documented
def core_hierarchy(graph: Any, *, fresh: bool = False, **options: Unpack[GraphOptions]) -> CoreHierarchy:
    """The connected components of every k-core as a tree, with one node for each distinct component.

    It is built on first use, and kept with the store. A directed graph counts as undirected.

    Parameters
    ----------
    <graph>
    <fresh>
    <reading>
    <resources>

    Returns
    -------
    CoreHierarchy
        Its `component(vertex, k)` is the component of the k-core that holds a vertex. `to_arrow()` and `write(path)`
        give the table
        `node, parent, core, size`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> tree = sc.core_hierarchy("edges.txt")
    >>> tree.component(4, k=2).to_arrow()["vertex"].to_pylist(), tree.component(5, k=2)
    ([1, 2, 3, 4], None)
    """
    with working_on(graph, options, fresh=fresh) as (job, opened):
        return CoreHierarchy(job, opened, *tree_of(job, opened))


@kernel
def _mark_below(parents: Words, top: int, below: Octets) -> None:
    put(below, top, 1)
    for node in range(top - 1, -1, -1):
        put(below, node, get(below, get(parents, node)))
