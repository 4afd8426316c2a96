"""Import, step 6: write the vertex table."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import table_of, to_arrow
from streamcore.ingest.shards import ShardLayout
from streamcore.runtime.arrays.spill_array import SpillArray, share_memory
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.files import FileWriter
from streamcore.store.format.manifest import FileEntry
from streamcore.store.format.schemas import vertex_schema


class SortedIds(Protocol):
    """A graph's distinct ids in ascending order, on disk."""

    count: int
    text: bool

    def batches(self, start: int, stop: int) -> Iterator[pa.Array]: ...


class RankIds:
    """The ids from 0 to before `count`."""

    text = False

    def __init__(self, count: int) -> None:
        self.count = count

    def batches(self, start: int, stop: int) -> Iterator[pa.Array]:
        return (to_arrow(np.arange(*span)) for span in spans(start, stop, TUNING.batch_rows))


def vertex_files(vertices: int) -> list[tuple[int, int]]:
    """The rows of each file."""
    return list(spans(0, vertices, TUNING.batch_rows * TUNING.shard_windows // 4)) or [(0, 0)]


def write_vertex_table(
    job: Job,
    layout: ShardLayout,
    ids: SortedIds,
    numbers: SpillArray,
    degrees: list[SpillArray],
    files: range | None = None,
) -> list[FileEntry]:
    """All its files, or some."""
    schema, parts = vertex_schema(ids.text, layout.directed), vertex_files(ids.count)
    files = files or range(len(parts))
    entries: dict[int, FileEntry] = {}
    share_memory(job, job.budget.spare, *degrees)

    def write(task: Task[int]) -> None:
        file = FileWriter(
            job, layout.store, f"{layout.generation}/vertices/{task.item:05}.parquet", schema, layout.durable
        )
        start, stop = parts[task.item]
        for batch in ids.batches(start, stop):
            vertices = numbers.slice(start, start + len(batch))
            file.write(table_of(schema, batch, vertices, *(column.take(vertices) for column in degrees)))
            start += len(batch)
            job.progress.advance(len(batch))
        entries[task.item] = file.seal()

    job.progress.stage("writing the vertex table", ids.count, "vertices")
    each(files, write, job.threads)
    return [entries[part] for part in files]
