"""When forward cascades choose the seeds, and how they prove the guarantee.

No allowed seeds reach more than the ceiling that the degrees give. So it is enough that new cascades show the chosen
ones to reach the guaranteed share of that. If they do not within a limit of work, sketches take over.
"""

import math
import threading
from collections import Counter

import numpy as np

from streamcore.engine.loading.arcs import Arcs
from streamcore.influence.cascades.live import CascadeSums, LiveCascades
from streamcore.influence.cascades.runner import Cascades
from streamcore.influence.choice.bound import highest_scores, with_costs
from streamcore.influence.degree_hints import PARTS
from streamcore.influence.forward.race import Contenders, Race, far_apart, overlap_bytes
from streamcore.influence.labels import Labels
from streamcore.influence.model import Model, arcs_of, forward_of
from streamcore.influence.verdict import Goal, Verdict
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_MOST_SEEDS, _CONTENDERS_PER_SEED, _LEAST_CONTENDERS = 500, 20, 4096
_ROUND_WORK = 1 << 21, 1 << 28  # between these, it is the graph's arcs over _ARCS_PER_WORK
_ARCS_PER_WORK = 4
_JUDGING = 1 << 50  # the number of the first cascade that judges
_FIRST_RUNS, _MOST_RUNS = 1 << 11, 1 << 26
_BETS = 1 - 0.5 ** np.arange(1, 8), 0.5 ** np.arange(2, 19)


def sketches_needed(goal: Goal) -> float:
    """At least about so many, for enough of them to hold a seed."""
    return 8 / goal.epsilon**2 * goal.audience.worth / max(1, goal.hints.ceiling)


def suits_forward(goal: Goal) -> bool:
    return goal.hints.bounds is not None and sketches_needed(goal) > TUNING.costly_sketches


def choose_forward(
    job: Job, graph: Graph, goal: Goal, model: Model, in_degrees: SpillArray, labels: Labels
) -> Verdict | None:
    """For a goal in which every vertex is worth 1. Its gains are in vertices."""
    field, finalists = _contenders(goal, labels)
    if finalists > 3 * _MOST_SEEDS:
        return None
    listed, model = Properties(graph).arcs("out"), forward_of(model)
    work = min(max(_ROUND_WORK[0], listed // _ARCS_PER_WORK), _ROUND_WORK[1], 4 * int(sketches_needed(goal)))
    with job.budget.hold(overlap_bytes(field, finalists), "choosing seeds"):
        arcs = arcs_of(job, graph, model, in_degrees, labels.order)
        race = Race(job, Cascades(job, model._replace(shares_starts=False), arcs), work)
        fixed = len(goal.limits.included)
        means, free = field.bounds[:fixed], field.taken(np.arange(fixed, len(field.labels)))
        if len(free.labels):
            free, found = race.finalists(free, finalists)
            means = np.append(means, found)
        field = field.taken(np.arange(fixed)).joined(free)
        seeds = far_apart(goal.limits, field, means, race.reach(field))
    return _judged(job, goal, model, arcs, seeds, labels.vertices(seeds), work)


def _contenders(goal: Goal, labels: Labels) -> tuple[Contenders, int]:
    """The included seeds, then those with the highest bounds for their price. Also how many finalists are wanted."""
    limits, bounds = goal.limits, goal.hints.bounds
    assert bounds is not None
    left, free = limits.left_after(limits.included), limits.most - len(limits.included)

    def price_of(costs: F64) -> F64:
        return np.where(costs <= left, costs, 0) / max(left, 1e-300) + 1 / max(1, free)

    scores = (
        (at, np.where(costs <= left, part / price_of(costs), 0)) for at, part, costs in with_costs(bounds, limits)
    )
    most = max(_LEAST_CONTENDERS, _CONTENDERS_PER_SEED * min(free, _MOST_SEEDS))
    found = highest_scores(scores, limits.included, most) if free else limits.included[:0]
    everyone: U32 = np.append(limits.included, found)
    costs = limits.costs.take(everyone) if limits.costs else np.zeros(len(everyone))
    wanted = len(limits.included) + min(free, int(np.count_nonzero(np.cumsum(costs[len(limits.included) :]) <= left)))
    reach = np.maximum(1, bounds.take(everyone) / PARTS)
    reach[: len(limits.included)] = reach.max()
    return Contenders(everyone, labels.vertices(everyone), reach, costs, price_of(costs)), 3 * wanted + 2


def _judged(job: Job, goal: Goal, model: Model, arcs: Arcs, seeds: U32, vertices: U32, cheap: int) -> Verdict | None:
    """Once the guarantee is shown, it goes on only while its work is `cheap`."""
    cascades, lock = LiveCascades(job, model, arcs, 0), threading.Lock()
    gains, sizes, done, work = np.zeros(len(seeds), np.int64), Counter[int](), 0, 0
    ceiling = min(goal.hints.ceiling, goal.audience.worth)

    def take(outcome: CascadeSums) -> None:
        nonlocal gains, work
        counted = dict(zip(*(column.tolist() for column in np.unique(outcome.totals, return_counts=True)), strict=True))
        with lock:
            gains, work = gains + outcome.gains, work + outcome.work
            sizes.update(counted)

    while True:
        runs = max(_FIRST_RUNS, done * 5 // 4)
        job.progress.stage("judging the seeds", runs - done, "runs")
        cascades.run(range(_JUDGING + done, _JUDGING + runs), vertices, None, take)
        done, spread = runs, int(gains.sum()) / runs
        lower = min(ceiling, max(len(seeds), least_mean(sizes, goal.delta)))
        is_last = work > 64 * sketches_needed(goal) or done >= _MOST_RUNS
        if lower >= goal.ratio * ceiling and (is_last or work > cheap // 2 or lower >= (1 - goal.epsilon / 4) * spread):
            shares = gains / runs * min(1, ceiling / spread)
            return Verdict(seeds, shares, 0, 0, 0, min(spread, ceiling), lower, ceiling)
        if is_last or (work > _ROUND_WORK[1] and spread < goal.ratio * ceiling):
            return None


def least_mean(counts: Counter[int], delta: float) -> float:
    """A lower bound on the mean of numbers that are not negative, given how often each was drawn.

    Someone who bets a share of their wealth on each draw's exceeding m expects no gain if m is the mean. So the chance
    that it ever grows by 1 / delta is at most delta, however long they go on and however rare the large numbers are:
    Waudby-Smith and Ramdas, "Estimating means of bounded random variables by betting", 2024.
    """
    values, repeats = np.array(sorted(counts.items()), np.float64).T
    bets, low, high = np.concatenate(_BETS)[:, None], 0.0, float((values * repeats).sum() / repeats.sum())
    for _ in range(40):
        mean = (low + high) / 2
        growths = (np.log1p(bets * (values / mean - 1)) * repeats).sum(axis=1)  # the wealth is divided among the bets
        is_refuted = np.logaddexp.reduce(growths) >= math.log(len(bets) / delta)
        low, high = (mean, high) if is_refuted else (low, mean)
    return low
