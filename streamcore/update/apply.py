"""`update_graph` and its result."""

import os
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Unpack

from streamcore.communities.index.metadata import indexes_of
from streamcore.engine.results.tables import Result
from streamcore.formats.edges import check_vertex_count
from streamcore.formats.options import ImportOptions, checked
from streamcore.formats.readers.dispatch import prepare_for
from streamcore.formats.sources.names import paths_of
from streamcore.ingest.repeats import Merging
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, StoreError, choice, shown, system_errors
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.job import Job, running
from streamcore.runtime.stats import Stats
from streamcore.store.format.manifest import Manifest, read_manifest
from streamcore.store.generations.draft import Draft, drafting, new_generation
from streamcore.store.generations.locks import is_current, writing
from streamcore.store.graph import Graph, open_graph
from streamcore.store.options import GraphOptions, load_condition, split_options
from streamcore.store.properties import Properties
from streamcore.store.results.tables import retire_bundle
from streamcore.store.vertices.table import load_changed_vertices
from streamcore.store.vertices.values import WEIGHTS, read_some_values
from streamcore.update.carry import carry_over
from streamcore.update.changes import ChangeSet, ChangeSets, Wanted, listed, read_change_set
from streamcore.update.delta import fits, write_delta
from streamcore.update.options import check_reading, check_subtracting, checked_label, merging_of
from streamcore.update.rewrite import rewrite
from streamcore.update.weights import check_indexes


@dataclass(repr=False)
class Update(Result):
    """`stats.method` is "delta", "rewrite", "unchanged" or "dry run". `graph` is the store after the update.

    `already_present` and `not_present` count edges that could not be added and removed, and `reweighted` those of the
    first that got another weight. `cores` says whether kept core numbers were "repaired" or "recomputed", and
    `index_levels` how many trees were computed again. `subtracted` counts the edges from which rows were taken.
    `already_applied` says that the store had seen the update's label, so that nothing was done.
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
            "subtracted",
            "already_applied",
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
    subtracted: int = 0
    already_applied: bool = False


class _Update(NamedTuple):
    add: Any
    remove: Any
    remove_vertices: Any
    subtract: Any
    label: str | None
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
    subtract: Any = None,
    label: str | None = None,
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
        Edges, in any form that `import_graph` reads.
    remove_vertices : path, table or list, optional
        Vertices to remove, with their edges. The whole graph is written anew.
    subtract : path or object, optional
        Rows to take back out of a store of `repeats` "count" or "sum". An edge goes when nothing is left of it, and a
        vertex with its last edge. The whole graph is written anew.
    label : str, optional
        A name for this update. If the store has had one of that name, nothing is done.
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
                "subtract",
                "label",
                "weights",
                "drop_indexes",
                "compact",
                "dry_run",
                *GraphOptions.__annotations__,
            ],
        )
    resources, reading = split_options(options)
    sources = add, remove, remove_vertices, subtract, reading.get("vertex_file")
    if all(source is None for source in sources) and not compact and not drop_indexes:
        raise OptionError("There is nothing to do. Give --add, --remove, --subtract, --remove-vertices or --compact.")
    if sum(paths_of(source).count("-") for source in sources if source is not None) > 1:
        raise OptionError("Only one of an update's files can be standard input.")
    weights_options = checked({"decimal": weights_decimal, "encoding": weights_encoding})
    handle = store if isinstance(store, Graph) else open_graph(store)
    check_reading(handle, reading)
    if subtract is not None:
        check_subtracting(handle, reading)
    if (condition := Properties(handle).form.meaning().get("where")) is not None:
        load_condition(condition)
    prepare_for(*sources)
    request = _Update(
        add,
        remove,
        remove_vertices,
        subtract,
        checked_label(label),
        reading,
        weights,
        weights_options,
        drop_indexes,
        compact,
    )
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
    labels = read_manifest(old.path).labels  # an update that changed nothing else has left the same generation
    if request.label in labels:
        note = f"{old.path.name} has had the update {shown(str(request.label))} already, so nothing was done"
        stats = job.stats("unchanged")
        return Update(old, 0, 0, old.vertices, old.edges, 0, 0, 0, 0, 0, None, 0, [note], stats, already_applied=True)
    labels = labels if request.label is None else [*labels, request.label]
    reading, weights = request.reading, (request.weights, request.weights_options)
    among_rows, with_store = merging_of(old, reading)
    sides = (
        Wanted(request.add, reading.get("vertex_file"), "add"),
        Wanted(request.remove, None, "remove"),
        Wanted(None, request.remove_vertices, "remove"),
        Wanted(request.subtract, None, "subtract"),
    )
    changes = ChangeSets(*(read_change_set(job, old, side, reading, among_rows) for side in sides))
    adding, removing, leaving, subtracting = changes
    check_vertex_count(old.vertices + adding.unknown)
    indexes = [] if request.drop_indexes else indexes_of(old)
    check_indexes(old, indexes, adding, weights[0] is not None)
    notes = list(dict.fromkeys(note for side in changes for note in side.notes))
    if adding.unknown:  # a heading or a misspelling shows here
        notes.append(f"new vertices: {listed(next(adding.new_ids()))}")
    if leaving.unknown:
        notes.append(f"vertices that are not there to remove: {listed(next(leaving.new_ids()))}")
    if filters := with_store.min_weight is not None and adding.edges.keys.length > 0:
        job.progress.warn("edges that --min-weight dropped earlier are forgotten, and do not count towards these")

    drops_vertices = any(side.unknown < side.ids.count for side in (leaving, subtracting))
    if not (request.compact or filters or drops_vertices) and fits(job, old, adding, removing):
        applied = write_delta(job, old, adding, removing, with_store, draft.generation if draft else None)
    else:
        work = PrivateFolder(job.scratch.path)
        folder = old.path / draft.generation if draft else work.path / new_generation()
        applied = rewrite(job, old, changes, with_store, folder)
        job.measure()
    manifest, added, removed, edits, removed_vertices, unlisted, reweighted, subtracted, overdrawn = applied
    absent = subtracting.edges.keys.length + subtracting.foreign - subtracted
    if absent or overdrawn:
        job.progress.warn(
            f"{absent + overdrawn:,} edge(s) had less in the store than --subtract takes. Those rows may never have "
            "been added, or have been subtracted before; --label keeps an update from being made twice"
        )
    new, cores, levels, method = old, None, 0, "unchanged"
    if draft is None:
        method = "dry run"
    elif manifest is not None:
        manifest = replace(manifest, labels=labels, reading=_form_after(old, adding, with_store))
        new, method = _reopened(old, manifest), "rewrite" if edits is None else "delta"
        load_changed_vertices(job, new)
        given = (
            read_some_values(job, new, *weights, WEIGHTS)
            if weights[0] is not None and indexes and adding.unknown
            else None
        )
        cores, levels = carry_over(job, old, new, edits, indexes, adding, given)
        draft.publish(manifest, old._manifest)
    else:
        for index in indexes_of(old) if request.drop_indexes else ():
            retire_bundle(index.folder)
        if request.label is not None:
            (old.path / draft.generation).mkdir()
            draft.publish(replace(old._manifest, labels=labels), old._manifest)
    not_present = removing.edges.keys.length + removing.foreign - (removed - unlisted) + absent
    return Update(
        new,
        added=added,
        removed=removed,
        vertices=old.vertices + adding.unknown - removed_vertices,
        edges=old.edges + added - removed,
        new_vertices=adding.unknown,
        already_present=adding.edges.keys.length - added,
        not_present=not_present,
        self_loops=sum(side.self_loops for side in changes),
        duplicates=adding.duplicates + removing.duplicates,
        cores=cores,
        index_levels=levels,
        notes=notes,
        stats=job.stats(method),
        removed_vertices=removed_vertices,
        skipped_rows=sum(side.skipped_rows for side in changes),
        reweighted=reweighted,
        subtracted=subtracted,
    )


def _form_after(graph: Graph, adding: ChangeSet, merging: Merging) -> dict[str, Any]:
    form = Properties(graph).form
    is_unsigned = merging.rule in ("count", "sum") and not adding.edges.counts.negative
    return (
        graph._manifest.reading
        if is_unsigned or not form.adds_no_negatives
        else replace(form, adds_no_negatives=False).to_json()
    )
