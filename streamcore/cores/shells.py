"""Peeling every shell at once, given claimed core numbers: their proof, and a degeneracy ordering.

Claims c are the core numbers exactly if both of these hold.

1. Each vertex v has at least c(v) neighbors u with c(u) >= c(v). Then {u: c(u) >= k} has minimum
   degree k, so no claim is too high.
2. The vertices can be removed by ascending claim, each with at most c(v) neighbors left. The first vertex
   removed from a k-core has k neighbors left, so no claim is too low. All zeros fails here.

One sweep counts for 1 and unpacks the arcs inside shells; a queue then tries 2. This shares no logic
with the methods that compute core numbers, and nothing has to fit in memory.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.unpacked import ListCells, Lists
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get, load, put
from streamcore.runtime.errors import VerificationError
from streamcore.runtime.kernels.jit import I64, U32, kernel
from streamcore.runtime.tuning import TUNING

_STEP = 1 << 18  # arcs and vertices between returns to Python, for progress and Ctrl-C
_FRONT, _BACK = range(2)


class _Shell(NamedTuple):
    """A window's rows: how many neighbors support each claim, and the dependents in the same shell."""

    support: U32
    offsets: U32
    peers: U32


def removal_order(sweep: Sweep, cores: SpillArray) -> SpillArray:
    """All vertices, in an order that is valid for 2 inside each shell. Raises if the claims are wrong."""
    job = sweep.job
    planner.make_resident(job, cores)
    excess, peers = _count_support(sweep, cores)
    planner.spill(job, cores)

    order = SpillArray(job, np.uint32, sweep.vertices)
    state = np.zeros(2, np.int64)
    for start, support in excess.batches():
        claims = cores.slice(start, start + len(support))
        if (support < claims).any():
            raise refuted("some are too high, since a vertex lacks the neighbors to support its own")
        excess.write(start, support - claims)
        ready = np.flatnonzero(support == claims) + start
        order.write(int(state[_BACK]), ready)
        state[_BACK] += len(ready)

    buffer = np.empty(TUNING.batch_rows, np.uint32)
    planner.make_resident(job, excess, order, peers.offsets, peers.items)
    job.progress.stage("peeling shells", sweep.vertices, "vertices")
    while (front := int(state[_FRONT])) < state[_BACK] < sweep.vertices:
        _remove(peers.cells(), excess.words(), order.words(), buffer, state)
        job.progress.advance(int(state[_FRONT]) - front)
    if stuck := sweep.vertices - int(state[_BACK]):
        raise refuted(f"some are too low, since {stuck:,} vertices cannot be peeled at their level")
    planner.spill(job, order)
    return order


def refuted(reason: str) -> VerificationError:
    return VerificationError(
        f"The core numbers failed their proof: {reason}. Run `streamcore check` on the store, then "
        "`cores --fresh`; if both pass, report this as a bug."
    )


def _count_support(sweep: Sweep, cores: SpillArray) -> tuple[SpillArray, Lists]:
    support, peers = SpillArray(sweep.job, np.uint32, sweep.vertices), Lists(sweep.job, sweep.vertices)
    claims = cores.words()

    def split(window: Window) -> _Shell:
        rows = len(window.vertices)
        shell = _Shell(np.empty(rows, np.uint32), np.zeros(rows + 1, np.uint32), np.empty_like(window.dependents))
        _split(window, claims, shell)
        return shell

    def visit(span: Span) -> None:
        shells = ((window.vertices, split(window)) for window in span)
        ready = shells if span.is_hub else list(shells)
        with span.turn():
            carried = np.uint32(0)
            for vertices, shell in ready:
                shell.support[0] += carried
                carried = shell.support[0]
                support.put(vertices, shell.support)
                peers.append(vertices, shell.offsets, shell.peers)

    sweep.run("counting support", visit)
    peers.finish()
    return support, peers


@kernel
def _split(window: Window, cores: Words, shell: _Shell) -> None:
    count = 0
    for row in range(len(window.vertices)):
        own, support = get(cores, window.vertices[row]), 0
        for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
            core = get(cores, other)
            shell.peers[count] = other
            count += core == own
            support += core >= own
        if not window.symmetric:
            support = 0
            for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                support += get(cores, neighbor) >= own
        shell.support[row], shell.offsets[row + 1] = support, count


@kernel
def _remove(peers: ListCells, excess: Words, order: Words, buffer: U32, state: I64) -> None:
    """A vertex joins the order when it has no more neighbors left than its claim."""
    work = 0
    while state[_FRONT] < state[_BACK] and work < _STEP:
        vertex = get(order, state[_FRONT])
        state[_FRONT] += 1
        start, stop = get(peers.offsets, vertex), get(peers.offsets, vertex + 1)
        work += 1 + stop - start
        while start < stop:
            count = load(peers.items, start, stop, buffer)
            start += count
            for other in buffer[:count]:
                left = get(excess, other)
                if left:
                    put(excess, other, left - 1)
                    if left == 1:
                        put(order, state[_BACK], other)
                        state[_BACK] += 1
