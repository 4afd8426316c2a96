"""A user's number for each vertex, matched to the vertex table inside the budget.

The entries are sorted by id. They are right exactly if that sequence equals the table's.
"""

import os
import re
import threading
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import texts_to_arrow, to_arrow, to_texts
from streamcore.formats.edges import EdgeBatch, Reading
from streamcore.formats.options import ImportOptions
from streamcore.formats.readers.vertex_files import read_vertex_file
from streamcore.formats.text.guards import are_guarded, without_guards
from streamcore.formats.text.integers import as_integers
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.arrays.texts import Texts, decimal_texts
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U64
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.sorting.external import Sorter
from streamcore.runtime.sorting.keys import SIGN
from streamcore.runtime.sorting.records import Records
from streamcore.runtime.sorting.texts import TextSorter
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import unknown
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import read_vertex_table

_NAMED = 5  # faulty entries of each kind in a message


class Role(NamedTuple):
    """What a file of vertices and numbers is for."""

    option: str  # for messages
    numbers_optional: bool = False  # whether it may list vertices alone
    refuses_unknown: bool = False  # whether a vertex that the graph lacks is an error, or is passed over
    heading: str | None = "weight"  # of the numbers, where several columns could hold them; None if it has none
    prefix: str = ""  # of the options that say how to read it, if that is not `option`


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
    entries = _read_entries(job, graph, source, options, WEIGHTS)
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
        for names, batch in _read_entries(job, graph, source, options, role):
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
    ids = (names for names, _ in _read_entries(job, graph, source, options, role))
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
            raise InputError(f"--{role.option}: {unknown(list(map(str, absent)))}")
        yield names, found, vertices


def _is_flat(source: Any) -> bool:
    """Whether it is a collection of single items, and no mapping or table."""
    return (
        isinstance(source, Iterable)
        and len(getattr(source, "shape", (0,))) == 1
        and not any(hasattr(source, name) for name in ("items", "columns", "schema"))
    )


def _read_entries(
    job: Job, graph: Graph, source: Any, options: ImportOptions, role: Role
) -> Iterator[tuple[pa.Array, F64]]:
    """Batches of a file's ids and numbers, by ascending id."""
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"--{role.option}"
    entries: _TextEntries | _IntegerEntries = (
        _TextEntries(job, graph, is_file=isinstance(source, str | os.PathLike))
        if graph._manifest.text_ids
        else _IntegerEntries(job, name, graph.vertices)
    )
    reading = Reading(job, entries, {**options, "weight_column": role.heading} if role.heading else options)
    reading.integer_ids = not graph._manifest.text_ids
    try:
        read_vertex_file(reading, source, role.numbers_optional)
    except InputError as error:  # the readers name the options of a graph's file
        message = re.sub("--(decimal|encoding)", rf"--{role.prefix or role.option}-\1", str(error))
        raise InputError(message.replace(": the weight ", f": the {role.heading} ")) from error
    return entries.in_order()


def _numbers_of(batch: EdgeBatch) -> F64:
    """A vertex that is only listed has the number 1."""
    return batch.weights if len(batch.weights) else np.ones(batch.ids.size // 2)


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


class _IntegerEntries:
    def __init__(self, job: Job, name: str, expected: int) -> None:
        self._job, self._name = job, name
        self._sorter = Sorter(job, job.budget.spare // 3, expected, valued=True)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids = batch.ids
        if isinstance(ids, Texts):
            bad = as_integers(ids.data, ids.offsets[:-1], ids.offsets[1:])[1]
            raise InputError(f"{self._name}: the graph has no vertex {shown(ids.item(bad))}. Its ids are integers.")
        self._sorter.add(worker, ids[::2].view(np.uint64) ^ SIGN, _numbers_of(batch).view(np.uint64))

    def make_room(self, nbytes: int) -> None:
        """Two thirds of the memory are the reader's already."""

    def in_order(self) -> Iterator[tuple[pa.Array, F64]]:
        ids, values = SpillArray(self._job, np.uint64), SpillArray(self._job, np.float64)

        def spool(keys: U64, bits: U64, task: Task[Any]) -> None:
            with task.turn():
                ids.append(keys)
                values.append(bits.view(np.float64))

        self._sorter.finish().drain(spool)
        for start, keys in ids.batches():
            yield to_arrow((keys ^ SIGN).view(np.int64)), values.slice(start, start + len(keys))


class _TextEntries:
    """Each batch is a run. An entry stands in it twice, as both ends of its pair."""

    def __init__(self, job: Job, graph: Graph, is_file: bool) -> None:
        self._graph, self._is_file = graph, is_file
        self._job, self._sorter, self._values = job, TextSorter(job), SpillArray(job, np.float64)
        self._records = Records(job.budget, job.budget.spare // 3, True, 2, TUNING.batch_rows)
        self._lock = threading.Lock()

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids = batch.ids if isinstance(batch.ids, Texts) else decimal_texts(batch.ids)
        with self._lock:
            if self._is_file and (guarded := are_guarded(ids)).any() and not self._has_such_ids:
                ids = without_guards(ids, guarded)
            first = 2 * self._values.append(_numbers_of(batch))
            for start, stop in spans(0, ids.size, self._records.capacity):
                self._sorter.add_run(ids.part(start, stop), first + start, self._records)

    @cached_property
    def _has_such_ids(self) -> bool:
        """If not, an apostrophe before a formula is the one that streamcore writes for spreadsheets."""
        batches = read_vertex_table(
            self._job, self._graph, ["id"], between=lambda low, high: low < b"(" and high >= b"'"
        )
        return any(are_guarded(to_texts(batch.columns[0])).any() for batch in batches)

    def make_room(self, nbytes: int) -> None:
        """Two thirds of the memory are the reader's already."""

    def in_order(self) -> Iterator[tuple[pa.Array, F64]]:
        self._values.set_resident(self._job, self._job.budget.spare // 2)
        for texts, tags, _ in self._sorter.merged(self._job.budget.spare // 2):
            firsts = np.flatnonzero(tags % np.uint64(2) == 0)
            yield texts_to_arrow(texts).take(to_arrow(firsts)), self._values.take(tags[firsts].view(np.int64) // 2)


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
