"""The delta of one adjacency, laid over its shards by position.

Each row of the delta knows its place among the shards' arcs, so a range of the current arcs is a range of
the shards' with a few rows spliced in and out. That costs a copy, and no search.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import dtype_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.arrays.texts import copy
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, kernel, signed
from streamcore.store.format.files import FileReader
from streamcore.store.format.manifest import damaged
from streamcore.store.format.schemas import delta_schema
from streamcore.store.graph import Graph

ROW_BYTES = 64  # 26 of columns, and the rest for temporaries


class Changes(NamedTuple):
    """The columns of a delta. `values` are those of a shard: vertex, neighbor, and a third if there is one."""

    values: list[Array]
    present: U8  # whether the arc exists now
    replaces: U8  # whether the shards have it
    rows: I64  # its place there, or that of the arc which it goes before


def read_changes(job: Job, graph: Graph, name: str) -> Changes:
    manifest = graph._manifest
    schema = delta_schema(name, manifest.directed, manifest.weighted)
    entry = manifest.delta.arcs[name] if manifest.delta else None
    columns = [np.empty(entry.rows if entry else 0, dtype_of(field.type)) for field in schema]
    if entry:
        FileReader(job, graph.path, entry, schema).fill(columns)
    return Changes(columns[:-3], *columns[-3:])


class Overlay:
    """`ends` are the places among the current arcs at which its windows end."""

    def __init__(self, job: Job, graph: Graph, name: str, ends: I64) -> None:
        _, present, replaces, rows = self._changes = read_changes(job, graph, name)
        shifts = np.append(0, np.cumsum(present.astype(np.int64) - replaces))  # what the rows before each add
        entry = graph._manifest.adjacencies[name]
        shard_arcs = sum(shard.rows for shard in entry.shards)
        if not (
            shard_arcs + shifts[-1] == entry.arcs
            and np.all((present <= 1) & (replaces <= 1) & (rows >= 0) & (rows + replaces <= shard_arcs))
            and np.all(rows[1:] >= rows[:-1] + replaces[:-1])
        ):
            raise damaged(graph.path, f"the delta of the {name} adjacency does not fit its shards")
        # Twice each row's place among the current arcs, plus one if it stands there. So a deletion between
        # two windows belongs to neither.
        marks, starts = 2 * (rows + shifts[:-1]) + present, np.append(0, ends)[:-1]
        first, last = marks.searchsorted(2 * starts + 1), marks.searchsorted(2 * ends)
        self._plans = np.column_stack((first, last, starts - shifts[first], ends - shifts[last], ends - starts))

    def extent(self, window: int) -> list[int]:
        """The range of the shards' arcs that a window is made from."""
        return self._plans[window, 2:4].tolist()  # type: ignore[no-any-return]

    def apply(self, window: int, vertices: U32, offsets: U32, columns: list[Array]) -> tuple[U32, U32, list[Array]]:
        """From the lists of that range, with their neighbors and any third column, to those of the window."""
        first, last, begin, _, count = self._plans[window].tolist()
        if first == last:
            return vertices, offsets, columns
        values, present, replaces, rows = self._changes
        own = present[first:last], replaces[first:last]
        lists = np.empty((2, len(vertices) + last - first + 1), np.uint32)
        found = _merge_lists(vertices, offsets, values[0][first:last], *own, lists[0], lists[1])
        merged = [_pooled(count, column.dtype) for column in columns]
        for old, new, out in zip(columns, values[1:], merged, strict=False):
            octets = old.view(np.uint8), new[first:last].view(np.uint8), out.view(np.uint8)
            _splice(*octets, old.itemsize, begin, rows[first:last], *own)
        return lists[0, :found], lists[1, : found + 1], merged


def _pooled(count: int, dtype: np.dtype[Any]) -> Array:
    """From Arrow's pool, which has the pages of the last window at hand."""
    return np.frombuffer(pa.allocate_buffer(count * dtype.itemsize), dtype)


@kernel
def _merge_lists(vertices: U32, offsets: U32, changed: U32, present: U8, replaces: U8, out: U32, ends: U32) -> int:
    row = index = count = total = 0
    ends[0] = 0
    while row < len(vertices) or index < len(changed):
        if index == len(changed) or (row < len(vertices) and vertices[row] <= changed[index]):
            vertex, length = vertices[row], signed(offsets[row + 1]) - signed(offsets[row])
            row += 1
        else:
            vertex, length = changed[index], 0
        while index < len(changed) and changed[index] == vertex:
            length, index = length + signed(present[index]) - signed(replaces[index]), index + 1
        if length > 0:
            total += length
            out[count], ends[count + 1], count = vertex, total, count + 1
    return count


@kernel
def _splice(old: U8, new: U8, out: U8, size: int, begin: int, rows: I64, present: U8, replaces: U8) -> None:
    taken = at = 0
    for index in range(len(rows)):
        at = copy(old[taken * size : (rows[index] - begin) * size], out, at)
        at = copy(new[index * size : (index + present[index]) * size], out, at)
        taken = rows[index] - begin + replaces[index]
    copy(old[taken * size :], out, at)
