"""Writing the store's files. Each attempt at a task has a folder of its own, and the caller moves what counts."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import Shared, new_folder
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.ingest.distributed.edges import Columns, opened
from streamcore.ingest.distributed.ids import GraphIds
from streamcore.ingest.shards import ShardLayout, Shards, write_shards
from streamcore.ingest.vertex_table import vertex_files, write_vertex_table
from streamcore.runtime.arrays.concatenated import slice_of
from streamcore.runtime.files.scratch import sync
from streamcore.runtime.job import Job
from streamcore.runtime.sorting.exchange import Scattered, gathered
from streamcore.store.format.manifest import FileEntry

_TASKS = 8  # for each worker, to even out their speeds


def shards_on_workers(
    pool: WorkerPool,
    job: Job,
    layout: ShardLayout,
    attempts: Path,
    arcs: list[Shared[list[Scattered]]],
    intervals: list[int],
) -> tuple[Shards, list[Columns]]:
    """Also returns each adjacency's degrees, by vertex number."""
    tasks = [
        (layout._replace(store=attempts), arcs, intervals, some) for some in _groups(pool, job, len(intervals) - 1)
    ]
    folders, written, degrees = zip(*pool.map(job, "writing shards", _write_shards, tasks), strict=True)
    pool.discard(arcs)
    _move(
        layout,
        ((folder, shard.file) for folder, shards in zip(folders, written, strict=True) for shard in shards.values()),
    )
    return {key: shard for shards in written for key, shard in shards.items()}, list(
        map(list, zip(*degrees, strict=True))
    )


def _write_shards(
    session: Session, layout: ShardLayout, arcs: list[Shared[list[Scattered]]], intervals: list[int], numbers: range
) -> tuple[Path, Shards, Columns]:
    job, folder, (first, stop) = (
        session.job,
        new_folder(layout.store),
        (intervals[numbers.start], intervals[numbers.stop]),
    )
    nbytes = job.budget.spare * 3 // 4 // (1 + layout.directed)
    sides = [
        gathered(job, nbytes, parts, first, stop, layout.weighted, False)
        for parts in zip(*(one.open(job) for one in arcs), strict=True)
    ]
    shards, degrees = write_shards(job, layout._replace(store=folder), sides, intervals, numbers)
    return folder, shards, [session.share(slice_of(job, column, first, stop)) for column in degrees]


def vertex_table_on_workers(
    pool: WorkerPool,
    job: Job,
    layout: ShardLayout,
    attempts: Path,
    ids: GraphIds,
    numbers: Columns,
    degrees: list[Columns],
) -> list[FileEntry]:
    groups = _groups(pool, job, len(vertex_files(ids.open(job).count)))
    tasks = [(layout._replace(store=attempts), ids, numbers, degrees, files) for files in groups]
    written = pool.map(job, "writing the vertex table", _write_vertex_files, tasks)
    _move(layout, ((folder, file) for folder, files in written for file in files))
    return [file for _, files in written for file in files]


def _write_vertex_files(
    session: Session, layout: ShardLayout, ids: GraphIds, numbers: Columns, degrees: list[Columns], files: range
) -> tuple[Path, list[FileEntry]]:
    job, folder = session.job, new_folder(layout.store)
    columns = opened(job, numbers), [opened(job, column) for column in degrees]
    return folder, write_vertex_table(job, layout._replace(store=folder), ids.open(job), *columns, files)


def _groups(pool: WorkerPool, job: Job, files: int) -> list[range]:
    """Consecutive files for each task. A thread writes one at a time, so a task has one for each if it can."""
    workers = pool.workers()
    threads = job.settings.threads or max(worker.threads for worker in workers)
    count = max(min(files, len(workers)), min(_TASKS * len(workers), files // threads))
    return [range(*pair) for pair in pairwise(files * task // count for task in range(count + 1))]


def _move(layout: ShardLayout, files: Iterable[tuple[Path, FileEntry]]) -> None:
    folders = set()
    for folder, file in files:
        (target := layout.store / file.path).parent.mkdir(parents=True, exist_ok=True)
        (folder / file.path).rename(target)
        folders.add(target.parent)
    for folder in folders if layout.durable else ():
        sync(folder)
