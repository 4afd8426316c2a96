"""Greedy maximum coverage of a collection of sketches, in any amount of memory.

The result is plain greedy's: each seed covers the most uncovered sketches, the lowest vertex number on a
tie. A scan gives every vertex's exact count. The best few then get an inverted index, as large as memory
allows, on which the choice goes on lazily until a vertex outside it might be better (Popova's
NoSinglesTopNodes). Then the scan is repeated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.influence.sketches.collection import COUNTED, Chunk, Collection
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed

_CANDIDATE_BYTES = 32
_CANDIDATES_PER_SEED = 64  # indexing more takes longer than the rare scan that it saves


class Choice(NamedTuple):
    seeds: U32
    covered: int
    best_possible: int  # no k vertices cover more


class _Index(NamedTuple):
    """Candidate i is vertices[i], and lies in the uncovered sketches serials[starts[i] : ends[i]]."""

    vertices: U32
    starts: I64
    ends: I64
    serials: U32
    gains: I64  # an upper bound, in the same form as a vertex's `_merit`
    heap: U32


class _Greedy:
    def __init__(self, job: Job, sketches: Collection, vertices: int, k: int) -> None:
        self._job, self._sketches, self._k = job, sketches, k
        self.seeds: U32 = job.budget.array(k, np.uint32)
        self.chosen = self.covered = 0
        self._counts: U32 = job.budget.array(vertices, np.uint32)
        self._taken: U8 = job.budget.array(vertices, np.uint8)
        self._done: U8 = job.budget.array(sketches.stored // 8 + 1, np.uint8)  # a bit for each stored sketch

    def recount(self) -> int:
        """Make the counts exact. Returns the cover so far plus the k largest of them."""
        self._counts[:] = 0
        self._sketches.scan(lambda chunk: _count(chunk, self._done, self._taken, self._counts))
        threshold, above, total = self._best(self._k, 1 << 62, 0)
        return self.covered + total + (self._k - above) * max(0, threshold >> 32)

    def _best(self, most: int, room: int, least: int) -> tuple[int, int, int]:
        """The least merit that at most `most` vertices exceed, with counts of `room` together at most.

        Also returns their number and that sum. A tie is split only if fewer than `least` are above it.
        """

        def least_fitting(low: int, high: int, merit_of: Callable[[int], int]) -> tuple[int, int, int]:
            while low < high:
                middle = (low + high) // 2
                above, total = _measure(self._counts, self._taken, merit_of(middle))
                low, high = (low, middle) if above <= most and total <= room else (middle + 1, high)
            return merit_of(low), *_measure(self._counts, self._taken, merit_of(low))

        found = least_fitting(-1, int(self._counts.max(initial=0)), lambda count: count << 32 | 0xFFFFFFFF)
        if found[0] < 0 or found[1] >= least:
            return found
        return least_fitting(found[0] - len(self._counts), found[0], lambda merit: merit)

    def extend(self, stop: int) -> None:
        """Choose at least one more seed, and up to `stop` in all. The counts must be exact."""
        budget, counts = self._job.budget, self._counts
        most = min(_CANDIDATES_PER_SEED * (stop - self.chosen), planner.how_many(self._job, _CANDIDATE_BYTES, Use.EVEN))
        outside, size, total = self._best(most, planner.how_many(self._job, 4, Use.EVEN), stop - self.chosen)
        if size == 0:  # not even one list fits, so a scan finds the best vertex's sketches
            vertex = 0xFFFFFFFF - (self._best(0, 0, 1)[0] & 0xFFFFFFFF)
            self.seeds[self.chosen], self._taken[vertex] = vertex, 1
            self.chosen, self.covered = self.chosen + 1, self.covered + int(counts[vertex])
            self._sketches.scan(lambda chunk: _cover(chunk, vertex, self._done), counted=False)
            return
        shapes = (
            (size, np.uint32),
            (size, np.int64),
            (size, np.int64),
            (total, np.uint32),
            (size, np.int64),
            (size, np.uint32),
        )
        index = _Index(*(budget.array(*shape) for shape in shapes))
        _enlist(counts, self._taken, outside, index)
        self._sketches.scan(lambda chunk: _invert(chunk, self._done, counts, index), counted=False)
        count, gained = _choose(index, self._done, self._taken, outside, self.seeds[self.chosen : stop])
        self.chosen, self.covered = self.chosen + count, self.covered + gained


def choose_seeds(job: Job, sketches: Collection, vertices: int, k: int) -> Choice:
    """The bound on the best cover is OPIM-C's, taken at fixed prefixes so that memory cannot change it."""
    job.progress.stage("choosing seeds", k, "seeds")
    greedy = _Greedy(job, sketches, vertices, k)
    best = greedy.recount()
    for stop in (k // 4, k):
        while (before := greedy.chosen) < stop:
            greedy.extend(stop)
            bound = greedy.recount()
            best = min(best, bound) if greedy.chosen == stop else best
            job.progress.advance(greedy.chosen - before)
    return Choice(greedy.seeds, greedy.covered, best)


def gains_of(job: Job, sketches: Collection, vertices: int, seeds: U32) -> I64:
    """How many sketches each seed covers that no earlier one does."""
    places: U32 = job.budget.array(vertices, np.uint32)  # from the end, so that 0 is no seed
    _mark_places(seeds, places)
    gains: I64 = job.budget.array(len(seeds) + 1, np.int64)
    state = np.array([-1, 0])
    sketches.scan(lambda chunk: _credit(chunk, places, gains, state))
    return gains[:0:-1]


@helper
def _merit(count: int, vertex: int) -> int:
    return signed(count) << 32 | 0xFFFFFFFF - signed(vertex)


@helper
def _is_done(done: U8, serial: int) -> bool:
    return bool(done[serial >> 3] >> (serial & 7) & 1)


@kernel
def _count(chunk: Chunk, done: U8, taken: U8, counts: U32) -> None:
    at = 0
    for index in range(len(chunk.lengths)):
        if chunk.first == COUNTED:
            counts[chunk.members[index]] += chunk.lengths[index] * (1 - taken[chunk.members[index]])
        elif not _is_done(done, chunk.first + index):
            for member in chunk.members[at : at + chunk.lengths[index]]:
                counts[member] += 1
        at += chunk.lengths[index]


@kernel
def _measure(counts: U32, taken: U8, merit: int) -> tuple[int, int]:
    above = total = 0
    for vertex in range(len(counts)):
        better = (_merit(counts[vertex], vertex) > merit) & (taken[vertex] == 0)
        above, total = above + better, total + better * signed(counts[vertex])
    return above, total


@kernel
def _cover(chunk: Chunk, vertex: int, done: U8) -> None:
    at = 0
    for index in range(len(chunk.lengths)):
        for member in chunk.members[at : at + chunk.lengths[index]]:
            done[(chunk.first + index) >> 3] |= (member == vertex) << ((chunk.first + index) & 7)
        at += chunk.lengths[index]


@kernel
def _enlist(counts: U32, taken: U8, outside: int, index: _Index) -> None:
    """Replace the counts by each vertex's number among the candidates plus one, or by 0."""
    size = used = 0
    for vertex in range(len(counts)):
        count, counts[vertex] = signed(counts[vertex]), 0
        if _merit(count, vertex) > outside and not taken[vertex]:
            index.vertices[size], index.gains[size], index.heap[size] = vertex, _merit(count, vertex), size
            index.starts[size] = index.ends[size] = used
            size, used = size + 1, used + count
            counts[vertex] = size


@kernel
def _invert(chunk: Chunk, done: U8, candidates: U32, index: _Index) -> None:
    at = 0
    for sketch in range(len(chunk.lengths)):
        if not _is_done(done, chunk.first + sketch):
            for member in chunk.members[at : at + chunk.lengths[sketch]]:
                candidate = signed(candidates[member]) - 1
                if candidate >= 0:
                    index.serials[index.ends[candidate]] = chunk.first + sketch
                    index.ends[candidate] += 1
        at += chunk.lengths[sketch]


@helper
def _sift(index: _Index, place: int, size: int) -> None:
    heap, gains, moved = index.heap, index.gains, index.heap[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and gains[heap[child + 1]] > gains[heap[child]]
        if gains[heap[child]] < gains[moved]:
            break
        heap[place], place = heap[child], child
    heap[place] = moved


@kernel
def _choose(index: _Index, done: U8, taken: U8, outside: int, seeds: U32) -> tuple[int, int]:
    """Returns how many seeds were chosen, and what they cover."""
    size, count, gained = len(index.heap), 0, 0
    for place in range(size // 2, -1, -1):
        _sift(index, place, size)
    while size and count < len(seeds) and index.gains[index.heap[0]] > outside:
        best = index.heap[0]
        end = index.starts[best]
        for serial in index.serials[index.starts[best] : index.ends[best]]:
            index.serials[end] = serial
            end += 1 - _is_done(done, signed(serial))
        lost, index.ends[best] = index.ends[best] - end, end
        index.gains[best] -= lost << 32
        if lost == 0:
            for serial in index.serials[index.starts[best] : end]:
                done[serial >> 3] |= 1 << (serial & 7)
            seeds[count], taken[index.vertices[best]] = index.vertices[best], 1
            count, gained, size = count + 1, gained + (index.gains[best] >> 32), size - 1
            index.heap[0] = index.heap[size]
        _sift(index, 0, size)
    return count, gained


@kernel
def _mark_places(seeds: U32, places: U32) -> None:
    for index in range(len(seeds)):
        places[seeds[index]] = len(seeds) - index


@kernel
def _credit(chunk: Chunk, places: U32, gains: I64, state: I64) -> None:
    """`state` is the last sketch seen and the place credited with it, which its next piece may outdo."""
    at = 0
    for index in range(len(chunk.lengths)):
        if chunk.first == COUNTED:
            gains[places[chunk.members[index]]] += chunk.lengths[index]
            continue
        best = 0
        if state[0] == chunk.first + index:
            best = state[1]
            gains[best] -= 1
        for member in chunk.members[at : at + chunk.lengths[index]]:
            best = max(best, signed(places[member]))
        gains[best] += 1
        state[0], state[1], at = chunk.first + index, best, at + chunk.lengths[index]
