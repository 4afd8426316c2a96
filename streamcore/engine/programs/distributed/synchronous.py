"""A synchronous program on a cluster.

A worker keeps the state of its interval. Before each round, all write theirs to shared files, and each reads the
others' values from there. The caller lists the steps that have followed, so a worker that takes over an interval reads
its state, and repeats those steps.
"""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import DTypeLike

from streamcore.cluster.shared_files import Shared, share
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.distributed import GraphSession, StoreVersion, intervals_for, open_sessions
from streamcore.engine.programs.gathering import Gatherer, Recipe
from streamcore.engine.programs.interval_state import IntervalState, Update, added
from streamcore.engine.sweep import Interval, Sweep
from streamcore.runtime.arrays.concatenated import end_to_end, slice_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.settings import Settings

Arrays = dict[str, SpillArray]

_VERTEX_COST = 24  # arcs that take as long as a vertex's own part in a round. The last interval has most vertices


class _Position(NamedTuple):
    """How to come to the present state."""

    saved: list[Shared[Arrays]]  # by interval. With none, all is zero
    steps: list[Update | None]  # since then. None gathers


def _joined(job: Job, saved: list[Shared[Arrays]]) -> Arrays:
    parts = [one.open(job) for one in saved]
    return {name: end_to_end(job, [part[name] for part in parts]) for name in parts[0]}


class _RoundWorker(GraphSession):
    def __init__(
        self,
        settings: Settings,
        store: StoreVersion,
        recipe: Recipe,
        state: dict[str, DTypeLike],
        given: Shared[Arrays],
    ) -> None:
        super().__init__(settings, store)
        self._recipe, self._kinds, self._given = recipe, state, given
        self._state: IntervalState | None = None
        self._interval: Interval | None = None
        self._saved: list[Shared[Arrays]] = []
        self._own: Shared[Arrays] | None = None  # its state as it is now, if it has saved that
        self._steps = 0

    def advance(self, position: _Position, interval: Interval) -> list[int]:
        """Returns the totals of the last step."""
        if interval != self._interval:
            self._state = None  # its memory is needed
            self._state, self._interval = self._new_state(interval), interval
            self._saved, self._own, self._steps = [], None, 0
        state = self._state
        assert state is not None
        if position.saved != self._saved:
            arrays = _joined(self.job, position.saved)
            if self._own in position.saved:
                state.values.fill_from(arrays["value"])
            else:
                state.restore(arrays)
            self._saved, self._steps = position.saved, 0
        totals: list[int] = []
        for step in position.steps[self._steps :]:
            self._own, self._steps = None, self._steps + 1
            if step is None:
                state.gather("")
            else:
                totals = state.apply(step)
        return totals

    def save(self, position: _Position, interval: Interval) -> Shared[Arrays]:
        self.advance(position, interval)
        assert self._state is not None
        self._own = self.share(self._state.written())
        return self._own

    def _new_state(self, interval: Interval) -> IntervalState:
        job, recipe = self.job, self._recipe
        sweep = Sweep(job, self.graph, recipe.view, recipe.weighted, interval=interval)
        given = {name: slice_of(job, array, *interval) for name, array in self._given.open(job).items()}
        return IntervalState(Gatherer(sweep, recipe.program, recipe.table, recipe.parameters), self._kinds, given)


class DividedState:
    """On the caller, in place of an IntervalState."""

    way = "cluster"

    def __init__(
        self, pool: WorkerPool, gatherer: Gatherer, state: Mapping[str, DTypeLike], given: Mapping[str, SpillArray]
    ) -> None:
        self._pool, self._sweep, self._job = pool, gatherer.sweep, gatherer.sweep.job
        shared = share(self._job, pool.folder, dict(given))
        open_sessions(pool, self._job, self._sweep.graph, _RoundWorker, gatherer.recipe, dict(state), shared)
        self._position, self._intervals = _Position([], []), intervals_for(pool, self._sweep, _VERTEX_COST)
        self._stage = "first values"

    def apply(self, function: Update) -> list[int]:
        self._position.steps.append(function)
        totals: list[int] = []
        for numbers in self._pool.map(self._job, self._stage, _RoundWorker.advance, self._tasks()):
            totals = added(totals, numbers)
        return totals

    def gather(self, name: str) -> None:
        """The workers do it along with the next step."""
        self._save()
        self._position.steps.append(None)
        self._stage, self._intervals = name, intervals_for(self._pool, self._sweep, _VERTEX_COST)
        self._job.passes += 1

    def written(self) -> Arrays:
        self._save()
        return _joined(self._job, self._position.saved)

    def restore(self, arrays: Mapping[str, SpillArray]) -> None:
        self._position = _Position([share(self._job, self._pool.folder, dict(arrays))], [])

    def finish(self, name: str) -> SpillArray:
        return self.written()[name].copy(self._job, 0)

    def _tasks(self) -> list[tuple[_Position, Interval]]:
        return [(self._position, interval) for interval in self._intervals]

    def _save(self) -> None:
        if self._position.steps or not self._position.saved:
            saved = self._pool.map(self._job, self._stage, _RoundWorker.save, self._tasks())
            self._pool.discard(self._position.saved)
            self._position = _Position(saved, [])
