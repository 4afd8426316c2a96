"""The vertex table: each user id with its vertex number and degrees, by ascending id."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import table_of, to_numpy
from streamcore.runtime.column import Column, share_memory
from streamcore.runtime.jit import U32
from streamcore.runtime.job import Job
from streamcore.runtime.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.files import FileReader, FileWriter
from streamcore.store.graph import Graph
from streamcore.store.manifest import FileEntry, damaged
from streamcore.store.schemas import vertex_schema
from streamcore.store.shards import Layout


class SortedIds(Protocol):
    """A graph's distinct ids in ascending order, on disk."""

    count: int
    text: bool

    def batches(self, start: int, stop: int) -> Iterator[pa.Array]: ...


class VertexBatch(NamedTuple):
    vertices: U32
    columns: list[pa.Array]


def write_vertex_table(
    job: Job, layout: Layout, ids: SortedIds, numbers: Column, degrees: list[Column]
) -> list[FileEntry]:
    schema = vertex_schema(ids.text, layout.directed)
    parts = list(spans(0, ids.count, TUNING.batch_rows * TUNING.shard_windows // 4)) or [(0, 0)]
    entries: dict[int, FileEntry] = {}
    share_memory(job, job.budget.spare, *degrees)

    def write(task: Task[int]) -> None:
        file = FileWriter(layout.store, f"{layout.generation}/vertices/{task.item:05}.parquet", schema)
        start, stop = parts[task.item]
        for batch in ids.batches(start, stop):
            vertices = numbers.slice(start, start + len(batch))
            file.write(table_of(schema, batch, vertices, *(column.take(vertices) for column in degrees)))
            start += len(batch)
            job.progress.advance(len(batch))
        entries[task.item] = file.seal()

    job.progress.stage("writing the vertex table", ids.count, "vertices")
    each(range(len(parts)), write, job.threads)
    return [entries[part] for part in range(len(parts))]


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
    for entry in manifest.vertex_table if parts is None else parts:
        reader = FileReader(job, graph.path, entry, schema)
        for group in range(entry.row_groups):
            if between and (extent := reader.extent(group)) and not between(*extent):
                continue
            table = reader.read(group, wanted)
            vertices = to_numpy(table.column("vertex"), np.uint32)
            if len(vertices) == 0 or vertices.max() >= graph.vertices:
                raise damaged(reader.path, "it holds vertices that cannot be there")
            yield VertexBatch(vertices, [table.column(name) for name in names])
