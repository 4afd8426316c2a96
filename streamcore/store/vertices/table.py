"""The vertex table: each user id with its vertex number and degrees, by ascending id."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import dtype_of, table_of, to_arrow, to_numpy
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.files import FileReader
from streamcore.store.format.manifest import FileEntry, damaged
from streamcore.store.format.schemas import changed_vertex_schema, vertex_schema
from streamcore.store.graph import Graph

_CHANGED = "changed vertices"


class VertexBatch(NamedTuple):
    vertices: U32
    columns: list[pa.Array]
    start: int  # the position of its first row


def read_vertex_table(
    job: Job,
    graph: Graph,
    names: Sequence[str],
    parts: Sequence[FileEntry] | None = None,
    between: Callable[[Any, Any], bool] | None = None,
) -> Iterator[VertexBatch]:
    """Vertex numbers with the named columns, by ascending id, from some files of the table or all.

    Batches may be skipped where `between` says that no id from a first to a last, text as bytes, is wanted.
    """
    manifest = graph._manifest
    schema = vertex_schema(manifest.text_ids, manifest.directed)
    wanted = sorted(schema.names.index(name) for name in ("vertex", *names))
    changed, position = changed_vertices(job, graph), 0
    splicer = None if changed is None else _Splicer(changed, manifest.intervals[-1])
    for entry in manifest.vertex_table:
        if parts is not None and entry not in parts:
            position += entry.rows
            continue
        reader = FileReader(job, graph.path, entry, schema)
        for group in range(entry.row_groups):
            start, position = position, position + reader.group_rows(group)
            grows = splicer is not None and splicer.new_before(position) > splicer.new_before(start)
            if between and not grows and (extent := reader.extent(group)) and not between(*extent):
                continue
            table = reader.read(group, wanted)
            for at, rows in splicer.splice(table, start) if splicer else [(start, table)]:
                vertices = to_numpy(rows.column("vertex"), np.uint32)
                if len(vertices) == 0 or vertices.max() >= graph.vertices:
                    raise damaged(reader.path, "it holds vertices that cannot be there")
                yield VertexBatch(vertices, [rows.column(name) for name in names], at)


def degree_columns(directed: bool) -> list[str]:
    return ["degree", "out_degree", "in_degree"] if directed else ["degree"]


def class_degrees(columns: Sequence[U32]) -> U32:
    """The degrees by which an import numbers vertices, from the `degree_columns`."""
    if len(columns) == 1:
        return columns[0]
    return np.asarray(np.minimum(columns[1].astype(np.int64) + columns[2], 0xFFFFFFFF), np.uint32)


def changed_vertices(job: Job, graph: Graph) -> pa.Table | None:
    """The delta's rows of the vertex table. They stay in memory with the graph."""
    manifest = graph._manifest
    if manifest.delta is not None and _CHANGED not in graph._memo:
        schema = changed_vertex_schema(manifest.text_ids, manifest.directed)
        reader = FileReader(job, graph.path, manifest.delta.vertices, schema)
        table = pa.concat_tables(
            [pa.Table.from_batches([], schema), *reader.tables(range(len(schema)))]
        ).combine_chunks()
        vertices, rows, imported = (
            to_numpy(table["vertex"], np.uint32),
            to_numpy(table["row"], np.int64),
            manifest.intervals[-1],
        )
        if not (
            np.count_nonzero(vertices >= imported) == graph.vertices - imported
            and np.all((vertices < graph.vertices) & (rows >= 0) & (rows + (vertices < imported) <= imported))
            and np.all(rows[1:] >= rows[:-1])
        ):
            raise damaged(reader.path, "it does not fit the vertex table")
        graph._memo[_CHANGED] = table
    return graph._memo.get(_CHANGED)


def load_changed_vertices(job: Job, graph: Graph) -> None:
    """At the start of a job, so that its plans count them."""
    if _CHANGED not in graph._memo and changed_vertices(job, graph) is not None:
        job.measure()


def hubs_end(graph: Graph) -> int:
    """A vertex number from which on no degree, in any view, is above 255. It reads nothing."""
    manifest, changed, ways = graph._manifest, graph._memo.get(_CHANGED), 1 + graph.directed
    if ways * graph.max_degree <= 255:
        return 0
    if manifest.delta is not None and changed is None:
        return graph.vertices
    end = ways * sum(shard.rows for shard in manifest.adjacencies["undirected"].shards) // 256  # a class ends there
    if changed is not None:
        grown = to_numpy(changed["vertex"], np.uint32)[to_numpy(changed["degree"], np.uint32) > 255 // ways]
        end = max(end, int(grown.max(initial=0)) + 1)
    return min(end, graph.vertices)


class _Splicer:
    """A changed row replaces the imported table's `row`, or goes before it if its vertex is new."""

    def __init__(self, changed: pa.Table, imported: int) -> None:
        self._changed, self._imported = changed, imported
        self._rows, self._new = to_numpy(changed["row"], np.int64), to_numpy(changed["vertex"], np.uint32) >= imported
        self._new_rows = self._rows[self._new]

    def new_before(self, row: int) -> int:
        """Those that come after all others count as part of the last row group."""
        return int(self._new_rows.searchsorted(row + (row == self._imported)))

    def splice(self, table: pa.Table, start: int) -> Iterator[tuple[int, pa.Table]]:
        stop, position = start + len(table), start + self.new_before(start)
        first, last = self._rows.searchsorted([start, stop + (stop == self._imported)]).tolist()
        if first == last:
            yield position, table
            return
        rows, new = self._rows[first:last] - start, self._new[first:last]

        def merged(old: Array, own: Array) -> Array:
            old[rows[~new]] = own[~new]
            return np.insert(old, rows[new], own[new]) if new.any() else old

        columns = []
        for field, column in zip(table.schema, table.columns, strict=True):
            own = self._changed[field.name].slice(first, last - first)
            if not pa.types.is_string(field.type):
                dtype = dtype_of(field.type)
                column = merged(to_numpy(column, dtype), to_numpy(own, dtype))
            elif new.any():
                sources = merged(np.arange(len(table)), np.arange(len(own)) + len(table))
                column = pa.concat_arrays([*column.chunks, *own.chunks]).take(to_arrow(sources))
            columns.append(column)
        table = table_of(table.schema, *columns)
        for at, end in spans(0, len(table), 2 * max(stop - start, TUNING.batch_rows)):
            yield position + at, table.slice(at, end - at)
