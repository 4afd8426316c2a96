"""The steps of an import, from batches of edges to the files of one generation."""

from pathlib import Path

from streamcore.formats.edges import Reading
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING
from streamcore.store.distinct import distinct_edges
from streamcore.store.generations import new_generation
from streamcore.store.intake import Intake
from streamcore.store.manifest import Manifest
from streamcore.store.numbering import number_by_degree, sort_arcs
from streamcore.store.shards import Layout, write_shards
from streamcore.store.vertices import write_vertex_table


def build_store(job: Job, intake: Intake, store: Path, reading: Reading) -> Manifest:
    """Write a new generation into the folder `store`, for the caller to commit."""
    epochs = intake.epochs
    directed, weighted = reading.directed, reading.weighted
    layout = Layout(store, new_generation(), directed, weighted)

    ids, ranks = intake.rank()
    edges = distinct_edges(job, epochs, ranks, directed, weighted)
    edge_count = edges.keys.length
    numbers, intervals = number_by_degree(job, edges, ids.count)
    adjacencies, degrees = write_shards(job, layout, sort_arcs(job, edges, numbers, directed), intervals)
    return Manifest(
        generation=layout.generation,
        directed=directed,
        declared_directed=reading.declared_directed,
        weighted=weighted,
        text_ids=ids.text,
        vertices=ids.count,
        edges=edge_count,
        self_loops=edges.loops - intake.lone,
        duplicates=sum(epoch.edges for epoch in epochs) - edges.loops - edge_count,
        window_arcs=TUNING.window_arcs,
        intervals=intervals,
        vertex_table=write_vertex_table(job, layout, ids, numbers, degrees),
        adjacencies=adjacencies,
    )
