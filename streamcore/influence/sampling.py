"""Drawing sketches into two independent collections: one chooses seeds, and the other judges them."""

import math
import threading
from abc import ABC, abstractmethod

import numpy as np

from streamcore.engine.degrees import read_degrees
from streamcore.engine.sweep import Sweep
from streamcore.influence.cascades.streamed import sampler_for
from streamcore.influence.model import IN_DEGREE, NOTHING, Model, mapped
from streamcore.influence.sketches.collection import Collection, in_batches
from streamcore.runtime.checkpoint import Checkpoint, Pace
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel
from streamcore.store.graph import Graph

# Popova's chapter 7: CutTheTail1's share of vertices that are never seeds, and CutTheTail2's limits.
_UNLIKELY = 0.8
_SHORTEST_TAIL, _LONGEST_TAIL, _LEAST_PILOT = 2, 100, 10_000


class Sampling(ABC):
    """Even sketches go to `choosing` and odd ones to `judging`, which no heuristic thins."""

    method: str

    def __init__(self, job: Job, model: Model) -> None:
        self._job, self._model, self._lock = job, model, threading.Lock()
        self.choosing, self.judging = Collection(job), Collection(job)
        self.touched = 0  # arcs into the members of `choosing`: Borgs' measure of work
        self.goal = 0  # the size that the collections are growing to
        self._checkpoint, self._pace = Checkpoint(job, None), Pace()

    @abstractmethod
    def draw(self, start: int, stop: int) -> None:
        """Add the sketches of these numbers."""

    @property
    def small_sketches(self) -> bool:
        """Whether a vertex has one live in-arc at most on average, so that no sketch explodes."""
        model = self._model
        return model.threshold or model.source == IN_DEGREE or model.p * int(model.lengths.max(initial=0)) <= 1

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from a run that was cut short, if there was one, and save this one's sketches now and then."""
        self._checkpoint = checkpoint
        if (state := checkpoint.load()) is not None:
            self.choosing, self.judging, self.touched, self.goal = state

    def grow(self, count: int) -> None:
        """Until each collection has `count` sketches."""
        job, sides, self.goal = self._job, (self.choosing, self.judging), count
        each_takes = sum(side.data.length for side in sides) / max(1, self.choosing.drawn)
        job.expect_disk(int(each_takes * (count - self.choosing.drawn)), "this many sketches")
        job.progress.stage("sampling", 2 * (count - self.choosing.drawn), "sketches")
        for start, stop in self._pace.slices(self.choosing.drawn, count):
            self.draw(2 * start, 2 * stop)
            if self._checkpoint.due(sum(side.data.length for side in sides)):
                self._checkpoint.save((*sides, self.touched, self.goal))


class LocalSampling(Sampling):
    def __init__(self, job: Job, graph: Graph, model: Model, sweep: Sweep, keep: str, k: int) -> None:
        super().__init__(job, model)
        self._out_degrees, self._degree_tail, self._size_tail = NOTHING, -1, 1
        if keep == "ctt1":
            self._out_degrees = read_degrees(job, graph, "out", True).resident if graph.directed else model.lengths
            self._degree_tail = _quantile(self._out_degrees, _UNLIKELY)
        self._sampler = sampler_for(sweep, model)
        self.method = self._sampler.method
        if keep == "ctt2":
            self._size_tail = self._pilot_tail(k)

    def draw(self, start: int, stop: int) -> None:
        self._sampler.run(start, stop, self._take)

    def _take(self, cascades: I64, sizes: U32, members: U32) -> None:
        for sketches, span in in_batches(sizes):
            size, part, judges = sizes[sketches], members[span], cascades[sketches] % 2 == 1
            kept = (size > 1) & (judges | (size > self._size_tail))
            if len(self._out_degrees):
                kept &= judges | (degree_sums(size, part, self._out_degrees) > self._degree_tail)
            with self._lock:
                self.touched += int(degree_sums(size, part, self._model.lengths)[~judges].sum())
            part = mapped(self._model.labels, part)
            for collection, side in ((self.choosing, ~judges), (self.judging, judges)):
                if (chosen := side & kept).any():
                    collection.add(size[chosen], part if chosen.all() else part[np.repeat(chosen, size)])
                if (chosen := side & ~kept).any():
                    collection.count(int(chosen.sum()), part if chosen.all() else part[np.repeat(chosen, size)])
        if self.method == "memory":
            self._job.progress.advance(len(sizes))

    def _pilot_tail(self, k: int) -> int:
        """Her formulas 7.1 and 7.2. The pilot ends early once the tail has reached its limit."""
        largest, done, most = 0, 0, max(len(self._model.lengths) // 100, _LEAST_PILOT)
        scale = 0.1 / max(1, math.log(k))

        def look(_: I64, sizes: U32, __: U32) -> None:
            nonlocal largest
            with self._lock:
                largest = max(largest, int(sizes.max(initial=0)))

        while done < most and scale * largest < _LONGEST_TAIL:
            before, done = done, most if done or self.small_sketches else 64
            self._sampler.run(-done - 2, -before - 2, look)  # numbers that no collection uses
        return int(max(min(scale * largest, _LONGEST_TAIL), _SHORTEST_TAIL))


def degree_sums(sizes: U32, members: U32, degrees: U32) -> I64:
    sums = np.zeros(len(sizes), np.int64)
    _sum_degrees(sizes, members, degrees, sums)
    return sums


def _quantile(values: U32, share: float) -> int:
    """By bisection, which needs no copy."""
    low, high = 0, int(values.max(initial=0))
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if _count_up_to(values, middle) >= share * len(values) else (middle + 1, high)
    return low


@kernel
def _count_up_to(values: U32, limit: int) -> int:
    count = 0
    for value in values:
        count += value <= limit
    return count


@kernel
def _sum_degrees(sizes: U32, members: U32, degrees: U32, sums: I64) -> None:
    at = 0
    for sketch in range(len(sizes)):
        for member in members[at : at + sizes[sketch]]:
            sums[sketch] += degrees[member]
        at += sizes[sketch]
