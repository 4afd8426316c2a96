"""Reading the edges to add or to remove, as an import would, and finding their vertices in the graph."""

import os
import threading
import unicodedata
from collections.abc import Iterator, Sized
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow
from streamcore.formats.edges import EdgeBatch, Reading
from streamcore.formats.options import ImportOptions
from streamcore.formats.readers.dispatch import read_edges
from streamcore.formats.readers.vertex_files import read_lone_vertices
from streamcore.formats.sources.names import paths_of
from streamcore.formats.text.integers import mark_integers
from streamcore.ingest.checks import check_spelling, two_forms
from streamcore.ingest.distinct import Counts, DistinctEdges, Rules, distinct_edges
from streamcore.ingest.ids.integers import IntegerIds
from streamcore.ingest.repeats import Merging
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.vertex_table import SortedIds
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U64
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import look_up
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import degree_columns

HIGH = np.uint64(32)
UNKNOWN = 0xFFFFFFFF
_NEARLY_ALL = 0.9
_COMPARED_IDS = 1000  # new ones whose other Unicode forms are looked for


class ChangeSet(NamedTuple):
    """One side of an update. Its edges are pairs of ranks among its `ids`; the columns are by rank."""

    ids: SortedIds
    edges: DistinctEdges
    vertices: SpillArray  # or UNKNOWN
    positions: SpillArray  # in the vertex table
    degrees: list[SpillArray]
    unknown: int  # ids that the graph does not have
    self_loops: int
    duplicates: int
    foreign: int  # edges left out since an id of theirs is text, and the graph's are integers
    notes: list[str]
    skipped_rows: int = 0

    def keys(self, vertices: SpillArray | None = None) -> Iterator[U64]:
        """Batches of source << 32 | target, by vertex number."""
        numbers = vertices or self.vertices
        for _, keys in self.edges.keys.batches():
            sources, targets = (numbers.take(ends.astype(np.uint32)).astype(np.uint64) for ends in (keys >> HIGH, keys))
            yield sources << HIGH | targets

    def new_ids(self) -> Iterator[pa.Array]:
        """Batches of those that the graph does not have, none of them empty."""
        start = 0
        for ids in self.ids.batches(0, self.ids.count):
            rows = np.flatnonzero(self.vertices.slice(start, start := start + len(ids)) == UNKNOWN)
            if len(rows):
                yield ids.take(to_arrow(rows))


class ChangeSets(NamedTuple):
    adding: ChangeSet
    removing: ChangeSet
    leaving: ChangeSet  # vertices
    subtracting: ChangeSet


def listed(ids: pa.Array) -> str:
    names = (shown(name) if isinstance(name, str) else str(name) for name in ids[:5].to_pylist())
    return ", ".join(names) + " and more" * (len(ids) > 5)


class _SameIds:
    """A sink that keeps the graph's kind of id. One text id would otherwise turn all its integers into text."""

    def __init__(self, spooler: SpoolingSink, graph: Graph, adding: bool, name: str) -> None:
        self._spooler, self._adding, self._name = spooler, adding, name
        self._text, self._lock, self.foreign = graph._manifest.text_ids, threading.Lock(), 0

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids = batch.ids
        if isinstance(ids, Texts) and not self._text:
            values, plain = mark_integers(ids)
            if self._adding and not plain.all():
                raise InputError(
                    f"{self._name}: the id {shown(ids.item(int(plain.argmin())))} is text, and the graph's ids are "
                    "integers. Correct it; or give --header if it is a heading; or import the graph again."
                )
            whole = plain.reshape(-1, 2).all(axis=1)
            batch = batch._replace(
                ids=values[np.repeat(whole, 2)],
                weights=batch.weights[whole] if len(batch.weights) else batch.weights,
                lone=batch.lone and int(whole.sum()),
            )
            with self._lock:
                self.foreign += 0 if batch.lone else int((~whole).sum())
        self._spooler.add(batch, worker)

    def make_room(self, nbytes: int) -> None:
        self._spooler.make_room(nbytes)


class Wanted(NamedTuple):
    """One side of an update, as it was given."""

    edges: Any
    vertices: Any
    action: str  # add, remove or subtract


def read_change_set(job: Job, graph: Graph, wanted: Wanted, options: ImportOptions, merging: Merging) -> ChangeSet:
    """`options` are those that were given. The store's own fill in the rest."""
    if wanted.edges is None and wanted.vertices is None:
        none = SpillArray(job, np.uint32)
        edges = DistinctEdges(SpillArray(job, np.uint64), SpillArray(job, np.uint64), Counts())
        return ChangeSet(
            IntegerIds(SpillArray(job, np.int64)), edges, none, none, [none] * (1 + 2 * graph.directed), 0, 0, 0, 0, []
        )
    with job.single_threaded(all(_is_small(source) for source in wanted[:2] if source is not None)):
        return _read(job, graph, wanted, options, merging)


def _is_small(source: Any) -> bool:
    """Whether starting threads would take longer than reading it."""
    if isinstance(source, str | os.PathLike):
        return os.path.isfile(source) and os.path.getsize(source) <= TUNING.block_bytes
    return isinstance(source, Sized) and len(source) <= TUNING.unshared_items and not paths_of(source)


def _read(job: Job, graph: Graph, wanted: Wanted, options: ImportOptions, merging: Merging) -> ChangeSet:
    source, adding, form = wanted.edges, wanted.action == "add", Properties(graph).form
    weighted = graph.weighted and wanted.action != "remove" and merging.rule != "count"
    spooler, named = SpoolingSink(job, graph._manifest.text_ids), wanted.vertices if source is None else source
    sink = _SameIds(spooler, graph, adding, os.fspath(named) if isinstance(named, str | os.PathLike) else "The input")
    column = options.get("weight_column", "weight") if weighted else None
    reading = Reading(job, sink, {**form.meaning(), **options, "directed": graph.directed, "weight_column": column})
    reading.given, reading.remembered, reading.size_lines = options, form, False
    reading.integer_ids = not graph._manifest.text_ids
    try:
        if source is not None:
            read_edges(reading, source)
    except InputError as error:
        if weighted and "weight_column" not in options and "--weight-column" in str(error):
            raise InputError(
                f"{graph.path} has edge weights, so edges to {wanted.action} need them too. {error}"
            ) from error
        raise
    if wanted.vertices is not None:
        reading.form.sides = form.sides
        read_lone_vertices(reading, wanted.vertices, "--vertices" if adding else "--remove-vertices")
    ids, ranks = spooler.rank()
    if source is not None and sum(segment.edges for segment in spooler.segments) + sink.foreign == spooler.lone:
        reading.note(f"there are no edges to {wanted.action}: {reading.why_no_edges}")
    rules = Rules.of(reading)._replace(merging=Merging() if wanted.action == "remove" else merging)
    edges = distinct_edges(job, spooler.segments, ranks, rules)
    names = degree_columns(graph.directed)
    vertices, positions, *degrees = (SpillArray(job, np.uint32) for _ in range(2 + len(names)))
    unknown = 0
    for matches in match(job, graph, ids.batches(0, ids.count), names):
        found = np.where(matches.found, matches.vertices, UNKNOWN), matches.positions, *matches.columns
        for target, values in zip((vertices, positions, *degrees), found, strict=True):
            target.append(values)
        unknown += int((~matches.found).sum())
    repeats = (
        sum(segment.edges for segment in spooler.segments) - edges.counts.loops - edges.keys.length - edges.counts.light
    )
    counts = unknown, edges.counts.loops - spooler.lone, repeats, sink.foreign
    if edges.counts.light:
        reading.note(f"dropped {edges.counts.light:,} edge(s) lighter than {merging.min_weight:g}")
    changes = ChangeSet(ids, edges, vertices, positions, degrees, *counts, reading.notes, reading.skipped_rows)
    if unknown:
        _check_new_ids(reading, graph, changes, wanted.action)
    return changes


def _check_new_ids(reading: Reading, graph: Graph, changes: ChangeSet, action: str) -> None:
    first, count = next(changes.new_ids()), changes.ids.count
    if graph.vertices and changes.edges.keys.length and changes.unknown >= max(3, _NEARLY_ALL * count):
        reading.warn(
            f"{changes.unknown:,} of the {count:,} ids to {action} are not in the graph "
            f"({listed(first)}). If other columns are meant, give --source-column and --target-column; "
            "--dry-run shows how a file is read."
        )
    if changes.ids.text:
        names = [name for name in first[:_COMPARED_IDS].to_pylist() if not name.isascii()]
        others = {unicodedata.normalize(form, name) for name in names for form in ("NFC", "NFD")} - set(names)
        if others and (known := look_up(reading.job, graph, others)):
            reading.warn(two_forms(next(iter(known))))
        elif action == "add":
            check_spelling(reading, changes.ids)


def both_known(keys: U64) -> U64:
    return keys.compress((keys >> HIGH != UNKNOWN) & (keys.astype(np.uint32) != UNKNOWN))


def reversed_keys(keys: U64) -> U64:
    return keys << HIGH | keys >> HIGH
