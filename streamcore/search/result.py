"""What searches return."""

import os
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.results import id_lists
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import bytes_to_arrow, required, table_of, to_arrow
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import F64, U64
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sorting.external import in_order
from streamcore.runtime.tuning import TUNING
from streamcore.search.answer import Query
from streamcore.search.plot import draw_community, excerpt
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import IdLookup
from streamcore.store.vertices.table import read_vertex_table

_HIGH = np.uint64(32)
_SCANS = 3  # more than one command makes
_FIGURES = ("kept", "dropped", "size", "edges", "min_degree", "density", "conductance")


class QueryAnswer(NamedTuple):
    query: Query
    start: int  # of its members, which are listed by score, or outward from the first vertex kept
    size: int
    kept: list[Any]
    dropped: list[Any]
    edges: int
    min_degree: int
    density: float
    conductance: float
    error: str | None


class Answers(NamedTuple):
    outcomes: list[QueryAnswer]
    members: SpillArray
    scores: SpillArray | None
    method: str
    labels: list[str]  # of the queries, if they have any

    def label(self, index: int) -> int | str:
        return self.labels[index] if self.labels else index + 1


def _ids_by_rank(job: Job, graph: Graph, members: SpillArray, first: int, total: int) -> tuple[SpillArray, IdLookup]:
    """By vertex, the rank of each of some members among them by ascending id; and by rank, their ids."""
    places = planner.new_array(job, np.uint32, graph.vertices, Use.EVEN)
    for span in spans(first, first + total, TUNING.batch_rows):
        places.put(members.slice(*span), np.ones(span[1] - span[0], np.uint32))

    def named() -> Iterator[tuple[Array, pa.Array]]:
        count = 0
        for vertices, (ids,), _ in read_vertex_table(job, graph, ["id"]):
            if len(rows := np.flatnonzero(places.take(vertices))):
                numbers, count = np.arange(count, count + len(rows)), count + len(rows)
                places.put(vertices[rows], numbers)
                yield numbers, ids.take(to_arrow(rows))

    return places, planner.ids_by_place(job, graph, min(total, graph.vertices), named())


def _ids_of_open_graph(job: Job, graph: Graph) -> IdLookup | None:
    """All ids by vertex, in scratch space, once several tables have each had to scan for their few."""
    scans = graph._memo["id scans"] = graph._memo.get("id scans", 0) + 1
    if "ids" not in graph._memo and scans > _SCANS and planner.fits(job, 8 * graph.vertices, Use.EVEN):
        ids = planner.ids_by_vertex(job, graph, Use.HOT)
        ids.outlive(job)
        graph._memo["ids"] = ids
    return graph._memo.get("ids")


class _Searched(TableResult):
    """The table of some consecutive queries."""

    def __init__(self, job: Job, graph: Graph, answers: Answers, first: int, stop: int) -> None:
        columns = {"query": pa.string() if answers.labels else pa.int64(), "vertex": Properties(graph).id_type}
        super().__init__(job, graph, required(**columns, **({} if answers.scores is None else {"score": pa.float64()})))
        self._answers, self._first, self._outcomes = answers, first, answers.outcomes[first:stop]

    def _emit(self, job: Job, sink: TableSink) -> None:
        if (cache := self._graph._memo["disk_cache"]).is_open:  # opening it would cost this result a descriptor
            job.disk_cache = cache
        members, ends = self._answers.members, np.array([one.start + one.size for one in self._outcomes], np.int64)
        first, total = self._outcomes[0].start if len(ends) else 0, sum(one.size for one in self._outcomes)
        scores = self._answers.scores
        known = None if scores is None else _ids_of_open_graph(job, self._graph)
        places, ids = (None, known) if known else _ids_by_rank(job, self._graph, members, first, total)

        def keys() -> Iterator[U64]:
            for span in spans(first, first + total, TUNING.batch_rows):
                queries = ends.searchsorted(np.arange(*span), side="right") + self._first + 1
                vertices = members.slice(*span)
                yield queries.view(np.uint64) << _HIGH | (vertices if places is None else places.take(vertices))

        def write(keys: U64, *more: F64) -> None:
            for start, stop in spans(0, len(keys), ids.batch_rows):
                part = keys[start:stop]
                queries = to_arrow((part >> _HIGH).view(np.int64))
                columns = labels.take(queries) if len(labels) > 1 else queries, ids.take(part.astype(np.uint32))
                sink(table_of(self._schema, *columns, *(column[start:stop] for column in more)))

        labels = bytes_to_arrow([label.encode() for label in ("", *self._answers.labels)])
        if scores is None:
            in_order(job, keys(), total, write)
        else:
            for span, part in zip(spans(first, first + total, TUNING.batch_rows), keys(), strict=True):
                write(part, scores.slice(*span))

    def _members(self, stored: bool = False) -> list[Any]:
        """A list for each query. `stored` ones can only be printed, and take no memory."""
        sizes = [one.size for one in self._outcomes]
        with running(self._settings) as job:
            if stored:
                return id_lists.as_json(job, self._emit, sizes)
            return id_lists.as_objects(job, self._emit, sizes, "the members as a list (`write` streams them to a file)")


class SearchedCommunity(_Searched):
    """The table is `query, vertex` by ascending id, or for `local` it is `query, vertex, score`, strongest first.

    `kept` and `dropped` divide the query's vertices. `density` is the share of pairs of members that are adjacent.
    `conductance` is the edges that leave the group, over the sum of its degrees, or of the rest's if that is less.
    """

    _KEYS = _FIGURES

    def __init__(self, job: Job, graph: Graph, answers: Answers, index: int) -> None:
        super().__init__(job, graph, answers, index, index + 1)
        (one,) = self._outcomes
        self.size, self.kept, self.dropped, self.edges = one.size, one.kept, one.dropped, one.edges
        self.min_degree, self.density, self.conductance = one.min_degree, one.density, one.conductance
        self.error = one.error
        self.stats = job.stats(answers.method)

    @cached_property
    def members(self) -> list[Any]:
        """Their ids, in the table's order. Raises BudgetError if they are too many; `write` streams any number."""
        return cast(list[Any], self._members()[0])

    def to_dict(self, members: bool = True) -> dict[str, Any]:
        return {**({"members": self.members} if members else {}), **super().to_dict()}

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the community and the query to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.formats.writers.plots import figure_file

        (one,) = self._outcomes
        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            shown = excerpt(job, self._graph, self._answers.members, one.start, one.size, one.query, one.kept)
            draw_community(figure, *shown, one.size, one.min_degree)


class SearchedCommunities(_Searched):
    """The table is `query, vertex`, with queries counted from 1 unless their file labels them.

    `queries` has the result of each."""

    _KEYS = ("answered", "failed")

    def __init__(self, job: Job, graph: Graph, answers: Answers) -> None:
        super().__init__(job, graph, answers, 0, len(answers.outcomes))
        self.failed = sum(one.error is not None for one in answers.outcomes)
        self.answered = len(answers.outcomes) - self.failed
        self.stats = job.stats(answers.method)

    @cached_property
    def queries(self) -> list[SearchedCommunity]:
        with running(self._settings) as job:
            found = [SearchedCommunity(job, self._graph, self._answers, n) for n in range(len(self._outcomes))]
        for one in found:
            one.stats = self.stats
        return found

    def to_dict(self, members: bool = True) -> dict[str, Any]:
        return self._figures(self._members() if members else [])

    def _figures(self, members: list[Any]) -> dict[str, Any]:
        queries = [
            {"query": self._answers.label(index), **{key: getattr(one, key) for key in (*_FIGURES, "error")}}
            for index, one in enumerate(self._outcomes)
        ]
        for query, ids in zip(queries, members, strict=False):
            query["members"] = ids
        return {"queries": queries, **super().to_dict(), "stats": asdict(self.stats)}
