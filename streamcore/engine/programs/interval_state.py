"""The arrays of a synchronous program for the vertices of one sweep, and the two steps of a round on them."""

import operator
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace

from numpy.typing import DTypeLike

from streamcore.engine import planner
from streamcore.engine.degrees import decode_by_degrees
from streamcore.engine.planner import Use
from streamcore.engine.programs.gathering import DISK, STREAMED, Gatherer, choose_way
from streamcore.engine.programs.sliding_windows import SlidingWindows
from streamcore.runtime.arrays.concatenated import slice_of
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

Batch = SimpleNamespace  # consecutive vertices: `first`, the number of the first, and a NumPy array for each name
Update = Callable[[Batch], Sequence[int] | None]


@dataclass(frozen=True)
class Touching:
    """An update that sees only the arrays that it names, the others being empty. On disk that saves moving them."""

    update: Update
    reads: tuple[str, ...]
    writes: tuple[str, ...] = ()

    def __call__(self, vertices: Batch) -> Sequence[int] | None:
        return self.update(vertices)


def added(totals: list[int], numbers: list[int]) -> list[int]:
    return [a + b for a, b in zip(totals, numbers, strict=True)] if totals and numbers else totals or numbers


class IntervalState:
    """`values` has every vertex, since any may be a neighbor. The other arrays begin with the sweep's interval."""

    def __init__(self, gatherer: Gatherer, state: Mapping[str, DTypeLike], given: Mapping[str, SpillArray]) -> None:
        sweep, program, job = gatherer.sweep, gatherer.program, gatherer.sweep.job
        self._gatherer, self._sweep, (self._first, stop) = gatherer, sweep, sweep.interval
        count = stop - self._first
        self.values, self._results = (
            SpillArray(job, program.dtype, sweep.vertices),
            SpillArray(job, program.result_dtype, count),
        )
        own = {name: SpillArray(job, kind, count) for name, kind in state.items()}
        self._written = {"value": self.values, **own}
        self._arrays = {"result": self._results, **given, **self._written}
        self.way = choose_way(sweep, self.values)
        self._windows: SlidingWindows | None = None
        self._is_cached = False
        if self.way == STREAMED:
            decode_by_degrees(sweep)
        if self.way == DISK:
            self._windows = SlidingWindows(sweep, self.values, program.packed_dtype, is_synchronous=True)
        else:
            self.values.set_resident(job, self.values.nbytes)
        # A byte of the state is moved several times in a round, and a byte of the lists once.
        first, *rest = [*own.values(), self._results]
        planner.make_resident(job, first, *rest[-1:], *given.values(), *rest[:-1], use=Use.HOT)

    def apply(self, function: Update) -> list[int]:
        totals, lock = list[int](), threading.Lock()
        every = Touching(function, tuple(self._arrays), tuple(self._written))
        touched = function if isinstance(function, Touching) else every
        reads, writes = touched.reads, touched.writes

        def work(task: Task[tuple[int, int]]) -> None:
            start, stop = task.item
            parts = {
                name: array.part(*self._places(array, start, stop if name in reads + writes else start))
                for name, array in self._arrays.items()
            }
            numbers = [operator.index(number) for number in function(Batch(first=start, **parts)) or ()]
            for name, array in self._written.items():
                low, high = self._places(array, start, stop)
                if name in writes and high > len(array.resident):
                    array.write(low, parts[name])
            with lock:
                totals[:] = added(totals, numbers)

        each(list(spans(*self._sweep.interval, TUNING.batch_rows)), work, self._sweep.job.threads)
        return totals

    def gather(self, name: str) -> None:
        sweep, gatherer = self._sweep, self._gatherer

        def write(start: int, _: Array, results: I64) -> None:
            self._results.write(start - self._first, results.view(self._results.dtype))

        if not self._is_cached:
            sweep.cache(for_many_passes=self.way != DISK)
            self._is_cached = True
        if self._windows is not None:
            self._windows.send(list(range(self._windows.intervals)), compare=False)
        self._results.forget_spilled()
        source = gatherer.in_memory(self.values) if self._windows is None else self._windows.receive
        gatherer.gather(name, source, self.values, write)

    def written(self) -> dict[str, SpillArray]:
        """The interval's `value` and state, without a copy."""
        job, interval = self._sweep.job, self._sweep.interval
        return {name: slice_of(job, array, *self._places(array, *interval)) for name, array in self._written.items()}

    def restore(self, arrays: Mapping[str, SpillArray]) -> None:
        """From arrays that have every vertex."""
        for name, array in self._written.items():
            wanted = (0, array.length) if array is self.values else self._sweep.interval
            array.fill_from(slice_of(self._sweep.job, arrays[name], *wanted))

    def finish(self, name: str) -> SpillArray:
        self._sweep.drop_cache()
        self._sweep.use_degrees(None)
        self._windows, wanted = None, self._arrays[name]
        for array in (self._results, *self._written.values()):
            if array is not wanted:
                array.close()
        planner.spill(self._sweep.job, *self._arrays.values())
        return wanted

    def _places(self, array: SpillArray, start: int, stop: int) -> tuple[int, int]:
        return (start, stop) if array is self.values else (start - self._first, stop - self._first)
