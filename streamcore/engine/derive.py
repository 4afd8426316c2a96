"""A graph from a graph: some of its vertices, some of its arcs, or its vertices merged.

The edges go from the old vertex numbers straight to the last steps of an import, so no id is looked up or sorted.
"""

import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import ArcFilter, Window
from streamcore.formats.arrays import to_arrow
from streamcore.ingest.build import Distinct, Source, scratch_graph, stored_graph
from streamcore.ingest.distinct import Counts, DistinctEdges, Rules, merge_edges
from streamcore.ingest.repeats import Merging
from streamcore.ingest.vertex_table import RankIds, SortedIds
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U8, U32, U64, kernel, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sorting.keys import sortable
from streamcore.runtime.sorting.pairs import pair_sorter
from streamcore.runtime.sorting.records import NO_VALUES
from streamcore.store.generations.publish import check_target
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import IdLookup
from streamcore.store.vertices.table import read_vertex_table


class Derived(NamedTuple):
    graph: Graph
    ranks: SpillArray  # by old vertex number: one more than its place among the new graph's ids, or 0

    def carry_back(self, job: Job, values: SpillArray, missing: float = 0) -> SpillArray:
        """From values by new vertex number to values by old, with `missing` for the vertices that were left out."""
        by_rank = planner.new_array(job, values.dtype, values.length + 1, Use.EVEN)
        by_rank.write(0, np.array([missing]))
        with planner.resident(job, values):
            for vertices, _, start in read_vertex_table(job, self.graph, []):
                by_rank.write(start + 1, values.take(vertices))
        carried = SpillArray(job, values.dtype)
        for _, ranks in self.ranks.parts():
            carried.append(by_rank.take(ranks))
        return carried


def derive(
    sweep: Sweep,
    *,
    vertices: SpillArray | None = None,
    arcs: ArcFilter | None = None,
    merge_by: SpillArray | None = None,
    in_order: bool = False,
    store: Path | None = None,
    force: bool = False,
) -> Derived:
    """The view "out-arcs" keeps direction and "undirected" drops it. A weighted sweep keeps the weights.

    Parameters
    ----------
    vertices
        By vertex number, not 0 for those that stay. They keep their ids, also if no edge is left to them.
    merge_by
        In place of `vertices`: each one's group from 1 on, or 0 to leave it out. A group's id is its number less one.
        Edges inside a group go, and those between two become one, which weighs as much as they do or counts them.
    in_order
        With `merge_by`, for groups of one vertex each: the new vertex numbers are the ids, and no weight is made.
    store, force
        Where to keep the graph, in place of scratch space, and whether it may replace a store that is there.
    """
    job, graph = sweep.job, sweep.graph
    if store is not None:
        check_target(store, force)
    ranks, ids = (merge_by, RankIds(merge_by.largest())) if merge_by else _ranks_by_id(job, graph, vertices)
    merges, directed = merge_by is not None and not in_order, sweep.view == "out-arcs"
    rules = Rules(
        directed, sweep.weighted, merging=Merging("sum" if sweep.weighted else "count") if merges else Merging()
    )
    edges = DistinctEdges(SpillArray(job, np.uint64), SpillArray(job, np.uint64), Counts())
    with planner.resident(job, ranks, use=Use.HOT):
        room, lock = planner.share(job, Use.LAST if ranks.is_resident else Use.EVEN), threading.Lock()
        sorter = pair_sorter(job, room, max(1, graph.edges), valued=sweep.weighted) if merges else None

        def collect(window: Window, own: U32, held: Slice, worker: int) -> None:
            keys, weights = np.empty(len(window.neighbors), np.uint64), np.empty(len(window.weights))
            chosen = np.zeros(0, np.uint8) if arcs is None else arcs(window).astype(np.uint8, copy=False)
            count = _edge_keys(window, own, held, chosen, directed, keys, weights)
            values = sortable(weights[:count]) if sweep.weighted else NO_VALUES
            if sorter is not None:
                sorter.add(worker, keys[:count], values)
                return
            with lock:
                edges.keys.append(keys[:count])
                edges.weights.append(values)

        run_by_slices(sweep, "deriving a graph", ranks, collect)
    if sorter is not None:
        edges = merge_edges(job, sorter.finish(), rules.merging)
    planner.spill(job, ranks)
    count, known = edges.keys.length, Properties(graph)
    source = Source(rules, known.declared_directed and directed, count, 0, [], [], 0, known.form, ids)
    state = Distinct(source, edges._replace(counts=Counts(count)), in_order)
    made = scratch_graph(job, state, graph._inputs) if store is None else stored_graph(job, state, store, force)
    return Derived(made, ranks)


class _KeptIds:
    def __init__(self, lookup: IdLookup, count: int, text: bool) -> None:
        self._lookup, self.count, self.text = lookup, count, text

    def batches(self, start: int, stop: int) -> Iterator[pa.Array]:
        for span in spans(start, stop, self._lookup.batch_rows):
            yield self._lookup.take(np.arange(*span, dtype=np.uint32))


def _ranks_by_id(job: Job, graph: Graph, vertices: SpillArray | None) -> tuple[SpillArray, SortedIds]:
    ranks, text = planner.new_array(job, np.uint32, graph.vertices, Use.EVEN), Properties(graph).text_ids
    count = graph.vertices if vertices is None else sum(int(np.count_nonzero(part)) for _, part in vertices.parts())

    def staying() -> Iterator[tuple[Array, pa.Array]]:
        done = 0
        for numbers, (names,), _ in read_vertex_table(job, graph, ["id"]):
            rows = np.arange(len(numbers)) if vertices is None else np.flatnonzero(vertices.take(numbers))
            if len(rows):
                ranks.put(numbers[rows], (places := np.arange(done, done := done + len(rows))) + 1)
                yield places, names.take(to_arrow(rows))

    return ranks, _KeptIds(IdLookup(job, text, count, staying(), 0), count, text)


@kernel
def _edge_keys(window: Window, own: U32, held: Slice, chosen: U8, directed: bool, keys: U64, weights: F64) -> int:
    """For the edges that stay and whose other end is in the slice. Returns their count."""
    count = 0
    for row in range(len(window.vertices)):
        tail = signed(own[row])
        for arc in range(window.offsets[row], window.offsets[row + (tail > 0)]):
            neighbor = window.neighbors[arc]
            if not directed and neighbor > window.vertices[row]:  # lists ascend
                break
            head = word_of(held, neighbor)
            first, second = (tail, head) if directed or tail < head else (head, tail)
            keys[count] = unsigned(first - 1) << unsigned(32) | unsigned(second - 1)
            if len(weights):
                weights[count] = window.weights[arc]
            count += (head > 0) & (head != tail) & (len(chosen) == 0 or chosen[arc] != 0)
    return count
