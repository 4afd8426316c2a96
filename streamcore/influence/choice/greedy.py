"""Greedy maximum coverage of a collection of sketches, in any amount of memory.

The result is plain greedy's: each seed covers the most uncovered sketches for its price, the lowest vertex on a
tie. A scan gives every vertex's exact count. The best few then get an inverted index, as large as memory
allows, on which the choice goes on lazily until a vertex outside it might be better (Popova's
NoSinglesTopNodes). Then the scan is repeated.

With costs, the choice is made once for each way of pricing a seed, and the best is kept (Khuller, Moss and Naor,
"The Budgeted Maximum Coverage Problem", 1999).
"""

import math
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.influence.campaign import SeedLimits
from streamcore.influence.choice.bound import most_to_add, with_costs
from streamcore.influence.choice.cover import count_uncovered, cover, gains_of, is_covered, no_cover
from streamcore.influence.sketches.collection import Chunk, Collection
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, helper, kernel, signed
from streamcore.runtime.structures.heap import heap_by
from streamcore.runtime.structures.small_map import Places, place_of, places_of

_CANDIDATE_BYTES = 256  # with the copies that finding the best ones makes
_CANDIDATES_PER_SEED = 64  # indexing more takes longer than the rare scan that it saves
_NEARLY_FREE = 2.0**-60  # a price, so that free vertices go by their gains
_TIGHT = 1.1  # a bound that is this near to the cover is not worth more scans


class Choice(NamedTuple):
    seeds: U32
    covered: int
    best_possible: int  # no allowed seeds cover more


class _Price(NamedTuple):
    per_cost: float
    per_seed: float


class _Candidates(NamedTuple):
    vertices: U32
    gains: I64  # upper bounds
    costs: F64
    prices: F64


class _Index(NamedTuple):
    """Candidate i lies in the uncovered sketches serials[starts[i] : ends[i]]."""

    starts: I64
    ends: I64
    serials: U32
    heap: U32


class _Greedy:
    def __init__(
        self, job: Job, sketches: Collection, limits: SeedLimits, first: U32, among: U32 | None = None
    ) -> None:
        self._job, self._sketches, self._limits, self._among = job, sketches, limits, among
        self.seeds, self._left = first, limits.left_after(first)
        self._covered = no_cover(job, sketches)
        cover(job, sketches, first, self._covered)
        self.covered = sketches.stopped + int(gains_of(job, sketches, first).sum())
        self._counts: SpillArray | None = None

    def bound(self) -> int:
        """OPIM-C's bound on the best cover, from the seeds so far."""
        return self.covered + most_to_add(self._exact_counts(), self._limits)

    def finish(self, price: _Price) -> None:
        while len(self.seeds) < self._limits.most and self._extend(price):
            pass

    def _exact_counts(self) -> SpillArray:
        if self._counts is None:
            self._counts = count_uncovered(self._job, self._sketches, self._limits.vertices, self._covered)
            with self._job.budget.hold(32 * len(self.seeds)):
                self._counts.put(self.seeds, np.zeros(len(self.seeds), np.uint32))
        return self._counts

    def _best(self, most: int, price: _Price) -> _Candidates:
        """Up to `most` vertices that may still be chosen, the best first."""
        found = [_Candidates._make(np.zeros(0, kind) for kind in (np.uint32, np.int64, float, float))]
        floor = -1.0 if self._limits.spend is None else 0.0  # money is not spent for nothing

        def best_found() -> _Candidates:
            merged = _Candidates(*map(np.concatenate, zip(*found, strict=True)))
            order = np.argsort(-(merged.gains / merged.prices), kind="stable")[:most]
            return _Candidates._make(column[order] for column in merged)

        taken, waiting = places_of(self._job, self.seeds), 0
        for start, counts, costs in with_costs(self._exact_counts(), self._limits):
            rows = np.empty(len(counts), np.int64)
            rows = rows[: _find_above(start, counts, costs, self._left, price, floor, taken, rows)]
            if self._among is not None:
                rows = np.intersect1d(rows, self._among.astype(np.int64) - start, assume_unique=True)
            prices = costs[rows] * price.per_cost + price.per_seed
            found.append(
                _Candidates((start + rows).astype(np.uint32), counts[rows].astype(np.int64), costs[rows], prices)
            )
            if (waiting := waiting + len(rows)) >= most:
                found, waiting = [best_found()], 0
                floor = found[0].gains[-1] / found[0].prices[-1]
        return best_found()

    def _extend(self, price: _Price) -> bool:
        """Choose at least one more seed, if there is one to choose."""
        job, wanted = self._job, self._limits.most - len(self.seeds)
        self._exact_counts()
        most = _CANDIDATES_PER_SEED * min(wanted, max(_CANDIDATES_PER_SEED, len(self.seeds)))
        most = max(1, min(most, self._limits.vertices, planner.how_many(job, _CANDIDATE_BYTES, Use.EVEN)))
        with job.budget.hold(most * _CANDIDATE_BYTES):
            best, self._counts = self._best(most + 1, price), None
            if not len(best.vertices):
                return False
            ends = np.cumsum(best.gains[:most])
            size = int(ends.searchsorted(planner.how_many(job, 4, Use.HOT), side="right"))
            if size == 0:  # not even one list fits, so a scan finds the best vertex's sketches
                chosen, gained, self._left = best.vertices[:1], int(best.gains[0]), self._left - best.costs[0]
                cover(job, self._sketches, chosen, self._covered)
            else:
                starts, serials = ends[:size] - best.gains[:size], job.budget.array(ends[size - 1], np.uint32)
                index = _Index(starts, starts.copy(), serials, np.arange(size, dtype=np.uint32))
                places, chosen = places_of(job, best.vertices[:size]), np.empty(min(wanted, size), np.uint32)
                self._sketches.scan(lambda chunk: _invert(chunk, self._covered, places, index), counted=False)
                left, least = np.array([self._left]), int(self._limits.spend is not None)
                count, gained = _choose(best, index, self._covered, left, least, chosen)
                chosen, self._left = chosen[:count], float(left[0])
            self.seeds, self.covered = _joined(job, self.seeds, chosen), self.covered + gained
        job.progress.advance(len(chosen))
        return True


def _joined(job: Job, *parts: U32) -> Array:
    return np.concatenate(parts, out=job.budget.array(sum(map(len, parts)), np.uint32))


def _prices(limits: SeedLimits) -> list[_Price]:
    """By gain alone, by gain for the cost, and by gain for the share of both limits together."""
    left, prices = limits.left_after(limits.included), [_Price(0.0, 1.0)]
    if limits.spend is not None and left > 0:
        prices.append(_Price(1 / left, _NEARLY_FREE))
        if limits.k is not None:
            prices.append(_Price(1 / left, 1 / max(1, limits.k - len(limits.included))))
    return prices


def choose_seeds(job: Job, sketches: Collection, limits: SeedLimits, first: U32) -> Choice:
    """`first` begins with the included seeds. The bound is taken at fixed prefixes, so that memory cannot change it."""
    job.progress.stage("choosing seeds", limits.k if limits.spend is None else None, "seeds")
    best = Choice(first, -1, 1 << 62)
    for price in _prices(limits):
        greedy = _Greedy(job, sketches, limits, first)
        bound = greedy.bound() if best.covered < 0 else best.best_possible
        greedy.finish(price)
        if bound > _TIGHT * greedy.covered:
            bound = min(bound, greedy.bound())
        best = (
            Choice(greedy.seeds, greedy.covered, bound)
            if greedy.covered > best.covered
            else best._replace(best_possible=bound)
        )
        del greedy
    if best.best_possible > _TIGHT * best.covered and (prefix := len(best.seeds) // 4) > len(first):
        best = best._replace(
            best_possible=min(best.best_possible, _Greedy(job, sketches, limits, best.seeds[:prefix]).bound())
        )
    if len(first) == len(limits.included):
        best = best._replace(best_possible=min(best.best_possible, math.floor(best.covered / limits.share)))
    return best


def choose_among(job: Job, sketches: Collection, limits: SeedLimits, allowed: U32) -> U32:
    """The included seeds, and then greedy's among a few ascending vertices."""
    greedy = _Greedy(job, sketches, limits, limits.included, allowed)
    greedy.finish(_Price(0.0, 1.0))
    return greedy.seeds


@kernel
def _find_above(
    first: int, counts: U32, costs: F64, left: float, price: _Price, floor: float, taken: Places, rows: I64
) -> int:
    count = 0
    for row in range(len(counts)):
        is_better = costs[row] <= left and counts[row] / (costs[row] * price.per_cost + price.per_seed) > floor
        if is_better and place_of(taken, first + row) < 0:
            rows[count], count = row, count + 1
    return count


@kernel
def _invert(chunk: Chunk, covered: U8, candidates: Places, index: _Index) -> None:
    at = 0
    for sketch in range(len(chunk.lengths)):
        if not is_covered(covered, chunk.first + sketch):
            for member in chunk.members[at : at + chunk.lengths[sketch]]:
                candidate = place_of(candidates, member)
                if candidate >= 0:
                    index.serials[index.ends[candidate]] = chunk.first + sketch
                    index.ends[candidate] += 1
        at += chunk.lengths[sketch]


@helper
def _is_better(best: _Candidates, one: int, other: int) -> bool:
    own, rival = best.gains[one] / best.prices[one], best.gains[other] / best.prices[other]
    return bool(own > rival or (own == rival and best.vertices[one] < best.vertices[other]))


_replace_best = heap_by(lambda best, one, other: _is_better(best, one, other)).replace_top


@kernel
def _choose(best: _Candidates, index: _Index, covered: U8, left: F64, least: int, seeds: U32) -> tuple[int, int]:
    """Returns how many seeds were chosen, and what they cover. The first candidate without a list ends the choice."""
    size = outside = len(index.heap)
    count = gained = 0
    while size and count < len(seeds) and (outside == len(best.gains) or _is_better(best, index.heap[0], outside)):
        top, end = index.heap[0], index.starts[index.heap[0]]
        for serial in index.serials[index.starts[top] : index.ends[top]]:
            index.serials[end] = serial
            end += 1 - is_covered(covered, signed(serial))
        lost, index.ends[top] = index.ends[top] - end, end
        best.gains[top] -= lost
        is_allowed = best.costs[top] <= left[0] and best.gains[top] >= least
        if lost == 0 and is_allowed:
            for serial in index.serials[index.starts[top] : end]:
                covered[serial >> 3] |= 1 << (serial & 7)
            seeds[count], count, gained = best.vertices[top], count + 1, gained + best.gains[top]
            left[0] -= best.costs[top]
        if lost == 0 or not is_allowed:
            size -= 1
            top = index.heap[size]
        _replace_best(best, index.heap, size, top)
    return count, gained
