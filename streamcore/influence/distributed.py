"""Sampling on a cluster. A sketch depends on its number alone, so workers draw ranges of them in any order."""

import threading

import numpy as np

from streamcore.cluster.worker_pool import Worker, WorkerPool
from streamcore.engine import planner
from streamcore.engine.distributed import GraphSession, StoreVersion, open_sessions
from streamcore.influence.labels import Labels
from streamcore.influence.model import Model, build_model
from streamcore.influence.options import Diffusion
from streamcore.influence.sampling import LocalSampling, Sample, Sampling
from streamcore.influence.sketches.collection import Collection, Entry
from streamcore.influence.sketches.roots import Roots, SketchRound
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import MIB
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph

_PAGE_BYTES = 2 * MIB
_PAGE_COPIES = 4  # in the pickle, and in Dask's buffers
_BATCHES = 4  # for each worker: enough to even out their speeds, and few enough for sweeps to be shared

_Side = tuple[list[Entry], tuple[int, int, int, int], int, bytes]  # entries, counts, bytes, and their first page


class _Sampler(GraphSession):
    def __init__(
        self, settings: Settings, store: StoreVersion, diffusion: Diffusion, seed: int, keep: str, k: int, blocked: U32
    ) -> None:
        super().__init__(settings, store)
        job, graph = self.job, self.graph
        job.budget.reserve(2 * _PAGE_COPIES * _PAGE_BYTES)
        model, in_degrees = build_model(job, graph, diffusion, seed, False, np.array(blocked))

        self._sampling = LocalSampling(job, graph, model, in_degrees, Labels(job, graph), keep, k)
        self._counted = 0

    def draw(
        self, start: int, stop: int, round: SketchRound, sentinels: U32, roots: U32 | None
    ) -> tuple[list[_Side], int, int]:
        """Returns both collections, the arcs touched, and the bytes read since the last call."""
        sampling, job = self._sampling, self.job
        sampling.sample = sample = Sample(Collection(job), Collection(job), sentinels=np.array(sentinels), round=round)
        if roots is not None:
            sampling.roots_of = lambda sketches, _: roots[sketches - start]
        sampling.draw(start, stop)
        read, self._counted = job.bytes_read - self._counted, job.bytes_read
        sides = [
            (list(c.entries()), (c.drawn, c.stored, c.stopped, c.members), c.data.length, self.page(side, 0))
            for side, c in enumerate(sample.sides)
        ]
        return sides, sample.touched, read

    def page(self, side: int, start: int) -> bytes:
        data = self._sampling.sample.sides[side].data
        return data.slice(start, min(data.length, start + _PAGE_BYTES)).tobytes()


class SharedSampling(Sampling):
    """With `roots`, which only the caller knows, each task is sent its own."""

    method = "cluster"

    def __init__(
        self, pool: WorkerPool, job: Job, graph: Graph, model: Model, roots: Roots | None, *recipe: object
    ) -> None:
        super().__init__(job, model)
        self._pool, self._roots = pool, roots
        open_sessions(pool, job, graph, _Sampler, *recipe)

    def draw(self, start: int, stop: int) -> None:
        job, sample, count = self._job, self.sample, len(self._pool.workers())
        # Pages are on their way from as many workers at once as there is room for.
        room = threading.Semaphore(max(1, planner.how_many(job, 2 * _PAGE_COPIES * _PAGE_BYTES)))

        def fetch(worker: Worker, span: tuple[int, int]) -> None:
            with self._lock:
                roots = self._roots and self._roots.of(np.arange(*span), sample.round)
            sides, touched, read = worker.call("draw", *span, sample.round, sample.sentinels, roots)
            staged = [SpillArray(job, np.uint8) for _ in sides]
            for side, ((*_, nbytes, page), data) in enumerate(zip(sides, staged, strict=True)):
                data.append(np.frombuffer(page, np.uint8))
                while data.length < nbytes:
                    with room:
                        data.append(np.frombuffer(worker.call("page", side, data.length), np.uint8))
            with self._lock:
                sample.touched += touched
                for collection, (entries, counts, *_), data in zip(sample.sides, sides, staged, strict=True):
                    base = collection.data.length
                    for _, batch in data.batches():
                        collection.data.append(batch)
                    collection.enter((entry._replace(start=base + entry.start) for entry in entries), *counts)
            job.count_read(read)
            job.progress.advance(span[1] - span[0])

        size = -(-(stop - start) // (_BATCHES * count))
        self._pool.deal(list(spans(start, stop, min(size, TUNING.batch_rows) if self._roots else size)), fetch)
