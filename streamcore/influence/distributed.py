"""Sampling on a cluster. A sketch depends on its number alone, so workers draw ranges of them in any order."""

import threading

import numpy as np

from streamcore.cluster.worker_pool import Worker, WorkerPool
from streamcore.engine import planner
from streamcore.engine.distributed import Session, StoreVersion, open_sessions
from streamcore.influence.model import Model, build_model
from streamcore.influence.needs import influence_needs
from streamcore.influence.options import Diffusion
from streamcore.influence.sampling import LocalSampling, Sampling
from streamcore.influence.sketches.collection import Collection, Entry
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import MIB
from streamcore.store.graph import Graph

_PAGE_BYTES = 2 * MIB
_PAGE_COPIES = 4  # in the pickle, and in Dask's buffers
_BATCHES = 4  # for each worker: enough to even out their speeds, and few enough for sweeps to be shared

_Side = tuple[list[Entry], int, int, int, bytes]  # entries, drawn, stored, bytes, and the first page of those


class _Sampler(Session):
    def __init__(
        self, settings: Settings, store: StoreVersion, diffusion: Diffusion, seed: int, keep: str, k: int
    ) -> None:
        super().__init__(settings, store)
        job, graph = self.job, self.graph
        job.require(influence_needs(graph), "influence on this graph")
        job.budget.reserve(2 * _PAGE_COPIES * _PAGE_BYTES)
        self._sampling = LocalSampling(job, graph, *build_model(job, graph, diffusion, seed), keep, k)
        self._counted = 0

    def draw(self, start: int, stop: int) -> tuple[list[_Side], int, int]:
        """Returns both collections, the arcs touched, and the bytes read since the last call."""
        sampling = self._sampling
        sampling.choosing, sampling.judging, sampling.touched = Collection(self.job), Collection(self.job), 0
        sampling.draw(start, stop)
        sides = enumerate((sampling.choosing, sampling.judging))
        read, self._counted = self.job.bytes_read - self._counted, self.job.bytes_read
        return (
            [(c.entries, c.drawn, c.stored, c.data.length, self.page(side, 0)) for side, c in sides],
            sampling.touched,
            read,
        )

    def page(self, side: int, start: int) -> bytes:
        data = (self._sampling.choosing, self._sampling.judging)[side].data
        return data.slice(start, min(data.length, start + _PAGE_BYTES)).tobytes()


class SharedSampling(Sampling):
    method = "cluster"

    def __init__(self, pool: WorkerPool, job: Job, graph: Graph, model: Model, *recipe: object) -> None:
        super().__init__(job, model)
        self._pool = pool
        open_sessions(pool, job, graph, _Sampler, *recipe)

    def draw(self, start: int, stop: int) -> None:
        job, count = self._job, len(self._pool.workers())
        # Pages are on their way from as many workers at once as there is room for.
        room = threading.Semaphore(max(1, planner.how_many(job, 2 * _PAGE_COPIES * _PAGE_BYTES)))

        def fetch(worker: Worker, span: tuple[int, int]) -> None:
            sides, touched, read = worker.call("draw", *span)
            staged = [SpillArray(job, np.uint8) for _ in sides]
            for side, ((*_, nbytes, page), data) in enumerate(zip(sides, staged, strict=True)):
                data.append(np.frombuffer(page, np.uint8))
                while data.length < nbytes:
                    with room:
                        data.append(np.frombuffer(worker.call("page", side, data.length), np.uint8))
            with self._lock:
                self.touched += touched
                for collection, (entries, drawn, stored, *_), data in zip(
                    (self.choosing, self.judging), sides, staged, strict=True
                ):
                    collection.absorb(entries, drawn, stored, data)
            job.count_read(read)
            job.progress.advance(span[1] - span[0])

        self._pool.deal(list(spans(start, stop, -(-(stop - start) // (_BATCHES * count)))), fetch)
