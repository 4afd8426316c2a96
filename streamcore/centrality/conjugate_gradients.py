"""PageRank of an undirected graph without weights, by conjugate gradients, in about half the power iteration's rounds.

The ranks x solve A x = b. Here b is what jumps bring, and A x is x less what the damped walk brings. A is symmetric and
positive definite in the inner product that divides by degree. The residual b - A x bounds the error.

Each vertex sends its entry of the search direction, divided by its degree and rounded to 32 bits. The direction is
then taken to be just what was sent, so rounding costs no accuracy. All sums are of integers, and so depend on no order.

Hestenes and Stiefel, "Methods of Conjugate Gradients for Solving Linear Systems", 1952.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcore.centrality.options import DAMPING
from streamcore.centrality.power_iteration import ONE
from streamcore.centrality.stopping import change_limit, most_rounds
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.programs.synchronous import Batch, SynchronousRun, Touching
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed

_ZERO = 1 << 31  # what is sent for 0
_MOST = 1 << 30  # units in the largest that can be sent
_ENOUGH = 1 << 40  # the residual at which it stops, in fixed point


def _start(vertex: Vertex) -> int:
    return 0


def _add(total: int, sent: int, weight: float, vertex: Vertex) -> int:
    return total + sent - _ZERO


SUM = VertexProgram("PageRank", np.uint32, start=_start, fold=_add)


class _Vectors(NamedTuple):
    value: U32
    result: I64
    degree: U32
    residual: F64
    rank: F64


def conjugate_gradients(
    sweep: Sweep,
    degrees: SpillArray,
    jumps: SpillArray | None,
    damping: float,
    tolerance: float,
    pool: WorkerPool | None = None,
) -> SpillArray:
    """`jumps` sum to 1 and say where a jump lands, if not evenly."""
    given = {"degree": degrees} if jumps is None else {"degree": degrees, "jumps": jumps}
    state = {"residual": np.float64, "rank": np.float64}
    run = SynchronousRun(sweep, SUM, state=state, given=given, parameters=(damping, tolerance), pool=pool)
    # The error is up to damping / (1 - damping) times the residual, and scaling the sum to 1 may double it.
    limit = 0.85 * (DAMPING / max(damping, DAMPING)) * change_limit(damping, tolerance)

    def send(square: float, before: float, old_unit: float, old_length: float) -> None:
        """The next direction is the residual, whose square length is `square`, plus `before` times the last."""
        length = max(math.sqrt(square) + before * old_length, 1e-140)  # no entry over its degree is larger
        unit, length = length / _MOST, length * (1 + math.sqrt(sweep.arcs) / _MOST)
        scale = ONE / (2 * length * max(length, math.sqrt(square)))  # no sum of products can overflow
        slope, own = run.apply(_update(_send, before * old_unit, unit, scale))
        run.carried = square, unit, scale, slope, own

    def one_round(square: float, unit: float, scale: float, slope: int, own: int) -> bool:
        curve = own - run.apply(_update(_with_neighbors, damping * unit, unit * scale))[0]
        step, length = slope / curve if curve > 0 else 0.0, math.sqrt((own + sweep.vertices) / scale)
        scale = ONE / (math.sqrt(square) + 2 * abs(step) * length + 1e-140) ** 2
        left, change = run.apply(_update(_step, damping, step * unit, scale, limit))
        if change >= _ENOUGH:
            send(left / scale, left / scale / square if step > 0 else 0.0, unit, length)
        return change < _ENOUGH

    if sweep.vertices:
        (isolated,) = run.apply(Touching(partial(_jumps_to_isolated, sweep.vertices), tuple(given)))
        begin = partial(_begin, sweep.vertices, sweep.arcs, damping, min(1, isolated / ONE))
        (square,) = run.apply(Touching(begin, tuple(given), tuple(state)))
        send(4 * max(1, square) / ONE, 0.0, 0.0, 0.0)
        for _ in run.rounds(2 * most_rounds(damping)):
            if one_round(*run.carried):
                break
        (total,) = run.apply(Touching(_end, ("residual",), ("rank",)))
        run.apply(Touching(partial(_divide, total / ONE), (), ("rank",)))
    return run.finish("rank")


def _jumps_of(count: int, vertices: Batch) -> Array:
    return np.asarray(vertices.jumps) if hasattr(vertices, "jumps") else np.full(len(vertices.degree), 1 / count)


def _jumps_to_isolated(count: int, vertices: Batch) -> list[int]:
    return [(_jumps_of(count, vertices)[vertices.degree == 0] * ONE).astype(np.int64).sum()]


def _begin(count: int, arcs: int, damping: float, isolated: float, vertices: Batch) -> list[int]:
    """An isolated vertex has its rank at once. With even jumps, the others begin in proportion to degree."""
    brought, linked = _jumps_of(count, vertices) * (1 - damping) / (1 - damping * isolated), vertices.degree > 0
    per_arc = (1 - isolated) / (1 - damping * isolated) / max(1, arcs) * (not hasattr(vertices, "jumps"))
    vertices.rank[:] = np.where(linked, vertices.degree * per_arc, brought)
    vertices.residual[:] = linked * (brought - (1 - damping) * vertices.rank)
    return [np.ceil(vertices.residual**2 / np.maximum(vertices.degree, 1) * (ONE / 4)).astype(np.int64).sum()]


def _end(vertices: Batch) -> list[int]:
    """Adding the residual is a step of the power iteration, for nothing."""
    np.maximum(vertices.rank + vertices.residual, 0, out=vertices.rank)
    return [np.rint(vertices.rank * ONE).astype(np.int64).sum()]


def _divide(total: float, vertices: Batch) -> None:
    vertices.rank /= total


def _update(function: Callable[..., Any], *numbers: float) -> Touching:
    return Touching(partial(_on_vectors, function, numbers), *_TOUCHED[function])


def _on_vectors(function: Callable[..., Any], numbers: tuple[float, ...], vertices: Batch) -> Any:
    return function(_Vectors(*(getattr(vertices, name) for name in _Vectors._fields)), *numbers)


@helper
def _sent(vectors: _Vectors, index: int) -> float:
    return float(signed(vectors.value[index]) - _ZERO)


@helper
def _image(vectors: _Vectors, index: int, damping: float) -> float:
    """A times the direction, in the units that were sent."""
    return float(_sent(vectors, index) * vectors.degree[index] - damping * vectors.result[index])


@kernel
def _send(vectors: _Vectors, before: float, unit: float, scale: float) -> tuple[int, int]:
    """Returns the direction's products with the residual and with itself."""
    slope, own, per_unit = 0, 0, 1 / unit
    for index in range(len(vectors.value)):
        entry = vectors.residual[index] / max(1.0, vectors.degree[index]) + before * _sent(vectors, index)
        vectors.value[index] = signed(min(max(entry * per_unit, -_MOST), _MOST) + (_ZERO + 0.5))
    for index in range(len(vectors.value)):  # apart, so that each loop is vectorized
        scaled = _sent(vectors, index) * (unit * scale)
        slope += signed(scaled * vectors.residual[index])
        own += signed(scaled * _sent(vectors, index) * vectors.degree[index] * unit)
    return slope, own


@kernel
def _with_neighbors(vectors: _Vectors, damped_unit: float, scaled_unit: float) -> tuple[int]:
    """The direction's product with what the damped walk brings of it."""
    total = 0
    for index in range(len(vectors.value)):
        total += signed(_sent(vectors, index) * scaled_unit * vectors.result[index] * damped_unit)
    return (total,)


@kernel
def _step(vectors: _Vectors, damping: float, step: float, scale: float, limit: float) -> tuple[int, int]:
    """Returns the new residual's square length, rounded up, and its sum against the limit."""
    square = change = 0
    for index in range(len(vectors.value)):
        vectors.rank[index] += step * _sent(vectors, index) * vectors.degree[index]
        vectors.residual[index] = residual = vectors.residual[index] - step * _image(vectors, index, damping)
        square += signed(residual * scale * residual / max(1.0, vectors.degree[index])) + 1
        change += signed(min(abs(residual), limit) / limit * _ENOUGH)
    return square, change


_TOUCHED: dict[Callable[..., Any], tuple[tuple[str, ...], tuple[str, ...]]] = {
    _send: (("degree", "residual"), ("value",)),
    _with_neighbors: (("value", "result"), ()),
    _step: (("value", "result", "degree"), ("residual", "rank")),
}
