"""`import_graph`: from a user's edges to a store."""

import os
from pathlib import Path
from typing import Any, Unpack

from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions
from streamcore.formats.readers.dispatch import paths_of, read_edges
from streamcore.formats.sources.sizes import estimate_edges, files_of, stamps_of
from streamcore.ingest.build import SCRATCH_EDGE_BYTES, build_store, ranked
from streamcore.ingest.sink import SpoolingSink
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.docstrings import documented
from streamcore.runtime.files.scratch import WorkFolder
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.generations.locks import commit
from streamcore.store.generations.publish import publishing
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, split_options


@documented
def import_graph(
    source: Any, store: str | os.PathLike[str] | None = None, *, force: bool = False, **options: Unpack[GraphOptions]
) -> Graph:
    """Read a graph into a store, whole or not at all, and open it.

    Self-loops are dropped, and repeated edges are merged.

    Parameters
    ----------
    source : path, list of paths, or object
        Files, folders or archives; "-" for standard input; an Arrow table or batch reader, a pandas or Polars
        frame, NumPy pairs, a list of pairs, a SciPy sparse matrix or a networkx graph.
    store : path, optional
        The folder to create. Without it, the graph lives in scratch space for as long as it is in use.
    force : bool, default False
        Replace a store that is there. Nothing else is ever replaced.
    <reading>
    <resources>

    Returns
    -------
    Graph
        Its `notes` say what was guessed about the input.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> graph = sc.import_graph("edges.txt", "edges.store", memory="1GiB")
    >>> graph.vertices, graph.edges
    (5, 7)
    """
    resources, reading = split_options(options)
    with running(Settings().overridden(resources)) as job:
        graph = run_import(job, source, store, force, reading)
        graph.stats = job.stats("import")
        return graph


def run_import(
    job: Job, source: Any, store: str | os.PathLike[str] | None, force: bool, options: ImportOptions
) -> Graph:
    temporary = None
    if store is None:
        temporary = WorkFolder(job.scratch.path)
        store = temporary.path / "graph"
    with publishing(Path(store), force, job.progress) as draft:
        files = files_of(paths_of(source))
        slot = files and ("import", files[0], len(files), sorted(options.items()))
        checkpoint = Checkpoint(job, slot, files and stamps_of(files))
        if (state := checkpoint.load()) is None:
            weighted = options.get("weight_column") is not None
            job.expect_disk(SCRATCH_EDGE_BYTES * (1 + weighted) * estimate_edges(files or []), "this import")
            spooler = SpoolingSink(job)
            read_edges(reading := Reading(job, spooler, options), source)
            state = ranked(spooler, reading)
        commit(draft, build_store(job, state, draft, checkpoint))
    job.passes += 1
    graph = Graph(Path(store), job.settings, inputs=list(map(Path, paths_of(source))), temporary=temporary)
    graph.notes = state.source.notes
    return graph
