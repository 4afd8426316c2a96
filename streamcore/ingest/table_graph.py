"""A table's graph, for a caller that will go back from its vertices to the table's rows.

The store's ids are keys: the rank of the user's id, or in a bipartite table twice that, plus one on the right.
"""

from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamcore.formats.edges import Reading, check_vertex_count
from streamcore.formats.form import Form
from streamcore.ingest.build import Distinct, Ranked, Source, ranked, scratch_graph
from streamcore.ingest.distinct import Counts, DistinctEdges, RankedPairs, Rules, distinct_edges
from streamcore.ingest.ids.dense import DenseRanks
from streamcore.ingest.repeats import Merging
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spool import Segment, Segments, Spool
from streamcore.ingest.vertex_table import RankIds
from streamcore.ingest.weak_ends import without_weak_ends
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.sorting.external import Sorter, in_order
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph

NO_KEY = 0xFFFFFFFF  # both ends of a row whose edge --min-weight has dropped


class TableGraph(NamedTuple):
    graph: (
        Graph  # undirected; if rows are counted, an edge's weight is their count. Weak ends may have lost their edges
    )
    edges: int  # before that
    whole: Callable[[], Graph]  # the graph with all of those
    pairs: SpillArray  # the two keys of each row that gave an edge: worker after worker, each in its own order
    firsts: list[int]  # where each worker's rows begin
    light: int  # rows
    source: Source  # with the user's ids
    bipartite: bool

    def graph_of_ids(self, job: Job) -> Graph:
        """For finding a user's vertices: it has those ids, each with its rank as its number, and no edge."""
        none = DistinctEdges(SpillArray(job, np.uint64), SpillArray(job, np.uint64), Counts())
        plain = self.source._replace(rules=Rules(False, False), pairs=0, lone=0, form=Form())
        return scratch_graph(job, Distinct(plain, none, in_order=True), [])


class _LastingSpool(Spool):
    def close(self) -> None:
        """The steps of an import close what they have read, and this one is read again."""


def table_graph(
    spooler: SpoolingSink,
    reading: Reading,
    bipartite: bool,
    count_rows: bool,
    inputs: list[Path],
    least: tuple[int, int],
) -> TableGraph:
    """Only the core with the thresholds `least`, for even keys and for odd ones, is sure to be in its `graph`."""
    job, (source, segments, ranks), keyed = reading.job, ranked(spooler, reading), _LastingSpool(reading.job)
    check_vertex_count(keys := source.ids.count * (1 + bipartite), "The table")
    *firsts, total = accumulate((spool.pairs.length // 2 for spool in spooler.spools), initial=0)
    weighs = source.rules.valued and source.rules.merging.min_weight is not None
    keyed.pairs.extend(2 * total)

    def add(spool: Spool, start: int, numbers: U32, _: int) -> None:
        place = firsts[spooler.spools.index(spool)] + start
        if bipartite:
            numbers *= 2
            numbers[1::2] += 1
        keyed.pairs.write(2 * place, numbers)
        if weighs:
            keyed.weights.write(place, spool.weights.slice(start, start + len(numbers) // 2))

    job.progress.stage("numbering rows", total, "rows")
    RankedPairs(job, segments, ranks).drain(add)
    for spool in spooler.spools:
        spool.close()
    segments = Segments([Segment(0, False, keyed, 0, 0, total)])
    light = 0 if source.rules.merging.min_weight is None else _drop_light(job, segments, source.rules)
    keyed.weights.close()

    rules = Rules(False, False, merging=Merging("count" if count_rows else "max"))
    of_keys = source._replace(rules=rules, ids=RankIds(keys))

    def whole() -> Graph:
        return scratch_graph(job, Ranked(of_keys, segments, _own_ranks(job)), inputs)

    job.return_freed_memory()
    job.expect_disk(8 * total, "sorting these edges")
    edges = distinct_edges(job, segments, _own_ranks(job), rules, packed=True)
    kept = without_weak_ends(job, edges, keys, least) if max(least) > 1 else edges
    graph = scratch_graph(job, Distinct(of_keys, kept), inputs)
    return TableGraph(graph, edges.counts.edges, whole, keyed.pairs, firsts, light, source, bipartite)


def _own_ranks(job: Job) -> DenseRanks:
    return DenseRanks(SpillArray(job, np.int64))


def _drop_light(job: Job, segments: Segments, rules: Rules) -> int:
    """Sort the rows by edge, beside the edges that are heavy enough. Returns the count of the other rows."""
    heavy = distinct_edges(job, segments, _own_ranks(job), rules._replace(reverse=False)).keys
    pairs, light, passed = segments[0].spool.pairs, SpillArray(job, np.uint64), 0
    sorter = Sorter(job, job.budget.spare, segments[0].edges, valued=True)
    for start, stop in spans(0, segments[0].edges, TUNING.batch_rows):
        ends = pairs.slice(2 * start, 2 * stop).reshape(-1, 2).astype(np.uint64)
        first, second = (ends if rules.directed else np.sort(ends, axis=1)).T
        sorter.add(
            0, (first << np.uint64(32) | second)[first != second], (np.flatnonzero(first != second) + start).view("u8")
        )

    def join(keys: U64, places: U64, task: Task[Any]) -> None:
        nonlocal passed
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                near = heavy.slice(passed, min(heavy.length, passed + stop - start + 1))  # each is the key of some row
                light.append(places[start:stop][~np.isin(keys[start:stop], near)])
                passed += int(near.searchsorted(keys[stop - 1]))

    def blank(places: U64) -> None:
        for start, stop in spans(0, len(places), TUNING.batch_rows):
            ends = (2 * places[start:stop, None].astype(np.int64) + (0, 1)).reshape(-1)
            pairs.put(ends, np.full(len(ends), NO_KEY, np.uint32))

    sorter.finish().drain(join)
    in_order(job, (places for _, places in light.batches()), light.length, blank)
    return light.length
