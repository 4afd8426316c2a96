"""What every reader produces, batches of edges, and what all readers of one import share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

import numpy as np

from streamcore.formats.options import ImportOptions
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.arrays.texts import Texts, decimal_texts, interleaved
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

MAX_VERTICES = (1 << 32) - 1
NO_WEIGHTS: F64 = np.zeros(0, np.float64)
NO_PREFIXES = ("", "")

_MOST_NOTES = 12  # a folder of a thousand files must not give a thousand notes

Ids = I64 | Texts


class EdgeBatch(NamedTuple):
    ids: Ids  # source, target, source, target, ...
    weights: F64 = NO_WEIGHTS
    lone: int = 0  # pairs (v, v) that only declare a vertex, and are not self-loops


class EdgeSink(Protocol):
    def add(self, batch: EdgeBatch, worker: int) -> None:
        """Take a batch. Its arrays may be reused once this returns."""

    def make_room(self, nbytes: int) -> None:
        """Give memory back if the budget has less than `nbytes` free. Only while no thread adds."""


def paired(sources: Ids, targets: Ids, prefixes: tuple[str, str] = NO_PREFIXES) -> Ids:
    """Two columns as a batch's ids. Prefixes keep the two sides of a bipartite graph apart."""
    if isinstance(sources, Texts) or isinstance(targets, Texts) or prefixes != NO_PREFIXES:
        first, second = (ids if isinstance(ids, Texts) else decimal_texts(ids) for ids in (sources, targets))
        return interleaved(first, second, prefixes)
    return np.column_stack((sources, targets)).reshape(-1)


def check_vertex_count(count: int, subject: str = "The graph") -> None:
    if count > MAX_VERTICES:
        raise InputError(f"{subject} has more than {MAX_VERTICES:,} vertices, which is the most a store holds.")


class Reading:
    """One import's options, its sink, and what it has guessed."""

    def __init__(self, job: Job, sink: EdgeSink, options: ImportOptions) -> None:
        self.job, self.options, self._sink = job, options, sink
        self.directed = bool(options.get("directed"))
        self.weighted = options.get("weight_column") is not None
        self.declared_directed = False
        self.size_lines = True  # whether a first row may count the vertices and edges
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Note a guess that may well be wrong."""
        if text not in self.notes and len(self.notes) < 2 * _MOST_NOTES:
            self.notes.append(text)
            self.job.progress.warn(text)

    @contextmanager
    def reserve(self, nbytes: int, purpose: str) -> Iterator[None]:
        """Hold memory for a library, with some left over for the sink. Not while threads add."""
        self._sink.make_room(nbytes)
        with self.job.budget.hold(nbytes, purpose):
            yield

    def array(self, count: int, dtype: type[np.generic]) -> Array:
        """A reserved buffer. Not while threads add."""
        self._sink.make_room(count * np.dtype(dtype).itemsize)
        return self.job.budget.array(count, dtype)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        self._sink.add(batch, worker)

    def add_numbered(
        self,
        worker: int,
        sources: I64,
        targets: I64,
        weights: F64 = NO_WEIGHTS,
        prefixes: tuple[str, str] = NO_PREFIXES,
        symmetric: bool = False,
    ) -> None:
        """Add edges between numbered vertices. A directed import takes a symmetric edge as two arcs."""
        for start, stop in spans(0, len(sources), TUNING.batch_rows // 2):
            first, second, values = (sources[start:stop].copy(), targets[start:stop].copy(), weights[start:stop])
            self.add(EdgeBatch(paired(first, second, prefixes), values), worker)
            if symmetric and self.directed:
                back = (first != second) | (prefixes != NO_PREFIXES)
                values = values[back] if len(values) else values
                self.add(EdgeBatch(paired(second[back], first[back], prefixes[::-1]), values), worker)

    def add_lone(self, ids: Ids, worker: int, prefix: str = "") -> None:
        """Add vertices that may have no edge."""
        count = ids.size
        weights = np.zeros(count) if self.weighted else NO_WEIGHTS
        self.add(EdgeBatch(paired(ids, ids, (prefix, prefix)), weights, count), worker)

    def declare(self, first: int, count: int, prefix: str = "") -> None:
        """Add the vertices first, first + 1, ..."""

        def add(task: Task[tuple[int, int]]) -> None:
            self.add_lone(np.arange(*task.item), task.worker, prefix)

        each(spans(first, first + count, TUNING.batch_rows // 2), add, self.job.threads)
