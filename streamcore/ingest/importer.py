"""`import_graph`: from a user's edges to a store."""

import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions, calls_itself_directed, with_weights_implied
from streamcore.formats.readers.dispatch import is_tiny, paths_of, read_edges
from streamcore.formats.readers.vertex_files import read_lone_vertices
from streamcore.formats.sources.sizes import estimate_edges, files_of, stamps_of
from streamcore.ingest.build import SCRATCH_EDGE_BYTES, Source, build_store, ranked
from streamcore.ingest.distinct import Edges
from streamcore.ingest.sink import SpoolingSink
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.generations.draft import new_generation
from streamcore.store.generations.publish import publishing, seal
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
        frame, NumPy pairs, a list of pairs, two lists of ends, a SciPy sparse matrix, or a graph of networkx or igraph.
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
    options = with_weights_implied(options)
    if guessed := "directed" not in options and calls_itself_directed(source):
        options = {**options, "directed": True}
    if options.get("reverse") and not options.get("directed"):
        raise OptionError("--reverse turns arcs round, and undirected edges have no way round. Add --directed.")
    listed = options.get("vertex_file")
    inputs = [*paths_of(source), *([listed] if isinstance(listed, str | os.PathLike) else [])]
    temporary = PrivateFolder(job.scratch.path) if store is None else None
    path = Path(store or "") if temporary is None else temporary.path
    # A graph in scratch space is seen by nobody else, and need not outlast a crash.
    building = publishing(path, force, job.progress) if temporary is None else nullcontext(path)
    with building as draft, job.single_threaded(is_tiny(source)):
        files = files_of(inputs) if paths_of(source) and isinstance(listed, str | os.PathLike | None) else None
        slot = files and ("import", files[0], len(files), sorted(options.items()))
        checkpoint = Checkpoint(job, slot, files and stamps_of(files))
        if (state := checkpoint.load()) is None:
            weighted = options.get("weight_column") is not None
            job.expect_disk(SCRATCH_EDGE_BYTES * (1 + weighted) * estimate_edges(files or []), "this import")
            spooler = SpoolingSink(job, dense=True)
            reading = Reading(job, spooler, options)
            if guessed:
                reading.note("it is a directed graph, and was read as one (directed=False overrides)")
            read_edges(reading, source)
            if listed is not None:
                reading.integer_ids = not reading.has_text and spooler.has_ids
                read_lone_vertices(reading, listed)
            state = ranked(spooler, reading)
            if not state.source.pairs:
                cause = "every row was skipped" if reading.skipped_rows else reading.why_no_edges
                reading.warn(f"the graph has no edges: {cause}")
        else:
            for warning in state.source.warnings:
                job.progress.warn(warning)
        tell = partial(_tell_of_merging, job)
        durable = temporary is None
        seal(draft, build_store(job, state, draft / new_generation(), checkpoint, tell, durable), durable)
    job.passes += 1
    graph = Graph(path, job.settings, inputs=list(map(Path, inputs)), temporary=temporary)
    graph.notes, graph.skipped_rows = state.source.notes, state.source.skipped_rows
    return graph


def _tell_of_merging(job: Job, source: Source, edges: Edges) -> None:
    def warn(text: str) -> None:
        source.notes.append(text)
        source.warnings.append(text)
        job.progress.warn(text)

    rules, distinct = source.rules, edges.keys.length + edges.light
    repeats = source.pairs - (edges.loops - source.lone) - distinct
    if edges.light:
        source.notes.append(f"dropped {edges.light:,} edge(s) lighter than {rules.merging.min_weight:g}")
    if source.pairs and not edges.keys.length:
        cause = "every edge is lighter than --min-weight" if edges.light else "every row joins a vertex to itself"
        warn(f"the graph has no edges: {cause}")
    from_both_ends = not rules.directed and repeats == distinct and edges.balance == 0
    if rules.valued and repeats and not from_both_ends and "repeats" not in source.form.options:
        warn(
            f"{repeats:,} row(s) repeat an edge, which keeps only its largest weight. Give --repeats sum for amounts, "
            "--repeats any for chances, or --repeats max if this is meant."
        )
