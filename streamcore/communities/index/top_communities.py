"""A level's top: its strongest communities, those above its horizon, which updates keep current.

A top is read from the index's trees until it first changes. From then on it has rows of its own, which name
vertices by number, since new vertices have no place in the roster.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.communities.backward import backward
from streamcore.communities.extract import Answer, lay_out
from streamcore.communities.forward import streamed_forward
from streamcore.communities.index.metadata import Index
from streamcore.communities.index.read import MEMBERS, NODES, ORDER, group_rows
from streamcore.communities.peel import LEAF, new_history
from streamcore.communities.weights import Ranking
from streamcore.engine.sweep import Sweep
from streamcore.formats.arrays import dtype_of, required, table_of
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U8, U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.results.tables import BundleWriter
from streamcore.store.vertices.ids import ids_of_vertices

TOP_TABLES = {
    "heads": required(influence=pa.float64(), start=pa.uint32(), size=pa.uint32(), leaf=pa.uint8()),
    "crowns": required(vertex=pa.uint32(), place=pa.uint32()),
}


class TopCommunities(NamedTuple):
    """Community i, strongest first, is vertices[starts[i] :][: sizes[i]]. A smaller place is heavier."""

    influences: F64
    starts: U32
    sizes: U32
    leaves: U8
    vertices: U32
    places: U32


def has_own_rows(index: Index, k: int) -> bool:
    return str(k) in index.metadata.heads


def own_top(job: Job, index: Index, k: int) -> TopCommunities:
    arrays = []
    for (name, schema), (start, stop) in zip(TOP_TABLES.items(), index.metadata.heads[str(k)], strict=True):
        arrays += (columns := [job.budget.array(stop - start, dtype_of(kind)) for kind in schema.types])
        index.fill(job, name, schema, start, *columns)
    return TopCommunities(*arrays)


class BuiltTops:
    """The tops of an index's trees, without influences and leaves. Each is unpacked once, into scratch space."""

    def __init__(self, job: Job) -> None:
        self._words = SpillArray(job, np.uint32)
        self._places: dict[int, tuple[int, int, int]] = {}

    def unpack(self, job: Job, index: Index, levels: list[int]) -> None:
        if missing := [k for k in levels if k not in self._places]:
            order = job.budget.array(index.row_count("order"), np.uint32)
            index.fill(job, "order", ORDER, 0, order)
            for k in missing:
                arrays = _built_top(job, index, k, order)
                self._places[k] = self._words.length, len(arrays[0]), len(arrays[2])
                for array in arrays:
                    self._words.append(array)

    def get(self, job: Job, k: int) -> TopCommunities:
        start, count, size = self._places[k]
        words = self._words.read(start, job.budget.array(2 * (count + size), np.uint32))
        starts, sizes, vertices, places = words[:count], words[count : 2 * count], *words[2 * count :].reshape(2, -1)
        return TopCommunities(np.zeros(0), starts, sizes, np.zeros(0, np.uint8), vertices, places)


def _built_top(job: Job, index: Index, k: int, order: U32) -> tuple[Array, Array, U32, U32]:
    """`order` has the vertex at each place."""
    count = next(iter(index.metadata.head_sizes[k - 1 : k]), 0)
    keys, starts, sizes = np.empty((3, count), np.int64)
    index.fill(job, "nodes", NODES, index.metadata.level_rows("nodes", k)[0], keys, starts, sizes)
    # The ranges of its outermost communities are put end to end.
    roots = np.lexsort((-sizes, starts))
    roots = roots[np.diff(np.maximum.accumulate((starts + sizes)[roots]), prepend=0) > 0]
    firsts = np.cumsum(sizes[roots]) - sizes[roots]
    vertices, places = job.budget.array(2 * int(sizes[roots].sum()), np.uint32).reshape(2, -1)
    for start, size, first in zip(starts[roots].tolist(), sizes[roots].tolist(), firsts.tolist(), strict=True):
        index.fill(
            job, "members", MEMBERS, index.metadata.level_rows("members", k)[0] + start, places[first : first + size]
        )
    for start, stop in spans(0, len(places), TUNING.batch_rows):
        vertices[start:stop] = order[places[start:stop]]
    starts += (firsts - starts[roots])[starts[roots].searchsorted(starts, side="right") - 1]
    return starts, sizes, vertices, places


def compute_top(sweep: Sweep, ranking: Ranking, k: int, most: int, places: int) -> tuple[TopCommunities, float]:
    """The top of up to `most` communities, and its horizon. It is likely to lie in the first `places`."""
    job = sweep.job
    history = new_history(sweep, ranking)
    if not backward(sweep, ranking, k, most + 1, False, history, places):
        streamed_forward(sweep, ranking, k, history)
    keys = np.zeros(0, np.int64)
    for start, stop in spans(0, ranking.count, TUNING.batch_rows):
        if len(keys) <= most:
            keys = np.append(keys, np.flatnonzero(history.kinds.part(start, stop))[: most + 1 - len(keys)] + start)
    influences = ranking.weights.take(keys)
    horizon = float(influences[most]) if len(keys) > most else -math.inf
    keys, influences = keys[influences > horizon], influences[influences > horizon]
    leaves = (history.kinds.take(keys) == LEAF).astype(np.uint8)
    _, starts, sizes, members = lay_out(sweep, ranking, history, len(keys), False)
    members.set_resident(job, members.nbytes)
    vertices = job.budget.array(members.length, np.uint32)
    for start, batch in members.batches():
        vertices[start : start + len(batch)] = ranking.vertices.take(batch)
    return TopCommunities(influences, starts, sizes, leaves, vertices, members.resident), horizon


def write_top(bundle: BundleWriter, top: TopCommunities) -> list[list[int]]:
    """Returns its range in each table."""
    ranges = []
    for (name, schema), arrays in zip(TOP_TABLES.items(), (top[:4], top[4:]), strict=True):
        table = bundle.tables.get(name) or bundle.table(name, schema, group_rows())
        ranges.append([table.rows, table.rows + len(arrays[0])])
        for start, stop in spans(0, len(arrays[0]), TUNING.batch_rows):
            table.add(table_of(schema, *(array[start:stop].copy() for array in arrays)))
    return ranges


def query_top(job: Job, graph: Graph, top: TopCommunities, r: int, leaves_only: bool) -> Answer:
    chosen = (np.flatnonzero(top.leaves) if leaves_only else np.arange(len(top.sizes)))[:r]
    with job.budget.hold(24 * len(top.places)):
        order, members = np.argsort(top.places), SpillArray(job, np.uint32)
        members.append(np.argsort(order))
        ids = ids_of_vertices(job, graph, top.vertices[order] if len(chosen) else top.vertices[:0])
    return Answer(top.influences[chosen], top.starts[chosen], top.sizes[chosen], members, ids)
