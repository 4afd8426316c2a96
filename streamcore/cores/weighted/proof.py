"""The proof of weighted core numbers. It has the two parts of `cores/shells`, with strengths in place of degrees.

1. A vertex's edges to neighbors whose claim is at least its own weigh at least that claim.
2. Every vertex can be removed, once its edges to such neighbors as are left weigh no more than its claim.

A vertex's value is its claim's bits, doubled, plus one until it is removed. Both parts are vertex programs.
"""

import numpy as np

from streamcore.cores.shells import refuted
from streamcore.cores.weighted.support import FREE, add_support, begin_support, spare_supporters, total_support
from streamcore.engine import planner
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.programs.synchronous import Batch, SynchronousRun
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.instructions import float_of_bits
from streamcore.runtime.kernels.jit import helper

_MIDDLE = 1 << 62  # taken from the bits first, so that doubling them cannot overflow


@helper
def _claim(value: int) -> float:
    return float(float_of_bits((value >> 1) + _MIDDLE))


def _start(vertex: Vertex) -> int:
    begin_support(vertex.floats)
    return 0


def _add_if_left(_: int, value: int, weight: float, vertex: Vertex) -> int:
    if value >= vertex.value:
        add_support(vertex.floats, weight)
    return 0


def _is_too_high(_: int, vertex: Vertex) -> int:
    return int(total_support(vertex.floats) < _claim(vertex.value))


def _remove_if_weak(_: int, vertex: Vertex) -> int:
    value: int = vertex.value
    return value & ~1 if total_support(vertex.floats) <= _claim(value) else value


def _is_gone(_: int, vertex: Vertex) -> bool:
    return bool(vertex.value & 1 == 0)


def _is_in_its_shell(old: int, new: int, other: int) -> bool:
    return other == old


def _slack(value: int, vertex: Vertex) -> int:
    return spare_supporters(vertex.floats, _claim(value))


_SUPPORT = VertexProgram("support", np.int64, start=_start, fold=_add_if_left, finish=_is_too_high)
_REMOVAL = VertexProgram(
    "peeling shells",
    np.int64,
    start=_start,
    fold=_add_if_left,
    finish=_remove_if_weak,
    is_complete=_is_gone,
    wakes=_is_in_its_shell,
    slack=_slack,
)


def prove(sweep: Sweep, cores: SpillArray) -> None:
    """Raises VerificationError if the claims are wrong."""

    def claim(vertices: Batch) -> list[int]:
        vertices.value[:] = 2 * (vertices.core.view(np.int64) - _MIDDLE) + 1
        return [int(np.count_nonzero(np.signbit(vertices.core) | ~np.isfinite(vertices.core)))]

    run = SynchronousRun(sweep, _SUPPORT, given={"core": cores}, table=2 * FREE)
    if any(run.apply(claim)):
        raise refuted("some are negative, or no number")
    for _ in run.rounds(1):
        if any(run.apply(lambda vertices: [vertices.result.sum()])):
            raise refuted("some are too high, since a vertex lacks the weight to support its own")
    values = run.finish("value")
    del run
    MonotoneRun(sweep, _REMOVAL, values, table=2 * FREE).converge()
    planner.spill(sweep.job, values)
    if stuck := sum(int(np.count_nonzero(batch & 1)) for _, batch in values.parts()):
        raise refuted(f"some are too low, since {stuck:,} vertices cannot be peeled at their level")
