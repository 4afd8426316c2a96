"""The steps of an import, from batches of edges to the files of one generation. A checkpoint may follow each."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from streamcore.formats.edges import Reading
from streamcore.formats.form import Form
from streamcore.formats.options import ImportOptions
from streamcore.formats.sources.sizes import estimate_edges
from streamcore.ingest.checks import check_sides, check_spelling
from streamcore.ingest.distinct import Counts, DistinctEdges, Rules, distinct_edges
from streamcore.ingest.ids.dense import DenseRanks
from streamcore.ingest.numbering import number_by_degree, number_in_order, sort_arcs
from streamcore.ingest.plausibility import Guesses
from streamcore.ingest.shards import ShardLayout, Shards, index_shards, write_shards
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spool import Segments
from streamcore.ingest.vertex_table import SortedIds, write_vertex_table
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.files.disk import expect_disk
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.job import Job
from streamcore.runtime.sorting.external import Runs
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.manifest import FileEntry, Manifest
from streamcore.store.generations.draft import new_generation
from streamcore.store.generations.publish import publishing, seal
from streamcore.store.graph import Graph

SCRATCH_EDGE_BYTES = 19  # an edge's packed key, and the keys of its two arcs
_UNPACKED_EDGE_BYTES = 24  # where the file cache holds that much, packing only costs time
_SCRATCH_WEIGHT_BYTES = 24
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
    row_counts: Mapping[str, int] = {}  # of --where
    guesses: Guesses = Guesses()

    @staticmethod
    def of(reading: Reading, pairs: int, lone: int, ids: SortedIds) -> "Source":
        told = reading.notes, reading.warnings, reading.skipped_rows, reading.form
        return Source(
            Rules.of(reading),
            reading.declared_directed,
            pairs,
            lone,
            *told,
            ids,
            reading.row_counts,
            Guesses.of(reading),
        )


class Ranked(NamedTuple):
    source: Source
    segments: Segments
    ranks: SpillArray | DenseRanks


class Distinct(NamedTuple):
    source: Source
    edges: DistinctEdges
    in_order: bool = False  # whether the ranks are to be the vertex numbers. Only for a graph that is never stored


class _Sorted(NamedTuple):
    source: Source
    counts: Counts
    numbers: SpillArray
    intervals: list[int]
    arcs: list[Runs]


def scratch_bytes(files: list[Path], options: ImportOptions) -> int:
    return edge_scratch_bytes(options.get("weight_column") is not None) * estimate_edges(files)


def edge_scratch_bytes(weighted: bool) -> int:
    return SCRATCH_EDGE_BYTES + _SCRATCH_WEIGHT_BYTES * weighted


def ranked(spooler: SpoolingSink, reading: Reading) -> Ranked:
    reading.job.return_freed_memory()
    dense = spooler.rank_dense() if reading.two_kinds is None else None
    ids, ranks = dense or spooler.rank()
    pairs = sum(segment.edges for segment in spooler.segments) - spooler.lone
    if isinstance(ranks, SpillArray):
        check_sides(reading, spooler.segments, ranks, spooler.lone)
    check_spelling(reading, ids)
    return Ranked(Source.of(reading, pairs, spooler.lone, ids), spooler.segments, ranks)


def build_store(
    job: Job,
    state: Ranked | Distinct | _Sorted,
    folder: Path,
    checkpoint: Checkpoint,
    tell: Callable[[Source, Counts], None] | None = None,
    durable: bool = True,
) -> Manifest:
    """Write a new generation as `folder` of a store, for the caller to publish. `tell` sees the count of edges."""
    source, store = state.source, folder.parent
    directed, weighted = source.rules.directed, source.rules.weighted
    while True:
        job.return_freed_memory()
        if checkpoint.due():
            checkpoint.save(state)
        if isinstance(state, Ranked):
            job.expect_disk(8 * (1 + weighted) * source.pairs, "sorting these edges")
            packed = not job.file_cache_holds(_UNPACKED_EDGE_BYTES * (1 + weighted) * source.pairs)
            state = Distinct(source, distinct_edges(job, state.segments, state.ranks, source.rules, packed))
            if tell is not None:
                tell(source, state.edges.counts)
        elif isinstance(state, Distinct):
            count = state.edges.source.length
            job.expect_disk(16 * (1 + weighted) * count, "sorting the arcs of this graph")
            expect_store(job, store, count, directed)
            number = number_in_order if state.in_order else number_by_degree
            numbers, intervals = number(job, state.edges, source.ids.count)
            arcs = sort_arcs(job, state.edges, numbers, directed)
            state = _Sorted(source, state.edges.counts, numbers, intervals, arcs)
        else:
            return _write(job, state, ShardLayout(store, folder.name, directed, weighted, durable))


def scratch_graph(
    job: Job, state: Ranked | Distinct, inputs: list[Path], tell: Callable[[Source, Counts], None] | None = None
) -> Graph:
    """A graph that lasts as long as its object does."""
    folder = PrivateFolder(job.scratch.path)
    manifest = build_store(job, state, folder.path / new_generation(), Checkpoint(job, None), tell, durable=False)
    seal(folder.path, manifest, False)
    return Graph(folder.path, job.settings, inputs=inputs, temporary=folder)


def stored_graph(job: Job, state: Distinct, store: Path, force: bool) -> Graph:
    """Whole or not at all."""
    with publishing(store, force, job.progress) as draft:
        seal(draft, build_store(job, state, draft / new_generation(), Checkpoint(job, None)))
    return Graph(store, job.settings)


def expect_store(job: Job, store: Path, edges: int, directed: bool) -> None:
    nbytes = int(2 * edges * _STORED_ARC_BYTES * (1 + directed))
    expect_disk(job.progress, store if store.exists() else store.parent, nbytes, "this store", "-o")


def _write(job: Job, state: _Sorted, layout: ShardLayout) -> Manifest:
    shards, degrees = write_shards(job, layout, state.arcs, state.intervals, range(len(state.intervals) - 1))
    table = write_vertex_table(job, layout, state.source.ids, state.numbers, degrees)
    return manifest_of(job, state.source, layout, state.counts, state.intervals, shards, table)


def manifest_of(
    job: Job,
    source: Source,
    layout: ShardLayout,
    counts: Counts,
    intervals: list[int],
    shards: Shards,
    table: list[FileEntry],
) -> Manifest:
    """It writes the last files too, which are the indexes of windows."""
    loops, form = counts.loops - source.lone, source.form
    if source.rules.merging.rule == "sum":
        form = replace(form, adds_no_negatives=not counts.negative)
    return Manifest(
        generation=layout.generation,
        directed=layout.directed,
        declared_directed=source.declared_directed,
        weighted=layout.weighted,
        text_ids=source.ids.text,
        vertices=source.ids.count,
        edges=counts.edges,
        self_loops=loops,
        duplicates=source.pairs - loops - counts.edges - counts.light,
        window_arcs=TUNING.window_arcs,
        intervals=intervals,
        vertex_table=table,
        adjacencies=index_shards(job, layout, shards),
        reading=form.to_json(),
    )
