"""What public calls return: a few named figures, and a table that streams."""

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.results.largest import largest_rows
from streamcore.formats.arrays import required, table_of, to_arrow
from streamcore.formats.readers.python.rows import label
from streamcore.formats.writers.frames import SHOWN_ROWS, HasTable, notebook_html
from streamcore.formats.writers.tables import TableSink, table_writer
from streamcore.formats.writers.targets import TABLE_SUFFIXES, output_path
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.closing import Closable
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import MIB
from streamcore.runtime.stats import Stats
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import names_of, sorted_ids
from streamcore.store.vertices.matching import match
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


class _EnoughRows(Exception):
    pass


def first_members(marks: SpillArray, count: int, mark: int = 1) -> U32:
    """Of the vertices with that mark, those with the least numbers, which have about the most neighbors."""
    found = np.zeros(0, np.int64)
    for start, batch in marks.parts():
        if len(found := np.append(found, start + np.flatnonzero(batch == mark))[:count]) == count:
            break
    return found.astype(np.uint32)


def gathered(schema: pa.Schema, emit: Callable[[TableSink], None]) -> pa.Table:
    tables = [pa.Table.from_batches([], schema)]
    emit(tables.append)
    return pa.concat_tables(tables)


class TableResult(Result, HasTable):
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

    def _all_ids(self, job: Job) -> Iterator[pa.Array]:
        return (ids for _, (ids,), _ in read_vertex_table(job, self._graph, ["id"]))

    def _emit_wanted(self, job: Job, sink: TableSink) -> None:
        """The rows that the caller has asked for."""
        self._emit(job, sink)

    def _table(self, job: Job) -> tuple[pa.Schema, Callable[[TableSink], None]]:
        """As the caller gets it: its columns, and what hands it to a sink."""
        if not self._graph._shape.sides:
            return self._columns_of(job), partial(self._emit_wanted, job)
        from streamcore.engine.results.sides import BareIds

        prefixes = Properties(self._graph).form.sides
        bare = BareIds(self._columns_of(job), prefixes, self._graph.directed, self._all_ids(job))
        return bare.schema, lambda sink: self._emit_wanted(job, lambda table: sink(bare.of(table)))

    def _plain_table(self) -> pa.Table:
        """Whatever `sides` and `top` say."""
        with running(self._settings) as job:
            return gathered(self._columns_of(job), partial(self._emit, job))

    def to_arrow(self) -> pa.Table:
        """The whole table in memory. It is the caller's, and does not count against the budget."""
        with running(self._settings) as job:
            return gathered(*self._table(job))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """For DuckDB, Polars and the like. The table goes through scratch space, and comes a batch at a time."""
        with running(self._settings) as job:
            folder, (schema, emit) = PrivateFolder(job.scratch.path), self._table(job)
            name = str(folder.path / "table")
            with job.streams.writing(name) as file, pa.ipc.new_stream(file, schema) as writer:
                emit(writer.write_table)
            file = pa.OSFile(name)  # it outlives its folder
        return pa.ipc.open_stream(file).__arrow_c_stream__(requested_schema)

    def _repr_html_(self) -> str | None:
        if self._closed:
            return None
        with running(self._settings) as job:
            caption, rows = self._shown_rows(job)
        figures = {key: getattr(self, key) for key in self._KEYS}
        return notebook_html(type(self).__name__, figures, f"{caption}; to_pandas() gives them all.", rows)

    def _shown_rows(self, job: Job) -> tuple[str, pa.Table]:
        return "The first rows", self._first_rows(job, SHOWN_ROWS)

    def _first_rows(self, job: Job, count: int) -> pa.Table:
        tables = [pa.Table.from_batches([], self._columns_of(job))]

        def gather(table: pa.Table) -> None:
            tables.append(table)
            if sum(map(len, tables)) >= count:
                raise _EnoughRows

        with suppress(_EnoughRows):
            self._emit(job, gather)
        return pa.concat_tables(tables).slice(0, count)

    def _names_of(self, marks: SpillArray, count: int, mark: int = 1) -> list[Any]:
        with running(self._settings) as job:
            return names_of(job, self._graph, first_members(marks, count, mark))

    def _first_ids(self, count: int) -> list[Any]:
        with running(self._settings) as job:
            return list(self._first_rows(job, count)["vertex"].to_pylist())

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        """Stream the table to a file or an s3:// address, whole or not at all, inside the budget.

        The name ends in .parquet, .arrow, .csv, .tsv or .jsonl, the last three perhaps with .gz or .zst. In CSV and
        TSV, a text id that a spreadsheet would run as a formula gets a leading apostrophe unless `verbatim`. The path
        "-" writes CSV to standard output.
        """
        target = output_path(path, TABLE_SUFFIXES, self._graph._inputs)
        with running(self._settings) as job:
            schema, emit = self._table(job)
            with table_writer(job, target, schema, verbatim) as sink:
                emit(sink)


class ByVertex(TableResult):
    """A result whose table has each vertex once. `result[vertex]` gives its first value."""

    __iter__: ClassVar[None] = None  # or Python would iterate by asking for the vertices 0, 1, 2 and so on

    @abstractmethod
    def _value_of(self, job: Job, vertex: int, position: int) -> Any:
        """`position` is the vertex's place in ascending order of id."""

    def __getitem__(self, vertex: object) -> Any:
        name = label(vertex)
        if self._graph.vertices <= TUNING.named_vertices:
            if name in self._by_name:
                return self._by_name[name]
            raise KeyError(vertex)
        with running(self._settings) as job:
            for _, known, positions, vertices, _ in match(job, self._graph, [sorted_ids(self._graph, [name])]):
                if known[0]:
                    return self._value_of(job, int(vertices[0]), int(positions[0]))
        raise KeyError(vertex)

    def __contains__(self, vertex: object) -> bool:
        try:
            self[vertex]
        except KeyError:
            return False
        return True

    @cached_property
    def _by_name(self) -> dict[str, Any]:
        ids, values, *_ = self._plain_table().to_pydict().values()
        return dict(zip(map(str, ids), values, strict=True))


class VertexColumn(NamedTuple):
    values: SpillArray  # by vertex number
    missing: float | None = None  # stands for null

    @property
    def dtype(self) -> type[np.generic]:
        """In the table."""
        return np.float64 if self.values.dtype == np.float64 else np.int64

    def take(self, vertices: U32) -> pa.Array:
        values = self.values.take(vertices)
        return to_arrow(values.astype(self.dtype, copy=False), None if self.missing is None else values != self.missing)


class VertexValues(ByVertex):
    """A result whose table has a row for each vertex, by ascending id: `vertex`, and some named columns."""

    _KEYS: ClassVar[tuple[str, ...]] = ("vertices",)

    def __init__(
        self, job: Job, graph: Graph, columns: Mapping[str, SpillArray | VertexColumn], method: str = ""
    ) -> None:
        self._columns = [one if isinstance(one, VertexColumn) else VertexColumn(one) for one in columns.values()]
        fields = (
            pa.field(name, pa.from_numpy_dtype(column.dtype), nullable=column.missing is not None)
            for name, column in zip(columns, self._columns, strict=True)
        )
        super().__init__(job, graph, pa.schema([*required(vertex=Properties(graph).id_type), *fields]))
        planner.spill(job, *(column.values for column in self._columns))
        self._values, self.vertices, self.stats = self._columns[0].values, graph.vertices, job.stats(method)

    def _value_of(self, job: Job, vertex: int, position: int) -> Any:
        return self._columns[0].take(np.array([vertex], np.uint32))[0].as_py()

    def _shown_rows(self, job: Job) -> tuple[str, pa.Table]:
        return f"The rows with the largest {self._schema.names[1]}", self._largest(job, SHOWN_ROWS)

    def _largest(self, job: Job, count: int) -> pa.Table:
        """Of equal values, the smaller id comes first."""
        return largest_rows(job, self._schema, partial(self._emit, job), count, self.vertices)

    def _emit_wanted(self, job: Job, sink: TableSink) -> None:
        if (top := self._graph._shape.top) is None:
            self._emit(job, sink)
            return
        best = self._largest(job, top)
        with job.budget.hold(best.nbytes):
            for start, stop in spans(
                0, len(best), max(1, min(TUNING.batch_rows, MIB * len(best) // (1 + best.nbytes)))
            ):
                sink(best.slice(start, stop - start))

    def _emit(self, job: Job, sink: TableSink) -> None:
        job.progress.stage("writing the table", self.vertices, "rows")
        columns = [
            column._replace(values=column.values.copy(job, column.values.nbytes))
            if planner.fits(job, column.values.nbytes, Use.HOT if self._graph._shape.top is None else Use.COLD)
            else column
            for column in self._columns
        ]
        for vertices, (ids,), _ in read_vertex_table(job, self._graph, ["id"]):
            sink(table_of(self._schema, ids, *(column.take(vertices) for column in columns)))
            job.progress.advance(len(vertices))
