"""The peel by weight: remove the lightest vertex of the k-core, and all that then fall below degree k.

Chen, "Influential Community Discovery in Massive Social Networks Using a Consumer-Grade Machine", 2017,
algorithms C2 and NC2. A vertex's time is the rank of the removal that takes it out, or 0 if it is not in
the k-core. A vertex whose time is its own rank is a key: the lightest member of one community. That
community contains no other if its group, the vertices of that time, leaves no neighbor behind.

The buckets go by time plus one, so that 0 is left for vertices that take no part.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.band import Band
from streamcore.engine.loading.whole import load_lists
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, nonzero_in, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.traversal.buckets import Buckets, Cursor, Schedule, advance, buckets_bytes, lower
from streamcore.engine.traversal.frontier import bitmap_bytes, set_bit
from streamcore.engine.traversal.values import Values, ValuesView, exchange, value_of
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, kernel
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

NO_KEY, LEAF, CONTAINING = range(3)
ABOVE_ALL = 1 << 32
LEFT_BYTES = 8  # for each vertex: its count of neighbors left, and above that the bucket in which it last lost one


class History(NamedTuple):
    times: SpillArray  # by vertex number
    kinds: SpillArray  # by place: whether it is a key, and of which kind


def new_history(sweep: Sweep, ranking: Ranking) -> History:
    kinds = planner.new_array(sweep.job, np.uint8, ranking.count, Use.COLD)
    return History(planner.new_array(sweep.job, np.uint32, sweep.vertices, Use.COLD), kinds)


def peel_bytes(vertices: int) -> int:
    """What must be in memory to peel so many."""
    return buckets_bytes(vertices) + bitmap_bytes(vertices)


def peel_in_memory(sweep: Sweep, ranking: Ranking, places: int, k: int, memory: U8, history: History) -> bool:
    """Peel the subgraph of the first places, if it fits. Their history is the same as in the whole graph."""
    job, floor = sweep.job, ranking.count - places + 1
    band, name = Band(job.budget, ranking.ranks, floor, ABOVE_ALL), f"loading the {places:,} heaviest vertices"
    if LEFT_BYTES * places > len(memory) or (loaded := band.load(sweep, memory[LEFT_BYTES * places :], name)) is None:
        return False
    (lists, times), left = loaded, memory[: LEFT_BYTES * places].view(np.int64)
    left[:] = times
    for start, stop in spans(0, places, TUNING.batch_rows):
        members = band.numbers(ranking.vertices.slice(start, stop))
        times[members] = np.where(left[members] < k, 0, ranking.count - np.arange(start, stop)) + 1
    _peel(
        job, lists, SpillArray.over(job, times), SpillArray.over(job, left), k, ranking, places, history, band.numbers
    )
    member = 0
    for start, stop in spans(0, sweep.vertices, TUNING.batch_rows):
        if band.touches(start, stop - 1):
            part, inside = history.times.part(start, stop), np.flatnonzero(ranking.ranks.part(start, stop) >= floor)
            part[inside], member = times[member : member + len(inside)], member + len(inside)
            history.times.write(start, part)
    return True


def peel_on_disk(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    """The same for the vertices whose time is not 0 yet."""
    job, times = sweep.job, history.times
    left, lock = SpillArray(job, np.int64, sweep.vertices), threading.Lock()

    def count(window: Window, own: U32, held: Slice, _: int) -> None:
        _count_left(window, own, held, counts := np.zeros_like(own))
        with lock:
            left.put(window.vertices, left.take(window.vertices) + counts)

    run_by_slices(sweep, "counting degrees", times, count)
    beside = peel_bytes(sweep.vertices) + min(times.nbytes + left.nbytes, planner.share(job, Use.HOT))
    lists = load_lists(sweep, "unpacking lists", wanted=nonzero_in(times), beside=beside)
    for start, batch in times.parts():
        ranks, degrees = (array.part(start, start + len(batch)) for array in (ranking.ranks, left))
        times.write(start, (batch > 0) * (np.where(degrees < k, 0, ranks) + 1))
    _peel(job, lists, times, left, k, ranking, ranking.count, history, lambda vertices: vertices)


def _peel(
    job: Job,
    lists: Lists,
    times: SpillArray,
    left: SpillArray,
    k: int,
    ranking: Ranking,
    places: int,
    history: History,
    numbers_of: Callable[[U32], Array],
) -> None:
    """`times` begin as buckets. They and `left` are by the numbers that `lists` have for the vertices."""
    leaves_some: I64 = job.budget.array(bitmap_bytes(places) // 8, np.int64)  # by place
    beside = buckets_bytes(times.length)
    keys = Values(job, times, planner.share(job, Use.EVEN, beside))
    counts = Values(job, left, planner.share(job, Use.LAST, beside))
    job.progress.stage("peeling by weight", None, "steps")
    Buckets(job, keys, lists, Schedule.AT_ONCE).run(_remove, counts.view, k, ranking.count, leaves_some, first_key=1)
    for start, part in counts.parts():
        _end_buckets(batch := times.part(start, start + len(part)), part, ranking.count, leaves_some)
        times.write(start, batch)
    del keys, counts
    planner.make_resident(job, times)
    for start, stop in spans(0, places, TUNING.batch_rows):
        own = np.arange(start, stop)
        is_key = times.take(numbers_of(ranking.vertices.slice(start, stop))) == ranking.count - own
        history.kinds.write(start, is_key * np.where(leaves_some[own >> 6] >> (own & 63) & 1, CONTAINING, LEAF))


@kernel
def _count_left(window: Window, times: U32, held: Slice, degrees: U32) -> None:
    for row in range(len(window.vertices)):
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + (times[row] > 0)]]:
            degrees[row] += word_of(held, neighbor) > 0


@kernel
def _remove(cursor: Cursor, left: ValuesView, k: int, candidates: int, leaves_some: I64) -> None:
    """A vertex that loses a neighbor in two buckets has outlasted the first."""
    while advance(cursor):
        bucket, is_alone = cursor.bucket.level, cursor.share.step.is_alone
        for head in cursor.heads[: cursor.batch.arcs]:
            while True:
                old = value_of(left, head)
                if exchange(left, head, old, bucket << 32 | (old & 0xFFFFFFFF) - 1, is_alone):
                    break
            before = old >> 32 & 0xFFFFFFFF
            if 1 < before < bucket:
                set_bit(leaves_some, candidates + 1 - before)
            if old & 0xFFFFFFFF == k:
                lower(cursor, head, bucket)


@kernel
def _end_buckets(buckets: U32, left: I64, candidates: int, leaves_some: I64) -> None:
    """Turn them into times. A vertex that last lost a neighbor before its own bucket has outlasted that one too."""
    for index in range(len(buckets)):
        before = left[index] >> 32 & 0xFFFFFFFF
        if 1 < before < buckets[index]:
            set_bit(leaves_some, candidates + 1 - before)
        buckets[index] -= buckets[index] > 0
