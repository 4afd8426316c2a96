"""The onion decomposition: the peel of `cores/peel`, in rounds.

Hebert-Dufresne, Grochow and Allard, "Multi-scale structure and topological anomaly detection via a new network
statistic", 2016. A round removes, all at once, the vertices that have at most k neighbors left, and k rises only when
there are none. A vertex's layer is the number of its round, from 1, and its core number is the k of that round.
"""

import numpy as np

from streamcore.cores.peel import load_with_degrees, peel_bytes
from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.traversal.buckets import Buckets, Cursor, Schedule, advance, buckets_bytes, decrement
from streamcore.engine.traversal.values import Values, ValuesView, set_value
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import kernel


def onion_layers(sweep: Sweep) -> tuple[SpillArray, SpillArray]:
    """The core numbers and the layers, by vertex number."""
    job, beside = sweep.job, buckets_bytes(sweep.vertices)
    job.require(beside, "--layers on this graph")
    layers = SpillArray(job, np.uint32, sweep.vertices)
    rounds = Values(job, layers, planner.share(job, Use.EVEN, beside))
    degrees, lists = load_with_degrees(sweep, planner.fits(job, peel_bytes(sweep.graph)))
    job.progress.stage("peeling", sweep.listed + sweep.vertices, "steps")
    Buckets(job, degrees, lists, Schedule.NEXT_ROUND, by_one=True).run(_remove_layer, rounds.view)
    rounds.flush()
    del lists, rounds
    return degrees.to_array(job), layers


@kernel
def _remove_layer(cursor: Cursor, layers: ValuesView) -> None:
    while advance(cursor):
        for vertex in cursor.members[: cursor.batch.members]:
            set_value(layers, vertex, cursor.bucket.round, True)
        decrement(cursor, cursor.heads[: cursor.batch.arcs])
