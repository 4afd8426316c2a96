"""A small update: a new generation that shares the shards, and holds all changes since they were written."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamcore.formats.arrays import table_of
from streamcore.ingest.repeats import Merging
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64
from streamcore.runtime.sorting.keys import from_sortable
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.files import FileWriter
from streamcore.store.format.manifest import Delta, FileEntry, Manifest
from streamcore.store.format.schemas import INDEX, INWARD, OUTWARD, SIGNED_VERTICES, delta_schema
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import changed_vertices
from streamcore.store.windows.adjacency import Adjacency
from streamcore.store.windows.overlay import read_changes
from streamcore.update.arcs import ArcChanges, Edits, edit, requests_of
from streamcore.update.changes import HIGH, UNKNOWN, ChangeSet, both_known, reversed_keys
from streamcore.update.cuts import recut
from streamcore.update.degrees import changed_table, largest_degree, touched_by

_ROW_BYTES = 300  # of temporaries, for each row of the delta while it is edited
_SHARE = 64  # of the arcs; splicing more would slow reading by a tenth
_ID_BYTES = 32  # for each row that a delta may hold


class Applied(NamedTuple):
    """`manifest` is None if nothing has changed. `edits` are the undirected view's; new shards have none."""

    manifest: Manifest | None
    added: int
    removed: int
    edits: Edits | None
    removed_vertices: int = 0
    unlisted: int = 0  # of the removed edges, those that went with a vertex or for their weight
    reweighted: int = 0  # edges that were there already, and have another weight now
    subtracted: int = 0  # edges from which rows were taken
    overdrawn: int = 0  # those of them that had less than was taken


def fits(job: Job, graph: Graph, adding: ChangeSet, removing: ChangeSet) -> bool:
    manifest, changed = graph._manifest, changed_vertices(job, graph)
    arcs = sum(shard.rows for shard in manifest.adjacencies["undirected"].shards)
    most = max(TUNING.delta_arcs // _SHARE, min(arcs // _SHARE, max(TUNING.delta_arcs, graph.vertices // 32)))
    rows = max(manifest.delta.arcs["undirected"].rows, manifest.delta.vertices.rows) if manifest.delta else 0
    rows += sum(max(2 * side.edges.keys.length, side.ids.count) for side in (adding, removing))
    if arcs == 0 or rows > most or graph.vertices + adding.unknown > SIGNED_VERTICES >= manifest.intervals[-1]:
        return False
    ids = sum(batch.nbytes for side in (adding, removing) for batch in side.ids.batches(0, side.ids.count))
    ids += changed["id"].nbytes if changed else 0
    return bool(ids <= _ID_BYTES * max(most, TUNING.delta_arcs) and _ROW_BYTES * rows + 3 * ids <= job.budget.free // 2)


def write_delta(
    job: Job, graph: Graph, adding: ChangeSet, removing: ChangeSet, merging: Merging, generation: str | None
) -> Applied:
    """Only if it `fits`, which leaves room for the temporaries. Without a `generation`, it only counts."""
    if adding.ids.count + removing.ids.count == 0:
        return Applied(None, 0, 0, None)
    old = graph._manifest
    numbers = SpillArray(job, np.uint32, adding.ids.count, 4 * adding.ids.count)
    adding.vertices.read(0, numbers.resident)
    numbers.resident[numbers.resident == UNKNOWN] = np.arange(adding.unknown) + graph.vertices
    added, removed = (
        np.concatenate([np.zeros(0, np.uint64), *keys]) for keys in (adding.keys(numbers), removing.keys())
    )
    weights = from_sortable(adding.edges.weights.slice(0, adding.edges.weights.length))
    touched = touched_by(adding, numbers, removing)
    before = [degrees.copy() for degrees in touched.degrees]

    tables, entries, outcomes, changed = {}, {}, {}, adding.unknown > 0
    for (name, entry), degrees in zip(sorted(old.adjacencies.items(), reverse=True), touched.degrees, strict=True):
        adjacency = Adjacency(job, graph, name)
        requests = _requests(name, graph.directed, added, both_known(removed), weights)
        changes, edits, differs, reweighted = edit(
            job, adjacency.shards, read_changes(job, graph, name), requests, merging
        )
        gains = np.zeros(len(degrees), np.int64)
        np.add.at(
            gains, touched.vertices.searchsorted(edits.keys >> HIGH), (edits.after > 0).astype(int) - (edits.before > 0)
        )
        shrinks = (degrees[gains < 0] == entry.max_degree).any()
        degrees[:] = degrees + gains
        index = recut(adjacency, old.window_arcs, touched.vertices[gains != 0], gains[gains != 0], degrees[gains != 0])
        schema = delta_schema(name, graph.directed, graph.weighted)
        tables[name] = table_of(schema, *changes.values, *changes[1:])
        tables[f"{name}-windows"] = table_of(INDEX, *index.astype(np.uint32).T)
        largest = max(-1 if shrinks else entry.max_degree, int(degrees.max(initial=0)))
        entries[name] = (
            replace(entry, arcs=entry.arcs + int(gains.sum()), max_degree=largest),
            largest < entry.max_degree,
        )
        outcomes[name], changed = (requests, edits, reweighted), changed or differs
        del adjacency

    requests, edits, reweighted = outcomes["out" if graph.directed else "undirected"]
    sides = 1 if graph.directed else 2
    gone = int(np.count_nonzero(edits.before & requests.clear)) // sides
    come = int(np.count_nonzero(requests.set & ~(edits.before & ~requests.clear))) // sides
    if generation is None or not changed:
        return Applied(None, come, gone, None, reweighted=reweighted // sides)

    tables["vertices"] = changed_table(job, graph, touched, before)
    files: dict[str, FileEntry] = {
        name: FileWriter(job, graph.path, f"{generation}/delta/{name}.parquet", table.schema).write_all(table)
        for name, table in tables.items()
    }
    delta = Delta(files["vertices"], {n: files[n] for n in entries}, {n: files[f"{n}-windows"] for n in entries})
    counts = {"vertices": graph.vertices + adding.unknown, "edges": graph.edges + come - gone}
    adjacencies = {name: entry for name, (entry, _) in entries.items()}
    manifest = replace(old, generation=generation, adjacencies=adjacencies, delta=delta, **counts)  # type: ignore[arg-type]
    for name in (name for name, (_, unsure) in entries.items() if unsure):
        draft = Graph(graph.path, job.settings, manifest=manifest)
        adjacencies[name] = replace(adjacencies[name], max_degree=largest_degree(job, draft, name))
    return Applied(manifest, come, gone, outcomes["undirected"][1], reweighted=reweighted // sides)


def _requests(name: str, directed: bool, added: U64, removed: U64, weights: np.ndarray) -> ArcChanges:
    def parts(keys: U64) -> list[tuple[U64, int]]:
        if name != "undirected":
            return [(keys if name == "out" else reversed_keys(keys), 1)]
        return [(keys, OUTWARD if directed else 1), (reversed_keys(keys), INWARD if directed else 1)]

    return requests_of(parts(removed), parts(added), weights)


def counted_edges(edits: Edits, mode: str) -> tuple[U32, U32]:
    """The deleted and the inserted edges as pairs of rows, of which the first counts the second under `mode`."""
    bits = {"in": INWARD, "out": OUTWARD}.get(mode, INWARD | OUTWARD)
    before, after = (np.bitwise_count(states & bits) if mode != "undirected" else states > 0 for states in edits[1:])
    ends = np.stack((edits.keys >> HIGH, edits.keys)).astype(np.uint32)
    return ends[:, before > after], ends[:, before < after]
