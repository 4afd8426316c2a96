"""Running cascades on all threads: each as a small one first, and again as a giant if it outgrows that."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.loading.arcs import Arcs
from streamcore.engine.planner import Use
from streamcore.influence.cascades.giant import WIDEST, GiantCascades, giant_bytes
from streamcore.influence.cascades.small import ENTRY_BYTES, LEAST_ENTRIES, SmallCascades
from streamcore.influence.cascades.step import STEP_BYTES, Finished
from streamcore.influence.model import NOTHING, Model
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.structures.small_map import Places, places_of
from streamcore.runtime.tuning import TUNING

_DISK_BATCH = 16  # times the entries and arcs that suit the processor's cache: beyond it, few more reads merge


class _Work(NamedTuple):
    starts_of: Callable[[I64], U32]
    sink: Callable[[Finished], object]
    sentinels: Places


class Cascades:
    """If the lists do not fit in memory, it holds memory only while it runs."""

    def __init__(self, job: Job, model: Model, arcs: Arcs) -> None:
        self._job, self._model, self._arcs = job, model, arcs
        self.method = "memory" if arcs.in_memory else "streamed"
        self._entries = TUNING.cascade_entries * (1 if arcs.in_memory else _DISK_BATCH)
        self._mean: float | None = None
        self._all_giants = False

    def run(
        self,
        start: int,
        stop: int,
        starts_of: Callable[[I64], U32],
        sink: Callable[[Finished], object],
        sentinels: U32 = NOTHING,
    ) -> None:
        """`starts_of` takes cascades' numbers, and gives the seeds of all or the root of each."""
        work, giants = _Work(starts_of, sink, places_of(self._job, sentinels)), SpillArray(self._job, np.int64)
        if self._all_giants:
            for span in spans(start, stop, TUNING.batch_rows):
                giants.append(np.arange(*span))
        elif start < stop:
            self._run_small(start, stop, work, giants)
            self._all_giants = self._model.shares_starts and giants.length > 0.9 * (stop - start)
        if giants.length:
            self._run_giants(giants, work)

    def _run_small(self, start: int, stop: int, work: _Work, giants: SpillArray) -> None:
        job = self._job
        room = self._arcs.spare_bytes() // (ENTRY_BYTES * job.threads)
        entries = max(LEAST_ENTRIES, min(self._entries, room, 4 * self._model.vertices * (stop - start)))
        runners = [SmallCascades(job, self._model, self._arcs, entries) for _ in range(job.threads)]
        for runner in runners:
            runner.mean = self._mean or runner.mean

        def batches(group: range | I64) -> Iterator[I64]:
            done, most = 0, min(TUNING.batch_rows, -(-len(group) // job.threads))
            while done < len(group):
                some = group[done : (done := done + min(most, max(runner.batch for runner in runners)))]
                numbers = start + (np.arange(some.start, some.stop) if isinstance(some, range) else some)
                yield np.concatenate((numbers[numbers & 1 == 0], numbers[numbers & 1 == 1]))  # even ones first

        def run(task: Task[I64]) -> None:
            runner, left = runners[task.worker], task.item
            while len(left):
                cascades, left = left[: runner.batch], left[runner.batch :]
                finished, large, crowded = runner.run(
                    cascades, work.starts_of(cascades), work.sentinels, task.checkpoint
                )
                self._hand_over(finished, work)
                giants.append(large)
                left = np.concatenate((crowded, left))
                task.checkpoint()

        has_roots = not (self._model.forward or self._arcs.in_memory)
        with self._arcs.loaded((stop - start) * has_roots):
            groups = self._arcs.by_blocks(stop - start, lambda some: work.starts_of(start + some), self._mean or 1)
            for group in groups if has_roots else [range(stop - start)]:
                each(batches(group), run, job.threads)
        self._mean = max(runner.mean for runner in runners)

    def _run_giants(self, giants: SpillArray, work: _Work) -> None:
        """Lists on disk are read once for all the giants of a thread. In memory, one at a time is quickest."""
        job, model, use = self._job, self._model, Use.LAST if self._arcs.in_memory else Use.HOT
        threads = max(1, min(job.threads, giants.length, planner.how_many(job, giant_bytes(model, 1), use)))
        room = planner.share(job, use) // threads
        step_arcs = min(self._entries // 16, room // (4 * STEP_BYTES))
        room -= step_arcs * STEP_BYTES + room // 64
        width, widest = 1, 1 if self._arcs.in_memory else min(WIDEST, -(-giants.length // threads))
        while width < widest and giant_bytes(model, 2 * width) <= room:
            width *= 2
        runners = [GiantCascades(job, model, self._arcs, width, room, step_arcs) for _ in range(threads)]

        def run(task: Task[tuple[int, int]]) -> None:
            cascades = giants.slice(*task.item)
            for finished in runners[task.worker].run(
                cascades, work.starts_of(cascades), work.sentinels, task.checkpoint
            ):
                self._hand_over(finished, work)

        with self._arcs.loaded():
            each(spans(0, giants.length, min(width, widest)), run, threads)

    def _hand_over(self, finished: Finished, work: _Work) -> None:
        if len(finished.cascades):
            work.sink(finished)
        self._job.progress.advance(len(finished.cascades))
