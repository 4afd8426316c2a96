"""A graph on a cluster: a session on each worker that has it open, and an interval of its vertices for each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import Shared
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.sweep import Interval, Sweep
from streamcore.runtime.arrays.concatenated import end_to_end, slice_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.settings import Settings
from streamcore.store.format.manifest import Manifest
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import load_changed_vertices

# Makes a pass, and writes each vertex's number into the array. For a cluster, it must be at the top of a module.
Fill = Callable[[Sweep, SpillArray], None]


class StoreVersion(NamedTuple):
    """What a worker needs to open the very generation that the caller has."""

    path: Path
    manifest: Manifest


class GraphSession(Session):
    """The base of what an algorithm keeps on a worker between rounds."""

    def __init__(self, settings: Settings, store: StoreVersion) -> None:
        super().__init__(settings)
        self.graph = Graph(store.path, settings, manifest=store.manifest)
        load_changed_vertices(self.job, self.graph)


def joining(pool: WorkerPool) -> Callable[[Job], None] | None:
    """The first step of a job that uses the pool."""
    return pool.join if pool else None


@contextmanager
def exchanging(pool: WorkerPool, job: Job, graph: Graph) -> Iterator[None]:
    """Around vertex programs, whose workers need a folder for their changes. Without one the pool is dismissed."""
    if not pool:
        yield
        return
    pool.require(_some_file(graph))
    with pool.sharing(job, graph.path) as is_shared:
        if not is_shared:
            job.progress.warn(
                f"the workers can write neither in {graph.path} nor in {job.scratch.path}, so this process does "
                "the work; give --scratch a folder that they share"
            )
            pool.dismiss()
        yield


def open_sessions(pool: WorkerPool, job: Job, graph: Graph, kind: type[GraphSession], *arguments: Any) -> None:
    pool.require(_some_file(graph))
    pool.begin(job, kind, StoreVersion(graph.path, graph._manifest), *arguments)


def _some_file(graph: Graph) -> Path:
    return graph.path / graph._manifest.vertex_table[0].path


def intervals_for(pool: WorkerPool, sweep: Sweep, vertex_cost: int = 0) -> list[Interval]:
    """One for each worker that is there now, with about as many arcs in each, where a vertex counts as so many more.

    No window is cut.
    """
    count, firsts = len(pool.workers()), sweep.first_vertices
    before = np.arange(sweep.windows) * sweep.arcs / max(1, sweep.windows) + vertex_cost * firsts.astype(np.float64)
    windows = before.searchsorted(np.arange(1, count) * (sweep.arcs + vertex_cost * sweep.vertices) / count)
    starts = firsts[np.minimum(windows[windows > 0], sweep.windows - 1)].tolist()
    return list(pairwise([*sorted({0, *starts}), sweep.vertices]))


def filled(sweep: Sweep, dtype: DTypeLike, fill: Fill, pool: WorkerPool | None = None) -> SpillArray:
    """An array by vertex number, on disk. With a `pool`, each worker fills in its interval."""
    job, values = sweep.job, SpillArray(sweep.job, dtype, sweep.vertices)
    if not pool:
        fill(sweep, values)
        return values
    open_sessions(pool, job, sweep.graph, _Filler, fill)
    tasks = [(sweep.view, sweep.weighted, interval, dtype) for interval in intervals_for(pool, sweep)]
    slices = pool.map(job, "first values", _Filler.fill, tasks)
    values.fill_from(end_to_end(job, [one.open(job) for one in slices]))
    job.passes += 1
    return values


class _Filler(GraphSession):
    def __init__(self, settings: Settings, store: StoreVersion, fill: Fill) -> None:
        super().__init__(settings, store)
        self._fill = fill

    def fill(self, view: str, weighted: bool, interval: Interval, dtype: DTypeLike) -> Shared[SpillArray]:
        values = filled(Sweep(self.job, self.graph, view, weighted, interval=interval), dtype, self._fill)
        return self.share(slice_of(self.job, values, *interval))
