"""Core numbers from the top down, by exact peels of the bands that fit in memory.

Cheng, Ke, Chu and Ozsu, "Efficient Core Decomposition in Massive Networks", 2011, as described by
Khaouid et al., 2015, section 6. A band is the unfinished vertices whose upper bound is at least some
floor; finished neighbors are permanent support. Its size is estimated from a sample of windows. Where
not even one level fits, or a band finishes little, Montresor's passes tighten the bounds first.
"""

import numpy as np

from streamcore.cores.bounds import count_levels, settled_level
from streamcore.cores.montresor import Estimator
from streamcore.cores.peel import peel_band
from streamcore.engine.subgraph import MEMBER_WORDS, Band
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import F64, I64, U32, kernel, signed

_SAMPLE_WINDOWS = 32
_FILL = 0.85  # of the room, since sizes are estimates; halved after each band that overflows


def emcore(sweep: Sweep, column: SpillArray, bound: int, trace: Trace) -> bool:
    """Lower the estimates until they are exact or the passes run out. Returns whether they are exact."""
    estimator = Estimator(sweep, column, bound, trace)
    estimates, budget = estimator.values, sweep.job.budget
    members = budget.array(bound + 2, np.int64)
    arcs: F64 = budget.array(sweep.job.threads * (bound + 1), np.float64)
    room = budget.spare - min(Band.nbytes(sweep.vertices), budget.spare // 2)
    room = min(room, budget.free - Band.nbytes(sweep.vertices))
    memory: U32 | None = None
    lowest, ceiling, fill = settled_level(sweep) + 1, min(bound + 1, trace.exact_from), _FILL
    estimator.wake_below(ceiling)
    loose = False  # whether the bounds need tightening before the next band
    passes_due = passes_between_surveys = 0

    while ceiling > lowest and not estimator.converged and not trace.exhausted:
        if passes_due:
            estimator.step(ceiling)
            passes_due -= 1
            continue
        costs = _band_costs(sweep, estimates, lowest, ceiling, members, arcs)
        floor = _choose_floor(costs, members, lowest, ceiling, room * fill)
        if floor is None:
            if passes_between_surveys == 0:
                memory = None
                sweep.cache(budget.spare)
            passes_between_surveys += passes_between_surveys // 2 + 1  # surveys must not outweigh passes
            passes_due, loose = passes_between_surveys, False
            continue
        sweep.cache(0)
        passes_between_surveys = 0
        size = int(members[floor:ceiling].sum())
        # The first band is cut by degrees, and may lie wholly above the largest core. Not so if its
        # mean degree is twice its floor: it then holds a core of that level.
        if not trace.passes:
            loose = costs[floor] / 4 / size - MEMBER_WORDS < 2 * floor
        if loose and floor > lowest:
            estimator.tighten(max(lowest, floor // 2), ceiling)
            loose = False
            continue
        if memory is None:
            memory = budget.array(min(room // 4, MEMBER_WORDS * sweep.vertices + 2 * sweep.arcs), np.uint32)
        outcome = peel_band(sweep, estimates, floor, ceiling, memory, trace.label)
        if outcome is None:
            fill /= 2
            continue
        changed, exact = outcome
        trace.exact_from = floor
        trace.record("band", changed)
        ceiling, fill, loose = floor, min(_FILL, 2 * fill), 8 * exact < size
        estimator.wake_below(ceiling)
    sweep.cache(0)
    return estimator.converged


def _choose_floor(costs: F64, members: I64, lowest: int, ceiling: int, room: float) -> int | None:
    """The floor of the next band, or None if the highest level does not fit."""
    levels = np.flatnonzero(members[lowest:ceiling]) + lowest
    fitting = levels[costs[levels] <= room]
    if len(fitting) == 0:
        return None
    return int(levels[levels < fitting[0]].max(initial=lowest - 1)) + 1  # empty levels come free


def _band_costs(sweep: Sweep, estimates: U32, lowest: int, ceiling: int, members: I64, arcs: F64) -> F64:
    """For each floor, about how many bytes its band takes. `members` gets the vertices at each level."""
    members[:], arcs[:] = 0, 0
    count_levels(estimates, members[: ceiling + 1])
    rows = arcs.reshape(sweep.job.threads, -1)

    def survey(window: Window, weight: float, worker: int) -> None:
        _count_arcs(window, estimates, ceiling, weight, rows[worker])

    def unfinished(first: int, last: int) -> bool:
        return _has_level(estimates[first : last + 1], lowest, ceiling)

    sweep.sample(max(_SAMPLE_WINDOWS, sweep.windows // 128), survey, unfinished)
    by_level = 4 * rows[:, :ceiling].sum(axis=0) + 4 * MEMBER_WORDS * members[:ceiling]
    return np.cumsum(by_level[::-1])[::-1]


@kernel
def _has_level(estimates: U32, floor: int, ceiling: int) -> bool:
    index = 0
    while index < len(estimates) and not floor <= estimates[index] < ceiling:
        index += 1
    return index < len(estimates)


@kernel
def _count_arcs(window: Window, estimates: U32, ceiling: int, weight: float, arcs: F64) -> None:
    """An arc between unfinished vertices enters a band at the lower of their levels."""
    for row in range(len(window.vertices)):
        own = signed(estimates[window.vertices[row]])
        if own < ceiling:
            for other in window.dependents[window.dependent_offsets[row] : window.dependent_offsets[row + 1]]:
                if estimates[other] < ceiling:
                    arcs[min(own, signed(estimates[other]))] += weight
