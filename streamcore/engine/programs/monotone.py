"""Running a monotone vertex program to its fixed point, in whichever way suits the graph and the budget."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.lists.store import Lists
from streamcore.engine.programs.distributed.monotone import run_rounds
from streamcore.engine.programs.gathering import DISK, WORKLIST, Gatherer, choose_way
from streamcore.engine.programs.passes import DiskPasses, Selector, StreamedPasses
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.programs.worklist import Worklist, worklist_bytes
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Patience, Trace
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.properties import Properties


def _all_vertices(values: Array) -> Array:
    return np.ones(len(values), bool)


class MonotoneRun:
    """Each visit replaces a vertex's value by its result, until no visit would change any.

    Visits come in any order, so the program must be one whose fixed point does not depend on that: values only
    fall, or only rise, and a second visit with the same neighbors' values changes nothing, unless the first
    was partial.

    Parameters
    ----------
    sweep
        The graph, in a view that has dependents.
    values
        The first values, by vertex number. They are changed in place.
    table, parameters
        The length of `Vertex.table`, and `Vertex.parameters`.
    unsettled
        From a batch of values, which of those vertices may still change. It only saves time.
    trace
        Records the passes, and may limit them.
    way
        Overrides the engine's choice, for a method that a user has asked for by name. With WORKLIST, only
        `converge` or `converge_from` may be called, and values that only fall may be bytes.
    """

    def __init__(
        self,
        sweep: Sweep,
        program: VertexProgram,
        values: SpillArray,
        *,
        table: int = 0,
        parameters: Sequence[float] = (),
        unsettled: Selector = _all_vertices,
        trace: Trace | None = None,
        way: str | None = None,
    ) -> None:
        if not program.is_monotone or sweep.view.endswith("-arcs"):
            raise ValueError("A monotone run needs a program with `wakes`, and a view whose name has no `-arcs`.")
        is_narrow = way == WORKLIST and program.only_falls and values.dtype == np.uint8
        if values.length != sweep.vertices or not (values.dtype == program.dtype or is_narrow):
            raise ValueError(f"The program {program.name} needs one value of {program.dtype} for each vertex.")
        self.sweep, self.values, self.trace = sweep, values, trace or Trace(sweep.job, sweep.vertices)
        self._gatherer = gatherer = Gatherer(sweep, program, table, parameters)
        work = program.suffix, Properties(sweep.graph).fingerprint(), sweep.view, sweep.weighted
        self.trace.resume((work, table, gatherer.parameters, values.digest()), values)
        self._has_room = worklist_bytes(sweep.vertices) <= sweep.job.budget.free // 2 + values.resident.nbytes
        self.way = way or choose_way(sweep, values, beside=sweep.vertices)
        self._passes: StreamedPasses | DiskPasses | None = None
        if self.way == DISK:
            self._passes = DiskPasses(gatherer, values)
        elif self.way != WORKLIST:
            self._passes = StreamedPasses(gatherer, values, in_order=self.trace.limit is not None)
        self._patience = Patience(self._passes.price if self._passes else 0)
        self.wake(unsettled)

    @property
    def converged(self) -> bool:
        return self._passes is None or self._passes.converged

    def wake(self, unsettled: Selector) -> None:
        """Schedule exactly these vertices. The values of all others must be final."""
        self._unsettled = unsettled
        if self._passes is not None:
            self._passes.wake(unsettled)

    def converge(self, pool: WorkerPool | None = None) -> bool:
        """Returns False if the trace's limit came first. With a `pool`, a cluster's workers make the passes."""
        if self.way == WORKLIST:
            self._finish_by_worklist(None)
        if pool and not self.converged:
            self._passes = None
            left = run_rounds(pool, self._gatherer, self.values, self._unsettled, self._patience, self.trace)
            if left is not None:
                self._finish_by_worklist(left)
        self._cache_windows()
        while not self.converged and not self.trace.exhausted:
            self.step()
        self.sweep.drop_cache()
        return self.converged

    def converge_from(self, vertices: SpillArray, loaded: Sequence[Lists]) -> None:
        """With WORKLIST, where a visit would change none but these vertices, until one of their neighbors changes.

        `loaded` are the sweep's lists in scratch space, if the caller has them. If not, few are expected to be needed.
        """
        self._finish_by_worklist((batch for _, batch in vertices.batches()), not loaded, loaded)

    def converge_within(self, price: int) -> bool:
        """For an algorithm with a slow but sure method of its own, which costs as much as decoding `price` arcs.

        Makes passes until they have cost that much, and returns whether they were enough. It uses no worklist.
        """
        patience = Patience(price)
        self._cache_windows()
        while not self.converged and not patience.lost:
            patience.spend(self._run_pass()[0], 0)
        return self.converged

    def step(self) -> None:
        """One pass; or, once passes have stopped paying, all the rest by worklist."""
        is_due = (self._patience.lost or TUNING.way == WORKLIST) and self.trace.limit is None
        if is_due and self._has_room:
            assert self._passes is not None
            self._finish_by_worklist(self._passes.waiting())
        else:
            self._patience.spend(*self._run_pass())

    def visit_once(self, select: Selector) -> None:
        """A cheaper pass over some vertices, which wakes none. Afterwards all unsettled ones are scheduled."""
        unsettled = self._unsettled
        self.wake(select)
        self._run_pass(announce=False)
        self.wake(unsettled)

    def _cache_windows(self) -> None:
        if self.way != DISK and not self.converged:
            self.sweep.cache()

    def _run_pass(self, announce: bool = True) -> tuple[int, int]:
        assert self._passes is not None
        work = self._passes.run(self.trace.label, announce)
        self.trace.record(self._passes.kind, work.changed)
        return work.cost, work.worklist_cost

    def _finish_by_worklist(
        self, waiting: Iterator[Array] | None, may_be_few: bool = False, loaded: Sequence[Lists] = ()
    ) -> None:
        """With None, all unsettled vertices wait."""
        values, trace, self._passes = self.values, self.trace, None
        self.sweep.drop_cache()
        worklist = Worklist(self._gatherer, values, waiting or ())
        if waiting is None:
            worklist.add_where(self._unsettled)

        def may_change(first: int, last: int) -> bool:
            return any(self._unsettled(values.part(*span)).any() for span in spans(first, last + 1, TUNING.batch_rows))

        def on_pause(_: int, flush: Callable[[], None]) -> None:
            trace.tick(flush)

        changed = worklist.run_while_few(on_pause) if may_be_few else 0
        if not may_be_few or worklist.has_waiting:
            changed += worklist.run(may_change, on_pause, loaded)
        trace.record(WORKLIST, changed)
