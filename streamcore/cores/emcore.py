"""Core numbers from the top down, by exact peels of the bands that fit in memory.

Cheng, Ke, Chu and Ozsu, "Efficient Core Decomposition in Massive Networks", 2011, as described by
Khaouid et al., 2015, section 6. A band is the unfinished vertices whose upper bound is at least some
floor; finished neighbors are permanent support. Its size is estimated from a sample of windows. Where
not even one level fits, or a band finishes little, Montresor's passes tighten the bounds first.
"""

import numpy as np

from streamcore.cores.bounds import count_levels, settled_level
from streamcore.cores.peel import remove
from streamcore.engine import planner
from streamcore.engine.lists.store import width_of
from streamcore.engine.loading.band import MEMBER_BYTES, Band
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.passes import Selector
from streamcore.engine.sweep import Sweep
from streamcore.engine.traversal.buckets import Buckets, Schedule, buckets_bytes
from streamcore.engine.traversal.values import Values
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, kernel, signed

_SAMPLE_WINDOWS = 32
_FILL = 0.85  # of the room, since sizes are estimates; halved after each band that overflows


def emcore(run: MonotoneRun, bound: int) -> bool:
    """Lower the bounds of Montresor's `run`, which are in memory, band by band. Returns whether they are exact."""
    sweep, trace, estimates, job = run.sweep, run.trace, run.values.resident, run.sweep.job
    members = job.budget.array(bound + 2, np.int64)
    arcs: F64 = job.budget.array(job.threads * (bound + 1), np.float64)
    room = planner.share(job, beside=Band.nbytes(sweep.vertices) + buckets_bytes(sweep.vertices))
    memory: U8 | None = None
    lowest, ceiling, fill = settled_level(sweep) + 1, min(bound + 1, trace.exact_from), _FILL
    run.wake(_between(lowest, ceiling))
    loose = False  # whether the bounds need tightening before the next band
    steps = 0  # of the estimator, before the next band is sized

    while ceiling > lowest and not run.converged and not trace.exhausted:
        costs = _band_costs(sweep, estimates, lowest, ceiling, members, arcs)
        floor = _choose_floor(costs, members, lowest, ceiling, room * fill)
        if floor is None:
            if steps == 0:
                memory = None
                sweep.cache()
            steps, loose = steps + steps // 2 + 1, False  # ever more, so that sizing bands never takes longer than they
            for _ in range(steps):
                if not run.converged and not trace.exhausted:
                    run.step()
            continue
        sweep.drop_cache()
        steps = 0
        size = int(members[floor:ceiling].sum())
        # The first band is cut by degrees, and may lie wholly above the largest core. Not so if its
        # mean degree is twice its floor: it then holds a core of that level.
        if not trace.passes:
            loose = (costs[floor] / size - MEMBER_BYTES) / width_of(size) < 2 * floor
        if loose and floor > lowest:
            run.visit_once(_between(max(lowest, floor // 2), ceiling))
            loose = False
            continue
        if memory is None:
            memory = job.budget.array(min(room, 4 * sweep.vertices + sweep.decoded_bytes), np.uint8)
        outcome = _peel_band(sweep, estimates, floor, ceiling, memory, trace.label)
        if outcome is None:
            fill /= 2
            continue
        changed, exact = outcome
        trace.exact_from = floor
        trace.record("band", changed)
        ceiling, fill, loose = floor, min(_FILL, 2 * fill), 8 * exact < size
        run.wake(_between(lowest, ceiling))
    sweep.drop_cache()
    return run.converged


def _peel_band(sweep: Sweep, estimates: U32, floor: int, ceiling: int, memory: U8, name: str) -> tuple[int, int] | None:
    """Settle the vertices with floor <= estimate < ceiling, given that those above are exact.

    Each gets its core number if that is at least `floor`, and floor - 1 otherwise. Returns how many
    changed and how many became exact, or None if the band does not fit in `memory`.
    """
    job = sweep.job
    if (loaded := Band(job.budget, SpillArray.over(job, estimates), floor, ceiling).load(sweep, memory, name)) is None:
        return None
    lists, degrees = loaded
    np.maximum(degrees, max(0, floor - 1), out=degrees)
    job.progress.stage("peeling", int(lists.parts.arcs.sum()) + len(degrees), "steps")
    Buckets(job, Values(job, SpillArray.over(job, degrees), 0), lists, Schedule.AT_ONCE, by_one=True).run(remove)
    return _write_back(degrees, floor, ceiling, estimates)


def _between(floor: int, ceiling: int) -> Selector:
    return lambda values: (values >= floor) & (values < ceiling)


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
    listed, vertices = (np.cumsum(by_level[:ceiling][::-1])[::-1] for by_level in (rows.sum(axis=0), members))
    widths = 1 + np.searchsorted([1 << 8, 1 << 16, 1 << 24], vertices)
    return np.asarray(widths * listed + MEMBER_BYTES * vertices)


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


@kernel
def _write_back(cores: U32, floor: int, ceiling: int, estimates: U32) -> tuple[int, int]:
    changed = exact = member = 0
    for vertex in range(len(estimates)):
        if floor <= estimates[vertex] < ceiling:
            core = min(cores[member], estimates[vertex])
            member += 1
            changed += core < estimates[vertex]
            exact += core >= floor
            estimates[vertex] = core
    return changed, exact
