"""Exact core numbers of one of EMcore's bands, in memory, by removing vertices in order of degree.

Batagelj and Zaversnik, "An O(m) Algorithm for Cores Decomposition of Networks", 2003, on flat arrays.
Their bins are filled one level at a time, by a scan of the vertices left, instead of being kept sorted:
removing an arc then costs one random access, not five. It is still linear, since a vertex is scanned
once for each level up to its core number, which is at most its degree.
"""

import numpy as np

from streamcore.engine.subgraph import Band, Subgraph, extract
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed

_STEP_ARCS = 1 << 24  # between returns to Python, for progress and Ctrl-C
_AHEAD = 4  # vertices whose lists are on their way from memory
_LEVEL, _LEFT, _FRONT, _BACK = range(4)


def peel_band(sweep: Sweep, estimates: U32, floor: int, ceiling: int, memory: U32, name: str) -> tuple[int, int] | None:
    """Settle the vertices with floor <= estimate < ceiling, given that those above are exact.

    Each gets its core number if that is at least `floor`, and floor - 1 otherwise. Returns how many
    changed and how many became exact, or None if the band does not fit in `memory`.
    """
    band = Band(sweep.job.budget, SpillArray.over(sweep.job, estimates), floor, ceiling)
    subgraph = extract(sweep, band, memory, name)
    if subgraph is None:
        return None
    _peel(sweep.job, subgraph, max(0, floor - 1))
    return _write_back(subgraph.degrees, floor, ceiling, estimates)


def _peel(job: Job, subgraph: Subgraph, lowest: int) -> None:
    """Lower each degree to the vertex's core number, or set it to `lowest` if that is more."""
    count = len(subgraph.degrees)
    left, queue = subgraph.workspace[:count], subgraph.workspace[count:]
    _enumerate(left)
    state = np.array([lowest - 1, count, 0, 0], np.int64)
    job.progress.stage("peeling", int(subgraph.lengths.sum(dtype=np.int64)))
    while state[_LEFT]:
        job.progress.advance(_remove(subgraph, left, queue, state))


@kernel
def _enumerate(vertices: U32) -> None:
    for vertex in range(len(vertices)):
        vertices[vertex] = vertex


@kernel
def _remove(subgraph: Subgraph, left: U32, queue: U32, state: I64) -> int:
    """Go on for a step. `queue[front:back]` waits for removal at this level; `left` may outlive it."""
    degrees = subgraph.degrees
    level, count, front, back = state[_LEVEL], state[_LEFT], state[_FRONT], state[_BACK]
    work = 0
    while count and work < _STEP_ARCS:
        if front == back:
            first_level = count == len(left) and back == 0
            level, front, back, kept = level + 1, 0, 0, 0
            for vertex in left[:count]:
                if degrees[vertex] > level:
                    left[kept] = vertex
                    kept += 1
                elif degrees[vertex] == level or first_level:
                    degrees[vertex], queue[back] = level, vertex
                    back += 1
            count = kept
            continue
        soon, later = queue[min(front + _AHEAD, back - 1)], queue[min(front + 2 * _AHEAD, back - 1)]
        prefetch(subgraph.starts, later)
        prefetch(subgraph.lengths, later)
        prefetch(subgraph.dependents, subgraph.starts[soon])
        start, length = subgraph.starts[queue[front]], signed(subgraph.lengths[queue[front]])
        front, work, last = front + 1, work + length, left[count - 1]
        for other in subgraph.dependents[start : start + length]:
            if other > last or back == len(queue):  # lists ascend, and all later vertices are gone
                break
            degree = signed(degrees[other])  # whether it is gone cannot be predicted, so there is no branch
            degrees[other], queue[back] = degree - (degree > level), other
            back += degree == level + 1
    state[_LEVEL], state[_LEFT], state[_FRONT], state[_BACK] = level, count, front, back
    return work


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
