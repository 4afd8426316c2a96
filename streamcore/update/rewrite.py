"""A large update: the graph's edges, less some and with others, go through an import into a new generation."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow, to_numpy, to_texts
from streamcore.formats.edges import NO_WEIGHTS, EdgeBatch, Ids, Reading, paired
from streamcore.formats.options import ImportOptions
from streamcore.ingest.build import build_store, edge_scratch_bytes, ranked
from streamcore.ingest.repeats import Merging
from streamcore.ingest.sink import SpoolingSink
from streamcore.runtime.arrays.spill_array import Array, Longs, SpillArray, get
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U8, U32, U64, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.sorting.external import in_order
from streamcore.runtime.sorting.keys import from_sortable
from streamcore.runtime.structures.binary_search import search_by
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import IdLookup
from streamcore.store.vertices.table import read_vertex_table
from streamcore.store.windows.adjacency import Adjacency
from streamcore.update.changes import HIGH, UNKNOWN, ChangeSet, ChangeSets, both_known, reversed_keys
from streamcore.update.delta import Applied
from streamcore.update.stored_edges import StoredEdges
from streamcore.update.subtract import Subtraction, subtract


def rewrite(job: Job, graph: Graph, changes: ChangeSets, merging: Merging, folder: Path) -> Applied:
    """The new generation is written as `folder`. A vertex goes if subtracting has taken its last edge."""
    (adding, removing, leaving, subtracting), old, gone = changes, graph._manifest, SpillArray(job, np.uint64)
    edges = graph.edges + adding.edges.keys.length
    job.expect_disk(edge_scratch_bytes(graph.weighted) * edges, "writing new shards")
    keys: Iterator[U64] = map(both_known, removing.keys())
    if not graph.directed:  # an edge is read from its end with the larger number
        keys = (np.maximum(batch, reversed_keys(batch)) for batch in keys)
    less = subtract(job, graph, subtracting, merging) if subtracting.edges.keys.length else None
    emptied = SpillArray(job, np.uint64) if less is None else less.gone
    total = removing.edges.keys.length + emptied.length
    in_order(job, chain(keys, (batch for _, batch in emptied.batches())), total, gone.append)

    spooler = SpoolingSink(job, old.text_ids, dense=True)
    options: ImportOptions = {"directed": graph.directed, "weight_column": "weight" if graph.weighted else None}
    options |= {"repeats": "sum" if merging.rule == "count" else merging.rule}
    options |= {"min_weight": merging.min_weight if adding.edges.keys.length else None}
    reading = Reading(job, spooler, options)
    reading.declared_directed = old.declared_directed
    reweighted = _count_reweighted(job, graph, adding, gone, leaving, merging)
    listed, removed = _feed_graph(
        reading, graph, gone, less, *(_marked(job, graph, one) for one in (leaving, subtracting))
    )
    spooler.release()
    _feed_additions(reading, adding)
    manifest = build_store(job, ranked(spooler, reading), folder, Checkpoint(job, None))
    manifest = replace(manifest, self_loops=old.self_loops, duplicates=old.duplicates, reading=old.reading)
    removed = max(removed, graph.edges - manifest.edges)  # a repeat can take an edge below --min-weight
    left = graph.vertices + adding.unknown - manifest.vertices
    added, unlisted = manifest.edges - graph.edges + removed, removed - listed + emptied.length
    applied = Applied(manifest, added, removed, None, left, unlisted, reweighted)
    return (
        applied._replace(subtracted=emptied.length + less.places.length, overdrawn=less.overdrawn) if less else applied
    )


def _count_reweighted(
    job: Job, graph: Graph, adding: ChangeSet, gone: SpillArray, leaving: ChangeSet, merging: Merging
) -> int:
    """The edges that stay, and that merging with an added one gives another weight."""
    if not graph.weighted or not adding.edges.keys.length:
        return 0
    marks, count = _marked(job, graph, leaving), 0
    least = -np.inf if merging.min_weight is None else merging.min_weight
    for found in StoredEdges(job, graph, adding).matches():
        sources, targets = (found.keys >> HIGH).astype(np.uint32), found.keys.astype(np.uint32)
        _mark_gone(sources, targets, gone.longs(), gone.length, missing := np.zeros(len(targets), np.uint8))
        if marks is not None:
            missing |= marks.take(sources) | marks.take(targets)
        after = merging.merged(before := found.weights[missing == 0], found.amounts[missing == 0])
        count += int(np.count_nonzero((after != before) & (after >= least)))
    return count


def _marked(job: Job, graph: Graph, changes: ChangeSet) -> SpillArray | None:
    """1 for each vertex that it names, by number."""
    if changes.unknown == changes.ids.count:
        return None
    marks = SpillArray(job, np.uint8, graph.vertices, job.budget.spare // 4)
    for _, vertices in changes.vertices.batches():
        known = vertices[vertices != UNKNOWN]
        marks.put(known, np.ones(len(known), np.uint8))
    return marks


def _as_ids(array: pa.Array) -> Ids:
    return to_texts(array) if pa.types.is_string(array.type) else to_numpy(array, np.int64)


def _feed(reading: Reading, ids: IdLookup, sources: U32, targets: U32, weights: F64, worker: int) -> None:
    for start, stop in spans(0, len(sources), max(1, ids.batch_rows // 2)):
        first, second = (_as_ids(ids.take(ends[start:stop])) for ends in (sources, targets))
        reading.add(EdgeBatch(paired(first, second), weights[start:stop]), worker)


def _feed_graph(
    reading: Reading,
    graph: Graph,
    gone: SpillArray,
    less: Subtraction | None,
    leaving: SpillArray | None,
    lessened: SpillArray | None,
) -> tuple[int, int]:
    """Returns how many of its edges are `gone`, and how many are that or have an end that is `leaving`.

    A vertex that is `lessened` stays only if an edge has it.
    """
    job, counts = reading.job, np.zeros((reading.job.threads, 2), np.int64)
    adjacency = Adjacency(job, graph, "out" if graph.directed else "undirected")
    gone.set_resident(job, job.budget.spare // 4)
    ids = IdLookup.of_vertices(job, graph, job.budget.spare // 2)

    def feed(task: Task[int]) -> None:
        vertices, offsets, targets, weights = adjacency.read(task.item, task.worker, graph.weighted)
        sources, missing = np.repeat(vertices, np.diff(offsets)), np.zeros(len(targets), np.uint8)
        _mark_gone(sources, targets, gone.longs(), gone.length, missing)
        if less is not None and weights is not None:
            weights = less.apply(task.item, weights)
        counts[task.worker, 0] += np.count_nonzero(missing)
        if leaving is not None:
            missing |= leaving.take(sources) | leaving.take(targets)
        once = graph.directed | (targets < sources)
        kept = once & (missing == 0)
        counts[task.worker, 1] += np.count_nonzero(once) - np.count_nonzero(kept)
        _feed(reading, ids, sources[kept], targets[kept], NO_WEIGHTS if weights is None else weights[kept], task.worker)
        job.progress.advance(len(targets))

    job.progress.stage("reading the graph", adjacency.entry.arcs)
    each(range(len(adjacency.arcs)), feed, job.threads)
    for vertices, (names,), _ in read_vertex_table(job, graph, ["id"]):
        marks = [one.take(vertices) for one in (leaving, lessened) if one is not None]
        staying = names.take(to_arrow(np.flatnonzero(sum(marks) == 0))) if marks else names
        if len(staying):
            reading.add_lone(_as_ids(staying), 0)
    job.passes += 1
    gone.close()
    return int(counts[:, 0].sum()), int(counts[:, 1].sum())


def _feed_additions(reading: Reading, adding: ChangeSet) -> None:
    job, count = reading.job, adding.ids.count

    def numbered() -> Iterator[tuple[Array, pa.Array]]:
        start = 0
        for names in adding.ids.batches(0, count):
            yield np.arange(start, start := start + len(names)), names

    ids = IdLookup(job, adding.ids.text, count, numbered(), job.budget.spare // 2)

    def feed(task: Task[tuple[int, int]]) -> None:
        keys = adding.edges.keys.slice(*task.item)
        weights = from_sortable(adding.edges.weights.slice(*task.item)) if reading.weighted else NO_WEIGHTS
        _feed(reading, ids, (keys >> HIGH).astype(np.uint32), keys.astype(np.uint32), weights, task.worker)

    each(spans(0, adding.edges.keys.length, TUNING.batch_rows), feed, job.threads)
    for names in adding.ids.batches(0, count):
        reading.add_lone(_as_ids(names), 0)


@search_by
def _first_from(keys: Longs, index: int, source: int) -> bool:
    return signed(unsigned(get(keys, index)) >> unsigned(32)) < source


@kernel
def _mark_gone(sources: U32, targets: U32, gone: Longs, length: int, marks: U8) -> None:
    """Both ascend, so one search finds where to start."""
    at, next_gone = _first_from(gone, 0, length, signed(sources[0])), unsigned(0)
    for arc in range(len(sources)):
        key = unsigned(sources[arc]) << unsigned(32) | unsigned(targets[arc])
        while next_gone < key and at < length:
            next_gone, at = unsigned(get(gone, at)), at + 1
        marks[arc] = next_gone == key
