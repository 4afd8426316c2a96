"""Core numbers from the bottom up: at each level k, remove the vertices that have at most k neighbors left.

Batagelj and Zaversnik, "An O(m) Algorithm for Cores Decomposition of Networks", 2003, with each level's vertices
removed in any order, as in Kabir and Madduri's PKC, 2017. A vertex's key is its count of neighbors left. None falls
below the level, so the key of a removed vertex is its core number.
"""

from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.whole import load_lists
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.engine.traversal.buckets import Buckets, Cursor, Schedule, advance, buckets_bytes, decrement
from streamcore.engine.traversal.values import FallingValues, Values
from streamcore.engine.window import dependents_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import kernel
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import hubs_end


def peel_bytes(graph: Graph) -> int:
    """What must be in memory."""
    return FallingValues.nbytes(graph.vertices, hubs_end(graph)) + buckets_bytes(graph.vertices)


def peel(sweep: Sweep, trace: Trace) -> SpillArray:
    job, (degrees, lists) = sweep.job, load_with_degrees(sweep, in_memory=True)
    trace.resume(("peel", Properties(sweep.graph).fingerprint(), sweep.view), degrees.state)
    job.progress.stage("peeling", sweep.listed + sweep.vertices, "steps")
    buckets = Buckets(job, degrees, lists, Schedule.AT_ONCE, by_one=True)
    changed = buckets.run(remove, first_key=trace.exact_below, between_levels=trace.settle_below, uses_up_lists=True)
    del buckets, lists
    trace.record("peel", changed)
    return degrees.to_array(job)


def load_with_degrees(sweep: Sweep, in_memory: bool) -> tuple[Values, Lists]:
    """Each vertex's degree and dependents. It takes the memory that is spare, and leaves room for `Buckets`."""
    job, graph, beside = sweep.job, sweep.graph, buckets_bytes(sweep.vertices)
    initial = read_degrees(job, graph, sweep.view, planner.fits(job, 4 * graph.vertices + peel_bytes(graph)))
    if in_memory:
        degrees: Values = FallingValues(job, initial)
        initial.close()
    else:
        degrees = Values(job, initial, planner.share(job, Use.HOT, beside))
    sweep.use_degrees(degrees.part)
    lists = load_lists(sweep, "loading", dependents_of, beside=beside)
    sweep.use_degrees(None)
    return degrees, lists


@kernel
def remove(cursor: Cursor) -> None:
    while advance(cursor):
        decrement(cursor, cursor.heads[: cursor.batch.arcs])
