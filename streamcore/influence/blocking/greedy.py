"""Blocking one vertex after another, each time the one that saves the most in some cascades. Others then judge them."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.edges.vertex_set import new_set
from streamcore.engine.planner import Use
from streamcore.influence.blocking.dominators import DominatorTree, add_savings, add_unblocked, find_subtrees, search
from streamcore.influence.campaign import MOST_RUNS, Audience
from streamcore.influence.cascades.live import CascadeSums, LiveArrays, LiveCascades, LiveCounts, LiveGraph
from streamcore.influence.labels import Labels
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

_PILOT_RUNS = 32
_WORK = 1 << 30  # arcs that the cascades of one sample may try
_NODES, _NODES_OF_ALL_ROUNDS = 1 << 22, 1 << 25  # that they may have
_JUDGING = 1 << 50  # the number of the first cascade that judges


class Recorded:
    """Cascades in scratch space, in batches."""

    def __init__(self, job: Job, cascades: LiveCascades, first: int, seeds: U32, rounds: int) -> None:
        self.arrays, self.batches, lock, work = LiveArrays.of(job, 0, 0, 0), list[list[range]](), threading.Lock(), 1

        def keep(live: LiveArrays, counts: LiveCounts) -> None:
            sizes = counts.nodes, counts.nodes, counts.arcs, counts.starts
            with lock:
                self.batches.append([range(to.length, to.length + n) for to, n in zip(self.arrays, sizes, strict=True)])
                for source, target, size in zip(live, self.arrays, sizes, strict=True):
                    for span in spans(0, size, TUNING.batch_rows):
                        target.append(source.part(*span))

        def take(outcome: CascadeSums) -> None:
            nonlocal work
            with lock:
                work += outcome.work

        job.progress.stage("sampling cascades", None, "runs")
        cascades.run(range(first, first + _PILOT_RUNS), seeds, None, take, keep)
        room = min(_WORK / work, min(_NODES, _NODES_OF_ALL_ROUNDS / rounds) / self.arrays.vertices.length)
        self.runs = max(_PILOT_RUNS, min(MOST_RUNS, int(_PILOT_RUNS * room)))
        cascades.run(range(first + _PILOT_RUNS, first + self.runs), seeds, None, take, keep)


def record_samples(job: Job, cascades: LiveCascades, seeds: U32, k: int) -> tuple[Recorded, Recorded]:
    """One that chooses, and one that judges."""
    return Recorded(job, cascades, 0, seeds, k), Recorded(job, cascades, _JUDGING, seeds, k)


class Blocking(NamedTuple):
    vertices: U32
    spreads: F64  # before any is blocked, and after each
    runs: int


class Blocker:
    """Only the vertices that some cascade has reached matter, and they are numbered anew."""

    def __init__(self, job: Job, samples: tuple[Recorded, Recorded], count: int, audience: Audience) -> None:
        self._job, (self._choosing, self._judging), self._unit = job, samples, audience.unit
        reached, self._vertices = new_set(job, count), SpillArray(job, np.uint32)
        for sample in samples:
            for _, part in sample.arrays.vertices.parts():
                reached.add(part)
        self._worths = planner.new_array(job, np.int64, size := reached.renumber(), Use.SOME)
        for sample in samples:
            for start, part in sample.arrays.vertices.parts():
                sample.arrays.vertices.write(start, reached.ranks(part))
        for start, stop in spans(0, count, TUNING.batch_rows):
            at = self._vertices.append(found := start + np.flatnonzero(reached.flags(start, stop)))
            self._worths.write(at, np.ones(len(found)) if audience.units is None else audience.units.take(found))
        self._ranks = planner.new_array(job, np.uint32, size, Use.SOME)
        self._savings, self._largest = (planner.new_array(job, np.int64, size, Use.EVEN) for _ in range(2))
        nodes, arcs = (max(len(batch[at]) for sample in samples for batch in sample.batches) + 1 for at in (0, 2))
        room, kinds = planner.share(job) // (2 * job.threads), (np.uint32, np.uint32, np.uint32, np.int64)
        self._live = [LiveArrays.of(job, nodes, arcs, room) for _ in range(job.threads)]
        self._trees = [
            [SpillArray(job, kind, nodes, room * np.dtype(kind).itemsize // 20) for kind in kinds] for _ in self._live
        ]

    def _each(self, sample: Recorded, work: Callable[[LiveGraph, int, int, DominatorTree], object]) -> None:
        """`work` gets a batch, its counts of nodes and starts, and room for its tree."""

        def visit(task: Task[list[range]]) -> None:
            live, (places, nodes, parents, worths) = self._live[task.worker], self._trees[task.worker]
            for source, target, rows in zip(sample.arrays, live, task.item, strict=True):
                for start, stop in spans(rows.start, rows.stop, TUNING.batch_rows):
                    target.write(start - rows.start, source.part(start, stop))
            tree = DominatorTree(places.words(), nodes.words(), parents.words(), worths.longs())
            work(live.view, len(task.item[0]), len(task.item[3]), tree)

        each(sample.batches, visit, self._job.threads)

    def choose(self, k: int, barred: SpillArray, labels: Labels) -> Blocking:
        """Fewer if no other vertex saves anything. `barred` flags those that may not be blocked.

        Where even the fewest cascades are large, several are taken from each count of the savings.
        """
        job, lock, chosen, allowed = self._job, threading.Lock(), list[int](), SpillArray(self._job, np.uint8)
        for _, part in self._vertices.parts():
            allowed.append(barred.take(part) == 0)

        def add(live: LiveGraph, nodes: int, starts: int, tree: DominatorTree) -> None:
            count = search(live, nodes, starts, self._ranks.words(), tree)
            find_subtrees(live, tree, count, self._worths.longs())
            with lock:
                add_savings(live, tree, count, self._savings.longs(), self._largest.longs())

        job.progress.stage("choosing", k, "vertices")
        per_round = max(
            1, min(k, self._vertices.length) * self._choosing.arrays.vertices.length // _NODES_OF_ALL_ROUNDS
        )
        left = 0
        while len(chosen) < k:
            if is_counted := left == 0:
                left = per_round
                for start, part in self._savings.parts():
                    self._savings.write(start, zeros := np.zeros_like(part))
                    self._largest.write(start, zeros)
                self._each(self._choosing, add)
            if (best := self._best(allowed, labels)) is None:
                if is_counted:
                    break
                left = 0
                continue
            left -= 1
            chosen.append(best)
            self._ranks.write(best, np.array([len(chosen)]))
            self._savings.write(best, np.zeros(1))
            job.progress.advance(1)
        return Blocking(self._vertices.take(np.array(chosen, np.int64)), self._judge(len(chosen)), self._judging.runs)

    def _best(self, allowed: SpillArray, labels: Labels) -> int | None:
        """The lowest label on a tie. Each one's best cascade is left out, since that may have been mere luck."""
        best = (0, 0, -1)
        for start, part in self._savings.parts():
            stop = start + len(part)
            part = (part - self._largest.part(start, stop) + 1) * (part > 0) * allowed.part(start, stop)
            if (most := int(part.max())) >= max(1, best[0]):
                rows = np.flatnonzero(part == most)
                order = labels.of(self._vertices.part(start, stop)[rows])
                best = max(best, (most, -int(order.min()), start + int(rows[order.argmin()])))
        return best[2] if best[0] else None

    def _judge(self, chosen: int) -> F64:
        totals, lock = np.zeros(chosen + 1, np.int64), threading.Lock()

        def add(live: LiveGraph, nodes: int, starts: int, tree: DominatorTree) -> None:
            waiting, gains = np.zeros(chosen + 2, np.int64), np.zeros(chosen + 1, np.int64)
            add_unblocked(live, nodes, starts, self._ranks.words(), tree, self._worths.longs(), waiting, gains)
            with lock:
                totals[:] += np.cumsum(gains[::-1])[::-1]
            self._job.progress.advance(1)

        self._job.progress.stage("judging", len(self._judging.batches), "batches")
        self._each(self._judging, add)
        return totals.astype(np.float64) * (self._unit / self._judging.runs)
