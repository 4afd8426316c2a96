"""Passes that look up a word for each neighbor. If the words do not fit in memory, each pass takes a slice."""

from collections.abc import Callable
from typing import NamedTuple

from streamcore.engine import planner
from streamcore.engine.sweep import Span, Sweep, Wanted
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import U32, helper, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING


class Slice(NamedTuple):
    first: int
    words: U32


def nonzero_in(values: SpillArray) -> Wanted:
    return lambda first, last: any(values.part(*span).any() for span in spans(first, last + 1, TUNING.batch_rows))


def run_by_slices(
    sweep: Sweep, name: str, values: SpillArray, visit: Callable[[Window, U32, Slice, int], object]
) -> None:
    """`visit` gets a window, its own vertices' values, a slice and the worker. Vertices with 0 may be skipped."""

    def run(held: Slice) -> None:
        def look(span: Span) -> None:
            for window in span:
                visit(window, values.take(window.vertices), held, span.worker)

        if held.words.any():
            sweep.run(name, look, nonzero_in(values))

    if values.is_resident:
        run(Slice(0, values.resident))
        return
    sweep.drop_cache()
    ranges, words = planner.slices(sweep.job, sweep.vertices)
    for first, stop in ranges:
        run(Slice(first, values.read(first, words[: stop - first])))


@helper
def word_of(held: Slice, vertex: int) -> int:
    """0 for a vertex outside the slice."""
    place = unsigned(signed(vertex) - held.first)
    return signed(held.words[place]) if place < unsigned(len(held.words)) else 0
