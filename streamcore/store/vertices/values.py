"""A user's number for each vertex, matched to the vertex table inside the budget.

The entries are sorted by id. They are right exactly if that sequence equals the table's.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow
from streamcore.formats.options import ImportOptions
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.entries import Role as Role
from streamcore.store.vertices.entries import read_entries
from streamcore.store.vertices.ids import unknown
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import read_vertex_table

_NAMED = 5  # faulty entries of each kind in a message


WEIGHTS = Role("weights")


def read_vertex_values(
    job: Job, graph: Graph, source: Any, options: ImportOptions, default: float | None
) -> SpillArray:
    """One float for each vertex, by ascending id. A plain array must be in that order already."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "the weights"
    flat = len(getattr(source, "shape", ())) == 1 and not hasattr(source, "items")
    if flat or (isinstance(source, list | tuple | range) and not any(isinstance(v, tuple | list) for v in source[:1])):
        return _from_array(job, graph, source)
    if default is not None:
        some, values = (
            read_some_values(job, graph, source, options, WEIGHTS._replace(refuses_unknown=True)),
            SpillArray(job, np.float64),
        )
        some.set_resident(job, job.budget.spare)
        for vertices, _, _ in read_vertex_table(job, graph, []):
            values.append(np.nan_to_num(some.take(vertices), nan=default + 0.0))
        return values
    entries = read_entries(job, graph, source, options, WEIGHTS)
    values, matcher = SpillArray(job, np.float64), _Matcher(job, graph, name)
    for ids, numbers in entries:
        matcher.match(ids)
        values.append(numbers + 0.0)  # -0.0 ties with 0.0
    matcher.finish()
    return values


def read_some_values(job: Job, graph: Graph, source: Any, options: ImportOptions, role: Role) -> SpillArray:
    """Numbers for some of the vertices, by vertex number. The others get NaN."""
    values, numbers = SpillArray(job, np.float64, graph.vertices), SpillArray(job, np.float64)
    for start, stop in spans(0, graph.vertices, TUNING.batch_rows):
        values.write(start, np.full(stop - start, np.nan))
    if role.numbers_optional and not isinstance(source, str | os.PathLike) and _is_flat(source):
        source = (item if isinstance(item, tuple | list) else (item, 1) for item in source)

    def ids() -> Iterator[pa.Array]:
        for names, batch in read_entries(job, graph, source, options, role):
            numbers.append(batch + 0.0)
            yield names

    start = 0
    for names, found, vertices in _matched(job, graph, ids(), role):
        vertices, batch = vertices[found], numbers.slice(start, start := start + len(found))[found]
        repeated = np.append(False, vertices[1:] == vertices[:-1])[: len(vertices)] | ~np.isnan(values.take(vertices))
        if repeated.any():
            name = names[int(np.flatnonzero(found)[repeated][0])].as_py()
            raise InputError(f"--{role.option} repeats {name!r}. Give each vertex once.")
        values.put(vertices, batch)
    return values


def read_vertex_list(job: Job, graph: Graph, source: Any, options: ImportOptions, role: Role) -> SpillArray:
    """The numbers of the vertices that it names, by ascending id and each once."""
    listed, last = SpillArray(job, np.uint32), -1
    ids = (names for names, _ in read_entries(job, graph, source, options, role))
    for _, found, vertices in _matched(job, graph, ids, role):
        if len(vertices := vertices[found]):
            listed.append(vertices[vertices != np.append(last, vertices[:-1])])
            last = int(vertices[-1])
    return listed


def _matched(job: Job, graph: Graph, ids: Iterable[pa.Array], role: Role) -> Iterator[tuple[pa.Array, Array, Array]]:
    """Batches of ids, whether the graph has each, and its vertex number."""
    for names, found, _, vertices, _ in match(job, graph, ids):
        if role.refuses_unknown and not found.all():
            absent = names.take(to_arrow(np.flatnonzero(~found)[: _NAMED + 1])).to_pylist()
            raise InputError(f"--{role.option}: {unknown(list(map(str, absent)), graph)}")
        yield names, found, vertices


def _is_flat(source: Any) -> bool:
    """Whether it is a collection of single items, and no mapping or table."""
    return (
        isinstance(source, Iterable)
        and len(getattr(source, "shape", (0,))) == 1
        and not any(hasattr(source, name) for name in ("items", "columns", "schema"))
    )


def _from_array(job: Job, graph: Graph, array: Any) -> SpillArray:
    if len(array) != graph.vertices:
        raise InputError(
            f"An array of weights needs one for each of the {graph.vertices:,} vertices, not {len(array):,}."
        )
    values = SpillArray(job, np.float64)
    for start, stop in spans(0, len(array), TUNING.batch_rows):
        try:
            batch = np.asarray(array[start:stop], np.float64).reshape(stop - start)
        except (TypeError, ValueError) as error:
            raise InputError(f"An array of weights must hold numbers ({error}).") from error
        if not np.isfinite(batch).all():
            raise InputError(f"The weight at index {start + np.isfinite(batch).argmin()} is not a finite number.")
        values.append(batch + 0.0)
    return values


class _Matcher:
    """Compares sorted entries with the vertex table. Only around a fault does it look at single ids."""

    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        self._name = name
        self._batches = (ids.chunk(0) for _, (ids,), _ in read_vertex_table(job, graph, ["id"]))
        self._expected: Any = []
        self._previous: Any = None

    def match(self, given: pa.Array) -> None:
        while len(given):
            self._expected = self._expected if len(self._expected) else next(self._batches, [])
            count = min(len(given), len(self._expected))
            if count == 0 or not given[:count].equals(self._expected[:count]):
                raise self._error(given.to_pylist(), ended=False)
            self._previous = given[count - 1].as_py()
            given, self._expected = given[count:], self._expected[count:]

    def finish(self) -> None:
        self._expected = self._expected if len(self._expected) else next(self._batches, [])
        if len(self._expected):
            raise self._error([], ended=True)

    def _error(self, given: list[Any], ended: bool) -> InputError:
        def expected_ids() -> Iterator[Any]:
            for batch in (self._expected,) if len(self._expected) else ():
                yield from batch.to_pylist()
            for batch in self._batches:
                yield from batch.to_pylist()

        faults: dict[str, list[Any]] = {"has no weight for": [], "repeats": [], "names the unknown vertex": []}
        missing, repeated, foreign = faults.values()
        remaining = expected_ids()
        wanted = next(remaining, None)
        for vertex in given:
            while wanted is not None and wanted < vertex and len(missing) <= _NAMED:
                missing.append(wanted)
                wanted = next(remaining, None)
            if len(missing) > _NAMED:
                break
            if vertex == wanted:
                wanted = next(remaining, None)
            else:
                (repeated if vertex == self._previous else foreign).append(vertex)
            self._previous = vertex
        if ended:
            missing += [wanted, *islice(remaining, _NAMED)]
        listed = [
            f"{what} {', '.join(shown(v) if isinstance(v, str) else str(v) for v in ids[:_NAMED])}"
            + " and more" * (len(ids) > _NAMED)
            for what, ids in faults.items()
            if ids
        ]
        remedy = (
            "Give each vertex of the graph exactly one weight" + ", or give --weights-default" * bool(missing) + "."
        )
        if any(str(vertex).startswith("'") for vertex in foreign):
            remedy = "If streamcore wrote the file, write it as Parquet or with --verbatim."
        return InputError(f"{self._name}: it {'; it '.join(listed)}. {remedy}")
