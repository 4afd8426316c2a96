"""Cascades on a graph that does not fit in memory: many advance together in each pass over the store.

The cascades are divided into groups, each with a lock. A thread decodes a window and takes it to each group in
turn, so threads work on different windows and different cascades at once.

Small, deep cascades want only a few lists from each window, pass after pass, so most of the decoding is wasted.
When that waste has grown as large as the cost of unpacking all lists into scratch space, or is sure to, the lists
are unpacked, and the remaining cascades run one at a time.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.unpacked import VERTEX_COST
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.trace import Patience
from streamcore.engine.window import Window
from streamcore.influence.cascades.batched import BatchedCascades, giant_size
from streamcore.influence.cascades.bit_parallel import WIDEST, BitParallelCascades, bit_parallel_bytes, needs_pressure
from streamcore.influence.cascades.single import SingleCascades, Sink, bytes_in_memory, numbered
from streamcore.influence.model import IN_DEGREE, Model, chances_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.memory import machine
from streamcore.runtime.process.parallel import each, spans

Group = TypeVar("Group", BatchedCascades, BitParallelCascades)

_UNPACKING_SCANS = 2
_UNCACHED_READS = 64  # a read from a solid-state disk, against one from the system's file cache
# Where a vertex has one live arc on average, cascades are long and thin: on RMAT-22 a batch of them takes
# dozens of scans, and one reads some dozens of lists. That much waste need not be seen to be believed.
_DEEP_SCANS, _DEEP_LISTS = 30, 50
_RETRY_BATCH = 512
_CASCADE_BYTES = 2048  # a batch gets no more than this for each cascade; the cache makes better use of the rest


def sampler_for(sweep: Sweep, model: Model) -> "SingleCascades | StreamedCascades":
    """In memory if a quarter of it is still left for choosing among the sketches."""
    fits = planner.fits(sweep.job, bytes_in_memory(sweep) + 8 * sweep.vertices, Use.HOT)
    return SingleCascades(sweep, model) if fits else StreamedCascades(sweep, model)


def _room(job: Job) -> int:
    """For the state of cascades. The cache of windows matters less here, and gets what is left."""
    return planner.share(job) - planner.share(job, Use.COLD)


class StreamedCascades:
    method = "streamed"

    def __init__(self, sweep: Sweep, model: Model) -> None:
        self._sweep, self._job, self._model = sweep, sweep.job, model
        self._unpacked: SingleCascades | None = None
        # What is unpacked into memory costs no more than filling the cache for sweeps would.
        on_disk = max(0.0, 1 - planner.share(sweep.job) / bytes_in_memory(sweep))
        self._patience = Patience(int(_UNPACKING_SCANS * sweep.arcs * on_disk))
        cached = 2 * bytes_in_memory(sweep) < machine.available_memory()
        self._read_cost = VERTEX_COST * (1 if cached else _UNCACHED_READS)

    def run(self, start: int, stop: int, sink: Sink) -> None:
        """Memory is held only while it runs."""
        giants = SpillArray(self._job, np.int64)
        if needs_pressure(self._model):  # such a cascade touches far more vertices than it reaches
            for span in spans(start, stop, 1 << 16):
                giants.append(np.arange(*span))
        else:
            left = SpillArray(self._job, np.int64)
            if self._model.threshold or self._model.source == IN_DEGREE:
                self._patience.spend(_DEEP_SCANS * self._sweep.arcs, (stop - start) * _DEEP_LISTS * self._read_cost)
            if self._unpacked is None and not self._patience.lost:
                start = self._run_batched(start, stop, sink, giants, left)
            if left.length or start < stop:
                self._unpacked = self._unpacked or SingleCascades(self._sweep, self._model, in_memory=False)
                again = (left.slice(*span) for span in spans(0, left.length, _RETRY_BATCH))
                batches = chain(again, numbered(start, stop, self._job.threads))
                self._unpacked.run_some(batches, sink, giant_size(self._model), giants)
        if giants.length:
            self._run_bit_parallel(giants, sink)

    def _run_batched(self, start: int, stop: int, sink: Sink, giants: SpillArray, evicted: SpillArray) -> int:
        """Returns the first cascade not begun. Those that were begun and not ended are left in `evicted`."""
        job, sweep = self._job, self._sweep
        wanted_bytes = max(_CASCADE_BYTES * (stop - start), 2 * planner.share(job, Use.COLD))
        nbytes = min(wanted_bytes, _room(job)) // job.threads
        batches = [BatchedCascades(job.budget, self._model, sweep.first_vertices, nbytes) for _ in range(job.threads)]
        locks = [threading.Lock() for _ in batches]
        sweep.cache()

        def admit(batch: BatchedCascades, share: int) -> None:
            nonlocal start
            count = min(batch.vacancies(), -(-(evicted.length + stop - start) // share))
            again = min(count, evicted.length)
            evicted.length -= again
            batch.admit(evicted.slice(evicted.length, evicted.length + again))
            batch.admit(np.arange(start, start + count - again))
            start += count - again

        def collect(batch: BatchedCascades) -> None:
            for column, cascades in zip((giants, evicted), batch.collect(sink, waiting), strict=True):
                column.append(cascades)

        def wanted(first: int, _: int) -> bool:
            window = int(sweep.first_vertices.searchsorted(np.uint32(first)))
            return any(batch.wants(window) for batch in batches)

        def visit(span: Span) -> None:
            self._visit(span, batches, locks, lambda batch: batch.take(span.index), BatchedCascades.settle)

        while (start < stop or evicted.length or not all(batch.idle for batch in batches)) and not self._patience.lost:
            decoded, visited = sweep.decoded, sum(batch.visited for batch in batches)
            for index, batch in enumerate(batches):
                admit(batch, len(batches) - index)
            sweep.run(f"sampling, sweep {job.passes + 1}", visit, wanted)
            waiting = start < stop or evicted.length > 0
            each(batches, lambda task: collect(task.item), job.threads)
            visited = sum(batch.visited for batch in batches) - visited
            self._patience.spend(sweep.decoded - decoded, visited * self._read_cost)
        for batch in batches:
            evicted.append(batch.unfinished())
        sweep.drop_cache()
        return start

    def _run_bit_parallel(self, giants: SpillArray, sink: Sink) -> None:
        job, sweep, model = self._job, self._sweep, self._model
        room = _room(job)
        width = min(WIDEST, -(-giants.length // job.threads))
        while needs_pressure(model) and width > 1 and job.threads * bit_parallel_bytes(model, width) > room:
            width -= 1
        count = max(
            1, min(room // max(1, bit_parallel_bytes(model, width)), -(-giants.length // width), 16 * job.threads)
        )
        width = width if needs_pressure(model) else min(WIDEST, -(-giants.length // count))
        bit_sets = [BitParallelCascades(job.budget, model, width) for _ in range(count)]
        locks = [threading.Lock() for _ in bit_sets]
        sweep.cache()

        def wanted(first: int, last: int) -> bool:
            return any(bit_set.wants(first, last) for bit_set in bit_sets)

        def visit(span: Span) -> None:
            self._visit(
                span, bit_sets, locks, lambda bit_set: bit_set.take(span.first) if span.is_hub else -1, lambda *_: None
            )

        for span in spans(0, giants.length, count * width):
            cascades: I64 = giants.slice(*span)
            for index, bit_set in enumerate(bit_sets):
                bit_set.admit(cascades[index::count].copy())
            while wanted(0, sweep.vertices - 1):
                sweep.run(f"sampling giants, sweep {job.passes + 1}", visit, wanted)
            each(bit_sets, lambda task: task.item.collect(sink), job.threads)
        sweep.drop_cache()

    def _visit(
        self,
        span: Span,
        groups: Sequence[Group],
        locks: Sequence[threading.Lock],
        take: Callable[[Group], int],
        settle: Callable[[Group, int], None],
    ) -> None:
        order = [(span.worker + step) % len(groups) for step in range(len(groups))]
        taken: dict[int, int] = {}
        for piece, (window, chances, before) in enumerate(self._pieces(span)):
            for index in order:
                with locks[index]:
                    if piece == 0:
                        taken[index] = take(groups[index])
                    groups[index].spread(taken[index], window, chances, piece, before)
        for index in order:
            with locks[index]:
                settle(groups[index], taken[index])

    def _pieces(self, span: Span) -> Iterator[tuple[Window, U32, int]]:
        before = 0
        for window in span:
            chances = chances_of(self._model, window, before)
            yield window, chances, before
            before = int(chances[-1]) if len(chances) else 0
