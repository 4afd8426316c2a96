"""--by: one reading of a table, and from it a graph for each period."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import texts_to_arrow, to_arrow, to_texts
from streamcore.formats.edges import MOST_PERIODS, NO_WEIGHTS, EdgeBatch, Ids, Reading
from streamcore.formats.options import Grouping, ImportOptions
from streamcore.formats.readers.dispatch import read_edges
from streamcore.formats.text.integers import mark_integers
from streamcore.ingest.build import Source, ranked, scratch_graph
from streamcore.ingest.distinct import Counts
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spooling import spool_listed_vertices, tell_of_merging
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import Texts, decimal_texts, texts_of
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.sizes import MIB
from streamcore.runtime.sorting.external import in_order
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph

_BUFFER_BYTES, _COPIES = 2 * MIB, 5  # of the edges that a thread sorts by period at once
_EVERY_PERIOD = MOST_PERIODS  # the number under which listed vertices wait
_FIELDS = ("edges", "first_id", "first_weight", "is_text")
_PIECE = np.dtype([(name, np.int64) for name in _FIELDS])
_PLACE_BITS = np.uint64(48)


class _PeriodSpool:
    """It writes edges as pieces, each of one period. A text id is written as the place of its bytes."""

    def __init__(self, job: Job) -> None:
        self._job, self._room = job, min(_BUFFER_BYTES, job.budget.spare // (4 * _COPIES * job.threads))
        job.budget.reserve(_COPIES * self._room * job.threads)
        self._waiting: list[list[EdgeBatch]] = [[] for _ in range(job.threads)]
        self._sizes = [0] * job.threads
        self._ids, self._pieces = SpillArray(job, np.int64), SpillArray(job, np.int64)
        self._text, self._weights = SpillArray(job, np.uint8), SpillArray(job, np.float64)
        self._keys = SpillArray(job, np.uint64)  # a piece's period, and then its number
        self._edges, self._counts = np.zeros((2, job.threads, _EVERY_PERIOD + 1), np.int64)

    def make_room(self, nbytes: int) -> None:
        """It holds little."""

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids, count = batch.ids, batch.ids.size // 2
        if count:
            ids = Texts(ids.offsets.copy(), ids.data.copy()) if isinstance(ids, Texts) else ids.copy()
            periods = np.full(count, _EVERY_PERIOD) if batch.periods is None else batch.periods
            self._waiting[worker].append(EdgeBatch(ids, batch.weights.copy(), periods=periods.astype(np.uint16)))
            self._sizes[worker] += 32 * count + (ids.data.nbytes if isinstance(ids, Texts) else 0)
        if self._sizes[worker] > self._room:
            self._flush(worker)

    def _flush(self, worker: int) -> None:
        batches, self._waiting[worker], self._sizes[worker] = self._waiting[worker], [], 0
        if not batches:
            return
        periods = np.concatenate([batch.periods for batch in batches])
        order, sizes = np.argsort(periods, kind="stable"), np.bincount(periods)
        ends, found = (2 * order[:, None] + (0, 1)).reshape(-1), np.flatnonzero(sizes)
        if is_text := any(isinstance(batch.ids, Texts) for batch in batches):
            texts = (batch.ids if isinstance(batch.ids, Texts) else decimal_texts(batch.ids) for batch in batches)
            offsets, data = to_texts(pa.concat_arrays(list(map(texts_to_arrow, texts))).take(to_arrow(ends)))
            ids = offsets + self._text.append(data)
        else:
            ids = np.concatenate([batch.ids for batch in batches])[ends]
        weights = np.concatenate([batch.weights for batch in batches])
        pieces, firsts = np.zeros(len(found), _PIECE), np.cumsum(sizes[found]) - sizes[found]
        pieces["edges"], pieces["is_text"], pieces["first_id"] = (
            sizes[found],
            is_text,
            self._ids.append(ids) + 2 * firsts,
        )
        pieces["first_weight"] = self._weights.append(weights[order]) + firsts if len(weights) else -1
        numbers = self._pieces.append(pieces.view(np.int64)) // len(_FIELDS) + np.arange(len(found))
        self._keys.append(found.astype(np.uint64) << _PLACE_BITS | numbers.astype(np.uint64))
        self._edges[worker, found] += sizes[found]
        self._counts[worker, found] += 1

    def finish(self) -> None:
        for worker in range(len(self._waiting)):
            self._flush(worker)
        self._job.budget.release(_COPIES * self._room * len(self._waiting))
        unsorted, self._keys = self._keys, SpillArray(self._job, np.uint64)
        in_order(self._job, (keys for _, keys in unsorted.batches()), unsorted.length, self._keys.append)
        self._starts = np.append(0, np.cumsum(self._counts.sum(axis=0)))

    def edges_in(self, period: int) -> int:
        return int(self._edges[:, period].sum())

    def feed(self, period: int, sink: SpoolingSink) -> None:
        def add(task: Task[int]) -> None:
            key = int(self._keys.slice(task.item, task.item + 1)[0])
            at = len(_FIELDS) * (key & (1 << int(_PLACE_BITS)) - 1)
            edges, first_id, first_weight, is_text = self._pieces.slice(at, at + len(_FIELDS)).tolist()
            ids: Ids = (numbers := self._ids.slice(first_id, first_id + 2 * edges + is_text))
            if is_text:
                ids = Texts(numbers - numbers[0], self._text.slice(int(numbers[0]), int(numbers[-1])))
            weights = NO_WEIGHTS if first_weight < 0 else self._weights.slice(first_weight, first_weight + edges)
            sink.add(EdgeBatch(ids, weights, lone=edges if period == _EVERY_PERIOD else 0), task.worker)

        each(range(self._starts[period], self._starts[period + 1]), add, self._job.threads)


class PeriodGraphs:
    """Making it reads the table. The graphs all have integer ids, or all have text ids."""

    def __init__(self, job: Job, source: Any, options: ImportOptions, by: Grouping, inputs: list[Path]) -> None:
        self._job, self._inputs, self._spool, self._has_warned = job, inputs, _PeriodSpool(job), False
        self.reading = reading = Reading(job, self._spool, options)
        reading.by = by
        read_edges(reading, source)
        spool_listed_vertices(reading, bool(reading.periods))
        self._spool.finish()
        names = [name for name, number in reading.periods.items() if self._spool.edges_in(number)]
        self.are_integers = by.unit is None and bool(mark_integers(texts_of(names))[1].all())
        self.names = sorted(names, key=int) if self.are_integers else sorted(names)
        if not names:
            reading.warn(
                f"there is no period: {'every row was skipped' if reading.skipped_rows else reading.why_no_edges}"
            )

    def __iter__(self) -> Iterator[tuple[int | str, int, Graph]]:
        """Each period in order, with the count of its rows and its graph."""
        for name in self.names:
            rows = self._spool.edges_in(number := self.reading.periods[name])
            yield int(name) if self.are_integers else name, rows, self._graph([number, _EVERY_PERIOD], rows)

    def empty_graph(self) -> Graph:
        """It stands for the reading: it has the form, the kind of ids and the notes."""
        graph, counts = self._graph([], 0), self.reading.row_counts
        graph.notes, graph.skipped_rows = self.reading.notes, self.reading.skipped_rows
        graph.rows_read, graph.rows_kept = counts["read"], counts["kept"]
        return graph

    def _graph(self, periods: list[int], rows: int) -> Graph:
        job = self._job
        job.measure()
        with job.single_threaded(rows < TUNING.unshared_items):
            spooler = SpoolingSink(job, self.reading.has_text, dense=True)
            for period in periods:
                self._spool.feed(period, spooler)
            return scratch_graph(job, ranked(spooler, self.reading), self._inputs, self._tell)

    def _tell(self, source: Source, counts: Counts) -> None:
        """Of the first period that gives a cause."""
        if not self._has_warned and counts.edges:
            before = len(source.notes)
            tell_of_merging(self._job, source, counts)
            self._has_warned = len(source.notes) > before
            source.notes[before:] = [f"in one period, {note}" for note in source.notes[before:]]
