"""`update_graph` and its result."""

import os
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

from streamcore.communities.index.metadata import indexes_of
from streamcore.engine.result import Result
from streamcore.formats.edges import check_vertex_count
from streamcore.formats.options import ImportOptions, checked
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, StoreError, choice
from streamcore.runtime.job import Job, running
from streamcore.runtime.stats import Stats
from streamcore.store.format.manifest import Manifest, read_manifest
from streamcore.store.generations.locks import commit, is_current, reclaim, writing
from streamcore.store.graph import Graph, open_graph
from streamcore.store.options import GraphOptions, split_options
from streamcore.store.results.tables import remove_bundle
from streamcore.store.vertices.table import load_changed_vertices
from streamcore.store.vertices.values import WEIGHTS, read_some_values
from streamcore.update.carry import carry_over
from streamcore.update.changes import listed, read_change_set
from streamcore.update.delta import fits, write_delta
from streamcore.update.rewrite import rewrite
from streamcore.update.weights import check_indexes


@dataclass(repr=False)
class Update(Result):
    """`stats.method` is "delta", "rewrite" or "unchanged". `graph` is the store after the update.

    `already_present` and `not_present` count edges that could not be added and removed. `cores` says whether
    kept core numbers were "repaired" or "recomputed", and `index_levels` how many trees were computed again.
    """

    _KEYS: ClassVar[tuple[str, ...]] = (
        *("added", "removed", "vertices", "edges", "new_vertices", "already_present", "not_present"),
        *("self_loops", "duplicates", "cores", "index_levels", "notes"),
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


@documented
def update_graph(
    store: Graph | str | os.PathLike[str],
    *,
    add: Any = None,
    remove: Any = None,
    weights: Any = None,
    weights_decimal: str | None = None,
    weights_encoding: str | None = None,
    drop_indexes: bool = False,
    compact: bool = False,
    **options: Unpack[GraphOptions],
) -> Update:
    """Remove some edges from a store and then add others, all or nothing.

    Core numbers and indexes that are kept with the store are repaired. A Graph that is given moves on to the new
    state of the store; other open ones stay as they were.

    Parameters
    ----------
    <store>
    add, remove : path or object, optional
        Edges, in any form that `import_graph` reads.
    weights : path, table or mapping, optional
        Vertex weights for the new vertices, which an index of your own weights needs.
    <weights file>
    drop_indexes : bool, default False
        Delete the store's indexes instead of repairing them.
    compact : bool, default False
        Write the whole graph anew. Otherwise small changes go into a delta, which is laid over it when it is read.
    <reading>
    <resources>

    Returns
    -------
    Update
        With the counts `added`, `removed`, `new_vertices`, `already_present` and `not_present`, and the `graph`.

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
            "A keyword", name, ["add", "remove", "weights", "drop_indexes", "compact", *GraphOptions.__annotations__]
        )
    resources, reading = split_options(options)
    if add is None and remove is None and not compact and not drop_indexes:
        raise OptionError("There is nothing to do. Give --add, --remove or --compact.")
    if isinstance(add, str) and add == remove == "-":
        raise OptionError("Only one of --add and --remove can be standard input.")
    weights_options = checked({"decimal": weights_decimal, "encoding": weights_encoding})
    handle = store if isinstance(store, Graph) else open_graph(store)
    if reading.get("directed", handle.directed) != handle.directed:
        raise OptionError(f"{handle.path} is {'un' * (not handle.directed)}directed, and so are its updates.")
    if "weight_column" in reading and not handle.weighted:
        raise OptionError(f"{handle.path} has no edge weights. Leave --weight-column out, or import the graph again.")
    if not os.access(handle.path, os.W_OK):
        raise StoreError(f"{handle.path} is read-only. Update a copy.")
    with running(handle._settings.overridden(resources)) as job:
        with writing(handle.path, job.progress):
            old = handle if is_current(handle.path, handle._manifest) else _reopened(handle)
            reclaim(old.path, old._manifest)
            load_changed_vertices(job, old)
            try:
                done = _apply(job, old, (add, remove), reading, (weights, weights_options), drop_indexes, compact)
            except BaseException:
                reclaim(old.path, read_manifest(old.path))
                raise
        del old
        vars(handle).update(vars(done.graph))
        done.graph = handle
    return done


def _reopened(graph: Graph, manifest: Manifest | None = None) -> Graph:
    other = Graph(graph.path, graph._settings, temporary=graph._temporary, manifest=manifest)
    other._lasting = graph._lasting if other._manifest.base == graph._manifest.base else {}
    return other


def _apply(
    job: Job,
    old: Graph,
    sources: tuple[Any, Any],
    reading: ImportOptions,
    weights: tuple[Any, ImportOptions],
    drop_indexes: bool,
    compact: bool,
) -> Update:
    adding, removing = (read_change_set(job, old, source, reading, side == 0) for side, source in enumerate(sources))
    check_vertex_count(old.vertices + adding.unknown)
    indexes = [] if drop_indexes else indexes_of(old)
    check_indexes(old, indexes, adding, weights[0] is not None)
    if not compact and fits(job, old, adding, removing):
        manifest, added, removed, edits = write_delta(job, old, adding, removing)
    else:
        manifest, added, removed, edits = rewrite(job, old, adding, removing)
        job.measure()
    new, cores, levels, method = old, None, 0, "unchanged"
    if manifest is not None:
        new, method = _reopened(old, manifest), "rewrite" if edits is None else "delta"
        load_changed_vertices(job, new)
        given = (
            read_some_values(job, new, *weights, WEIGHTS)
            if weights[0] is not None and indexes and adding.unknown
            else None
        )
        cores, levels = carry_over(job, old, new, edits, indexes, adding, given)
        if not is_current(old.path, old._manifest):  # where locks do not work
            raise StoreError(
                f"Another command changed {old.path} meanwhile, so this update was not made. Run it again."
            )
        commit(old.path, manifest)
    elif drop_indexes:
        for index in indexes_of(old):
            remove_bundle(index.folder)
    skipped = adding.edges.keys.length - added, removing.edges.keys.length + removing.foreign - removed
    dropped = adding.self_loops + removing.self_loops, adding.duplicates + removing.duplicates
    notes = list(dict.fromkeys(adding.notes + removing.notes))
    if adding.unknown:  # a heading or a misspelling shows here
        notes.append(f"new vertices: {listed(next(adding.new_ids()))}")
    counts = added, removed, new.vertices, new.edges, adding.unknown, *skipped, *dropped
    return Update(new, *counts, cores, levels, notes, job.stats(method))
