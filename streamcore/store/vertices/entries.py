"""A user's file of vertices, perhaps with a number for each, sorted by id inside the budget."""

import os
import re
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import texts_to_arrow, to_arrow, to_texts
from streamcore.formats.edges import EdgeBatch, EdgeSink, Reading, paired
from streamcore.formats.options import ImportOptions
from streamcore.formats.readers.vertex_files import read_vertex_file
from streamcore.formats.text.guards import are_guarded, without_guards
from streamcore.formats.text.integers import as_integers
from streamcore.formats.text.prefixes import LEFT, NO_SIDE, RIGHT, sides_of, with_prefixes
from streamcore.runtime.arrays.spill_array import SpillArray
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
from streamcore.store.properties import Properties
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import read_vertex_table


class Role(NamedTuple):
    """What a file of vertices and numbers is for."""

    option: str  # for messages
    numbers_optional: bool = False  # whether it may list vertices alone
    refuses_unknown: bool = False  # whether a vertex that the graph lacks is an error, or is passed over
    heading: str | None = "weight"  # of the numbers, where several columns could hold them; None if it has none
    prefix: str = ""  # of the options that say how to read it, if that is not `option`
    group: int | None = None  # only the rows of this group, component or rank


Entries = Iterator[tuple[pa.Array, F64]]  # batches of ids and their numbers, by ascending id


def read_entries(job: Job, graph: Graph, source: Any, options: ImportOptions, role: Role) -> Entries:
    """In a graph with two sides, an id without a prefix gets that of the one side which has it."""
    entries, prefixes = new_entries(job, graph, source, role), Properties(graph).form.sides
    options = {**options, "fold_case": Properties(graph).folds_case}
    read_into(job, entries, source, options, role, prefixes, not Properties(graph).text_ids)
    return _on_their_sides(job, graph, entries.in_order(), role) if prefixes else entries.in_order()


def new_entries(job: Job, graph: Graph, source: Any, role: Role) -> "_TextEntries | _IntegerEntries":
    if Properties(graph).text_ids:
        return _TextEntries(job, graph, is_file=isinstance(source, str | os.PathLike))
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else f"--{role.option}"
    return _IntegerEntries(job, name, graph.vertices)


def read_into(
    job: Job, sink: EdgeSink, source: Any, options: ImportOptions, role: Role, prefixes: Sequence[str], integers: bool
) -> None:
    reading = Reading(job, sink, {**options, "weight_column": role.heading} if role.heading else options)
    reading.integer_ids, reading.form.sides = integers, list(prefixes)
    try:
        read_vertex_file(reading, source, role.numbers_optional, role.group)
    except InputError as error:  # the readers name the options of a graph's file
        message = re.sub("--(decimal|encoding)", rf"--{role.prefix or role.option}-\1", str(error))
        raise InputError(message.replace(": the weight ", f": the {role.heading} ")) from error


def on_both_sides(role: Role, name: str, prefixes: Sequence[str]) -> InputError:
    return InputError(
        f"--{role.option}: both sides have {shown(name)}. Write {shown(prefixes[0] + name)} or "
        f"{shown(prefixes[1] + name)}, or give the file the columns `vertex` and `side`."
    )


def _on_their_sides(job: Job, graph: Graph, entries: Entries, role: Role) -> Entries:
    prefixes, settled = Properties(graph).form.sides, _TextEntries(job, graph, is_file=False)
    for names, numbers in entries:
        ids, sides = to_texts(names), np.full(len(names), NO_SIDE)
        if len(rows := np.flatnonzero(sides_of(ids, prefixes) == NO_SIDE)):
            bare = to_texts(names.take(to_arrow(rows)))
            tried = (texts_to_arrow(with_prefixes(bare, np.full(len(rows), side), prefixes)) for side in (LEFT, RIGHT))
            left, right = (np.concatenate([part.found for part in match(job, graph, [one])]) for one in tried)
            if (left & right).any():
                raise on_both_sides(role, bare.item(int((left & right).argmax())), prefixes)
            sides[rows[left]], sides[rows[right]] = LEFT, RIGHT
            ids = with_prefixes(ids, sides, prefixes)
        settled.add(EdgeBatch(paired(ids, ids), numbers), 0)
    return settled.in_order()


def _numbers_of(batch: EdgeBatch) -> F64:
    """A vertex that is only listed has the number 1."""
    return batch.weights if len(batch.weights) else np.ones(batch.ids.size // 2)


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

    def in_order(self) -> Entries:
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

    def in_order(self) -> Entries:
        del self._records
        self._values.set_resident(self._job, self._job.budget.spare // 2)
        for texts, tags, _ in self._sorter.merged(self._job.budget.spare // 2):
            firsts = np.flatnonzero(tags % np.uint64(2) == 0)
            yield texts_to_arrow(texts).take(to_arrow(firsts)), self._values.take(tags[firsts].view(np.int64) // 2)
