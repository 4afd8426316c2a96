"""The core hierarchy as it is kept with a store, and the ways up it. docs/store-format.md gives its tables."""

import heapq
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa

from streamcore.cores.plan import decompose
from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import required, table_of, to_numpy
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import StoreError
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.search.hierarchy.build import Tree, build_tree
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.results.tables import Bundle, bundle_folders, writing_bundle
from streamcore.store.results.vertex_values import kept_folder

_NAME, _VERSION = "hierarchy", 1
_TABLES = {
    "vertices": required(core=pa.uint32(), node=pa.uint32()),
    "nodes": required(parent=pa.uint32(), core=pa.uint32(), size=pa.uint32()),
}


@dataclass(frozen=True)
class _Metadata:
    version: int
    generation: str
    nodes: int


def tree_of(job: Job, graph: Graph) -> tuple[Tree, str]:
    """The hierarchy on disk, and whether it was "kept" or "built". An open graph remembers it."""
    if not job.fresh and (tree := graph._memo.get(_NAME) or _recall(job, graph)) is not None:
        method = "kept"
    else:
        cores = decompose(job, graph, "undirected").cores
        job.measure()
        tree, method = build_tree(Sweep(job, graph), cores), "built"
        if not Properties(graph).is_temporary:
            with suppress(OSError):  # read-only, or full
                _keep(job, graph, tree)
        job.measure()
    for column in tree:
        column.release_descriptor()  # before another thread's call can use it
    graph._memo[_NAME] = tree
    return tree, method


def _keep(job: Job, graph: Graph, tree: Tree) -> None:
    with writing_bundle(job, kept_folder(graph), _NAME) as bundle:
        for (name, schema), columns in zip(_TABLES.items(), (tree[:2], tree[2:]), strict=True):
            table = bundle.table(name, schema, TUNING.batch_rows)
            for span in spans(0, columns[0].length, TUNING.batch_rows):
                table.add(table_of(schema, *(column.slice(*span) for column in columns)))
        bundle.metadata = asdict(_Metadata(_VERSION, Properties(graph).generation, tree.sizes.length))


def _recall(job: Job, graph: Graph) -> Tree | None:
    for folder in bundle_folders(kept_folder(graph), _NAME):
        with suppress(StoreError, OSError):  # damaged, or replaced meanwhile: it is built again
            bundle = Bundle(folder)
            if not bundle.is_of(Properties(graph).generation, [_VERSION]):
                continue
            tree = Tree(*(SpillArray(job, np.uint32) for _ in Tree._fields))
            counts = graph.vertices, bundle.read_metadata(_Metadata).nodes
            for (name, schema), columns, count in zip(_TABLES.items(), (tree[:2], tree[2:]), counts, strict=True):
                for rows in bundle.rows(job, name, schema, 0, count):
                    for column, values in zip(columns, rows.columns, strict=True):
                        column.append(to_numpy(values, np.uint32))
            return tree
    return None


class Nodes:
    """Single nodes, read a page at a time. A way to the root has one for each level at most."""

    _PAGE = 256
    _MOST_PAGES = 128

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._pages: dict[int, list[list[int]]] = {}

    def __getitem__(self, node: int) -> tuple[int, int, int]:
        """Its parent, level and size."""
        page, row = divmod(node, self._PAGE)
        if page not in self._pages:
            if len(self._pages) == self._MOST_PAGES:
                self._pages.clear()
            span = page * self._PAGE, min((page + 1) * self._PAGE, self._tree.sizes.length)
            self._pages[page] = [column.slice(*span).tolist() for column in self._tree[2:]]
        parents, levels, sizes = self._pages[page]
        return parents[row], levels[row], sizes[row]

    def holding(self, node: int, k: int) -> int | None:
        """The component of the k-core that holds a node, if one does."""
        parent, level, _ = self[node]
        while parent != node and self[parent][1] >= k:
            node, parent = parent, self[parent][0]
        return node if level >= k else None

    def meet(self, nodes: Sequence[int], count: int) -> tuple[list[int], list[list[int]]]:
        """Go down the levels until `count` of the nodes share a component, and follow that to its root.

        Returns the level at which each is in it, or -1; and the nodes' places, by connected component.
        Of components at one level, the one with the most comes first, then the one with the earliest.
        """
        groups: dict[int, list[int]] = {}
        for place, node in enumerate(nodes):
            groups.setdefault(node, []).append(place)
        waiting = [(-self[node][1], node) for node in groups]
        heapq.heapify(waiting)
        levels, components, main = [-1] * len(nodes), [], None
        while waiting:
            level, batch = -waiting[0][0], []
            while waiting and -waiting[0][0] == level:
                batch.append(heapq.heappop(waiting)[1])
            if (
                main is None
                and len(groups[best := max(batch, key=lambda n: (len(groups[n]), -min(groups[n])))]) >= count
            ):
                main = best
            for node in batch:
                places, parent = groups.pop(node), self[node][0]
                if node == main:
                    main = parent
                    for place in places:
                        levels[place] = max(levels[place], level)
                if parent == node:
                    components.append(sorted(places))
                elif parent in groups:
                    groups[parent] += places
                else:
                    groups[parent] = places
                    heapq.heappush(waiting, (-self[parent][1], parent))
            if not waiting or (len(groups) == 1 and min(levels) >= 0):
                components += map(sorted, groups.values())
                break
        return levels, sorted(components, key=lambda places: (-len(places), places))
