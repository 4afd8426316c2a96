"""Core numbers by streaming, with five bytes of memory for each vertex.

Montresor, De Pellegrini and Miorandi, "Distributed k-Core Decomposition", 2013, run asynchronously and
with selective scheduling, as in Khaouid, Barsky, Srinivasan and Thomo, 2015, sections 4 and 5.2. An
estimate falls to the h-index of its neighbors' estimates; the largest fixed point is the core numbers.
"""

import numpy as np

from streamcore.cores.bounds import settled_level
from streamcore.cores.worklist import finish_by_worklist
from streamcore.engine.fixed_point import H_INDEX, FixedPoint
from streamcore.engine.lists.unpacked import VERTEX_COST
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Patience, Trace
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

VERTEX_BYTES = 5  # an estimate and a flag


class Estimator(FixedPoint):
    """Upper bounds on core numbers, all in memory. In each call, those from `ceiling` up are exact."""

    def __init__(self, sweep: Sweep, column: SpillArray, bound: int, trace: Trace) -> None:
        super().__init__(sweep, column.resident, H_INDEX, bound, trace, "montresor")
        self._column, self._bound = column, bound
        self.patience = Patience(2 * sweep.arcs)
        self.wake_below(bound + 1)

    def wake_below(self, ceiling: int) -> None:
        self.wake(settled_level(self._sweep) + 1, ceiling)

    def step(self, ceiling: int) -> None:
        """One pass; or, once passes have stalled, all the rest."""
        if self.patience.lost and self._trace.limit is None:
            self._finish(ceiling)
            return
        vertices, arcs, decoded = self.run_pass()
        self.patience.spend(decoded + self._sweep.vertices // 8 + arcs, vertices * VERTEX_COST + arcs)

    def tighten(self, floor: int, ceiling: int) -> None:
        """A cheaper pass over one range of estimates."""
        self.wake(floor, ceiling)
        self.run_pass(announce=False)
        self.wake_below(ceiling)

    def _finish(self, ceiling: int) -> None:
        def unfinished(first: int, last: int) -> bool:
            return bool(self.values[first : last + 1].min() < ceiling)

        job = self._sweep.job
        self._sweep.cache(0)
        # A vertex that is not scheduled has at least as many supporters as its estimate.
        support = SpillArray(job, np.uint32, self._sweep.vertices, job.budget.spare * 3 // 4)
        for start, stop in spans(0, support.length, TUNING.batch_rows):
            support.write(start, np.where(self.active[start:stop], 0, self.values[start:stop]))
        finish_by_worklist(self._sweep, self._column, support, self._bound, unfinished, self._trace)
        self.active[:] = 0


def montresor(sweep: Sweep, estimates: SpillArray, bound: int, trace: Trace) -> bool:
    """Lower the estimates until they are exact or the passes run out. Returns whether they are exact."""
    estimator = Estimator(sweep, estimates, bound, trace)
    sweep.cache(sweep.job.budget.spare)
    while not estimator.converged and not trace.exhausted:
        estimator.step(bound + 1)
    sweep.cache(0)
    return estimator.converged
