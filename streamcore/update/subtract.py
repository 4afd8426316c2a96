"""--subtract: taking rows back out of a store whose weights are their counts or their sums."""

from typing import NamedTuple

import numpy as np

from streamcore.ingest.repeats import Merging
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.update.changes import ChangeSet
from streamcore.update.stored_edges import StoredEdges

_DIGITS = 15  # that a float keeps of any decimal number
_NOTHING = 1e-9  # the share of an edge's weight below which a remainder is only the rounding of earlier sums


class Subtraction(NamedTuple):
    """The keys are source << 32 | target by vertex number, with the larger end first unless the graph is directed."""

    gone: SpillArray  # the keys of the edges of which nothing is left
    places: SpillArray  # of the other edges that lose weight, each in its window
    weights: SpillArray  # what is left of those
    starts: I64  # where each window's places and weights begin
    overdrawn: int  # edges that had less than was subtracted

    def apply(self, window: int, weights: F64) -> F64:
        span = self.starts[window : window + 2].tolist()
        (weights := weights.copy())[self.places.slice(*span)] = self.weights.slice(*span)
        return weights


def remainders(weights: F64, amounts: F64) -> F64:
    """To the 15 digits of the larger, so that amounts of money stay exact however often the window slides."""
    larger, left = np.maximum(np.abs(weights), np.abs(amounts)), weights - amounts
    with np.errstate(divide="ignore"):
        decimals = _DIGITS - 1 - np.floor(np.log10(larger))
    scale = 10.0 ** np.clip(decimals, 0, 22)  # these powers are exact
    rounded = np.where((decimals >= 0) & (decimals <= 22), np.rint(left * scale) / scale, left)
    is_whole = (weights == np.rint(weights)) & (amounts == np.rint(amounts))
    return np.where(is_whole, left, np.where(np.abs(left) <= _NOTHING * larger, 0, rounded))


def subtract(job: Job, graph: Graph, rows: ChangeSet, merging: Merging) -> Subtraction:
    """Where no row was negative, a negative remainder shows rows that the store never had, and the edge goes."""
    gone, places, weights = (SpillArray(job, kind) for kind in (np.uint64, np.uint32, np.float64))
    is_unsigned = merging.rule == "count" or Properties(graph).form.adds_no_negatives
    stored, overdrawn = StoredEdges(job, graph, rows), 0
    counts = np.zeros(stored.windows + 1, np.int64)
    for found in stored.matches():
        left = remainders(found.weights, found.amounts)
        goes = left <= 0 if is_unsigned else left == 0
        goes |= merging.min_weight is not None and left < merging.min_weight
        overdrawn += int(np.count_nonzero(left < 0)) if is_unsigned else 0
        gone.append(found.keys[goes])
        places.append(found.places[~goes])
        weights.append(left[~goes])
        counts[found.window + 1] += np.count_nonzero(~goes)
    return Subtraction(gone, places, weights, np.cumsum(counts), overdrawn)
