"""Computing the vertices' results from values that do not change meanwhile, and choosing where those values lie."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.programs.templates import Room, Tally
from streamcore.engine.sweep import Span, Sweep, Wanted, everything
from streamcore.engine.window import EMPTY, Window
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.errors import choice
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

# The ways to run a program. In the first two its values are in memory, and in the first the graph is too.
MEMORY, STREAMED, WORKLIST, DISK = WAYS = ("memory", "streamed", "worklist", "disk")

# From a window's index, the window and the worker: that window, and an array in which its neighbors index values.
Source = Callable[[int, Window, int], tuple[Window, Array]]
# Takes a first vertex, and the values and the results from there on, both packed as integers. On any thread.
Consumer = Callable[[int, Array, I64], object]


def choose_way(sweep: Sweep, values: SpillArray, beside: int = 0) -> str:
    """`beside` are the further bytes that the run needs if the values are to be in memory."""
    if TUNING.way is not None and choice("The way", TUNING.way, WAYS) != WORKLIST:
        return TUNING.way
    missing = values.nbytes - values.resident.nbytes + beside
    if not values.is_resident and not planner.fits(sweep.job, missing):
        return DISK
    return MEMORY if planner.fits(sweep.job, missing + sweep.decoded_bytes) else STREAMED


class Recipe(NamedTuple):
    """What another process needs to make the same Gatherer."""

    program: VertexProgram
    view: str
    weighted: bool
    table: int
    parameters: tuple[float, ...]


class Gatherer:
    """A program on one sweep, with each thread's room. `table` and `parameters` are those of `Vertex`."""

    def __init__(self, sweep: Sweep, program: VertexProgram, table: int, parameters: Sequence[float]) -> None:
        self.sweep, self.program, self.table, self.parameters = sweep, program, table, tuple(map(float, parameters))
        self.recipe = Recipe(program, sweep.view, sweep.weighted, table, self.parameters)
        numbers, budget = np.array(self.parameters, np.float64), sweep.job.budget
        self.rooms = [
            Room(floats.view(np.uint32)[:table], floats, numbers, Tally())
            for floats in (budget.array(-(-table // 2), np.float64) for _ in range(sweep.job.threads))
        ]

    def total(self, name: str) -> int:
        """Of one of the threads' counts."""
        return sum(getattr(room.counts, name) for room in self.rooms)

    def in_memory(self, values: SpillArray) -> Source:
        packed = values.resident.view(self.program.packed_dtype)
        return lambda _, window, __: (window, packed)

    def gather(
        self, name: str, source: Source, own: SpillArray, consume: Consumer, wanted: Wanted = everything
    ) -> None:
        """One pass, which gives the results of all vertices in the wanted ranges."""
        sweep = self.sweep

        def visit(span: Span) -> None:
            pieces = (source(span.index + piece, window, span.worker) for piece, window in enumerate(span))
            if span.is_hub:
                consume(span.first, *self.hub(span.first, pieces, own, span.worker))
            else:
                window, values = next(pieces)
                for batch in self._batches(window, values, span.first, span.last + 1, own, span.worker):
                    consume(*batch)

        def visit_gap(task: Task[tuple[int, int]]) -> None:
            for batch in self._batches(EMPTY, np.zeros(0, self.program.packed_dtype), *task.item, own, task.worker):
                consume(*batch)

        sweep.run(name, visit, wanted)
        gaps = [part for gap in sweep.gaps() for part in spans(*gap, 16 * TUNING.batch_rows)]
        each([gap for gap in gaps if wanted(gap[0], gap[1] - 1)], visit_gap, sweep.job.threads)

    def hub(self, hub: int, pieces: Iterable[tuple[Window, Array]], own: SpillArray, worker: int) -> tuple[Array, I64]:
        """The value and the result of a vertex whose list takes several windows."""
        value, result = own.slice(hub, hub + 1).view(self.program.packed_dtype), np.empty(1, np.int64)
        for piece, (window, values) in enumerate(pieces):
            self.program.gather(window, 0, values, hub, value, result, self.rooms[worker], piece == 0, False)
        self.program.gather(EMPTY, 0, value, hub, value, result, self.rooms[worker], False, True)
        return value, result

    def _batches(
        self, window: Window, values: Array, first: int, stop: int, own: SpillArray, worker: int
    ) -> Iterator[tuple[int, Array, I64]]:
        for start, end in spans(first, stop, TUNING.batch_rows):
            mine, results = own.part(start, end).view(self.program.packed_dtype), np.empty(end - start, np.int64)
            row = int(window.vertices.searchsorted(np.uint32(start)))
            self.program.gather(window, row, values, start, mine, results, self.rooms[worker], True, True)
            yield start, mine, results
