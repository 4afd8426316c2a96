"""Which sketches some seeds cover, and how many more each vertex would. It takes scans, and no memory for a vertex."""

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.influence.sketches.collection import COUNTED, Chunk, Collection
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed, unsigned
from streamcore.runtime.structures.small_map import Places, place_of, places_of


def no_cover(job: Job, sketches: Collection) -> U8:
    """A bit for each stored sketch."""
    return job.budget.array(sketches.stored // 8 + 1, np.uint8)


def cover(job: Job, sketches: Collection, seeds: U32, covered: U8) -> None:
    if len(seeds):
        places = places_of(job, seeds)
        sketches.scan(lambda chunk: _cover(chunk, places, covered), counted=False)


def count_uncovered(job: Job, sketches: Collection, vertices: int, covered: U8) -> SpillArray:
    """For each vertex, the sketches that hold it and are not covered. One that was only counted never is."""
    fits = planner.fits(job, 4 * vertices, Use.HOT)
    counts, (ranges, words) = SpillArray(job, np.uint32), planner.slices(job, vertices)
    for first, stop in ranges:
        part = words[: stop - first]
        sketches.scan(lambda chunk: _count(chunk, covered, first, part))  # noqa: B023
        if fits:
            return SpillArray.over(job, words)
        counts.append(part)
        part[:] = 0
    return counts


def gains_of(job: Job, sketches: Collection, seeds: U32) -> I64:
    """How many sketches each seed covers that no earlier one does."""
    places, state = places_of(job, seeds), np.array([-1, 0])
    gains: I64 = job.budget.array(len(seeds) + 1, np.int64)
    if len(seeds):
        sketches.scan(lambda chunk: _credit(chunk, places, gains, state))
    return gains[:-1]


@helper
def is_covered(covered: U8, serial: int) -> bool:
    return bool(covered[serial >> 3] >> (serial & 7) & 1)


@kernel
def _count(chunk: Chunk, covered: U8, first: int, counts: U32) -> None:
    at = 0
    for index in range(len(chunk.lengths)):
        if chunk.first == COUNTED:
            if first <= chunk.members[index] < first + len(counts):
                counts[signed(chunk.members[index]) - first] += chunk.lengths[index]
        elif not is_covered(covered, chunk.first + index):
            for member in chunk.members[at : at + chunk.lengths[index]]:
                place = unsigned(signed(member) - first)
                if place < unsigned(len(counts)):
                    counts[place] += 1
        at += chunk.lengths[index]


@kernel
def _cover(chunk: Chunk, seeds: Places, covered: U8) -> None:
    at = 0
    for index in range(len(chunk.lengths)):
        for member in chunk.members[at : at + chunk.lengths[index]]:
            if place_of(seeds, member) >= 0:
                covered[(chunk.first + index) >> 3] |= 1 << ((chunk.first + index) & 7)
        at += chunk.lengths[index]


@kernel
def _credit(chunk: Chunk, seeds: Places, gains: I64, state: I64) -> None:
    """`state` is the last sketch seen and the seed credited with it, which its next piece may outdo.

    The last of `gains` is for no seed.
    """
    at, places = 0, len(gains)
    for index in range(len(chunk.lengths)):
        if chunk.first == COUNTED:
            place = place_of(seeds, chunk.members[index])
            gains[place if place >= 0 else places - 1] += chunk.lengths[index]
            continue
        best = places - 1
        if state[0] == chunk.first + index:
            best = state[1]
            gains[best] -= 1
        for member in chunk.members[at : at + chunk.lengths[index]]:
            place = place_of(seeds, member)
            if place >= 0:
                best = min(best, place)
        gains[best] += 1
        state[0], state[1], at = chunk.first + index, best, at + chunk.lengths[index]
