"""Vertex weights, and the order that they put the vertices in."""

import hashlib
import math
import os
from collections.abc import Iterable, Iterator
from importlib import import_module
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from streamcore.centrality.pagerank import pagerank_values
from streamcore.communities.options import NAMED_WEIGHTS
from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.formats.arrays import to_numpy
from streamcore.formats.options import checked
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32, U64
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.sorting.keys import from_sortable, sortable
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import IdLookup
from streamcore.store.vertices.table import read_vertex_table

_HIGH = np.uint64(32)


def key_of(by_id: Iterable[F64]) -> str:
    digest = hashlib.sha256()
    for batch in by_id:
        digest.update(np.ascontiguousarray(batch, "<f8").data)
    return digest.hexdigest()[:32]


class Weights:
    """Create it before the job starts, and `read` it inside. Its `key` then tells it from any others."""

    def __init__(self, source: Any, decimal: str | None, encoding: str | None, default: float | None = None) -> None:
        self._default = default
        self._source, self._options = source, checked({"decimal": decimal, "encoding": encoding})
        self._given: SpillArray | None = None
        self.by_vertex: SpillArray | None = None  # if they are known already
        self.key = source if isinstance(source, str) and source in NAMED_WEIGHTS else ""
        if isinstance(source, str | os.PathLike) and not self.key and not os.path.exists(source) and source != "-":
            raise OptionError(f"--weights must be pagerank, degree or a file, and {os.fspath(source)} does not exist.")
        if default is not None and (self.key or not isinstance(default, Real) or not math.isfinite(default)):
            raise OptionError(
                "--weights-default is a finite number, for the vertices that your own --weights leave out."
            )
        # Only a user's weights need the readers, whose kernels take time to load.
        self._reader = None if self.key else import_module("streamcore.store.vertices.values")

    @classmethod
    def fixed(cls, key: str, by_vertex: SpillArray | None) -> "Weights":
        """An index's own, which no longer follow the graph even if they have a name."""
        weights = cls(NAMED_WEIGHTS[0], None, None)
        weights.key, weights.by_vertex = key, by_vertex
        return weights

    def read(self, job: Job, graph: Graph) -> None:
        if self._reader is not None:
            self._given = self._reader.read_vertex_values(job, graph, self._source, self._options, self._default)
            self.key = key_of(batch for _, batch in self._given.batches())
            job.measure()

    def by_id(self, job: Job, graph: Graph) -> Iterator[tuple[U32, U32, Any]]:
        """Batches of vertex numbers, degrees and weights, by ascending id."""
        ranks = self.by_vertex or (pagerank_values(job, graph) if self.key == "pagerank" else None)

        def batches() -> Iterator[tuple[U32, U32, Any]]:
            start = 0
            for vertices, (column,), _ in read_vertex_table(job, graph, ["degree"]):
                degrees = to_numpy(column, np.uint32)
                if self._given is not None:
                    yield vertices, degrees, self._given.slice(start, start + len(vertices))
                else:
                    yield vertices, degrees, degrees.astype(np.float64) if ranks is None else ranks.take(vertices)
                start += len(vertices)

        return batches()


class Ranking(NamedTuple):
    """The candidates in order. The heaviest has place 0 and rank `count`; the lightest has rank 1."""

    count: int  # type: ignore[assignment]
    ranks: SpillArray  # by vertex number; 0 for the others
    weights: SpillArray  # by place
    vertices: SpillArray  # by place

    def roster(self, job: Job, graph: Graph, places: int) -> IdLookup:
        """The ids of the first places."""
        table = read_vertex_table(job, graph, ["id"])
        batches = ((self.count - self.ranks.take(vertices).astype(np.int64), ids) for vertices, (ids,), _ in table)
        wanted = (batch for batch in batches if batch[0].min() < places)
        return planner.ids_by_place(job, graph, places, wanted)


def rank_vertices(job: Job, graph: Graph, weights: Weights, k: int, cores: SpillArray | None) -> Ranking:
    """Order the vertices that may be in the k-core. Of two equal weights, the smaller id is the lighter.

    The sort does not keep ties in order, so one sort numbers the distinct weights, and another breaks ties.
    """
    batches = weights.by_id(job, graph)
    job.progress.stage("ranking vertices", None, "vertices")
    candidates, sorter = SpillArray(job, np.uint32), planner.sorter(job, graph.vertices, valued=True)
    for vertices, degrees, values in batches:
        chosen = (degrees if cores is None else cores.take(vertices)) >= k
        serials = np.arange(np.count_nonzero(chosen), dtype=np.uint64) + np.uint64(candidates.append(vertices[chosen]))
        # Both are negated, for descending order.
        sorter.add(0, ~sortable(values[chosen]), ~serials << _HIGH | vertices[chosen])
    count, runs = candidates.length, sorter.finish()

    ordered_weights, ordered = SpillArray(job, np.float64), SpillArray(job, np.uint32)
    sorter = planner.sorter(job, count, Use.EVEN, valued=True)
    last_key, classes = None, 0

    def classify(keys: U64, tags: U64, task: Task[Any]) -> None:
        nonlocal last_key, classes
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                part, tag = keys[start:stop], tags[start:stop]
                numbers = np.cumsum(np.append(part[0] != last_key, part[1:] != part[:-1]), dtype=np.uint64) + classes
                last_key, classes = part[-1], int(numbers[-1])
                ordered_weights.append(from_sortable(~part))
                sorter.add(task.worker, numbers << _HIGH | tag >> _HIGH, tag)

    def append(_: U64, tags: U64, task: Task[Any]) -> None:
        with task.turn():
            for start, stop in spans(0, len(tags), TUNING.batch_rows):
                ordered.append(tags[start:stop].astype(np.uint32))

    runs.drain(classify)
    sorter.finish().drain(append)
    return Ranking(count, _ranks(job, graph.vertices, ordered), ordered_weights, ordered)


def _ranks(job: Job, vertex_count: int, ordered: SpillArray) -> SpillArray:
    ranks, (ranges, words) = (
        planner.new_array(job, np.uint32, vertex_count, Use.COLD),
        planner.slices(job, vertex_count),
    )
    for first, stop in ranges:
        words[:] = 0
        for start, vertices in ordered.batches():
            inside = np.flatnonzero((vertices >= first) & (vertices < stop))
            words[vertices[inside] - first] = ordered.length - start - inside
        ranks.write(first, words[: stop - first])
    return ranks
