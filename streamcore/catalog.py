"""`store_info` and `check_store`: what a store holds, what it takes to use, and whether it is whole."""

import os
import time
from copy import copy
from typing import Unpack

from streamcore.communities.needs import community_needs
from streamcore.cores.plan import memory_needs
from streamcore.engine import planner
from streamcore.engine.edges.grid import grid_bytes
from streamcore.engine.edges.vertex_set import set_bytes
from streamcore.engine.programs import sliding_windows
from streamcore.engine.results.tables import Result
from streamcore.engine.traversal.buckets import buckets_bytes
from streamcore.partition.leiden import leiden_bytes
from streamcore.runtime.docstrings import documented
from streamcore.runtime.job import least_job_bytes, running
from streamcore.runtime.memory import floor, machine
from streamcore.runtime.settings import Resources
from streamcore.runtime.sizes import MIB
from streamcore.runtime.stats import Stats
from streamcore.store.format.manifest import MANIFEST, read_manifest
from streamcore.store.graph import Graph, open_graph
from streamcore.store.results import vertex_values
from streamcore.store.results.tables import bundle_folders
from streamcore.store.windows.adjacency import adjacency_bytes

_CHANGED_VERTEX_BYTES = 32


class StoreInfo(Result):
    """`min_memory_bytes` is each command's least `--memory`, first-run compilation included."""

    _KEYS = (
        "vertices",
        "edges",
        "directed",
        "weighted",
        "text_ids",
        "max_degree",
        "store_bytes",
        "format_version",
        "min_memory_bytes",
        "min_memory_bytes_by_method",
        "kept",
    )

    def __init__(self, graph: Graph) -> None:
        began, manifest = time.perf_counter(), graph._manifest
        self.vertices, self.edges, self.max_degree = graph.vertices, graph.edges, graph.max_degree
        self.directed, self.weighted, self.text_ids = graph.directed, graph.weighted, manifest.text_ids
        self.format_version = manifest.version
        manifest_bytes = (graph.path / MANIFEST).stat().st_size
        self.store_bytes = manifest_bytes + sum(file.bytes for file in manifest.files())
        self.kept = vertex_values.kept_names(graph)
        self.kept += [path.name.rpartition("-")[0] for path in bundle_folders(vertex_values.kept_folder(graph))]

        def least(nbytes: int) -> int:
            nbytes += 2 * (manifest.delta.vertices.rows * _CHANGED_VERTEX_BYTES if manifest.delta else 0)
            nbytes += 2 * adjacency_bytes(manifest, 2)
            nbytes += vertex_values.footer_bytes(graph.vertices) + floor.LOADED_BYTES + least_job_bytes()
            return max(floor.LEAST_PROCESS_BYTES, -(-nbytes // MIB) * MIB)

        needs = memory_needs(graph, "total" if graph.directed else "undirected")
        self.min_memory_bytes_by_method = {method: least(nbytes) for method, nbytes in needs.items()}
        cores = min(self.min_memory_bytes_by_method.values())
        self.min_memory_bytes = {
            "import": least(0),
            "check": least(0),
            "cores": cores,
            "subgraph": cores,
            "search": cores,
            "components": least(planner.least_slice_bytes(graph.vertices)),
            "distances": least(buckets_bytes(graph.vertices)),
            "triangles": least(planner.least_slice_bytes(2 * graph.vertices)),
            "truss": max(cores, least(2 * set_bytes(graph.vertices) + buckets_bytes(graph.edges))),
            "densest": max(cores, least(grid_bytes(graph.vertices))),
            "stats": max(cores, least(buckets_bytes(graph.vertices))),
            "partition": least(leiden_bytes(graph)),
            "pagerank": least(sliding_windows.least_bytes(graph.vertices, 8)),
        }
        self.min_memory_bytes |= dict.fromkeys(("seeds", "spread"), least(planner.least_slice_bytes(graph.vertices)))
        self.min_memory_bytes["block"] = least(set_bytes(graph.vertices))
        self.min_memory_bytes |= {name: max(cores, least(nbytes)) for name, nbytes in community_needs(graph).items()}
        indexed = any(name.startswith("index") for name in self.kept)
        self.min_memory_bytes["update"] = self.min_memory_bytes["index" if indexed else "cores"]
        seconds, limit = time.perf_counter() - began, graph._settings.limit()
        self.stats = Stats("info", seconds, machine.peak_resident_bytes(), limit, manifest_bytes, 0)


def _opened(store: Graph | str | os.PathLike[str], resources: Resources) -> Graph:
    if not isinstance(store, Graph):
        return open_graph(store, **resources)
    graph = copy(store)
    graph._settings = store._settings.overridden(resources)
    return graph


class StoreCheck(Result):
    _KEYS = ("ok", "files")

    def __init__(self, files: int, stats: Stats) -> None:
        self.ok, self.files, self.stats = True, files, stats


@documented
def store_info(store: Graph | str | os.PathLike[str], **resources: Unpack[Resources]) -> StoreInfo:
    """A store's counts, and the least memory that each command needs for it. It reads no edge.

    Parameters
    ----------
    <store>
    <resources>

    Returns
    -------
    StoreInfo
        With `vertices`, `edges`, `max_degree`, `store_bytes`, `kept` and `min_memory_bytes`.

    Raises
    ------
    OptionError
        If an argument has a value that cannot be used.
    StoreError
        If the store is missing or damaged, or was written by a newer streamcore.

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.store_info(sc.import_graph("edges.txt")).max_degree
    4
    """
    return StoreInfo(_opened(store, resources))


@documented
def check_store(store: Graph | str | os.PathLike[str], **resources: Unpack[Resources]) -> StoreCheck:
    """Read a whole store, and make sure that no byte of it has changed.

    Parameters
    ----------
    <store>
    <resources>

    Returns
    -------
    StoreCheck
        With `ok`, which is always true, and the count of `files`.

    Raises
    ------
    StoreError
        If a file has changed or is missing. The message names it.
    OptionError, BudgetError
        If an argument cannot be used, or `memory` is too small.

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.check_store(sc.import_graph("edges.txt")).ok
    True
    """
    from streamcore.store.check import check

    graph = _opened(store, resources)
    with running(graph._settings) as job:
        read_manifest(graph.path)
        check(job, graph)
        return StoreCheck(sum(1 for _ in graph._manifest.files()), job.stats("check"))
