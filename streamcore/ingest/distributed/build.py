"""The steps of an import on a cluster, in order. Between them, the caller sees only counts and names of files."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import shared_folder
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions
from streamcore.ingest.build import Source, expect_store, manifest_of, scratch_bytes
from streamcore.ingest.checks import misspellings
from streamcore.ingest.distributed.edges import arcs_on_workers, distinct_on_workers, number_on_workers
from streamcore.ingest.distributed.files import shards_on_workers, vertex_table_on_workers
from streamcore.ingest.distributed.ids import GraphIds, rank_on_workers
from streamcore.ingest.distributed.parts import shared_part
from streamcore.ingest.distributed.reading import Name, read_on_workers
from streamcore.ingest.shards import ShardLayout
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spooling import tell_of_merging, tell_of_rows
from streamcore.runtime.errors import ClusterError
from streamcore.runtime.files.disk import expect_disk
from streamcore.runtime.job import Job
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import MIB
from streamcore.store.format.manifest import Manifest
from streamcore.store.generations.draft import new_generation

_TASK_BYTES = 8192 * MIB  # of scratch space. With more, a lost worker's task takes too long to do again
_MOST_TASKS = 4  # for each worker in a step, since a task may keep files of all tasks of the step before open

_Stamp = tuple[int, int] | None


def _stamp(file: Path) -> _Stamp:
    with suppress(OSError):
        return (facts := file.stat()).st_size, int(facts.st_mtime)
    return None


class _Importer(Session):
    def __init__(self, settings: Settings, stamps: dict[Path, _Stamp]) -> None:
        super().__init__(settings)
        for file, stamp in stamps.items():
            if (own := _stamp(file)) != stamp:
                problem = "cannot see" if own is None else "sees another size or time of change for"
                raise ClusterError(
                    f"It {problem} {file}. Put inputs on a file system that all workers have at the same path, and "
                    "leave them unchanged meanwhile."
                )

    def run(self, folder: Path, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
        self.job.measure()
        return super().run(folder, function, *arguments)


def build_on_workers(
    pool: WorkerPool,
    job: Job,
    names: Sequence[Name],
    options: ImportOptions,
    files: list[Path] | None,
    read_here: Callable[[], tuple[SpoolingSink, Reading]],
    draft: Path,
    durable: bool,
) -> tuple[Source, Manifest]:
    """As `build_store`, from the start. `files` are all that `names` stand for; without them, this process reads."""
    with shared_folder(draft.parent) as attempts, pool.sharing(job, draft.parent):
        pool.require(attempts, os.W_OK)
        nbytes, workers = scratch_bytes(files or [], options), len(pool.workers())
        option = "-o" if pool.folder.is_relative_to(draft.parent) and durable else "--scratch"
        expect_disk(job.progress, pool.folder.parent.parent, nbytes, "this import", option)
        count = workers * min(_MOST_TASKS, 1 + nbytes // workers // _TASK_BYTES)
        pool.begin(job, _Importer, {file: _stamp(file) for file in files or ()})
        if files:
            reading, parts = read_on_workers(pool, job, names, options, count)
        else:
            job.progress.note("the input is not in files, so this process reads it, and the workers do the rest")
            spooler, reading = read_here()
            parts = list(filter(None, [shared_part(job, pool.folder, spooler, reading.two_kinds is None)]))

        ids, rankings = rank_on_workers(pool, job, parts, count)
        lone = sum(part.lone for part in parts)
        source = Source.of(reading, sum(part.pairs for part in parts) - lone, lone, ids.open(job))
        vertices, rules = source.ids.count, source.rules
        found, counts = distinct_on_workers(pool, reading, parts, rankings, vertices, count)
        compared = [(ids, options.get("fold_case") is None)] * source.ids.text
        for warning in chain(*pool.map(job, "comparing ids", _misspellings, compared)):
            reading.warn(warning)
        tell_of_rows(reading, source)
        tell_of_merging(job, source, counts)

        expect_store(job, draft, counts.edges, rules.directed)
        numbers, intervals = number_on_workers(pool, job, found, vertices)
        arcs = arcs_on_workers(pool, job, found, numbers, rules.directed)
        layout = ShardLayout(draft, new_generation(), rules.directed, rules.weighted, durable)
        shards, degrees = shards_on_workers(pool, job, layout, attempts, arcs, intervals)
        table = vertex_table_on_workers(pool, job, layout, attempts, ids, numbers, degrees)
        return source, manifest_of(job, source, layout, counts, intervals, shards, table)


def _misspellings(session: Session, ids: GraphIds, by_case: bool) -> list[str]:
    return misspellings(session.job, ids.open(session.job), by_case)
