"""Editing the delta's rows of the vertex table."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import table_of, to_arrow, to_numpy
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.store.format.schemas import changed_vertex_schema
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import changed_vertices, class_degrees, degree_columns, read_vertex_table
from streamcore.update.changes import UNKNOWN, ChangeSet


class Touched(NamedTuple):
    """The vertices that an update names, by ascending number. Their `degrees` are edited in place."""

    ids: pa.Array
    vertices: U32
    positions: I64
    degrees: list[U32]


def touched_by(adding: ChangeSet, numbers: SpillArray, removing: ChangeSet) -> Touched:
    """`numbers` are those of the added edges' vertices, the new ones included."""

    def joined(*columns: SpillArray) -> U32:
        return np.concatenate([column.slice(0, column.length) for column in columns])

    vertices, rows = np.unique(joined(numbers, removing.vertices), return_index=True)
    vertices, rows = vertices[vertices != UNKNOWN], rows[vertices != UNKNOWN]
    ids = [batch for side in (adding, removing) for batch in side.ids.batches(0, side.ids.count)]
    degrees = [joined(*pair)[rows] for pair in zip(adding.degrees, removing.degrees, strict=True)]
    positions = joined(adding.positions, removing.positions)[rows].astype(np.int64)
    return Touched(pa.concat_arrays(ids).take(to_arrow(rows)), vertices, positions, degrees)


def changed_table(job: Job, graph: Graph, touched: Touched, before: list[U32]) -> pa.Table:
    """The delta's rows so far, with those of the touched vertices, whose degrees were `before`."""
    schema = changed_vertex_schema(graph._manifest.text_ids, graph.directed)
    old = changed_vertices(job, graph) or pa.Table.from_batches([], schema)
    vertices, rows = to_numpy(old["vertex"], np.uint32), to_numpy(old["row"], np.int64)
    inserted = vertices >= graph._manifest.intervals[-1]
    positions = rows + np.cumsum(inserted) - inserted  # in the table as it is now

    imported = class_degrees(before).copy()
    again = np.isin(vertices, touched.vertices)
    imported[touched.vertices.searchsorted(vertices[again])] = to_numpy(old["imported_degree"], np.uint32)[again]
    own_rows = touched.positions - positions[inserted].searchsorted(touched.positions)
    table = pa.concat_tables(
        [old, table_of(schema, touched.ids, touched.vertices, *touched.degrees, imported, own_rows)]
    )

    # A new vertex goes before the one whose position it has. New vertices are numbered in order of id.
    numbers = np.concatenate((vertices, touched.vertices))
    order = np.lexsort((numbers, numbers < graph.vertices, np.concatenate((positions, touched.positions))))
    wanted = np.concatenate((~again, np.ones(len(touched.vertices), bool)))
    return table.take(to_arrow(order[wanted[order]]))


def largest_degree(job: Job, graph: Graph, name: str) -> int:
    column = dict(zip(("undirected", "out", "in"), degree_columns(graph.directed), strict=False))[name]
    batches = read_vertex_table(job, graph, [column])
    return max((int(to_numpy(batch.columns[0], np.uint32).max()) for batch in batches), default=0)
