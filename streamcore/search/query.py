"""`search_community` and `search_communities`."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from streamcore.engine.access import working_on
from streamcore.engine.order import order_of
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.formats.options import checked
from streamcore.formats.readers.queries import NAME_BYTES, QUERY_BYTES, QueryLine, read_queries
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import InputError, OptionError, whole_number
from streamcore.runtime.files.disk_cache import DiskCache
from streamcore.runtime.job import Job
from streamcore.search.answer import MemberSet, Query
from streamcore.search.dense.noise import least_kept
from streamcore.search.dense.phases import answer
from streamcore.search.dense.region import Region
from streamcore.search.hierarchy.tree import Nodes, tree_of
from streamcore.search.local.phases import LocalSearch
from streamcore.search.result import Answers, QueryAnswer, SearchedCommunities, SearchedCommunity
from streamcore.store.graph import Graph
from streamcore.store.options import QueryOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import look_up, unknown, vertex_names


class _Request(NamedTuple):
    method: str
    size: int | None
    keep_all: bool
    min_keep: int | None
    weighted: bool

    def kept_of(self, count: int) -> int:
        """How many must stay, of a query of so many."""
        return count if self.keep_all else min(count, self.min_keep or least_kept(count))


@documented
def search_community(
    graph: Any,
    vertices: Iterable[object],
    *,
    method: str = "dense",
    size: int | None = None,
    keep_all: bool = False,
    min_keep: int | None = None,
    weighted: bool = True,
    fresh: bool = False,
    sides: bool = False,
    **options: Unpack[QueryOptions],
) -> SearchedCommunity:
    """A connected group that holds most of some vertices, and which of them do not belong.

    A directed graph counts as undirected. `dense` builds the core hierarchy on first use, and the store keeps it.

    Parameters
    ----------
    <graph>
    vertices : iterable of ids
        The query.
    method : {"dense", "local"}, default "dense"
        `dense` gives a small group with a high minimum degree. `local` gives the natural group around the query, such
        as a department, with a score for each member. It alone uses the edges' weights.
    size : int, optional
        For `local`: about how many members are wanted. By default it chooses.
    keep_all : bool, default False
        Drop no vertex of the query. `dense` then reaches the largest minimum degree that is possible.
    min_keep : int, optional
        How many of the query's vertices must stay. The default is half to three quarters.
    weighted : bool, default True
        Whether `local` uses the edges' weights, if the graph has any.
    <fresh>
    <sides>
    <query reading>
    <resources>

    Returns
    -------
    SearchedCommunity
        With `members`, `kept`, `dropped`, `min_degree`, `density` and `conductance`. `to_arrow()` and `write(path)`
        give the table `query, vertex`, and for `local` also `score`.

    Raises
    ------
    InputError
        If a vertex is unknown, or too few of them are connected.
    <errors>

    References
    ----------
    Filippov's thesis on community search with noisy queries, 2019, chapter 2. Andersen, Chung and Lang, Local Graph
    Partitioning using PageRank Vectors, 2006.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.search_community([(1, 2), (2, 3), (3, 1), (3, 4), (8, 9)], [1, 2, 9])
    >>> found.members, found.dropped, found.min_degree
    ([1, 2, 3], [9], 2)
    >>> sc.search_community("edges.txt", [5], method="local", size=2).members
    [5, 4]
    """
    names, request = vertex_names(vertices, "The query"), _request(method, size, keep_all, min_keep, weighted)
    if (keep := request.min_keep) is not None and keep > len(set(names)):
        raise OptionError(f"--min-keep is {keep:,}, but the query has only {len(set(names)):,} vertices. Lower it.")
    with working_on(graph, options, fresh=fresh, shape=TableShape.of(sides)) as (job, opened):
        _reserve(job, lines := [QueryLine("", [names])])
        answers = _answer_all(job, opened, lines, request, strict=True)
        return SearchedCommunity(job, opened, answers, 0)


@documented
def search_communities(
    graph: Any,
    queries: str | os.PathLike[str] | Iterable[Iterable[object]],
    *,
    queries_encoding: str | None = None,
    method: str = "dense",
    size: int | None = None,
    keep_all: bool = False,
    min_keep: int | None = None,
    weighted: bool = True,
    fresh: bool = False,
    sides: bool = False,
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
    method : {"dense", "local"}, default "dense"
        `dense` gives a small group with a high minimum degree. `local` gives the natural group around the query, such
        as a department, with a score for each member. It alone uses the edges' weights.
    size : int, optional
        For `local`: about how many members are wanted. By default it chooses.
    keep_all : bool, default False
        Drop no vertex of the query. `dense` then reaches the largest minimum degree that is possible.
    min_keep : int, optional
        How many of the query's vertices must stay. The default is half to three quarters.
    weighted : bool, default True
        Whether `local` uses the edges' weights, if the graph has any.
    <fresh>
    <sides>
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
    request = _request(method, size, keep_all, min_keep, weighted)
    encoding = checked({"encoding": queries_encoding}).get("encoding")
    with working_on(graph, options, fresh=fresh, shape=TableShape.of(sides)) as (job, opened):
        if isinstance(queries, str | os.PathLike):
            opened._inputs.append(Path(queries))
            lines = read_queries(job, queries, encoding)
        elif isinstance(queries, Iterable):
            lines = [QueryLine(f"Query {n}", [vertex_names(query, f"Query {n}")]) for n, query in enumerate(queries, 1)]
            _reserve(job, lines)
        else:
            raise OptionError("The queries must be a file, or a list of lists of vertices.")
        return SearchedCommunities(job, opened, _answer_all(job, opened, lines, request, strict=False))


def _reserve(job: Job, lines: Sequence[QueryLine]) -> None:
    """For queries that come from no file."""
    nbytes = QUERY_BYTES * len(lines) + NAME_BYTES * sum(len(line.readings[0]) for line in lines)
    job.require(nbytes, "this many queries")
    job.budget.reserve(nbytes)


def _request(method: str, size: int | None, keep_all: bool, min_keep: int | None, weighted: bool) -> _Request:
    if method not in ("dense", "local"):
        raise OptionError(f"--method must be dense or local, not {method!r}.")
    if size is not None and method != "local":
        raise OptionError("Only --method local can aim at a --size. Add that, or leave --size out.")
    if keep_all and min_keep is not None:
        raise OptionError("--keep-all keeps every vertex, so --min-keep has nothing to say. Leave one out.")
    size = None if size is None else whole_number("--size", size, 1)
    min_keep = None if min_keep is None else whole_number("--min-keep", min_keep, 1)
    return _Request(method, size, bool(keep_all), min_keep, bool(weighted))


def _resolve(job: Job, graph: Graph, lines: Sequence[QueryLine]) -> list[Query]:
    """Each line's first reading in which the graph has every name."""
    known = look_up(job, graph, {name for line in lines for names in line.readings for name in names})
    queries: list[Query] = []
    for place, readings, _ in lines:
        missing = [set(names).difference(known) for names in readings]
        if all(missing):
            nearest = max(zip(readings, missing, strict=True), key=lambda pair: len(set(pair[0])) - len(pair[1]))
            raise InputError(f"{place}: " * bool(place) + unknown(nearest[1], graph))
        queries.append(sorted({known[name] for name in readings[missing.index(set())]}))
    return queries


def _searcher(
    job: Job, graph: Graph, request: _Request, lengths: set[int]
) -> tuple[Callable[[Query, int], MemberSet], str]:
    """What answers a query of which so many must stay, and the name of its method."""
    if request.method == "local":
        return LocalSearch(
            job, graph, order_of(job, graph, Use.COLD), lengths, request.size, request.weighted
        ).answer, "local"
    tree, method = tree_of(job, graph)
    nodes, sweep = Nodes(tree), Sweep(job, graph, order=order_of(job, graph, Use.COLD))
    region = Region(sweep, tree.cores, nodes[0][1] if graph.vertices else 0, graph.max_degree)
    return partial(answer, region, tree, nodes, keep_all=request.keep_all), f"hierarchy {method}"


def _answer_all(job: Job, graph: Graph, lines: Sequence[QueryLine], request: _Request, strict: bool) -> Answers:
    job.disk_cache = graph._memo.setdefault("disk_cache", DiskCache())
    queries = _resolve(job, graph, lines)
    search, method = _searcher(job, graph, request, set(map(len, queries)))
    members, outcomes, arcs = SpillArray(job, np.uint32), [], Properties(graph).arcs()
    scores = SpillArray(job, np.float64) if request.method == "local" else None
    job.progress.stage("searching", len(queries), "queries")
    for line, query in zip(lines, queries, strict=True):
        start = members.length
        try:
            found = search(query, request.kept_of(len(query)))
        except InputError as error:
            if strict:
                raise
            job.progress.warn(f"{line.place}: {error}")
            outcomes.append(QueryAnswer(query, start, 0, [], [name for name, _ in query], 0, 0, 0.0, 0.0, str(error)))
        else:
            for at, batch in found.members.batches():
                members.append(batch)
                if scores is not None and found.scores is not None:
                    some = found.scores[at : at + len(batch)]
                    scores.append(np.append(some, np.zeros(len(batch) - len(some))))
            held = found.members.holds(np.array([vertex for _, vertex in query], np.uint32))
            kept, dropped = ([name for name, _ in compress(query, side)] for side in (held, ~held))
            figures = found.edges, found.min_degree, found.density, found.conductance(arcs)
            outcomes.append(QueryAnswer(query, start, members.length - start, kept, dropped, *figures, None))
        job.progress.advance(1)
    return Answers(outcomes, members, scores, method, [line.label for line in lines if line.label is not None])
