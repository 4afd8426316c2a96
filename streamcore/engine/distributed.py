"""A graph and a budget on each worker of a cluster."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.runtime.job import Job
from streamcore.runtime.settings import Settings
from streamcore.store.format.manifest import Manifest
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import load_changed_vertices


class StoreVersion(NamedTuple):
    """What a worker needs to open the very generation that the caller has."""

    path: Path
    manifest: Manifest


class Session:
    """The base of what an algorithm keeps on a worker between rounds."""

    def __init__(self, settings: Settings, store: StoreVersion) -> None:
        self.job, self.graph = Job(settings), Graph(store.path, settings, manifest=store.manifest)
        load_changed_vertices(self.job, self.graph)


def joining(pool: WorkerPool) -> Callable[[Job], None] | None:
    """The first step of a job that uses the pool."""

    def connect(job: Job) -> None:
        pool.connect(job.settings, job.progress)
        job.measure()

    return connect if pool else None


def open_sessions(pool: WorkerPool, job: Job, graph: Graph, kind: type[Session], *arguments: Any) -> None:
    """Each worker gets the job's budget; or, if none was named, half of what it has."""
    settings, caller = replace(job.settings, progress=None), (os.uname().nodename, os.getpid())
    table = graph.path / graph._manifest.vertex_table[0].path
    pool.share(table, kind, settings, caller, StoreVersion(graph.path, graph._manifest), *arguments)
