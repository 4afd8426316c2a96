"""How many sketches are enough.

OPIM-C (Tang, Tang, Xiao and Yuan, 2018) doubles two collections until a lower bound on the seeds' spread,
from the one that did not choose them, is near enough to an upper bound on the best spread. The rule of
Borgs, Brautbar, Chayes and Lucier, as in Popova's theorem 9, fixes the work beforehand.
"""

import math
from typing import NamedTuple

from streamcore.influence.greedy import choose_seeds, gains_of
from streamcore.influence.sampling import Sampling
from streamcore.influence.sketches.collection import Collection
from streamcore.runtime.errors import OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32

GREEDY = 1 - 1 / math.e
_MOST_SKETCHES = (1 << 31) - 1  # in a collection, so that a vertex's count fits its word
# A streamed round takes dozens of sweeps however few its sketches, so small ones begin with this many.
_FIRST_ROUND = 12_000


class Goal(NamedTuple):
    vertices: int
    k: int
    epsilon: float
    delta: float

    def schedule(self) -> list[int]:
        """The sizes at which OPIM-C may stop. The last is enough by itself."""
        n, k, log_chance = self.vertices, self.k, math.log(6 / self.delta)
        choices = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
        first = 2 * (GREEDY * math.sqrt(log_chance) + math.sqrt(GREEDY * (choices + log_chance))) ** 2
        doublings = math.ceil(math.log2(max(1, n / k / self.epsilon**2)))
        return [math.ceil(first) << step for step in range(doublings + 1)]


class Verdict(NamedTuple):
    seeds: U32
    gains: I64  # in sketches that did not choose them
    own_cover: int  # their cover of the sketches that did
    spread: float
    lower: float
    upper: float


def judge(job: Job, goal: Goal, choosing: Collection, judging: Collection) -> Verdict:
    seeds, own_cover, best = choose_seeds(job, choosing, goal.vertices, goal.k)
    gains = gains_of(job, judging, goal.vertices, seeds)
    covered, scale = int(gains.sum()), goal.vertices / judging.drawn
    a = math.log(3 * len(goal.schedule()) / goal.delta)
    lower = ((math.sqrt(covered + 2 * a / 9) - math.sqrt(a / 2)) ** 2 - a / 18) * scale if covered > a else 0
    upper = (math.sqrt(min(best, own_cover / GREEDY) + a / 2) + math.sqrt(a / 2)) ** 2 * scale
    # Seeds always influence themselves.
    spread = goal.vertices * covered / judging.drawn
    return Verdict(
        seeds, gains, own_cover, spread, max(lower, min(goal.k, spread)), min(max(upper, spread), goal.vertices)
    )


def is_certified(verdict: Verdict, goal: Goal) -> bool:
    return verdict.lower >= (GREEDY - goal.epsilon) * verdict.upper


def sample_by_opim(job: Job, goal: Goal, sampling: Sampling, heuristic: bool) -> Verdict:
    """The guarantee is a floor, and is reached on few sketches. So this also goes on until the spread is
    known to within epsilon / 2, and the sketches that chose the seeds flatter them by epsilon at most.
    """
    sizes = goal.schedule()
    enough = 4 / goal.epsilon**2
    wanted = sampling.goal or (min(_FIRST_ROUND, goal.vertices) if sampling.small_sketches else 0)
    while True:
        size = next((size for size in sizes if size >= wanted), sizes[-1])
        sampling.grow(_possible(size))
        verdict = judge(job, goal, sampling.choosing, sampling.judging)
        covered = int(verdict.gains.sum())
        # A heuristic counts some sketches twice, so it always seems to flatter.
        fair = heuristic or (is_certified(verdict, goal) and verdict.own_cover <= (1 + goal.epsilon) * covered)
        if size == sizes[-1] or (fair and covered >= enough and (not heuristic or covered >= 16 * goal.k)):
            return verdict
        wanted = max(size + 1, min(16 * size, int(size * enough / max(1, covered))))


def sample_by_borgs(job: Job, goal: Goal, sampling: Sampling, arcs: int) -> Verdict:
    n, k, epsilon, _ = goal
    work = 4 * (1 + epsilon) * (1 + 1 / k) * arcs * k * math.log(n) / epsilon**2
    job.progress.warn(f"--stop borgs samples until sketches have touched {work:.3g} arcs")
    sampling.grow(sampling.goal or goal.schedule()[0])
    while sampling.touched < work:
        drawn = sampling.choosing.drawn
        size = math.ceil(1.01 * drawn * work / sampling.touched) if sampling.touched else 2 * drawn
        job.progress.warn(f"that is about {size:,} sketches, {size / drawn:,.0f} times as many as so far")
        sampling.grow(_possible(size))
    return judge(job, goal, sampling.choosing, sampling.judging)


def _possible(size: int) -> int:
    if size > _MOST_SKETCHES:
        raise OptionError(f"This takes {size:,} sketches, and {_MOST_SKETCHES:,} is the most. Raise --epsilon.")
    return size
