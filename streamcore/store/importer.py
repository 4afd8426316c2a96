"""`import_graph`: from a user's edges to a store."""

import os
from pathlib import Path
from typing import Any, Unpack

from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions
from streamcore.formats.reader import paths_of, read_edges
from streamcore.runtime.job import Job, running
from streamcore.runtime.scratch import WorkFolder
from streamcore.runtime.settings import Settings
from streamcore.store.build import build_store
from streamcore.store.generations import commit
from streamcore.store.graph import Graph
from streamcore.store.intake import Intake
from streamcore.store.options import GraphOptions, split_options
from streamcore.store.publish import publishing


def import_graph(
    source: Any, store: str | os.PathLike[str] | None = None, *, force: bool = False, **options: Unpack[GraphOptions]
) -> Graph:
    """Read a graph into the new folder `store`, whole or not at all, and open it.

    `source` is a path, a list of paths, "-" for standard input, an Arrow table or batch reader, a pandas
    or Polars frame, NumPy pairs, a SciPy sparse matrix or a networkx graph. How to read it is guessed;
    the result's `notes` say how, and the options in docs/inputs.md override each guess.

    Self-loops are dropped and repeated edges merged. Without `store`, the graph lives in scratch space
    for as long as it is in use. `force` replaces a store, and never anything else.

    Raises InputError, with the file and line, if the source is malformed.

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
        intake = Intake(job)
        reading = Reading(job, intake, options)
        read_edges(reading, source)
        commit(draft, build_store(job, intake, draft, reading))
    job.passes += 1
    graph = Graph(Path(store), job.settings, inputs=list(map(Path, paths_of(source))), temporary=temporary)
    graph.notes = reading.notes
    return graph
