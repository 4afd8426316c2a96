"""Forward simulation: the mean worth of cascades from some seeds, and how often each vertex is reached."""

import math
import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.order import order_of
from streamcore.engine.planner import Use
from streamcore.influence.campaign import Audience
from streamcore.influence.cascades.runner import Cascades
from streamcore.influence.cascades.step import Finished
from streamcore.influence.model import NOTHING, arcs_of, build_model
from streamcore.influence.options import Diffusion
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint, Pace
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

Z = 1.959964  # of a 95% interval

_PILOT_RUNS, _MOST_RUNS = 32, 10_000
_FIRST_RUNS = 1024  # show how long the rest will take
_WORK = 1 << 32  # arcs that the default number of runs may try: some seconds. Large cascades vary little.
_MEMBER_COST = 8  # in arcs


class Estimate(NamedTuple):
    samples: int
    mean: float
    low: float
    high: float


class Question(NamedTuple):
    diffusion: Diffusion
    seed: int
    seeds: U32
    runs: int | None
    blocked: U32 = NOTHING


class Simulation:
    """If `counting`, `reached` tells for each vertex in how many runs it was. The audience is by vertex number."""

    def __init__(self, job: Job, graph: Graph, question: Question, audience: Audience, counting: bool) -> None:
        self._job, self._seeds, self._audience, self._lock = job, question.seeds, audience, threading.Lock()
        self.reached = planner.new_array(job, np.uint32, graph.vertices * counting, Use.EVEN)
        if audience.units is not None:
            planner.make_resident(job, audience.units, use=Use.EVEN)
        model, in_degrees = build_model(job, graph, question.diffusion, question.seed, True, question.blocked)
        self._cascades = Cascades(job, model, arcs_of(job, graph, model, in_degrees, order_of(job, graph, Use.COLD)))
        self.method = self._cascades.method
        self._total = self._squares = self._work = 0  # integers, so that the order of the runs cannot matter
        arrays = SpillArray.over(job, question.seeds), SpillArray.over(job, question.blocked), audience.units
        digests = [array and array.digest() for array in arrays]
        slot = "spread", Properties(graph).fingerprint(), question[:2], digests, question.runs, counting
        self.estimate = self._estimate(question.runs, Checkpoint(job, slot))

    def _estimate(self, runs: int | None, checkpoint: Checkpoint) -> Estimate:
        job, done, pace = self._job, 0, Pace()
        if (state := checkpoint.load()) is not None:
            self._total, self._squares, done, runs, reached = state
            self.reached.fill_from(reached)
        elif runs is None:
            job.progress.stage("simulating the first runs", _PILOT_RUNS, "runs")
            self._run(0, done := _PILOT_RUNS)
            runs = max(done, min(_MOST_RUNS, _WORK * done // self._work))
        assert runs is not None
        job.progress.stage("simulating", runs - done, "runs")
        for first, stop in pairwise(min(runs, max(done, cut)) for cut in (0, _PILOT_RUNS, _FIRST_RUNS, runs)):
            for start, end in pace.slices(first, stop):
                self._run(start, end)
                if checkpoint.due(self.reached.nbytes):
                    checkpoint.save((self._total, self._squares, end, runs, self.reached.copy(job, 0)))
        mean, reach, unit = self._total / runs, math.inf, self._audience.unit
        if runs > 1:
            reach = _student(runs - 1) * math.sqrt((runs * self._squares - self._total**2) / (runs - 1)) / runs
        return Estimate(runs, mean * unit, (mean - reach) * unit, (mean + reach) * unit)

    def _run(self, start: int, stop: int) -> None:
        self._cascades.run(start, stop, lambda _: self._seeds, self._add)

    def _add(self, finished: Finished) -> None:
        units, sizes = self._audience.units, finished.sizes
        worths = sizes if units is None else np.zeros(len(sizes), np.int64)
        ends, at = np.cumsum(sizes), 0
        for piece in finished.members if units or self.reached.length else ():
            for start, stop in spans(0, len(piece), TUNING.batch_rows):
                members, at = piece[start:stop], at + stop - start
                if units is not None:
                    owners = ends.searchsorted(np.arange(at - len(members), at), side="right")
                    np.add.at(worths, owners, units.take(members))
                if self.reached.length:
                    vertices, counts = np.unique(members, return_counts=True)
                    with self._lock:
                        self.reached.put(vertices, self.reached.take(vertices) + counts)
        values, counts = (column.tolist() for column in np.unique(worths, return_counts=True))
        with self._lock:
            self._total += sum(value * count for value, count in zip(values, counts, strict=True))
            self._squares += sum(value * value * count for value, count in zip(values, counts, strict=True))
            self._work += int(finished.arcs.sum()) + _MEMBER_COST * int(ends[-1])


def _student(freedom: int) -> float:
    """Student's 97.5% point, from its series in 1 / freedom; tabulated where that is off by over 1%."""
    series = Z + (Z**3 + Z) / (4 * freedom) + (5 * Z**5 + 16 * Z**3 + 3 * Z) / (96 * freedom**2)
    return {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776}.get(freedom, series)
