"""A monotone program on a cluster.

In a round, each worker makes passes over its interval and writes what they changed to a log. It begins the next by
reading the others' logs into its own copy of the values, which is in memory if it fits, and else on disk. The first
values and all logs stay until the end, so any worker can take any interval. A round without changes is the last.

A worker with its values in memory also logs the vertices that it woke. It judged them by the last round's values, so
all that changed are woken as well. One with its values on disk sees by itself which windows have news.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcore.cluster.shared_files import Shared, share
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.distributed import GraphSession, StoreVersion, intervals_for, open_sessions
from streamcore.engine.programs.change_log import ChangeLog
from streamcore.engine.programs.gathering import DISK, Gatherer, Recipe, choose_way
from streamcore.engine.programs.passes import DiskPasses, Selector, StreamedPasses
from streamcore.engine.sweep import Interval, Sweep
from streamcore.engine.trace import Patience, Trace
from streamcore.runtime.arrays.concatenated import end_to_end, slice_of
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Settings
from streamcore.runtime.tuning import TUNING

_ROUND_COST = 4_000_000  # arcs that decode in the 20 ms that a round takes at least


class _Logs(NamedTuple):
    changes: ChangeLog
    woken: ChangeLog | None  # None if that is not known


class _History(NamedTuple):
    """A round's logs, and the rounds before it."""

    logs: list[Shared[_Logs]]
    earlier: "Shared[_History] | None"


class _Step(NamedTuple):
    logs: Shared[_Logs]
    changed: int
    cost: int
    worklist_cost: int


class _Worker(GraphSession):
    def __init__(self, settings: Settings, store: StoreVersion, recipe: Recipe, first: Shared[SpillArray]) -> None:
        super().__init__(settings, store)
        self._recipe, self._first = recipe, first
        self._values = SpillArray(self.job, recipe.program.dtype, self.graph.vertices)
        self._passes: StreamedPasses | DiskPasses | None = None
        self._interval: Interval | None = None
        self._heard: Shared[_History] | None = None
        self._own_logs: set[Shared[_Logs]] = set()

    def step(self, history: Shared[_History], interval: Interval) -> _Step:
        job, values, passes = self.job, self._values, self._ready(history, interval)
        before = slice_of(job, values, *interval).copy(job, 0)
        cost = worklist_cost = 0
        # Passes that cost less than a round are repeated before the next.
        while not passes.converged and cost <= min(_ROUND_COST, TUNING.patience_arcs):
            work = passes.run("")
            cost, worklist_cost = cost + work.cost + _ROUND_COST // 16, worklist_cost + work.worklist_cost
        changes, woken = ChangeLog(job), None
        for offset, old in before.batches():
            new = values.part(start := interval[0] + offset, start + len(old))
            changes.add(start, new != old, new)
        if isinstance(passes, StreamedPasses):
            woken = ChangeLog(job)
            for start, stop in spans(0, values.length, TUNING.batch_rows):
                woken.add(start, passes.active[start:stop])
        self._own_logs.add(logs := self.share(_Logs(changes, woken)))
        return _Step(logs, changes.count, cost, worklist_cost)

    def values(self, history: Shared[_History], interval: Interval) -> Shared[SpillArray]:
        self._ready(history, interval)
        return self.share(slice_of(self.job, self._values, *interval))

    def waiting(self, history: Shared[_History], interval: Interval) -> Shared[SpillArray]:
        vertices = SpillArray(self.job, np.uint32)
        for batch in self._ready(history, interval).waiting():
            vertices.append(batch)
        return self.share(vertices)

    def _ready(self, history: Shared[_History], interval: Interval) -> StreamedPasses | DiskPasses:
        """With the values as that history leaves them, and the vertices that need a visit."""
        if interval != self._interval:
            self._passes = None  # its memory is needed
            self._passes, self._interval = self._new_passes(interval), interval
        passes, changed = self._passes, self._catch_up(history)
        assert passes is not None
        if isinstance(passes, DiskPasses):
            passes.notice(changed)
            return passes
        passes.active[:] = 0
        for logs in history.open(self.job).logs:
            changes, woken = logs.open(self.job)
            changes.mark(passes.active, interval)
            if woken is not None:
                woken.mark(passes.active, interval)
            elif changes.count:
                passes.active[slice(*interval)] = 1
        return passes

    def _new_passes(self, interval: Interval) -> StreamedPasses | DiskPasses:
        recipe, values = self._recipe, self._values
        sweep = Sweep(self.job, self.graph, recipe.view, recipe.weighted, interval=interval)
        gatherer = Gatherer(sweep, recipe.program, recipe.table, recipe.parameters)
        if choose_way(sweep, values, beside=sweep.vertices) == DISK:
            (on_disk := DiskPasses(gatherer, values)).wake_all()
            return on_disk
        passes = StreamedPasses(gatherer, values)
        sweep.cache()
        return passes

    def _catch_up(self, history: Shared[_History]) -> set[Interval]:
        """Returns the pages in which others have changed values."""
        if self._heard is None:
            self._values.fill_from(self._first.open(self.job))
        unheard: list[Shared[_Logs]] = []
        link: Shared[_History] | None = history
        while link is not None and link != self._heard:
            logs, link = link.open(self.job)
            unheard += [one for one in logs if one not in self._own_logs]
        self._heard = history
        return {page for logs in reversed(unheard) for page in logs.open(self.job).changes.write_to(self._values)}


def run_rounds(
    pool: WorkerPool, gatherer: Gatherer, values: SpillArray, unsettled: Selector, patience: Patience, trace: Trace
) -> Iterator[Array] | None:
    """Until the values have converged; or until rounds stop paying, and then it returns who still needs a visit."""
    sweep, job, woken = gatherer.sweep, gatherer.sweep.job, ChangeLog(gatherer.sweep.job)
    for start, batch in values.parts():
        woken.add(start, unsettled(batch))
    first = share(job, pool.folder, slice_of(job, values, 0, values.length))
    open_sessions(pool, job, sweep.graph, _Worker, gatherer.recipe, first)
    history = share(job, pool.folder, _History([share(job, pool.folder, _Logs(ChangeLog(job), woken))], None))

    def tasks() -> list[tuple[Shared[_History], Interval]]:
        return [(history, interval) for interval in intervals_for(pool, sweep)]

    def collect() -> None:
        slices = pool.map(job, "collecting values", _Worker.values, tasks())
        values.fill_from(end_to_end(job, [one.open(job) for one in slices]))
        pool.discard(slices)

    while True:
        steps = pool.map(job, f"round {len(trace.passes) + 1}", _Worker.step, tasks())
        history = share(job, pool.folder, _History([step.logs for step in steps], history))
        patience.spend(_ROUND_COST + max(step.cost for step in steps), sum(step.worklist_cost for step in steps))
        job.passes += 1
        trace.record("cluster", changed := sum(step.changed for step in steps), before_saving=collect)
        if not changed or patience.lost:
            break
    collect()
    if not changed:
        return None
    waiting = [one.open(job) for one in pool.map(job, "finding what is left", _Worker.waiting, tasks())]
    return (batch for _, batch in end_to_end(job, waiting).batches())
