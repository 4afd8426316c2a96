"""What public calls return: a few named figures, and a table that streams."""

import os
from abc import ABC, abstractmethod
from dataclasses import asdict, replace
from typing import Any, ClassVar, NoReturn

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink, table_writer
from streamcore.formats.writers.targets import TABLE_SUFFIXES, output_path
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.closing import Closable
from streamcore.runtime.errors import optional_library
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.runtime.stats import Stats
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import read_vertex_table


class Result(Closable):
    _KEYS: ClassVar[tuple[str, ...]]
    stats: Stats

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {**{key: getattr(self, key) for key in self._KEYS}, "stats": asdict(self.stats)}

    def __repr__(self) -> str:
        if self._closed:
            return f"<closed {type(self).__name__}>"
        return f"{type(self).__name__}({', '.join(f'{key}={getattr(self, key)!r}' for key in self._KEYS)})"


class TableResult(Result, ABC):
    """Its table stays on disk until it is asked for."""

    def __init__(self, job: Job, graph: Graph, schema: pa.Schema) -> None:
        self._graph, self._schema = graph, schema
        self._settings: Settings = replace(job.settings, memory=job.limit)

    def close(self) -> None:
        for parts in [value for value in vars(self).values() if isinstance(value, list)]:
            for part in parts if parts and isinstance(parts[0], TableResult) else ():
                part.close()
        super().close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"A {type(self).__name__} cannot be pickled, since its table is in this process's scratch space. "
            "Pickle its to_arrow() or to_dict(), or write() it to a file."
        )

    @abstractmethod
    def _emit(self, job: Job, sink: TableSink) -> None:
        """Hand the table to `sink` in batches, in order."""

    def _columns_of(self, job: Job) -> pa.Schema:
        """For a table whose types take work to find."""
        return self._schema

    def to_arrow(self) -> pa.Table:
        """The whole table in memory. It is the caller's, and does not count against the budget."""
        with running(self._settings) as job:
            tables = [pa.Table.from_batches([], self._columns_of(job))]
            self._emit(job, tables.append)
        return pa.concat_tables(tables)

    def to_pandas(self) -> Any:
        """The whole table as a pandas frame. It is the caller's, and does not count against the budget."""
        optional_library("pandas", "to_pandas")
        return self.to_arrow().to_pandas()

    def to_polars(self) -> Any:
        """The whole table as a Polars frame. It is the caller's, and does not count against the budget."""
        return optional_library("polars", "to_polars").from_arrow(self.to_arrow())

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        """Stream the table to a .parquet, .csv or .tsv file, whole or not at all, inside the budget.

        In CSV and TSV, a text id that a spreadsheet would run as a formula gets a leading apostrophe
        unless `verbatim`.
        """
        target = output_path(path, TABLE_SUFFIXES, self._graph._inputs)
        with running(self._settings) as job, table_writer(job, target, self._schema, verbatim) as sink:
            self._emit(job, sink)


class VertexValues(TableResult):
    """A result whose table has a row for each vertex, by ascending id: `vertex`, and a column called `name`."""

    _KEYS: ClassVar[tuple[str, ...]] = ("vertices",)

    def __init__(self, job: Job, graph: Graph, name: str, values: SpillArray) -> None:
        """`values` are by vertex number."""
        self._dtype = np.float64 if values.dtype == np.float64 else np.int64
        columns = {"vertex": Properties(graph).id_type, name: pa.from_numpy_dtype(self._dtype)}
        super().__init__(job, graph, required(**columns))
        planner.spill(job, values)
        self._values, self.vertices, self.stats = values, graph.vertices, job.stats(name)

    def _emit(self, job: Job, sink: TableSink) -> None:
        job.progress.stage("writing the table", self.vertices, "rows")
        values = (
            self._values.copy(job, self._values.nbytes)
            if planner.fits(job, self._values.nbytes, Use.HOT)
            else self._values
        )
        for vertices, (ids,), _ in read_vertex_table(job, self._graph, ["id"]):
            sink(table_of(self._schema, ids, values.take(vertices).astype(self._dtype, copy=False)))
            job.progress.advance(len(vertices))
