"""`Scan`: a graph as whole lists. One thread visits them in order while the others read ahead."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple, Protocol

import numpy as np

from streamcore.engine.sweep import Span, Sweep, Wanted, everything
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F32, U32

NO_WEIGHTS: F32 = np.zeros(0, np.float32)


class WholeLists(NamedTuple):
    """vertices[i] has neighbors[offsets[i] : offsets[i + 1]]."""

    vertices: U32
    offsets: U32
    neighbors: U32
    weights: F32  # empty if each is 1


Visit = Callable[[WholeLists, int], object]  # with the worker


class Scan(Protocol):
    vertices: int
    arcs: int
    longest: int  # no list is longer
    weighted: bool

    def run(self, job: Job, name: str, visit: Visit, wanted: Wanted = everything, in_order: bool = True) -> None: ...


def scan_bytes(longest: int, weighted: bool) -> int:
    """What must be in memory for the longest list."""
    return 4 * (1 + weighted) * longest


class StoreScan:
    """Of a sweep. Weights are multiplied by `scale`, to fit floats of four bytes."""

    def __init__(self, sweep: Sweep, scale: float = 1) -> None:
        self.sweep, self._scale, self.longest = sweep, scale, sweep.graph.max_degree
        self.vertices, self.arcs, self.weighted = sweep.vertices, sweep.arcs, sweep.weighted
        self._hub: U32 = sweep.job.budget.array(self.longest, np.uint32)
        self._hub_weights: F32 = sweep.job.budget.array(self.longest * self.weighted, np.float32)

    def run(self, job: Job, name: str, visit: Visit, wanted: Wanted = everything, in_order: bool = True) -> None:
        def look(span: Span) -> None:
            if not span.is_hub:
                (window,) = span
                lists = WholeLists(*window[:3], (window.weights * self._scale).astype(np.float32))
                with span.turn() if in_order else nullcontext():
                    visit(lists, span.worker)
                return
            with span.turn():  # which also keeps other hubs out of its room
                count = 0
                for window in span:
                    self._hub[count:][: len(window.neighbors)] = window.neighbors
                    self._hub_weights[count:][: len(window.weights)] = window.weights * self._scale
                    count += len(window.neighbors)
                ends = np.array([span.first], np.uint32), np.array([0, count], np.uint32)
                visit(WholeLists(*ends, self._hub[:count], self._hub_weights[:count]), span.worker)

        self.sweep.run(name, look, wanted)
