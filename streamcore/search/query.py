"""`search_community` and `search_communities`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from streamcore.engine.access import working_on
from streamcore.engine.order import order_of
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.formats.options import checked
from streamcore.formats.readers.queries import QueryLine, read_queries
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import InputError, OptionError, whole_number
from streamcore.runtime.files.disk_cache import DiskCache
from streamcore.runtime.job import Job
from streamcore.search.dense.phases import Query, answer
from streamcore.search.dense.region import Region
from streamcore.search.hierarchy.tree import Nodes, tree_of
from streamcore.search.result import Answers, Outcome, SearchedCommunities, SearchedCommunity
from streamcore.store.graph import Graph
from streamcore.store.options import QueryOptions
from streamcore.store.vertices.ids import look_up, unknown

_QUERY_BYTES, _NAME_BYTES = 1024, 256  # as Python objects, with their answers


@documented
def search_community(
    graph: Any,
    vertices: Iterable[object],
    *,
    keep_all: bool = False,
    min_keep: int | None = None,
    fresh: bool = False,
    **options: Unpack[QueryOptions],
) -> SearchedCommunity:
    """A small, dense, connected group that holds most of some vertices, and which of them do not belong.

    A directed graph counts as undirected. The core hierarchy is built on first use, and kept with the store.

    Parameters
    ----------
    <graph>
    vertices : iterable of ids
        The query.
    keep_all : bool, default False
        Drop no vertex of the query, and reach the largest minimum degree that is possible.
    min_keep : int, optional
        How many of the query's vertices must stay. The default is half to three quarters.
    <fresh>
    <query reading>
    <resources>

    Returns
    -------
    SearchedCommunity
        With `members`, `kept`, `dropped`, `min_degree` and `density`. `to_arrow()` and `write(path)` give the table
        `query, vertex`.

    Raises
    ------
    InputError
        If a vertex is unknown, or too few of them are connected.
    <errors>

    References
    ----------
    Filippov's thesis on community search with noisy queries, 2019, chapter 2.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.search_community([(1, 2), (2, 3), (3, 1), (3, 4), (8, 9)], [1, 2, 9])
    >>> found.members, found.dropped, found.min_degree
    ([1, 2, 3], [9], 2)
    """
    names, keep = _names(vertices, "The query"), _least(keep_all, min_keep)
    if keep is not None and keep > len(set(names)):
        raise OptionError(f"--min-keep is {keep:,}, but the query has only {len(set(names)):,} vertices. Lower it.")
    with working_on(graph, options, fresh=fresh) as (job, opened):
        answers = _answer_all(job, opened, [QueryLine("", [names])], keep, bool(keep_all), strict=True)
        return SearchedCommunity(job, opened, answers, 0)


@documented
def search_communities(
    graph: Any,
    queries: str | os.PathLike[str] | Iterable[Iterable[object]],
    *,
    queries_encoding: str | None = None,
    keep_all: bool = False,
    min_keep: int | None = None,
    fresh: bool = False,
    **options: Unpack[QueryOptions],
) -> SearchedCommunities:
    """`search_community` for many queries at once, which is quicker than one call for each.

    Parameters
    ----------
    <graph>
    queries : path or iterable of iterables of ids
        A file with one query on each line, or the queries themselves. One whose vertices cannot be connected gets
        an `error` and no members, and the others are still answered.
    queries_encoding : str, optional
        That file's encoding, where it cannot be guessed.
    keep_all : bool, default False
        Drop no vertex of the query, and reach the largest minimum degree that is possible.
    min_keep : int, optional
        How many of the query's vertices must stay. The default is half to three quarters.
    <fresh>
    <query reading>
    <resources>

    Returns
    -------
    SearchedCommunities
        With `queries`, the result of each. `to_arrow()` and `write(path)` give the table `query, vertex`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> [found.members for found in sc.search_communities("edges.txt", [[1], [4, 5]]).queries]
    [[1, 2, 3, 4], [4, 5]]
    """
    keep, encoding = _least(keep_all, min_keep), checked({"encoding": queries_encoding}).get("encoding")
    with working_on(graph, options, fresh=fresh) as (job, opened):
        if isinstance(queries, str | os.PathLike):
            opened._inputs.append(Path(queries))
            lines = read_queries(job, queries, encoding)
        elif isinstance(queries, Iterable):
            lines = [QueryLine(f"Query {n}", [_names(query, f"Query {n}")]) for n, query in enumerate(queries, 1)]
        else:
            raise OptionError("The queries must be a file, or a list of lists of vertices.")
        return SearchedCommunities(job, opened, _answer_all(job, opened, lines, keep, bool(keep_all), strict=False))


def _names(vertices: Any, subject: str) -> list[str]:
    if isinstance(vertices, str | bytes) or not isinstance(vertices, Iterable) or not (names := list(vertices)):
        raise OptionError(f"{subject} must be a list of at least one vertex.")
    return list(map(str, names))


def _least(keep_all: bool, min_keep: int | None) -> int | None:
    if keep_all and min_keep is not None:
        raise OptionError("--keep-all keeps every vertex, so --min-keep has nothing to say. Leave one out.")
    return None if min_keep is None else whole_number("--min-keep", min_keep, 1)


def _resolve(job: Job, graph: Graph, lines: Sequence[QueryLine]) -> list[Query]:
    """Each line's first reading in which the graph has every name."""
    known = look_up(job, graph, {name for line in lines for names in line.readings for name in names})
    queries: list[Query] = []
    for place, readings, _ in lines:
        missing = [set(names).difference(known) for names in readings]
        if all(missing):
            nearest = max(zip(readings, missing, strict=True), key=lambda pair: len(set(pair[0])) - len(pair[1]))
            raise InputError(f"{place}: " * bool(place) + unknown(nearest[1]))
        queries.append(sorted({known[name] for name in readings[missing.index(set())]}))
    return queries


def _answer_all(
    job: Job, graph: Graph, lines: Sequence[QueryLine], keep: int | None, keep_all: bool, strict: bool
) -> Answers:
    job.disk_cache = graph._memo.setdefault("disk_cache", DiskCache())
    queries = _resolve(job, graph, lines)
    tree, method = tree_of(job, graph)
    job.budget.reserve(_QUERY_BYTES * len(queries) + _NAME_BYTES * sum(map(len, queries)), "this many queries")
    nodes, members, outcomes = Nodes(tree), SpillArray(job, np.uint32), []
    sweep = Sweep(job, graph, order=order_of(job, graph, Use.COLD))
    region = Region(sweep, tree.cores, nodes[0][1] if graph.vertices else 0, graph.max_degree)
    job.progress.stage("searching", len(queries), "queries")
    for line, query in zip(lines, queries, strict=True):
        start = members.length
        try:
            grown, kept, dropped = answer(region, tree, nodes, query, keep, keep_all)
        except InputError as error:
            if strict:
                raise
            job.progress.warn(f"{line.place}: {error}")
            outcomes.append(Outcome(query, start, 0, [], [name for name, _ in query], 0, 0, 0.0, str(error)))
        else:
            for _, batch in grown.members.batches():
                members.append(batch)
            figures = grown.edges, grown.min_degree, grown.density
            outcomes.append(Outcome(query, start, members.length - start, kept, dropped, *figures, None))
        job.progress.advance(1)
    return Answers(outcomes, members, f"hierarchy {method}", [line.label for line in lines if line.label is not None])
