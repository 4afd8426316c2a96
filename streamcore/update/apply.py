"""`update_graph` and its result."""

import os
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Unpack

from streamcore.communities.index.metadata import indexes_of
from streamcore.engine.result import Result
from streamcore.formats.edges import check_vertex_count
from streamcore.formats.options import ImportOptions, checked
from streamcore.formats.readers.dispatch import paths_of
from streamcore.ingest.repeats import Merging
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, StoreError, choice, system_errors
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.job import Job, running
from streamcore.runtime.stats import Stats
from streamcore.store.format.manifest import Manifest
from streamcore.store.generations.draft import Draft, drafting, new_generation
from streamcore.store.generations.locks import is_current, writing
from streamcore.store.graph import Graph, open_graph
from streamcore.store.options import GraphOptions, split_options
from streamcore.store.results.tables import retire_bundle
from streamcore.store.vertices.table import load_changed_vertices
from streamcore.store.vertices.values import WEIGHTS, read_some_values
from streamcore.update.carry import carry_over
from streamcore.update.changes import Wanted, listed, read_change_set
from streamcore.update.delta import fits, write_delta
from streamcore.update.options import check_reading, merging_of
from streamcore.update.rewrite import rewrite
from streamcore.update.weights import check_indexes


@dataclass(repr=False)
class Update(Result):
    """`stats.method` is "delta", "rewrite", "unchanged" or "dry run". `graph` is the store after the update.

    `already_present` and `not_present` count edges that could not be added and removed, and `reweighted` those of the
    first that got another weight. `cores` says whether kept core numbers were "repaired" or "recomputed", and
    `index_levels` how many trees were computed again.
    """

    _KEYS: ClassVar[tuple[str, ...]] = (
        *("added", "removed", "vertices", "edges", "new_vertices", "already_present", "not_present"),
        *(
            "self_loops",
            "duplicates",
            "cores",
            "index_levels",
            "notes",
            "removed_vertices",
            "skipped_rows",
            "reweighted",
        ),
    )

    graph: Graph
    added: int
    removed: int
    vertices: int
    edges: int
    new_vertices: int
    already_present: int
    not_present: int
    self_loops: int
    duplicates: int
    cores: str | None
    index_levels: int
    notes: list[str]
    stats: Stats
    removed_vertices: int = 0
    skipped_rows: int = 0
    reweighted: int = 0


class _Update(NamedTuple):
    add: Any
    remove: Any
    remove_vertices: Any
    reading: ImportOptions
    weights: Any
    weights_options: ImportOptions
    drop_indexes: bool
    compact: bool


@documented
def update_graph(
    store: Graph | str | os.PathLike[str],
    *,
    add: Any = None,
    remove: Any = None,
    remove_vertices: Any = None,
    weights: Any = None,
    weights_decimal: str | None = None,
    weights_encoding: str | None = None,
    drop_indexes: bool = False,
    compact: bool = False,
    dry_run: bool = False,
    **options: Unpack[GraphOptions],
) -> Update:
    """Remove edges and vertices from a store and then add others, all or nothing.

    They are read as the store's import was, unless an option says otherwise or a file plainly has another form.

    Core numbers and indexes that are kept with the store are repaired. A Graph that is given moves on to the new
    state of the store; other open ones stay as they were.

    Parameters
    ----------
    <store>
    add, remove : path or object, optional
        DistinctEdges, in any form that `import_graph` reads.
    remove_vertices : path, table or list, optional
        Vertices to remove, with their edges. The whole graph is written anew.
    weights : path, table or mapping, optional
        Vertex weights for the new vertices, which an index of your own weights needs.
    <weights file>
    drop_indexes : bool, default False
        Delete the store's indexes instead of repairing them.
    compact : bool, default False
        Write the whole graph anew. Otherwise small changes go into a delta, which is laid over it when it is read.
    dry_run : bool, default False
        Only read the changes and count them. The store stays as it is.
    <reading>
    <resources>

    Returns
    -------
    Update
        With the counts `added`, `removed`, `new_vertices`, `removed_vertices`, `already_present` and `not_present`,
        and the `graph`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> graph = sc.import_graph("edges.txt", "edges.store")
    >>> done = sc.update_graph(graph, add=[(5, 6), (6, 4)], remove=[(1, 2)])
    >>> done.added, done.removed, sc.core_numbers(graph).max_core
    (2, 1, 2)
    """
    for name in options:
        choice(
            "A keyword",
            name,
            [
                "add",
                "remove",
                "remove_vertices",
                "weights",
                "drop_indexes",
                "compact",
                "dry_run",
                *GraphOptions.__annotations__,
            ],
        )
    resources, reading = split_options(options)
    sources = add, remove, remove_vertices, reading.get("vertex_file")
    if all(source is None for source in sources) and not compact and not drop_indexes:
        raise OptionError("There is nothing to do. Give --add, --remove, --remove-vertices or --compact.")
    if sum(isinstance(source, str) and source == "-" for source in sources) > 1:
        raise OptionError("Only one of an update's files can be standard input.")
    weights_options = checked({"decimal": weights_decimal, "encoding": weights_encoding})
    handle = store if isinstance(store, Graph) else open_graph(store)
    check_reading(handle, reading)
    request = _Update(add, remove, remove_vertices, reading, weights, weights_options, drop_indexes, compact)
    if dry_run:
        with running(handle._settings.overridden(resources)) as job:
            old = handle if is_current(handle.path, handle._manifest) else _reopened(handle)
            load_changed_vertices(job, old)
            return _apply(job, old, request, None)
    if not os.access(handle.path, os.W_OK):
        raise StoreError(f"{handle.path} is read-only. Update a copy.")
    with running(handle._settings.overridden(resources)) as job, system_errors("--scratch or the store"):
        with writing(handle.path, job.progress), drafting(handle.path, new_generation()) as draft:
            old = handle if is_current(handle.path, handle._manifest) else _reopened(handle)
            load_changed_vertices(job, old)
            done = _apply(job, old, request, draft)
        del old
        done.graph._guard(path for source in (*sources, weights) if source is not None for path in paths_of(source))
        vars(handle).update(vars(done.graph))
        done.graph = handle
    return done


def _reopened(graph: Graph, manifest: Manifest | None = None) -> Graph:
    other = Graph(graph.path, graph._settings, temporary=graph._temporary, manifest=manifest)
    other._guard(graph._inputs)
    other._lasting = graph._lasting if other._manifest.base == graph._manifest.base else {}
    return other


def _apply(job: Job, old: Graph, request: _Update, draft: Draft | None) -> Update:
    """A dry run has no `draft`."""
    reading, weights = request.reading, (request.weights, request.weights_options)
    among_rows, with_store = merging_of(old, reading)
    sides = (
        Wanted(request.add, reading.get("vertex_file"), True),
        Wanted(request.remove, None, False),
        Wanted(None, request.remove_vertices, False),
    )
    adding, removing, leaving = (read_change_set(job, old, side, reading, among_rows) for side in sides)
    check_vertex_count(old.vertices + adding.unknown)
    indexes = [] if request.drop_indexes else indexes_of(old)
    check_indexes(old, indexes, adding, weights[0] is not None)
    notes = list(dict.fromkeys(adding.notes + removing.notes + leaving.notes))
    if adding.unknown:  # a heading or a misspelling shows here
        notes.append(f"new vertices: {listed(next(adding.new_ids()))}")
    if leaving.unknown:
        notes.append(f"vertices that are not there to remove: {listed(next(leaving.new_ids()))}")
    if filters := with_store.min_weight is not None and adding.edges.keys.length > 0:
        job.progress.warn("edges that --min-weight dropped earlier are forgotten, and do not count towards these")

    if not (request.compact or filters or leaving.unknown < leaving.ids.count) and fits(job, old, adding, removing):
        applied = write_delta(job, old, adding, removing, with_store, draft.generation if draft else None)
    else:
        work = PrivateFolder(job.scratch.path)
        folder = old.path / draft.generation if draft else work.path / new_generation()
        with_store = with_store if filters else Merging(with_store.rule)
        applied = rewrite(job, old, adding, removing, leaving, with_store, folder)
        job.measure()
    manifest, added, removed, edits, removed_vertices, unlisted, reweighted = applied
    new, cores, levels, method = old, None, 0, "unchanged"
    if draft is None:
        method = "dry run"
    elif manifest is not None:
        new, method = _reopened(old, manifest), "rewrite" if edits is None else "delta"
        load_changed_vertices(job, new)
        given = (
            read_some_values(job, new, *weights, WEIGHTS)
            if weights[0] is not None and indexes and adding.unknown
            else None
        )
        cores, levels = carry_over(job, old, new, edits, indexes, adding, given)
        draft.publish(manifest, old._manifest)
    elif request.drop_indexes:
        for index in indexes_of(old):
            retire_bundle(index.folder)
    skipped = adding.edges.keys.length - added, removing.edges.keys.length + removing.foreign - (removed - unlisted)
    dropped = adding.self_loops + removing.self_loops, adding.duplicates + removing.duplicates
    sizes = old.vertices + adding.unknown - removed_vertices, old.edges + added - removed
    counts = added, removed, *sizes, adding.unknown, *skipped, *dropped
    rows = adding.skipped_rows + removing.skipped_rows + leaving.skipped_rows
    return Update(new, *counts, cores, levels, notes, job.stats(method), removed_vertices, rows, reweighted)
