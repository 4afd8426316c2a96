"""Running a vertex program in rounds, each of which sees only the values of the round before."""

import operator
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from numpy.typing import DTypeLike

from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.lists.packed import cache_packed
from streamcore.engine.planner import Use
from streamcore.engine.programs.gathering import DISK, STREAMED, WORKLIST, Gatherer, choose_way
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.programs.sliding_windows import SlidingWindows
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import hubs_end
from streamcore.store.windows.starts import Starts, starts_bytes, starts_of

Batch = SimpleNamespace  # consecutive vertices: `first`, the number of the first, and a NumPy array for each name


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
    ) -> None:
        if TUNING.way == WORKLIST:
            raise ValueError("A synchronous run visits every vertex in each round, so it has no worklist.")
        if program.is_monotone:
            raise ValueError("A synchronous run needs a program without `wakes`.")
        job, count = sweep.job, sweep.vertices
        self._sweep, self._gatherer = sweep, Gatherer(sweep, program, table, parameters)
        self._values, self._results = (SpillArray(job, kind, count) for kind in (program.dtype, program.result_dtype))
        own = {name: SpillArray(job, kind, count) for name, kind in state.items()}
        self._written = {"value": self._values, **own}
        self._arrays = {"result": self._results, **given, **self._written}
        self.totals: list[int] = []  # of the last `apply`
        self.carried: Any = None  # for a few numbers that the caller's loop takes from round to round
        self.way = choose_way(sweep, self._values)
        self._windows: SlidingWindows | None = None
        self._starts: Starts | None = None
        if self.way == STREAMED and sweep.view not in ("in", "out", "total"):
            nbytes = starts_bytes(count, hubs_end(sweep.graph))
            if planner.fits(job, self._values.nbytes + 2 * nbytes):
                self._starts = starts_of(job, read_degrees(job, sweep.graph, sweep.view, in_memory=True))
                sweep.use_starts(self._starts)
        if self.way == DISK:
            self._windows = SlidingWindows(sweep, self._values, program.packed_dtype)
        else:
            self._values.set_resident(job, self._values.nbytes)
        planner.make_resident(job, self._results, *given.values(), *own.values(), use=Use.EVEN)

    def apply(self, function: Callable[[Batch], Sequence[int] | None]) -> list[int]:
        """Call a function on every batch of vertices, in any order. It writes into `value` and the state in place.

        It may return some integers. Their sums over all batches are returned, and stay in `totals`. They are
        integers because a sum of floats would depend on the order.
        """
        job, totals, lock = self._sweep.job, list[int](), threading.Lock()

        def work(task: Task[tuple[int, int]]) -> None:
            parts = {name: array.part(*task.item) for name, array in self._arrays.items()}
            numbers = [operator.index(number) for number in function(Batch(first=task.item[0], **parts)) or ()]
            for name, array in self._written.items():
                if task.item[1] > len(array.resident):
                    array.write(task.item[0], parts[name])
            with lock:
                totals[:] = [a + b for a, b in zip(totals, numbers, strict=True)] if totals else numbers

        each(list(spans(0, self._sweep.vertices, TUNING.batch_rows)), work, job.threads)
        self.totals = totals
        return totals

    def rounds(self, most: int) -> Iterator[int]:
        """Yields each round's number, from 0, once `result` is ready. Leave the loop to stop early.

        After a checkpoint it begins with a later round, with the arrays, `totals` and `carried` as they were then. So
        the loop must carry nothing else from round to round. A graph without vertices has no rounds.
        """
        sweep, gatherer, job = self._sweep, self._gatherer, self._sweep.job
        work = gatherer.program.suffix, Properties(sweep.graph).fingerprint(), sweep.view, sweep.weighted
        digests = [array.digest() for array in self._arrays.values() if array is not self._results]
        checkpoint, first = Checkpoint(job, (work, gatherer.table, gatherer.parameters, digests)), 0
        if (saved := checkpoint.load()) is not None:
            first, self.totals, self.carried, arrays = saved
            for array, earlier in zip(self._written.values(), arrays, strict=True):
                array.fill_from(earlier)
        if self._starts is None or sweep.weighted or sweep.order is not None:
            sweep.cache()
        else:
            cache_packed(sweep, self._starts)

        def write(start: int, _: Array, results: I64) -> None:
            self._results.write(start, results.view(self._results.dtype))

        for number in range(first, most if sweep.vertices else 0):
            if number > first and checkpoint.due(sum(array.nbytes for array in self._written.values())):
                arrays = [array.copy(job, 0) for array in self._written.values()]
                checkpoint.save((number, self.totals, self.carried, arrays))
            if self._windows is not None:
                self._windows.send(list(range(self._windows.intervals)), compare=False)
            source = gatherer.in_memory(self._values) if self._windows is None else self._windows.receive
            gatherer.gather(f"{gatherer.program.name}, pass {number + 1}", source, self._values, write)
            yield number

    def finish(self, name: str) -> SpillArray:
        """End the run, and return one of its arrays."""
        self._sweep.drop_cache()
        self._sweep.use_starts(None)
        self._windows, self._starts, wanted = None, None, self._arrays[name]
        for array in (self._results, *self._written.values()):
            if array is not wanted:
                array.close()
        planner.spill(self._sweep.job, *self._arrays.values())
        return wanted
