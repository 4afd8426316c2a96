"""Levels from the bottom up: at each, remove the edges that are left in at most so many triangles.

Wang and Cheng, "Truss Decomposition in Massive Networks", 2012, with each level's edges removed by all threads, as in
Kabir and Madduri's PKT, 2017. An edge's key is the count of edges plus its triangles that are left. When it is removed,
its key becomes its turn, which is less than any such key. A triangle goes with the edge that has the earliest turn.
"""

from math import isqrt
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.edges.incidence import (
    EdgeTriangles,
    TriangleReader,
    incidence_bytes,
    next_triangles,
    open_edge,
)
from streamcore.engine.edges.selection import ChosenEdges
from streamcore.engine.edges.table import EdgeTable, edge_array
from streamcore.engine.traversal.buckets import (
    Buckets,
    Cursor,
    Schedule,
    advance,
    buckets_bytes,
    count_steps,
    key_of,
    replace_key,
)
from streamcore.engine.traversal.frontier import set_bit
from streamcore.engine.traversal.values import Values, set_value, values_of
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, helper, kernel, signed, unsigned
from streamcore.runtime.structures.spin_lock import lock, unlock
from streamcore.runtime.tuning import TUNING

_LONG_LISTS = 8  # the level from which on it pays to rid the lists of removed edges
_NO_BITS: I64 = np.zeros(0, np.int64)


class Border(NamedTuple):
    """For a part of a graph. An edge that has triangles outside it is *fixed*, and goes at the level that it had."""

    fixed: I64  # a bit for each edge
    touched: I64  # the same for the fixed edges that have lost a triangle to an edge whose level fell
    earlier: Words  # each edge's level so far


_NO_BORDER = Border(_NO_BITS, _NO_BITS, Words(np.zeros(0, np.uint32)))


class _Paused(Exception):
    """With the level below which all edges are removed."""


def peel_bytes(vertices: int, edges: int) -> int:
    """For all of it to be in memory."""
    return 4 * edges + incidence_bytes(vertices, edges) + buckets_bytes(edges)


def most_level(edges: int) -> int:
    return isqrt(2 * edges)


def peel(job: Job, table: EdgeTable, supports: SpillArray, floor: int = 0, ceiling: int | None = None) -> SpillArray:
    """Each edge's level, or `floor` if that is more. With a `ceiling`, a value above it may be too large."""
    levels, reached = peel_some(job, table, supports, floor, ceiling)
    if reached is None or (ceiling is not None and reached > ceiling):
        return levels
    rest = ChosenEdges.at_least(job, table, levels, reached)
    return rest.put(job, peel(job, rest.table(job), rest.take(job, levels), reached, ceiling), levels)


def peel_some(
    job: Job, table: EdgeTable, supports: SpillArray, floor: int, ceiling: int | None, border: Border = _NO_BORDER
) -> tuple[SpillArray, int | None]:
    """It may stop before a level, which it then returns. The edges from there on have their supports."""
    edges, reached = table.edges, None
    if not edges:
        return supports, None
    planner.spill(job, table.heads, table.starts, supports)
    planner.insist(job, buckets_bytes(edges), "the trusses of this graph", ", or ask for a larger -k")
    start = SpillArray(job, np.uint32, edges)
    for at, batch in supports.parts():
        start.write(at, np.maximum(batch, np.uint32(floor)) + np.uint32(edges))
    is_roomy = planner.fits(job, peel_bytes(table.vertices, edges))
    lists = EdgeTriangles(job, table, 4 * edges + buckets_bytes(edges))
    keys = Values(job, start, planner.share(job, beside=buckets_bytes(edges)))
    turns = np.zeros(1, np.int64)
    last_turns = job.budget.array(min(supports.largest(), most_level(1 << 32)) + floor + 1, np.int64)  # by level

    def between_levels(key: int) -> None:
        level, is_worth_it = key - edges, not is_roomy or key - edges >= _LONG_LISTS
        is_stale = border is _NO_BORDER and is_worth_it and 5 * turns[0] > 2 * edges > TUNING.unshared_items
        if is_stale or (ceiling is not None and level > ceiling):
            raise _Paused(level)

    job.progress.stage("peeling edges", None, "steps")
    try:
        buckets = Buckets(job, keys, None, Schedule.AT_ONCE)
        buckets.run(
            _remove, turns, last_turns, border, first_key=edges, between_levels=between_levels, by_thread=lists.readers
        )
    except _Paused as enough:
        (reached,) = enough.args
    del buckets, lists
    levels, last_turns = (
        edge_array(job, edges),
        np.maximum.accumulate(last_turns[: np.flatnonzero(last_turns).max(initial=0) + 1]),
    )
    for at, batch in keys.parts():
        levels.write(at, np.where(batch < edges, last_turns.searchsorted(batch, "right"), batch - np.uint32(edges)))
    return levels, reached


@helper
def _lose_triangle(cursor: Cursor, border: Border, edge: int, seen: int, has_fallen: bool) -> None:
    level, key = cursor.bucket.level, seen
    if key > level and len(border.fixed) and border.fixed[unsigned(edge >> 6)] >> (edge & 63) & 1:
        if has_fallen:
            set_bit(border.touched, edge)
        return
    while key > level and not replace_key(cursor, edge, key, key - 1):
        key = key_of(cursor, edge)


@kernel
def _remove(cursor: Cursor, reader: TriangleReader, turns: I64, last_turns: I64, border: Border) -> None:
    pair, seen, half = reader.pair, cursor.seen, len(cursor.seen) // 2
    while advance(cursor):
        members, level = cursor.members[: cursor.batch.members], cursor.bucket.level - cursor.keys.pages.paging.length
        first = lock(turns, 0)  # so that a thread sees every turn that is earlier than its own
        for index in range(len(members)):
            set_value(cursor.keys, signed(members[index]), first + index, cursor.share.step.is_alone)
        last_turns[level] = first + len(members)
        unlock(turns, 0, first + len(members))
        for index in range(len(members) if level else 0):
            has_fallen = len(border.fixed) > 0 and level < get(border.earlier, signed(members[index]))
            open_edge(reader, signed(members[index]))
            while next_triangles(reader):
                for start in range(0, pair.count, half):
                    count = min(half, pair.count - start)
                    values_of(cursor.keys, reader.at_tail[start:], count, seen)
                    values_of(cursor.keys, reader.at_head[start:], count, seen[half:])
                    for at in range(count):
                        if min(seen[at], seen[half + at]) > first + index:
                            _lose_triangle(cursor, border, signed(reader.at_tail[start + at]), seen[at], has_fallen)
                            other = signed(reader.at_head[start + at])
                            _lose_triangle(cursor, border, other, seen[half + at], has_fallen)
        count_steps(cursor, pair.steps)
        pair.steps = 0
