"""Peeling every shell at once, given claimed core numbers: their proof, and a degeneracy ordering.

Claims c are the core numbers exactly if both of these hold.

1. Each vertex v has at least c(v) neighbors u with c(u) >= c(v). Then {u: c(u) >= k} has minimum
   degree k, so no claim is too high.
2. The vertices can be removed by ascending claim, each with at most c(v) neighbors left. The first vertex
   removed from a k-core has k neighbors left, so no claim is too low. All zeros fails here.

One sweep counts for 1 and unpacks the arcs inside shells; a queue then tries 2. This shares no logic
with the methods that compute core numbers, and nothing has to fit in memory.
"""

import threading

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.reading import ListReader, new_reader, next_arcs, open_list
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.whole import load_selection
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Piece, Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get, put
from streamcore.runtime.errors import VerificationError
from streamcore.runtime.kernels.jit import U32, kernel
from streamcore.runtime.kernels.records import Record

_STEP = 1 << 18  # arcs and vertices between returns to Python, for progress and Ctrl-C


class _Line(Record):
    """The vertices of the order whose lists are still to be read."""

    front: int
    back: int


def removal_order(sweep: Sweep, cores: SpillArray) -> SpillArray:
    """All vertices, in an order that is valid for 2 inside each shell. Raises if the claims are wrong."""
    job = sweep.job
    planner.make_resident(job, cores)
    excess, peers = _count_support(sweep, cores)
    planner.spill(job, cores)

    order = SpillArray(job, np.uint32, sweep.vertices)
    line = _Line()
    for start, support in excess.batches():
        claims = cores.slice(start, start + len(support))
        if (support < claims).any():
            raise refuted("some are too high, since a vertex lacks the neighbors to support its own")
        excess.write(start, support - claims)
        ready = np.flatnonzero(support == claims) + start
        order.write(line.back, ready)
        line.back += len(ready)

    planner.make_resident(job, excess, order, use=Use.HOT)
    peers.hold_all(job)
    reader = new_reader(peers)
    job.progress.stage("peeling shells", sweep.vertices, "vertices")
    while (front := line.front) < line.back < sweep.vertices:
        _remove(reader, excess.words(), order.words(), line)
        job.progress.advance(line.front - front)
    if stuck := sweep.vertices - line.back:
        raise refuted(f"some are too low, since {stuck:,} vertices cannot be peeled at their level")
    planner.spill(job, order)
    return order


def refuted(reason: str) -> VerificationError:
    return VerificationError(
        f"The core numbers failed their proof: {reason}. Run `streamcore check` on the store, then "
        "`cores --fresh`; if both pass, report this as a bug."
    )


def _count_support(sweep: Sweep, cores: SpillArray) -> tuple[SpillArray, Lists]:
    """Also returns the dependents in each vertex's own shell."""
    support, peers = SpillArray(sweep.job, np.uint32, sweep.vertices), sweep.empty_lists()[-1]
    claims, lock = cores.words(), threading.Lock()

    def split(window: Window) -> Piece:
        counts, offsets = np.empty_like(window.vertices), np.zeros_like(window.offsets)
        _split(window, claims, counts, offsets, same := np.empty_like(window.dependents))
        with lock:
            support.put(window.vertices, support.take(window.vertices) + counts)
        return Piece(window.vertices, offsets, same[: offsets[-1]])

    load_selection(sweep, "counting support", peers, split)
    return support, peers


@kernel
def _split(window: Window, cores: Words, supports: U32, offsets: U32, peers: U32) -> None:
    count = 0
    for row in range(len(window.vertices)):
        own, support = get(cores, window.vertices[row]), 0
        for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
            core = get(cores, other)
            peers[count] = other
            count += core == own
            support += core >= own
        if not window.symmetric:
            support = 0
            for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                support += get(cores, neighbor) >= own
        supports[row], offsets[row + 1] = support, count


@kernel
def _remove(peers: ListReader, excess: Words, order: Words, line: _Line) -> None:
    """A vertex joins the order when it has no more neighbors left than its claim."""
    work = 0
    while line.front < line.back and work < _STEP:
        vertex = get(order, line.front)
        line.front += 1
        work += 1 + open_list(peers, vertex)
        while next_arcs(peers):
            for other in peers.neighbors[: peers.batch.arcs]:
                left = get(excess, other)
                if left:
                    put(excess, other, left - 1)
                    if left == 1:
                        put(order, line.back, other)
                        line.back += 1
