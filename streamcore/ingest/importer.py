"""`import_graph`: from a user's edges to a store."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, Unpack

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions, calls_itself_directed, check_reverse, with_weights_implied
from streamcore.formats.readers.dispatch import is_tiny, prepare_for
from streamcore.formats.sources.names import is_remote, paths_of
from streamcore.formats.sources.sizes import files_of, stamps_of
from streamcore.ingest.build import Source, build_store, ranked, scratch_bytes
from streamcore.ingest.plausibility import hub_warning, odd_hub
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spooling import spool, tell_of_merging, tell_of_rows
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.format.manifest import Manifest
from streamcore.store.generations.draft import new_generation
from streamcore.store.generations.publish import publishing, seal
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, split_options


@documented
def import_graph(
    source: Any,
    store: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    cluster: str | None = None,
    client: Any = None,
    **options: Unpack[GraphOptions],
) -> Graph:
    """Read a graph into a store, whole or not at all, and open it.

    Self-loops are dropped, and repeated edges are merged.

    Parameters
    ----------
    source : path, list of paths, or object
        Files, folders or archives; "-" for standard input; an Arrow table or batch reader, a pandas or Polars
        frame, NumPy pairs, a list of pairs, two lists of ends, a SciPy sparse matrix, or a graph of networkx or igraph.
    store : path, optional
        The folder to create. Without it, the graph lives in scratch space for as long as it is in use.
    force : bool, default False
        Replace a store that is there. Nothing else is ever replaced.
    <cluster>
    <reading>
    <resources>

    Returns
    -------
    Graph
        Its `notes` say what was guessed about the input, and its `rounds` what a cluster did.

    Raises
    ------
    <errors>
    <cluster errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> graph = sc.import_graph("edges.txt", "edges.store", memory="1GiB")
    >>> graph.vertices, graph.edges
    (5, 7)
    """
    resources, reading = split_options(options)
    if is_remote(store):
        raise OptionError(f"A store stays on a disk, so it cannot be {store}. Name a folder.")
    prepare_for(source)
    if pool := WorkerPool(cluster, client):
        import_module("streamcore.ingest.distributed.build")  # a job loads the kernels that are imported before it
    with pool, running(Settings().overridden(resources)) as job:
        if pool:
            pool.join(job)
        graph = run_import(job, source, store, force, reading, pool)
        graph.stats, graph.rounds = job.stats("cluster" if pool else "import"), pool.rounds
        return graph


def run_import(
    job: Job,
    source: Any,
    store: str | os.PathLike[str] | None,
    force: bool,
    options: ImportOptions,
    pool: WorkerPool | None = None,
) -> Graph:
    options, source = with_weights_implied(options), paths_of(source) or source
    if guessed := "directed" not in options and calls_itself_directed(source):
        options = {**options, "directed": True}
    check_reverse(options)
    listed = options.get("vertex_file")
    inputs = [*paths_of(source), *([listed] if isinstance(listed, str | os.PathLike) else [])]
    temporary = PrivateFolder(job.scratch.path) if store is None else None
    path = Path(store or "") if temporary is None else temporary.path
    # A graph in scratch space is seen by nobody else, and need not outlast a crash.
    building = publishing(path, force, job.progress) if temporary is None else nullcontext(path)
    durable = temporary is None

    def read() -> tuple[SpoolingSink, Reading]:
        reading = Reading(job, spooler := SpoolingSink(job, dense=True), options)
        if guessed:
            reading.note("it is a directed graph, and was read as one (directed=False overrides)")
        spool(reading, spooler, source)
        return spooler, reading

    with building as draft, job.single_threaded(is_tiny(source)):
        files = files_of(inputs) if paths_of(source) and isinstance(listed, str | os.PathLike | None) else None
        if pool:
            from streamcore.ingest.distributed.build import build_on_workers

            told, manifest = build_on_workers(pool, job, paths_of(source), options, files, read, draft, durable)
        else:
            told, manifest = _build_here(job, options, files, read, draft, durable)
        seal(draft, manifest, durable)
    job.passes += 1
    graph = Graph(path, job.settings, inputs=list(map(Path, inputs)), temporary=temporary)
    graph.notes, graph.skipped_rows = told.notes, told.skipped_rows
    hub = odd_hub(job, graph) if told.form.width else None
    if hub and not any(f"--null '{hub[0]}'" in warning for warning in told.warnings):
        graph.notes.append(hub_warning(*hub))
        job.progress.warn(graph.notes[-1])
    if "where" in options:
        graph.rows_read, graph.rows_kept = told.row_counts.get("read", 0), told.row_counts.get("kept", 0)
    return graph


def _build_here(
    job: Job,
    options: ImportOptions,
    files: list[Path] | None,
    read: Callable[[], tuple[SpoolingSink, Reading]],
    draft: Path,
    durable: bool,
) -> tuple[Source, Manifest]:
    slot = files and ("import", files[0], len(files), sorted(options.items()))
    checkpoint = Checkpoint(job, slot, files and stamps_of(files))
    if (state := checkpoint.load()) is None:
        job.expect_disk(0 if "where" in options else scratch_bytes(files or [], options), "this import")
        spooler, reading = read()
        state = ranked(spooler, reading)
        tell_of_rows(reading, state.source)
    else:
        for warning in state.source.warnings:
            job.progress.warn(warning)
    return state.source, build_store(
        job, state, draft / new_generation(), checkpoint, partial(tell_of_merging, job), durable
    )
