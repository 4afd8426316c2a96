"""Each vertex's distance from the nearest of some sources: breadth first, or by weight as in Dijkstra's algorithm.

A vertex's key is the length of the best path so far; for weights, the bits of that float, which sort as floats do.
Visiting a vertex offers each of its out-neighbors a path that is one arc longer.
"""

from functools import partial

import numpy as np

from streamcore.engine import planner
from streamcore.engine.degrees import refuse_negative, weight_error
from streamcore.engine.sweep import Sweep
from streamcore.engine.traversal.blocks import Blocks
from streamcore.engine.traversal.buckets import Buckets, Cursor, Schedule, advance, buckets_bytes, key_of, lower
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.instructions import bits_of_float, float_of_bits
from streamcore.runtime.kernels.jit import U32, kernel

UNREACHED = {np.dtype(np.uint32): 0xFFFFFFFF, np.dtype(np.float64): np.inf}
_HEAVIEST = 1e290  # so that no path's length overflows


def distances_from(sweep: Sweep, sources: U32) -> SpillArray:
    """By vertex number, along the sweep's lists. Raises InputError for a weight that cannot be a length."""
    job, dtype = sweep.job, np.dtype(np.float64 if sweep.weighted else np.uint32)
    job.require(buckets_bytes(sweep.vertices), "distances on this graph")
    distances = planner.vertex_array(job, sweep.graph, dtype, lambda _: UNREACHED[dtype])
    distances.put(sources, np.zeros(len(sources)))
    blocks = Blocks(sweep, [distances], buckets_bytes(sweep.vertices), check=partial(_check_lengths, sweep))
    job.progress.stage("following paths", None, "steps")
    buckets = Buckets(job, blocks.values[0], blocks.sides[0], Schedule.ANY_TIME, blocks=blocks, with_tails=True)
    buckets.run(_by_weight if sweep.weighted else _by_steps, last_key=0)
    return distances


def _check_lengths(sweep: Sweep, window: Window) -> None:
    refuse_negative(sweep, window)
    if window.weights.max(initial=0) > _HEAVIEST:
        row = window.offsets.searchsorted(window.weights.argmax(), side="right") - 1
        raise weight_error(sweep, window.vertices[row], "the weights are too large to add. Scale them")


@kernel
def _by_steps(cursor: Cursor) -> None:
    while advance(cursor):
        for arc in range(cursor.batch.arcs):
            lower(cursor, cursor.heads[arc], key_of(cursor, cursor.tails[arc]) + 1)


@kernel
def _by_weight(cursor: Cursor) -> None:
    while advance(cursor):
        for arc in range(cursor.batch.arcs):
            length = float_of_bits(key_of(cursor, cursor.tails[arc])) + cursor.weights[arc]
            lower(cursor, cursor.heads[arc], bits_of_float(length))
