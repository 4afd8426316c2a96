"""The steps of an import, from batches of edges to the files of one generation. A checkpoint may follow each."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from streamcore.formats.edges import Reading
from streamcore.formats.form import Form
from streamcore.ingest.checks import check_sides, check_unicode
from streamcore.ingest.dense_ids import DenseRanks
from streamcore.ingest.distinct import Edges, Rules, distinct_edges
from streamcore.ingest.numbering import number_by_degree, sort_arcs
from streamcore.ingest.shards import Layout, write_shards
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spool import Segments
from streamcore.ingest.vertex_table import SortedIds, write_vertex_table
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.files.disk import expect_disk
from streamcore.runtime.job import Job
from streamcore.runtime.sorting.external import Runs
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.manifest import Manifest

SCRATCH_EDGE_BYTES = 24  # an edge's key, and those of its two arcs; twice that with weights
_STORED_ARC_BYTES = 1.5  # graphs in crawl order take half of that, and random ones a little more


class Source(NamedTuple):
    """What is known of the input once it has been read."""

    rules: Rules
    declared_directed: bool
    pairs: int  # without those that only declare a vertex
    lone: int
    notes: list[str]
    warnings: list[str]  # they are among the notes too
    skipped_rows: int
    form: Form
    ids: SortedIds


class Ranked(NamedTuple):
    source: Source
    segments: Segments
    ranks: SpillArray | DenseRanks


class _Distinct(NamedTuple):
    source: Source
    edges: Edges


class _Sorted(NamedTuple):
    source: Source
    edges: int
    loops: int
    light: int
    numbers: SpillArray
    intervals: list[int]
    arcs: list[Runs]


def ranked(spooler: SpoolingSink, reading: Reading) -> Ranked:
    dense = spooler.rank_dense() if reading.two_kinds is None else None
    ids, ranks = dense or spooler.rank()
    pairs = sum(segment.edges for segment in spooler.segments) - spooler.lone
    if isinstance(ranks, SpillArray):
        check_sides(reading, spooler.segments, ranks, spooler.lone)
    check_unicode(reading, ids)
    told = reading.notes, reading.warnings, reading.skipped_rows, reading.form
    source = Source(Rules.of(reading), reading.declared_directed, pairs, spooler.lone, *told, ids)
    return Ranked(source, spooler.segments, ranks)


def build_store(
    job: Job,
    state: Ranked | _Distinct | _Sorted,
    folder: Path,
    checkpoint: Checkpoint,
    tell: Callable[[Source, Edges], None] | None = None,
    durable: bool = True,
) -> Manifest:
    """Write a new generation as `folder` of a store, for the caller to publish. `tell` sees the distinct edges."""
    source, store = state.source, folder.parent
    directed, weighted = source.rules.directed, source.rules.weighted
    while True:
        if checkpoint.due():
            checkpoint.save(state)
        if isinstance(state, Ranked):
            job.expect_disk(8 * (1 + weighted) * source.pairs, "sorting these edges")
            state = _Distinct(source, distinct_edges(job, state.segments, state.ranks, source.rules))
            if tell is not None:
                tell(source, state.edges)
        elif isinstance(state, _Distinct):
            count = state.edges.keys.length
            job.expect_disk(16 * (1 + weighted) * count, "sorting the arcs of this graph")
            stored = int(2 * count * _STORED_ARC_BYTES * (1 + directed))
            expect_disk(job.progress, store if store.exists() else store.parent, stored, "this store", "-o")
            numbers, intervals = number_by_degree(job, state.edges, source.ids.count)
            arcs = sort_arcs(job, state.edges, numbers, directed)
            state = _Sorted(source, count, state.edges.loops - source.lone, state.edges.light, numbers, intervals, arcs)
        else:
            return _write(job, state, Layout(store, folder.name, directed, weighted, durable))


def _write(job: Job, state: _Sorted, layout: Layout) -> Manifest:
    source = state.source
    adjacencies, degrees = write_shards(job, layout, state.arcs, state.intervals)
    return Manifest(
        generation=layout.generation,
        directed=layout.directed,
        declared_directed=source.declared_directed,
        weighted=layout.weighted,
        text_ids=source.ids.text,
        vertices=source.ids.count,
        edges=state.edges,
        self_loops=state.loops,
        duplicates=source.pairs - state.loops - state.edges - state.light,
        window_arcs=TUNING.window_arcs,
        intervals=state.intervals,
        vertex_table=write_vertex_table(job, layout, source.ids, state.numbers, degrees),
        adjacencies=adjacencies,
        reading=source.form.to_json(),
    )
