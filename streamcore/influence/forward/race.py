"""Which vertices spread furthest: all that the degrees cannot rule out run some cascades, and the best of them more.

This is successive halving, with a quarter kept each time. It needs no guarantee of its own, since the seeds are judged
by other cascades afterwards.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.influence.campaign import SeedLimits
from streamcore.influence.cascades.live import MEMBER_COST
from streamcore.influence.cascades.runner import Cascades
from streamcore.influence.cascades.step import Finished
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U32

_FIRST_RUNS, _MOST_RUNS = 16, 1 << 15
_LONGEST = 16  # times its bound, above which a cascade counts as rare
_SHOWN, _LONGEST_SHOWN, _MOST_SHOWN_RUNS = 1 << 17, 4, 256  # members that show where the cascades go
_ROUND_BITS = 40  # each round's cascades are numbered so far after the last's


class Contenders(NamedTuple):
    labels: U32
    vertices: U32
    bounds: F64
    costs: F64
    prices: F64  # their shares of the limits

    def taken(self, places: I64) -> "Contenders":
        return Contenders._make(column[places] for column in self)

    def joined(self, others: "Contenders") -> "Contenders":
        return Contenders._make(np.append(getattr(self, name), getattr(others, name)) for name in self._fields)


def overlap_bytes(field: Contenders, finalists: int) -> int:
    return 32 * _LONGEST_SHOWN * max(_SHOWN, int(finalists * field.bounds.max()))


class Race:
    """Its cascades each begin at one vertex. A round may take about so much `work`."""

    def __init__(self, job: Job, cascades: Cascades, work: int) -> None:
        self._job, self._cascades, self._work, self._rounds, self._lock = job, cascades, work, 0, threading.Lock()

    def _run(self, vertices: U32, runs: int, take: Callable[[I64, Finished], object]) -> None:
        self._rounds += 1
        base = self._rounds << _ROUND_BITS
        self._job.progress.stage(f"trying {len(vertices):,} vertices", runs * len(vertices), "runs")
        self._cascades.run(
            base,
            base + runs * len(vertices),
            lambda numbers: vertices[(numbers - base) // runs],
            lambda finished: take((finished.cascades - base) // runs, finished),
        )

    def _sums(self, field: Contenders, runs: int) -> I64:
        """Three rows: each one's sizes, those with the rare ones cut short, and its work."""
        sums, longest = np.zeros((3, len(field.labels)), np.int64), (_LONGEST * field.bounds).astype(np.int64)

        def add(owners: I64, finished: Finished) -> None:
            sizes, first = finished.sizes, int(owners.min())
            terms = sizes, np.minimum(sizes, longest[owners]), finished.arcs + MEMBER_COST * sizes
            found = np.array([np.bincount(owners - first, column) for column in terms], np.int64)
            with self._lock:
                sums[:, first : first + found.shape[1]] += found

        self._run(field.vertices, runs, add)
        return sums

    def finalists(self, field: Contenders, count: int) -> tuple[Contenders, F64]:
        """At most so many, and about what each reaches."""
        sums, done = self._sums(field, _FIRST_RUNS), _FIRST_RUNS
        while True:
            runs = max(1, min(_MOST_RUNS, self._work * done // int(sums[2].sum())))
            sums, done = sums + self._sums(field, runs), done + runs
            whole, usual = sums[:2] / done
            # Rare cascades are too few to tell of one vertex. Each is given the same share of what its bound has left.
            left = np.maximum(0, field.bounds - usual)
            means = usual + left * min(1, (whole - usual).sum() / max(1e-9, left.sum()))
            if len(means) <= count:
                return field, means
            best = np.argsort(-means / field.prices, kind="stable")[: max(count, len(means) // 4)]
            field, sums = field.taken(best), sums[:, best]

    def reach(self, field: Contenders) -> tuple[I64, I64, F64]:
        """Pairs of a contender and a vertex, which is numbered anew, with the chance that the one reaches the other."""
        runs, found = max(1, min(_MOST_SHOWN_RUNS, int(_SHOWN / field.bounds.sum()))), []

        def add(owners: I64, finished: Finished) -> None:
            if (is_usual := finished.sizes <= _LONGEST_SHOWN * field.bounds[owners]).any():
                keys = np.repeat(owners << 32, finished.sizes) | np.concatenate(list(finished.members))
                found.append(keys[np.repeat(is_usual, finished.sizes)])

        self._run(field.vertices, runs, add)
        own = np.arange(len(field.vertices)) << 32 | field.vertices
        pairs, counts = np.unique(np.concatenate([np.repeat(own, runs), *found]), return_counts=True)
        return pairs >> 32, np.unique(pairs & 0xFFFFFFFF, return_inverse=True)[1], np.minimum(1, counts / runs)


def far_apart(limits: SeedLimits, field: Contenders, means: F64, reach: tuple[I64, I64, F64]) -> U32:
    """Labels, by falling gain for the price. The included seeds are the first of the field."""
    (owners, reached, chances), chosen = reach, list[int]()
    unreached, left = np.ones(reached.max() + 1), limits.left_after(limits.included)
    worths = means / np.bincount(owners, chances) / field.prices
    while len(chosen) < limits.most:
        gains = np.where(field.costs <= left, worths * np.bincount(owners, chances * unreached[reached]), -1)
        gains[chosen] = -1
        best = len(chosen) if len(chosen) < len(limits.included) else int(gains.argmax())
        if len(chosen) >= len(limits.included):
            if gains[best] < 0:
                break
            left -= field.costs[best]
        chosen.append(best)
        unreached[reached[owners == best]] *= 1 - chances[owners == best]
    return field.labels[chosen]
