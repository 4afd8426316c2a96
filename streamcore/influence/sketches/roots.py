"""The roots of sketches, by stratified sampling.

A round of m sketches cuts the audience, in order of label, into m parts of equal worth, and draws one root from each.
The sketches stay independent and cover any seeds as often on average as with uniform roots, which is all that the
bounds assume. But they vary less, and sketches that are drawn together start close together.
"""

from typing import NamedTuple

import numpy as np

from streamcore.influence.campaign import Audience
from streamcore.influence.model import Model, cascade_key, uniform
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel


class SketchRound(NamedTuple):
    """The sketches from `first` to before `stop`. The even and the odd ones are each stratified by themselves."""

    first: int
    stop: int


class Roots:
    """The audience is by label."""

    def __init__(self, job: Job, model: Model, audience: Audience) -> None:
        self._model, self._total = model, audience.total
        self._labels, self._sums = SpillArray(job, np.uint32), SpillArray(job, np.int64)  # running, of those with worth
        ends, totals = [0], [0]  # of their batches
        for start, units in audience.units.parts() if audience.units else ():
            if len(rows := np.flatnonzero(units)):
                self._labels.append(start + rows)
                self._sums.append(sums := np.cumsum(units[rows]) + totals[-1])
                ends.append(self._sums.length)
                totals.append(int(sums[-1]))
        self._ends, self._totals = ends, np.array(totals[1:])

    def of(self, sketches: I64, round: SketchRound) -> U32:
        _place(self._model, sketches, round, self._total, marks := np.empty(len(sketches), np.int64))
        if not self._labels.length:
            return marks.astype(np.uint32)
        roots, batches = np.empty(len(marks), np.uint32), self._totals.searchsorted(marks, side="right")
        for batch in np.unique(batches).tolist():
            extent, inside = self._ends[batch : batch + 2], batches == batch
            rows = self._sums.slice(*extent).searchsorted(marks[inside], side="right")
            roots[inside] = self._labels.slice(*extent)[rows]
        return roots


@kernel
def _place(model: Model, sketches: I64, round: SketchRound, total: int, marks: I64) -> None:
    part = total / (round.stop - round.first >> 1)
    for index in range(len(sketches)):
        within = uniform(cascade_key(model, sketches[index]), -2)
        marks[index] = min(total - 1, int(((sketches[index] - round.first >> 1) + within) * part))
