"""PageRank by power iteration, as a vertex program.

Each vertex divides its rank among its out-arcs, and adds up what its in-arcs bring. The sums are of fixed-point
integers, so they do not depend on order, and vertices that are alike tie exactly. On an undirected graph the
iteration's eigenvalues are real, so Chebyshev's acceleration applies, and saves two thirds of the rounds.

Brin and Page, "The Anatomy of a Large-Scale Hypertextual Web Search Engine", 1998.
"""

from functools import partial

import numpy as np

from streamcore.centrality.stopping import change_limit, most_rounds
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.programs.program import Vertex, VertexProgram
from streamcore.engine.programs.synchronous import Batch, SynchronousRun
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import Array, SpillArray

ONE = 2.0**60  # a rank of 1, in fixed point
_ENOUGH = 1 << 40  # the change at which it stops, in fixed point


def _start(vertex: Vertex) -> int:
    return 0


def _add(total: int, share: float, weight: float, vertex: Vertex) -> int:
    return total + int(share * weight * ONE)


INFLOW = VertexProgram("PageRank", np.float64, start=_start, fold=_add)


def power_iteration(
    sweep: Sweep,
    out_weights: SpillArray,
    jumps: SpillArray | None,
    damping: float,
    tolerance: float,
    pool: WorkerPool | None = None,
    iterations: int | None = None,
) -> SpillArray:
    """`out_weights` are out-degrees, or sums of weights. `jumps` sum to 1 and say where a jump lands, if not evenly.

    With `iterations`, it takes just so many plain steps from an even start.
    """
    given = {"out": out_weights} if jumps is None else {"out": out_weights, "jumps": jumps}
    state, is_counted = {"rank": np.float64, "earlier": np.float64}, iterations is not None
    settings = damping, tolerance if iterations is None else iterations
    run = SynchronousRun(sweep, INFLOW, state=state, given=given, parameters=settings, pool=pool)
    step = partial(_step, sweep.vertices, damping, change_limit(damping, tolerance))
    run.apply(partial(_begin, sweep.vertices, is_counted))
    for number in run.rounds(most_rounds(damping) if iterations is None else iterations):
        boost = 1.0 if sweep.graph.directed or is_counted else _chebyshev_weight(number, damping)
        if run.apply(partial(step, run.totals[0], boost))[1] < _ENOUGH and not is_counted:
            break
    run.apply(_undo_overshoot)
    return run.finish("rank")


def _jump(count: int, vertices: Batch, amount: float) -> Array | float:
    return amount * vertices.jumps if hasattr(vertices, "jumps") else amount / count


def _send(vertices: Batch, ranks: Array | float, change: int = 0) -> tuple[int, int]:
    """Returns the rank of the vertices that have nowhere to send it, and the change."""
    vertices.earlier[:], vertices.rank[:], dangling = vertices.rank, ranks, vertices.out == 0
    np.divide(vertices.rank, np.where(dangling, 1, vertices.out), out=vertices.value)
    return (vertices.rank[dangling] * ONE).astype(np.int64).sum(), change


def _begin(count: int, evenly: bool, vertices: Batch) -> tuple[int, int]:
    return _send(vertices, 1 / count if evenly else _jump(count, vertices, 1.0))


def _step(count: int, damping: float, limit: float, dangling: int, boost: float, vertices: Batch) -> tuple[int, int]:
    plain = _jump(count, vertices, 1 - damping + damping * dangling / ONE) + vertices.result * (damping / ONE)
    ranks = plain if boost == 1 else vertices.earlier + boost * (plain - vertices.earlier)
    # The bound on the error is for the plain step, so the accelerated one must be near it too.
    change = np.maximum(np.abs(plain - vertices.rank), np.abs(ranks - plain) / 4)
    return _send(vertices, ranks, (np.minimum(change, limit) / limit * _ENOUGH).astype(np.int64).sum())


def _undo_overshoot(vertices: Batch) -> None:
    """Acceleration may take a rank below 0."""
    np.copyto(vertices.rank, 0, where=vertices.rank < 0)


def _chebyshev_weight(number: int, damping: float) -> float:
    weight = 1.0
    for earlier in range(min(number, 1000)):  # by then it has all but settled
        weight = 1 / (1 - damping**2 * (weight / 4 if earlier else 1 / 2))
    return weight
