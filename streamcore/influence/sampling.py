"""Drawing sketches into two independent collections: one chooses seeds, and the other judges them."""

import math
import threading
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.planner import Use
from streamcore.influence.campaign import Audience
from streamcore.influence.cascades.runner import Cascades
from streamcore.influence.cascades.step import Finished
from streamcore.influence.labels import Labels
from streamcore.influence.model import NOTHING, Model, arcs_of
from streamcore.influence.sketches.collection import Collection, in_batches
from streamcore.influence.sketches.roots import Roots, SketchRound
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint, Pace
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.store.graph import Graph

# Popova's chapter 7: CutTheTail1's share of vertices that are never seeds, and CutTheTail2's limits.
_UNLIKELY = 0.8
_SHORTEST_TAIL, _LONGEST_TAIL, _LEAST_PILOT = 2, 100, 10_000
_PHASE_BITS = 40  # a new sample's numbers begin so far after those of the last


@dataclass
class Sample:
    """Even sketches go to `choosing` and odd ones to `judging`, which no heuristic thins."""

    choosing: Collection
    judging: Collection
    phase: int = 0  # how many samples were given up before it
    sentinels: U32 = field(default_factory=lambda: NOTHING)  # labels, at which a sketch stops
    shares: I64 = field(default_factory=lambda: np.zeros(0, np.int64))  # their gains, in sketches that did not stop
    stop_cost: int = 0  # about the members that a sketch has when it stops
    touched: int = 0  # arcs into the members of `choosing`: Borgs' measure of work
    round: SketchRound = field(default_factory=lambda: SketchRound(0, 0))

    @property
    def sides(self) -> tuple[Collection, Collection]:
        return self.choosing, self.judging

    @property
    def goal(self) -> int:
        """The size that the collections have, or are growing to."""
        return self.round.stop % (1 << _PHASE_BITS) // 2

    @property
    def work(self) -> int:
        """About the vertices that were visited. It does not depend on how the sketches were drawn."""
        return sum(side.members + side.stopped * self.stop_cost for side in self.sides)


class Sampling(ABC):
    method: str

    def __init__(self, job: Job, model: Model) -> None:
        self._job, self.model, self._lock = job, model, threading.Lock()
        self.sample = Sample(Collection(job), Collection(job))
        self._checkpoint, self._pace = Checkpoint(job, None), Pace()

    @abstractmethod
    def draw(self, start: int, stop: int) -> None:
        """Add the sketches of these numbers, which lie in the sample's round."""

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from a run that was cut short, if there was one, and save this one's sketches now and then."""
        self._checkpoint, self.sample = checkpoint, checkpoint.load() or self.sample

    def begin_again(self) -> Sample:
        """With a sample that is independent of all before it."""
        self.sample = Sample(Collection(self._job), Collection(self._job), self.sample.phase + 1)
        return self.sample

    def grow(self, count: int, purpose: str = "") -> None:
        """Until each collection has `count` sketches."""
        job, sample = self._job, self.sample
        base, drawn = sample.phase << _PHASE_BITS, sample.choosing.drawn
        if count != sample.goal:
            sample.round = SketchRound(base + 2 * drawn, base + 2 * count)
        each_takes = sum(side.data.length for side in sample.sides) / max(1, drawn)
        job.expect_disk(int(each_takes * (count - drawn)), "this many sketches")
        job.progress.stage(f"sampling up to {2 * count:,} sketches{purpose}", 2 * (count - drawn), "sketches")
        for start, stop in self._pace.slices(drawn, count):
            self.draw(base + 2 * start, base + 2 * stop)
            if self._checkpoint.due(sum(side.data.length for side in sample.sides)):
                self._checkpoint.save(sample)


class LocalSampling(Sampling):
    """`roots_of` gives the labels from which sketches start."""

    def __init__(
        self,
        job: Job,
        graph: Graph,
        model: Model,
        in_degrees: SpillArray,
        labels: Labels,
        keep: str,
        k: int,
        roots: Roots | None = None,
    ) -> None:
        super().__init__(job, model)
        self._labels, self._degree_tail, self._size_tail = labels, -1, 1
        roots = roots or Roots(job, model, Audience.everyone(graph.vertices))
        self.roots_of: Callable[[I64, SketchRound], U32] = roots.of
        self._out_degrees: SpillArray | None = None
        self._cascades = Cascades(job, model, arcs_of(job, graph, model, in_degrees, labels.order))
        self.method = self._cascades.method
        if keep == "ctt1":
            self._out_degrees = read_degrees(job, graph, "out") if graph.directed else in_degrees
            planner.make_resident(job, self._out_degrees, use=Use.EVEN)
            self._degree_tail = _quantile(self._out_degrees, _UNLIKELY)
        if keep == "ctt2":
            self._size_tail = self._pilot_tail(k)

    def draw(self, start: int, stop: int) -> None:
        self._run(start, stop, self.sample.round, self._take)

    def _run(self, start: int, stop: int, round: SketchRound, sink: Callable[[Finished], None]) -> None:
        sentinels = self._labels.vertices(self.sample.sentinels)
        self._cascades.run(start, stop, lambda some: self._labels.vertices(self.roots_of(some, round)), sink, sentinels)

    def _take(self, finished: Finished) -> None:
        sample, judges = self.sample, finished.cascades % 2 == 1
        with self._lock:
            sample.touched += int(finished.arcs[~judges].sum())
        for side, collection in enumerate(sample.sides):
            if stopped := int(np.count_nonzero((finished.sizes == 0) & (judges == side))):
                collection.enter((), drawn=stopped, stopped=stopped)
        if not isinstance(finished.members, tuple):
            if finished.sizes[0]:
                self._take_giant(finished, bool(judges[0]))
            return
        (members,), sizes, judges = finished.members, finished.sizes[finished.sizes > 0], judges[finished.sizes > 0]
        cuts = [0, *(np.flatnonzero(judges[1:] != judges[:-1]) + 1).tolist(), len(sizes)]
        for start, stop in pairwise(cuts if len(sizes) else ()):
            own, members = np.split(members, [sizes[start:stop].sum()])
            for sketches, span in in_batches(sizes[start:stop]):
                self._take_small(sizes[start:stop][sketches], own[span], bool(judges[start]))

    def _take_small(self, sizes: I64, members: U32, judges: bool) -> None:
        collection, kept = self.sample.sides[judges], sizes > (1 if judges else self._size_tail)
        if self._out_degrees is not None and not judges:
            kept &= (
                np.add.reduceat(self._out_degrees.take(members), np.cumsum(sizes) - sizes, dtype=np.int64)
                > self._degree_tail
            )
        members, count = self._labels.of(members), int(np.count_nonzero(kept))
        is_kept = np.repeat(kept, sizes)
        if count:
            collection.add(sizes[kept], members[is_kept])
        if count < len(sizes):
            collection.count(len(sizes) - count, members[~is_kept])

    def _take_giant(self, finished: Finished, judges: bool) -> None:
        size, pieces = int(finished.sizes[0]), finished.members
        if size <= max(self._size_tail, self._degree_tail + 1):  # larger ones pass every heuristic
            self._take_small(finished.sizes, np.concatenate(list(pieces)), judges)
        else:
            self.sample.sides[judges].add_large(map(self._labels.of, pieces))

    def _pilot_tail(self, k: int) -> int:
        """Her formulas 7.1 and 7.2. The pilot ends early once the tail has reached its limit."""
        largest, done, most = 0, 0, max(self.model.vertices // 100, _LEAST_PILOT) // 2 * 2
        scale = 0.1 / max(1, math.log(k))

        def look(finished: Finished) -> None:
            nonlocal largest
            with self._lock:
                largest = max(largest, int(finished.sizes.max()))

        while done < most and scale * largest < _LONGEST_TAIL:
            before, done = done, 64 if self.model.explodes and not done else most
            self._run(
                -done - 2, -before - 2, SketchRound(-done - 2, -before - 2), look
            )  # numbers that no collection uses
        return int(max(min(scale * largest, _LONGEST_TAIL), _SHORTEST_TAIL))


def _quantile(values: SpillArray, share: float) -> int:
    """By bisection, which needs no copy."""

    def is_enough(limit: int) -> bool:
        return sum(int(np.count_nonzero(part <= limit)) for _, part in values.parts()) >= share * values.length

    return bisect_left(range(values.largest()), True, key=is_enough)
