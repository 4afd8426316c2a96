"""The ICP-index on disk, and queries that read only the row groups that hold their answer.

docs/store-format.md gives its tables. Vertices in them are places: 0 is the heaviest.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcore.communities.extract import Answer
from streamcore.communities.index.metadata import Index
from streamcore.formats.arrays import required, to_numpy
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import IdLookup

# As int64 they are delta-packed, and most of these columns rise in small steps.
NODES = required(key=pa.int64(), start=pa.int64(), size=pa.int64())
MEMBERS = required(place=pa.int64())
ORDER = required(vertex=pa.uint32())
WEIGHTS = required(weight=pa.float64())

_GROUP_SHARE = 8  # a row group is this many times shorter than a batch, since a query wants few rows


def group_rows() -> int:
    return max(1, TUNING.batch_rows // _GROUP_SHARE)


def roster_schema(graph: Graph) -> pa.Schema:
    return required(id=Properties(graph).id_type, weight=pa.float64())


def index_weights(job: Job, index: Index) -> SpillArray:
    """By vertex number, as they were when the index was built."""
    weights = SpillArray(job, np.float64)
    for rows in index.rows(job, "weights", WEIGHTS, 0, index.metadata.vertices):
        weights.append(to_numpy(rows.column(0), np.float64))
    return weights


def query_index(job: Job, graph: Graph, index: Index, k: int, r: int, leaves_only: bool) -> Answer:
    first, stop = index.metadata.level_rows(table := "leaves" if leaves_only else "nodes", k)
    keys, starts, sizes = (job.budget.array(min(r, stop - first), np.uint32) for _ in NODES)
    index.fill(job, table, NODES, first, keys, starts, sizes)
    influences = job.budget.array(len(keys), np.float64)
    for start, stop in spans(0, len(keys), TUNING.batch_rows):
        influences[start:stop] = index.take(job, "roster", roster_schema(graph), keys[start:stop])
    places = int(keys[-1]) + 1 if len(keys) else 0
    roster_rows = index.group_rows("roster")
    needed = job.budget.array(-(-places // roster_rows), bool)
    members = SpillArray(job, np.uint32)
    for start, rows in _member_groups(job, index, index.metadata.level_rows("members", k)[0], starts, sizes):
        members.length = start
        members.append(rows)
        needed[rows[rows < places] // roster_rows] = True

    def roster() -> Iterator[tuple[Array, pa.Array]]:
        for group in np.flatnonzero(needed).tolist():
            rows = index.group(job, "roster", roster_schema(graph), group).slice(0, places - group * roster_rows)
            yield np.arange(len(rows)) + group * roster_rows, rows.column(0)

    return Answer(influences, starts, sizes, members, IdLookup(job, Properties(graph).text_ids, places, roster(), 0))


def _member_groups(job: Job, index: Index, base: int, starts: U32, sizes: U32) -> Iterator[tuple[int, Array]]:
    """The rows of each group that a range touches, with their position in the level that begins at `base`."""
    size = index.group_rows("members")
    end = 0
    for first, stop in spans(0, len(starts), TUNING.batch_rows):
        end = max(end, int((starts[first:stop].astype(np.int64) + sizes[first:stop]).max()))
    opened = job.budget.array((base % size + end) // size + 2, np.int64)
    for first, stop in spans(0, len(starts), TUNING.batch_rows):
        rows = starts[first:stop].astype(np.int64) + base % size
        np.add.at(opened, rows // size, 1)
        np.add.at(opened, (rows + sizes[first:stop] - 1) // size + 1, -1)
    for group in (np.flatnonzero(np.cumsum(opened)) + base // size).tolist():
        start, stop = max(base, group * size), min(base + end, (group + 1) * size)
        for table in index.rows(job, "members", MEMBERS, start, stop):
            yield start - base, to_numpy(table.column(0), np.int64)
