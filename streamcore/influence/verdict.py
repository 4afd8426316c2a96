"""The seeds that a sample of sketches gives, with bounds on their spread and on the best that is possible."""

import math
from typing import NamedTuple

import numpy as np

from streamcore.influence.campaign import Audience, SeedLimits
from streamcore.influence.choice.cover import gains_of
from streamcore.influence.choice.greedy import Choice, choose_among, choose_seeds
from streamcore.influence.degree_hints import Hints
from streamcore.influence.sampling import Sample
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32

LEAST_ROUND = 32

_SAMPLES = 3  # at most: a pilot, one with sentinels, and one without again
_BOUNDS = 4  # that share the chance of failure: two lower ones, the upper one, and the last size's own
_LUCKY = 1.1  # seeds that cover so much more of their own sketches than of others owe it to luck


class Goal(NamedTuple):
    """The limits and the audience are by label."""

    limits: SeedLimits
    audience: Audience
    epsilon: float
    delta: float
    hints: Hints

    @property
    def ratio(self) -> float:
        """Of the best spread, which the seeds must reach."""
        return self.limits.share - self.epsilon

    def schedule(self) -> list[int]:
        """The sizes at which OPIM-C may stop. The last suffices, if the best seeds reach an average vertex."""
        (n, k, *_), share, log_chance = self.limits, self.limits.share, math.log(2 * _BOUNDS / self.delta)
        choices, least = n * math.log(2), 1
        if k is not None and self.limits.spend is None:
            choices = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
            least = k if self.audience.units is None else 1
        elif k is not None:
            choices = min(choices, k * math.log(n + 1))
        first = 2 * (share * math.sqrt(log_chance) + math.sqrt(share * (choices + log_chance))) ** 2
        steps = math.ceil(2 * math.log2(max(1, first * self.audience.size / least / self.epsilon**2 / LEAST_ROUND)))
        return [math.ceil(LEAST_ROUND * 2 ** (step / 2)) for step in range(steps + 1)]


class Verdict(NamedTuple):
    seeds: U32
    gains: F64  # in sketches that did not choose them
    covered: int  # their sum
    own_cover: int  # greedy's cover of the sketches that did, or the ceiling if that is less
    best_cover: int  # no allowed seeds cover more of those
    spread: float
    lower: float
    upper: float


def judge(job: Job, goal: Goal, sample: Sample) -> Verdict:
    """Greedy's seeds, unless luck chose them and those among the highest degrees are certified and clearly better."""
    limits, first = goal.limits, goal.limits.included
    if len(sample.sentinels):
        first = np.append(first, sample.sentinels[~np.isin(sample.sentinels, first)])
    choice = choose_seeds(job, sample.choosing, limits, first)
    verdict = _bounds(job, goal, sample, choice)
    if choice.covered > _LUCKY * verdict.covered and len(goal.hints.hubs) and not len(sample.sentinels):
        seeds = choose_among(job, sample.choosing, limits, goal.hints.hubs)
        if len(seeds) == limits.k:
            other = _bounds(job, goal, sample, choice._replace(seeds=seeds))
            if is_certified(other, goal) and other.covered > verdict.covered + math.sqrt(2 * verdict.covered):
                return other
    return verdict


def _bounds(job: Job, goal: Goal, sample: Sample, choice: Choice) -> Verdict:
    (seeds, own_cover, best), judging, worth = choice, sample.judging, goal.audience.worth
    gains: F64 = job.budget.array(len(seeds), np.float64)
    gains[:] = gains_of(job, judging, seeds)
    covered, scale = int(gains.sum()) + judging.stopped, worth / judging.drawn
    if judging.stopped:  # which sentinel a sketch would have met first is not known, so the pilot divides them
        places = np.flatnonzero(np.isin(seeds, sample.sentinels))
        gains[places] += judging.stopped * sample.shares / sample.shares.sum()
    a = math.log(_BOUNDS * _SAMPLES * len(goal.schedule()) / goal.delta)
    lower = ((math.sqrt(covered + 2 * a / 9) - math.sqrt(a / 2)) ** 2 - a / 18) * scale if covered > a else 0
    upper = (math.sqrt(best + a / 2) + math.sqrt(a / 2)) ** 2 * scale
    own, most = goal.audience.worth_of(seeds), min(worth, goal.hints.ceiling)  # seeds always influence themselves
    spread = worth * covered / judging.drawn
    if spread > most:
        gains *= most / spread
    lower, upper = min(max(lower, own), most), min(max(upper, spread, own), most)
    own_cover = min(own_cover, math.ceil(most / scale))
    return Verdict(seeds, gains, covered, own_cover, best, min(spread, most), lower, upper)


def is_certified(verdict: Verdict, goal: Goal) -> bool:
    return verdict.lower >= goal.ratio * verdict.upper
