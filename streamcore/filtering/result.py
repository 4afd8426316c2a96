"""What `filter_table` returns for a file."""

import os
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.engine.results.tables import TableResult
from streamcore.filtering.options import DROPPED, KEPT, SUFFIXES, TYPED_SUFFIXES, output_suffixes
from streamcore.filtering.output_types import OutputTypes, output_types
from streamcore.filtering.selection import Selection
from streamcore.filtering.spool import RowSpool
from streamcore.filtering.typed_json import TypedJson
from streamcore.filtering.typed_text import TypedText
from streamcore.formats.edges import Reading
from streamcore.formats.row_sizes import working_bytes
from streamcore.formats.writers.streams import byte_stream
from streamcore.formats.writers.tables import Load, TableSink, table_writer
from streamcore.formats.writers.targets import ARROW_SUFFIXES, output_path, suffix_of
from streamcore.ingest.table_graph import TableGraph
from streamcore.runtime.job import Job, running


class FilteredTable(TableResult):
    """The table is the input's own rows that are kept, with all their columns, in their order.

    `rows` counts the input's, and `kept` those. `vertices` and `edges` count what is left. If no id stands in both
    columns, `sides` has the `name`, `before` and `after` of each. If nothing is left, or k was "max",
    `largest_k` is the largest k that leaves something.
    """

    _KEYS = ("rows", "kept", "vertices", "edges", "vertices_before", "edges_before", "sides", "largest_k")

    def __init__(
        self, reading: Reading, spool: RowSpool, table: TableGraph, selection: Selection, distinct: bool
    ) -> None:
        job, self._options = reading.job, reading.options
        super().__init__(job, table.graph, None)
        self._text, self._columns = spool.text, spool.columns
        self._fates = spool.fates(selection.dropped, table.firsts)
        if distinct:
            spool.drop_repeats(self._fates, table, reading.directed)
        self._typed: TypedText | TypedJson | None = None
        self._is_json = bool(spool.text.layout and spool.text.layout.is_json)
        counts = sum((np.bincount(part, minlength=3) for _, part in self._fates.parts()), np.zeros(3, np.int64))
        self.rows, self.kept = int(counts[DROPPED:].sum()) + reading.skipped_rows, int(counts[KEPT])
        self.rows += reading.row_counts["unmatched"]
        has_condition = reading.options.get("where") is not None
        self._matched = {f"rows_{name}": reading.row_counts[name] for name in ("read", "kept") if has_condition}
        self.vertices, self.vertices_before = selection.after[2], selection.before[2]
        self.edges, self.edges_before = selection.edges, table.edges
        self.skipped_rows, self.self_loops = reading.skipped_rows, table.graph.self_loops - table.light
        self.notes = reading.notes
        self.largest_k = selection.largest_k
        self.sides: list[dict[str, Any]] = []
        if self.rows and sum(selection.before[:2]) == selection.before[2]:
            for side, (name, role) in enumerate(zip(reading.form.end_names, ("source", "target"), strict=True)):
                self.sides.append(
                    {"name": name or role, "before": selection.before[side], "after": selection.after[side]}
                )
        self.stats = job.stats("filter")

    def to_dict(self) -> dict[str, Any]:
        told = {"skipped_rows": self.skipped_rows, "self_loops": self.self_loops, "notes": self.notes}
        return {**told, **self._matched, **super().to_dict()}

    def _columns_of(self, job: Job) -> pa.Schema:
        if self._columns.schema is not None:
            return self._output_types(job, None).schema
        if self._is_json:
            self._typed = self._typed or TypedJson(job, self._text, self._fates)
        self._typed = self._typed or TypedText(job, self._text, self._fates, self._options)
        return self._typed.schema

    def _output_types(self, job: Job, suffix: str | None) -> OutputTypes:
        types = output_types(self._columns, suffix)
        for warning in types.warnings:
            job.progress.warn(warning)
        return types

    def _emit(self, job: Job, sink: TableSink) -> None:
        if self._columns.schema is None:
            self._columns_of(job)
            assert self._typed is not None
            self._typed.emit(job, sink)
        else:
            with job.budget.hold(working_bytes(self._columns.largest, len(self._columns.schema)), "the largest rows"):
                self._columns.emit(job, self._fates, self._columns.schema, sink)

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        """Stream the rows to a .txt file, or one of the kinds that any table may be, whole or not at all.

        Text that was text keeps its bytes. Where other tables become text, a value that a spreadsheet would run as a
        formula gets a leading apostrophe unless `verbatim`.
        """
        inputs = self._graph._inputs
        target = output_path(path, output_suffixes(inputs), inputs)
        suffix, is_text = suffix_of(target), self._columns.schema is None
        with running(self._settings) as job:
            if is_text and suffix not in (
                (".csv", ".tsv", ".parquet", *ARROW_SUFFIXES) if self._is_json else TYPED_SUFFIXES
            ):
                self._warn_of_separator(job, suffix)
                with byte_stream(job, target) as file:
                    self._text.copy_to(job, file, self._fates)
            elif is_text:
                schema = self._columns_of(job)
                cells = 8 * len(schema) * self.kept
                load = Load(self._text.nbytes + cells, working_bytes(0, len(schema)))
                with table_writer(job, target, schema, verbatim, load) as sink:
                    self._emit(job, sink)
            else:
                output_path(path, SUFFIXES, inputs)
                schema, _, finish = self._output_types(job, suffix)
                nbytes = self._columns.nbytes * self.kept // max(1, self.rows)
                load = Load(nbytes, working_bytes(self._columns.largest, len(schema)))
                with table_writer(job, target, schema, verbatim, load, finish) as sink:
                    self._columns.emit(job, self._fates, schema, sink)

    def _warn_of_separator(self, job: Job, suffix: str) -> None:
        usual = {".csv": b",;", ".tsv": b"\t"}.get(suffix)
        if (layout := self._text.layout) and usual and layout.dialect[0] not in usual and suffix not in layout.label:
            job.progress.warn(f"the rows keep their bytes, and so their separator, though the output is named {suffix}")
