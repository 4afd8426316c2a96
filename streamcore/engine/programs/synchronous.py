"""Running a vertex program in rounds, each of which sees only the values of the round before."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.programs.distributed.synchronous import DividedState
from streamcore.engine.programs.gathering import WORKLIST, Gatherer
from streamcore.engine.programs.interval_state import Batch as Batch
from streamcore.engine.programs.interval_state import IntervalState, Update
from streamcore.engine.programs.interval_state import Touching as Touching
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.tuning import TUNING
from streamcore.store.properties import Properties


class SynchronousRun:
    """A round gives each vertex its `result`, from its neighbors' `value`. `apply` then makes the next values.

    Parameters
    ----------
    state
        The names and types of further arrays by vertex, the most used first. All begin at zero, as does `value`.
    given
        Arrays by vertex that `apply` only reads.
    table, parameters
        The length of `Vertex.table`, and `Vertex.parameters`. List among the parameters every setting that the
        answer depends on, so that a checkpoint is never resumed under another.
    pool
        A cluster's workers, which then divide the vertices among them. What `apply` is given is pickled, so it must be
        a function at the top of a module, or a `partial` of one.
    """

    def __init__(
        self,
        sweep: Sweep,
        program: VertexProgram,
        *,
        state: Mapping[str, DTypeLike] = {},
        given: Mapping[str, SpillArray] = {},
        table: int = 0,
        parameters: Sequence[float] = (),
        pool: WorkerPool | None = None,
    ) -> None:
        if TUNING.way == WORKLIST:
            raise ValueError("A synchronous run visits every vertex in each round, so it has no worklist.")
        if program.is_monotone:
            raise ValueError("A synchronous run needs a program without `wakes`.")
        self._gatherer, self._given = (gatherer := Gatherer(sweep, program, table, parameters)), given
        self._state = DividedState(pool, gatherer, state, given) if pool else IntervalState(gatherer, state, given)
        self._state_bytes = sweep.vertices * sum(np.dtype(kind).itemsize for kind in (program.dtype, *state.values()))
        self.way = self._state.way
        self.totals: list[int] = []  # of the last `apply`
        self.carried: Any = None  # for a few numbers that the caller's loop takes from round to round

    def apply(self, function: Update) -> list[int]:
        """Call a function on every batch of vertices, in any order. It writes into `value` and the state in place.

        It may return some integers. Their sums over all batches are returned, and stay in `totals`. They are
        integers because a sum of floats would depend on the order.
        """
        self.totals = self._state.apply(function)
        return self.totals

    def rounds(self, most: int) -> Iterator[int]:
        """Yields each round's number, from 0, once `result` is ready. Leave the loop to stop early.

        After a checkpoint it begins with a later round, with the arrays, `totals` and `carried` as they were then. So
        the loop must carry nothing else from round to round. A graph without vertices has no rounds.
        """
        gatherer, state, sweep = self._gatherer, self._state, self._gatherer.sweep
        work = gatherer.program.suffix, Properties(sweep.graph).fingerprint(), sweep.view, sweep.weighted
        digests = [array.digest() for array in (*self._given.values(), *state.written().values())]
        checkpoint, first = Checkpoint(sweep.job, (work, gatherer.table, gatherer.parameters, digests)), 0
        if (saved := checkpoint.load()) is not None:
            first, self.totals, self.carried, arrays = saved
            state.restore(arrays)
        for number in range(first, most if sweep.vertices else 0):
            if number > first and checkpoint.due(self._state_bytes):
                checkpoint.save((number, self.totals, self.carried, state.written()))
            state.gather(f"{gatherer.program.name}, pass {number + 1}")
            yield number

    def finish(self, name: str) -> SpillArray:
        """End the run, and return `value` or one of the state's arrays."""
        return self._state.finish(name)
