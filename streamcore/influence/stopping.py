"""How many sketches are enough.

OPIM-C (Tang, Tang, Xiao and Yuan, 2018) grows two collections until a lower bound on the seeds' spread,
from the one that did not choose them, is near enough to an upper bound on the best spread. The rule of
Borgs, Brautbar, Chayes and Lucier, as in Popova's theorem 9, fixes the work beforehand.
"""

import math

from streamcore.influence.sampling import Sampling
from streamcore.influence.sentinels import pick_sentinels
from streamcore.influence.verdict import LEAST_ROUND, Goal, Verdict, is_certified, judge
from streamcore.runtime.errors import OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING

_MOST_SKETCHES = (1 << 31) - 1  # in a collection, so that a vertex's count fits its word
_FIRST_ROUND = 12_000  # where no sketch can explode, since each round has a fixed cost
_SMALL_ARCS = 1 << 23  # such a graph fits any budget, so that more sketches never cost a read
_FINER = 6  # times more precise than epsilon asks, while sketches are cheap
_FINE_ENOUGH = 0.01


def sample_by_opim(job: Job, goal: Goal, sampling: Sampling, arcs: int, heuristic: bool, complete: bool) -> Verdict:
    """The guarantee is a floor, and is reached on few sketches. So while the work allows, this also goes on until the
    spread is known closely, and the sketches that chose the seeds flatter them little.

    With `complete`, no sketch stops at a sentinel.
    """
    sizes, sample, purpose = goal.schedule(), sampling.sample, ""
    usual, stricter = TUNING.sketch_members * (8 if arcs <= _SMALL_ARCS else 1), (0.1 / goal.epsilon) ** 2
    cheap, affordable = usual * min(1, stricter), 16 * usual * stricter
    wanted = sample.goal or (0 if sampling.model.explodes else min(_FIRST_ROUND, goal.limits.vertices))
    while True:
        size = next((size for size in sizes if size >= wanted), sizes[-1])
        sampling.grow(_possible(size), purpose)
        verdict, work = judge(job, goal, sample), max(1, sample.work)
        certified, enough = heuristic or is_certified(verdict, goal), 4 / goal.epsilon**2
        if len(sample.sentinels) and not certified and (size == sizes[-1] or _is_stuck(verdict, goal, enough)):
            sample, wanted = sampling.begin_again(), 0
            continue
        # As precise as epsilon asks, if that is affordable; on a small graph, finer while that is cheap.
        precision, allowance = goal.epsilon, affordable
        if arcs <= _SMALL_ARCS and 2 * work <= cheap:
            precision, allowance = min(precision, max(precision / _FINER, _FINE_ENOUGH)), cheap
        # A heuristic counts some sketches twice, so it always seems to flatter.
        is_fair = (
            verdict.covered >= 16 * len(verdict.seeds)
            if heuristic
            else verdict.own_cover <= (1 + precision) * verdict.covered
        )
        is_precise = is_fair and verdict.covered >= 4 / precision**2
        if size == sizes[-1] or (
            certified and (is_precise or (2 * work > allowance and (verdict.covered >= enough or not verdict.covered)))
        ):
            return verdict
        is_pilot = sampling.model.explodes and not (complete or heuristic or sample.phase)
        if (
            is_pilot
            and 4 * work > cheap
            and (found := pick_sentinels(job, goal.limits, sample, verdict.seeds, verdict.gains))
        ):
            sample, wanted = sampling.begin_again(), 0
            sample.sentinels, sample.shares, sample.stop_cost = found
            continue
        reached = verdict.lower / verdict.upper if verdict.upper else 1
        purpose = "" if certified else f" (certified {reached:.2f} of the {goal.ratio:.2f} needed)"
        growth = max(
            2, min(16, 4 / precision**2 / max(1, verdict.covered), (cheap / 2 if is_pilot else allowance) / work)
        )
        wanted = size + 1 if work > cheap and not certified and reached > 0.9 * goal.ratio else int(0.9 * size * growth)


def _is_stuck(verdict: Verdict, goal: Goal, enough: float) -> bool:
    """Whether the sentinels are so poor that more sketches would not certify the seeds."""
    return verdict.best_cover >= enough and verdict.own_cover < goal.limits.share * verdict.best_cover


def sample_by_borgs(job: Job, goal: Goal, sampling: Sampling, arcs: int) -> Verdict:
    n, k, epsilon, sample = goal.limits.vertices, goal.limits.most, goal.epsilon, sampling.sample
    work = 4 * (1 + epsilon) * (1 + 1 / k) * arcs * k * math.log(n) / epsilon**2
    job.progress.warn(f"--stop borgs samples until sketches have touched {work:.3g} arcs")
    sampling.grow(sample.goal or 8 * LEAST_ROUND)
    while sample.touched < work:
        drawn = sample.choosing.drawn
        size = math.ceil(1.01 * drawn * work / sample.touched) if sample.touched else 2 * drawn
        job.progress.warn(f"that is about {size:,} sketches, {size / drawn:,.0f} times as many as so far")
        sampling.grow(_possible(size))
    return judge(job, goal, sample)


def _possible(size: int) -> int:
    if size > _MOST_SKETCHES:
        raise OptionError(f"This takes {size:,} sketches, and {_MOST_SKETCHES:,} is the most. Raise --epsilon.")
    return size
