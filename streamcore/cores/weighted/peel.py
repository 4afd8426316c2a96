"""Weighted cores from the bottom up: remove a weakest vertex, again and again. The level is the most that any had.

Batagelj and Zaversnik, "Generalized Cores", 2002. A vertex's key is the bits of its strength, which sort as the floats
do. Vertices that have reached the level may go in any order. If a strength had to be rounded up, the levels are upper
bounds.
"""

import numpy as np

from streamcore.cores.weighted.strengths import Strengths, add_window, less
from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.loading.whole import load_lists
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.trace import Trace
from streamcore.engine.traversal.buckets import Buckets, Cursor, Schedule, advance, buckets_bytes, key_of, replace_key
from streamcore.engine.traversal.values import Values
from streamcore.engine.window import Piece, Window, neighbors_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bits_of_float, float_of_bits, prefetch
from streamcore.runtime.kernels.jit import I64, kernel, signed
from streamcore.runtime.structures.spin_lock import lock, unlock
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_VIEWS = {"in": ("in-arcs", "out-arcs"), "out": ("out-arcs", "in-arcs")}  # of the neighbors, and of the dependents


def peel_bytes(vertices: int) -> int:
    """What must be in memory. The strengths' low parts take 8 more bytes a vertex, if there is room."""
    return 8 * (vertices + 1) + buckets_bytes(vertices)


def peel(job: Job, graph: Graph, mode: str, trace: Trace) -> tuple[SpillArray, bool]:
    """The core numbers, and whether they are exact."""
    (counted, counting), count = _VIEWS.get(mode, (mode, mode)), graph.vertices
    sweep = Sweep(job, graph, counting, weighted=True)
    neighbors = sweep if counted == counting else Sweep(job, graph, counted, weighted=True)
    sweep.use_degrees(read_degrees(job, graph, counting).part)
    has_lows = planner.fits(job, peel_bytes(count) + 8 * count)
    state = SpillArray.over(job, job.budget.array(count * (1 + has_lows) + 1, np.int64))  # one array, for checkpoints
    highs, lows, inexact = np.split(state.resident, [count, -1])
    strengths = Strengths(highs.view(np.float64), lows.view(np.float64), inexact)

    def add(window: Window) -> Piece:
        add_window(neighbors, window, strengths, window.vertices)
        return neighbors_of(window)

    def add_all(span: Span) -> None:
        for window in span:
            add(window)

    if neighbors is not sweep:
        neighbors.run("adding weights", add_all)
    lists = load_lists(sweep, "loading", add if neighbors is sweep else neighbors_of, beside=buckets_bytes(count))
    trace.resume(("weighted peel", Properties(graph).fingerprint(), mode, has_lows), state)
    job.progress.stage("peeling", sweep.listed + count, "steps")
    buckets = Buckets(job, Values(job, SpillArray.over(job, highs), 0), lists, Schedule.AT_ONCE)
    buckets.run(
        _remove, lows, inexact, first_key=trace.exact_below, between_levels=trace.settle_below, uses_up_lists=True
    )
    del buckets, lists
    cores = SpillArray(job, np.float64, count)
    cores.write(0, strengths.high)
    trace.record("peel", count)
    return cores, not inexact[0]


@kernel
def _remove(cursor: Cursor, lows: I64, inexact: I64) -> None:
    """A low part, as bits, also serves as the lock of its strength."""
    has_lows = len(lows) > 0
    while advance(cursor):
        heads = cursor.heads[: cursor.batch.arcs]
        for head in heads:
            prefetch(lows, signed(head))
        for arc in range(len(heads)):
            head = signed(heads[arc])
            old_low = float_of_bits(lock(lows, head)) if has_lows else 0.0
            while True:
                old = key_of(cursor, head)
                high, low = less(float_of_bits(old), old_low, cursor.weights[arc], has_lows, inexact)
                if replace_key(cursor, head, old, bits_of_float(high)):
                    break
            if has_lows:
                unlock(lows, head, bits_of_float(low))
