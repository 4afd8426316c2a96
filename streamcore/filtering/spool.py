"""The sink of a table that is being filtered. It keeps the rows, and which of them gave which edge."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.filtering.arrow_rows import ArrowRows
from streamcore.filtering.options import DROPPED, KEPT
from streamcore.filtering.text_rows import SpooledText
from streamcore.formats.edges import EdgeBatch
from streamcore.formats.row_sink import Origin, Place, TextLayout, TextRows
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.table_graph import TableGraph
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U64
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sorting.external import in_order
from streamcore.runtime.tuning import TUNING

_ENTRY = 6  # numbers for one batch of edges


class RowSpool:
    """Without `copies` it only counts the rows, since the caller has them."""

    def __init__(self, job: Job, copies: bool) -> None:
        self._job, self.copies, self.edges = job, copies, SpoolingSink(job, dense=True)
        self.text, self.columns = SpooledText(job), ArrowRows(job)
        self._next = Place(0, 0)
        self._again: Place | None = None
        self._entered: dict[int, tuple[int, I64]] = {}
        self._added = [0] * job.threads
        self._batches, self._masks = SpillArray(job, np.int64), SpillArray(job, np.uint8)

    def claim(self, rows: int, nbytes: int = 0) -> Place:
        place, self._again = self._again, None
        if place is None:
            place, self._next = self._next, Place(self._next.row + rows, self._next.byte + nbytes)
        return place

    def claim_again(self, place: Place) -> None:
        self._again = place

    def enter(self, worker: int, place: Place, lines: I64, rows: TextRows | None = None) -> None:
        self._entered[worker] = place.row, lines
        if rows is not None:
            self.text.write(place, rows)

    def begin_text(self) -> None:
        self.text.begin(is_first=self._next.row == 0)

    def add_preamble(self, text: bytearray) -> None:
        self.text.add_preamble(text)

    def end_text(self, layout: TextLayout) -> None:
        self.text.end(layout, self._next)
        self._refuse_both(layout.label)

    def begin_columns(self, label: str, schema: pa.Schema, origin: Origin) -> None:
        if self.copies:
            self.columns.begin(label, schema, origin)
            self._refuse_both(label)

    def add_columns(self, batch: pa.RecordBatch) -> None:
        if self.copies:
            self.columns.add(batch)

    def _refuse_both(self, label: str) -> None:
        if self.text.layout is not None and self.columns.schema is not None:
            raise InputError(f"{label} has another format than the input before it. Convert one of them first.")

    def make_room(self, nbytes: int) -> None:
        self.edges.make_room(nbytes)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        (row, lines), count, mask_start = self._entered[worker], batch.ids.size // 2, -1
        if count < len(lines):
            assert batch.lines is not None
            mask_start = self._masks.append(np.isin(lines, batch.lines))
        self._batches.append(np.array([row, len(lines), mask_start, worker, self._added[worker], count]))
        self._added[worker] += count
        self.edges.add(batch, worker)

    def _batches_of_edges(self, firsts: list[int]) -> Iterator[tuple[int, int, Array | None, int]]:
        """Each one's first row, its first place in the table's pairs, its rows with an edge, and their count."""
        for start, stop in spans(0, self._batches.length, _ENTRY * max(1, TUNING.batch_rows // 64)):
            for row, rows, mask, worker, edge, edges in self._batches.slice(start, stop).reshape(-1, _ENTRY).tolist():
                yield row, firsts[worker] + edge, self._masks.slice(mask, mask + rows) if mask >= 0 else None, edges

    def fates(self, dropped: SpillArray, firsts: list[int]) -> SpillArray:
        """NO_EDGE, DROPPED or KEPT for each row. `dropped` has each worker's edges, from its place in `firsts` on."""
        fates = SpillArray(self._job, np.uint8, self._next.row)
        for row, edge, has_edge, edges in self._batches_of_edges(firsts):
            found = KEPT - dropped.slice(edge, edge + edges)
            if has_edge is not None:
                has_edge[has_edge > 0] = found
            fates.write(row, found if has_edge is None else has_edge)
        return fates

    def drop_repeats(self, fates: SpillArray, table: TableGraph, directed: bool) -> None:
        """Of the rows that are kept, only the first of each pair stays so."""
        job, firsts = self._job, SpillArray(self._job, np.uint64)
        sorter = planner.sorter(job, table.pairs.length // 2, valued=True, unique=True)
        for row, edge, has_edge, edges in self._batches_of_edges(table.firsts):
            rows = row + (np.arange(edges) if has_edge is None else np.flatnonzero(has_edge))
            is_kept = fates.take(rows) == KEPT
            ends = table.pairs.slice(2 * edge, 2 * (edge + edges)).reshape(-1, 2)[is_kept].astype(np.uint64)
            first, second = ends.T if directed else (ends.min(axis=1), ends.max(axis=1))
            sorter.add(0, first << np.uint64(32) | second, ~rows[is_kept].view(np.uint64))  # the largest value stays
        sorter.finish().drain(lambda _, values, task: firsts.append(np.invert(values, out=values)))
        for start, part in fates.batches():
            fates.write(start, np.minimum(part, DROPPED))

        def keep(rows: U64) -> None:
            for start, stop in spans(0, len(rows), TUNING.batch_rows):
                fates.put(rows[start:stop].view(np.int64), np.full(stop - start, KEPT))

        in_order(job, (rows for _, rows in firsts.batches()), firsts.length, keep)
