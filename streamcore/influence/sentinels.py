"""Sentinels: seeds that are fixed early, so that a sketch can stop as soon as it meets one.

Where cascades are giants, most large sketches hold the first few seeds, and their other members no longer matter. The
bounds need no trust in the sentinels: no seeds cover more than they would together with them.

Guo, Wang, Wei and Chen, "Influence Maximization Revisited", 2020, where it is called HIST.
"""

from typing import NamedTuple

import numpy as np

from streamcore.influence.campaign import SeedLimits
from streamcore.influence.choice.bound import highest, with_costs
from streamcore.influence.choice.cover import count_uncovered, cover, no_cover
from streamcore.influence.sampling import Sample
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U32

_LEAST_HITS = 8  # sketches that did not choose a sentinel, and must show its worth
_LUCK = 2  # small sketches of a pilot that a vertex may lie in by chance
_LEAST_SHARE = 1 / 8  # of the whole spread, for a sentinel's own gain
_SPREAD_PER_SPARE = 1 << 14  # a seed is given up for so much spread, and one in eight at most
_STOP_SHARE = 32  # a sketch stops after about this part of its members


class Sentinels(NamedTuple):
    labels: U32  # in the order of the seeds
    shares: I64
    stop_cost: int


def pick_sentinels(job: Job, limits: SeedLimits, pilot: Sample, seeds: U32, gains: F64) -> Sentinels | None:
    """From the seeds of a pilot sample, and their gains in its judging sketches. None if no seed stands out."""
    stands_out = gains >= max(_LEAST_HITS, _LEAST_SHARE * gains.sum())
    chosen = stands_out[len(limits.included) :]
    chosen[:] = np.logical_and.accumulate(chosen)  # greedy's order is kept
    if not stands_out.any():
        return None
    seeds = seeds[: len(limits.included) + int(chosen.sum())].copy()
    for place in range(len(limits.included), len(seeds)):
        seeds[place] = _steadiest_like(job, limits, pilot, seeds, place)
    labels, fixed = seeds[stands_out[: len(seeds)]], len(seeds)
    spread = limits.vertices * gains.sum() / pilot.judging.drawn
    spare = min((limits.most - fixed) // 8, int(spread) // _SPREAD_PER_SPARE) if limits.spend is None else 0
    if spare:  # the vertices that are met most often add next to nothing as seeds, but end giant sketches sooner
        counts = count_uncovered(job, pilot.choosing, limits.vertices, no_cover(job, pilot.choosing))
        labels = np.append(labels, highest(counts, limits, seeds, spare))
    shares = np.append(gains[stands_out], np.zeros(len(labels) - int(stands_out.sum()))).astype(np.int64)
    return Sentinels(labels, shares, pilot.judging.members // int(shares.sum()) // _STOP_SHARE + 1)


def _steadiest_like(job: Job, limits: SeedLimits, pilot: Sample, seeds: U32, place: int) -> int:
    """The lowest label, and so a high degree, that covers nearly as much as seeds[place] and costs no more.

    Many vertices lie in all of a pilot's few giants, and greedy's pick among them is due to a small sketch or two.
    """
    others, seed = np.delete(seeds, place), seeds[place : place + 1]
    cover(job, pilot.choosing, others, covered := no_cover(job, pilot.choosing))
    counts, cost = count_uncovered(job, pilot.choosing, limits.vertices, covered), limits.cost_of(seed)
    own = int(counts.take(seed)[0])
    for start, part, costs in with_costs(counts, limits):
        found = start + np.flatnonzero((part >= max(own - _LUCK, own // 2 + 1)) & (costs <= cost))
        if len(found := found[~np.isin(found, others)]):
            return int(found[0])
    return int(seed[0])
