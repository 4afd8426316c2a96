"""The delta of one adjacency, laid over its shards by position.

Each row of the delta knows its place among the shards' arcs, so a range of the current arcs is a range of
the shards' with a few rows spliced in and out. That costs a copy, and no search.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamcore.runtime.column import Array
from streamcore.runtime.jit import I64, U8, kernel
from streamcore.runtime.job import Job
from streamcore.runtime.texts import copy
from streamcore.store.files import FileReader
from streamcore.store.graph import Graph
from streamcore.store.manifest import damaged
from streamcore.store.schemas import delta_schema

ROW_BYTES = 64  # 26 of columns and 8 of marks; the rest for their temporaries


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
    columns = [np.empty(entry.rows if entry else 0, field.type.to_pandas_dtype()) for field in schema]
    if entry:
        FileReader(job, graph.path, entry, schema).fill(columns)
    return Changes(columns[:-3], *columns[-3:])


class Overlay:
    def __init__(self, job: Job, graph: Graph, name: str) -> None:
        _, present, replaces, rows = self._changes = read_changes(job, graph, name)
        shifts = np.cumsum(present.astype(np.int64) - replaces)
        self._growth = int(shifts[-1]) if len(shifts) else 0
        # Twice each row's place among the current arcs, plus one if it stands there.
        self._marks = 2 * (rows + shifts - present + replaces) + present
        entry = graph._manifest.adjacencies[name]
        shard_arcs = sum(shard.rows for shard in entry.shards)
        if not (
            shard_arcs + self._growth == entry.arcs
            and np.all((present <= 1) & (replaces <= 1) & (rows >= 0) & (rows + replaces <= shard_arcs))
            and np.all(rows[1:] >= rows[:-1] + replaces[:-1])
        ):
            raise damaged(graph.path, f"the delta of the {name} adjacency does not fit its shards")

    def read(self, start: int, stop: int, shards: Callable[[int, int], list[Array]]) -> list[Array]:
        """The columns of a range of the current arcs, given a reader of such ranges of the shards."""
        values, present, replaces, rows = self._changes
        first, last = self._marks.searchsorted([2 * start + 1, 2 * stop]).tolist()
        begin = start - self._shift(first)
        columns = shards(begin, stop - self._shift(last))
        if first == last:
            return columns
        part, merged = slice(first, last), [np.empty(stop - start, column.dtype) for column in columns]
        for column, own, out in zip(columns, values, merged, strict=False):
            old, new, target = (array.view(np.uint8) for array in (column, own[part], out))
            _splice(old, new, column.itemsize, rows[part] - begin, present[part], replaces[part], target)
        return merged

    def _shift(self, row: int) -> int:
        """What the rows before this one add to the arcs."""
        return self._growth if row == len(self._marks) else int((self._marks[row] >> 1) - self._changes.rows[row])


@kernel
def _splice(old: U8, new: U8, size: int, rows: I64, present: U8, replaces: U8, out: U8) -> None:
    taken = at = 0
    for index in range(len(rows)):
        at = copy(old[taken * size : rows[index] * size], out, at)
        at = copy(new[index * size : (index + present[index]) * size], out, at)
        taken = rows[index] + replaces[index]
    copy(old[taken * size :], out, at)
