"""What every reader produces: batches of edges, handed to a sink from several threads."""

from typing import NamedTuple, Protocol

import numpy as np

from streamcore.runtime.jit import F64, I64

NO_WEIGHTS: F64 = np.zeros(0, np.float64)


class EdgeBatch(NamedTuple):
    ids: I64  # source, target, source, target, ...
    weights: F64 = NO_WEIGHTS
    lone: int = 0  # pairs (v, v) that only declare a vertex, and are not self-loops


class EdgeSink(Protocol):
    def add(self, batch: EdgeBatch, worker: int) -> None:
        """Take a batch. Its arrays may be reused once this returns."""

    def make_room(self, nbytes: int) -> None:
        """Give memory back if the budget has less than `nbytes` free. Only while no thread adds."""
