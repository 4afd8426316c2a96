"""The ICP-index on disk, and queries that read only the row groups that hold their answer.

docs/store-format.md gives its tables. Vertices in them are places: 0 is the heaviest.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcore.communities.answer import Answer
from streamcore.formats.arrays import required, to_numpy
from streamcore.runtime.column import Array, Column
from streamcore.runtime.jit import U32
from streamcore.runtime.job import Job
from streamcore.runtime.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.bundles import Bundle, bundle_folders
from streamcore.store.graph import Graph
from streamcore.store.ids import IdLookup
from streamcore.store.kept import kept_folder
from streamcore.store.schemas import id_type

VERSION = 1
# As int64 they are delta-packed, and most of these columns rise in small steps.
NODES = required(key=pa.int64(), start=pa.int64(), size=pa.int64())
MEMBERS = required(place=pa.int64())


def roster_schema(graph: Graph) -> pa.Schema:
    return required(id=id_type(graph._manifest.text_ids), weight=pa.float64())


def bundle_name(weights_key: str) -> str:
    return f"index-{weights_key}"


def find_index(graph: Graph, weights_key: str, k: int) -> Bundle | None:
    """The index of this graph and these weights, if it reaches k."""
    for folder in bundle_folders(kept_folder(graph), bundle_name(weights_key)):
        bundle = Bundle(folder)
        facts = bundle.facts
        ours = facts["version"] == VERSION and facts["generation"] == graph._manifest.generation
        if ours and min(k, facts["max_core"]) <= facts["max_k"]:
            return bundle
    return None


def query_index(job: Job, graph: Graph, index: Bundle, k: int, r: int, leaves_only: bool) -> Answer:
    table, level = "leaves" if leaves_only else "nodes", min(k, index.facts["max_k"] + 1)
    ends = index.facts["ends"][table]
    first, stop = ends[level - 1], ends[min(level, len(ends) - 1)]
    count = min(r, stop - first)
    keys, starts, sizes = nodes = [job.budget.array(count, np.uint32) for _ in NODES]
    done = 0
    for rows in index.rows(job, table, NODES, first, first + count):
        for array, column in zip(nodes, rows.columns, strict=True):
            array[done : done + len(rows)] = to_numpy(column, np.int64)
        done += len(rows)

    places = int(keys[-1]) + 1 if count else 0
    roster_rows = index.group_rows("roster")
    needed = job.budget.array(-(-places // roster_rows), bool)
    members = Column(job, np.uint32)
    for start, rows in _member_groups(job, index, index.facts["ends"]["members"][level - 1], starts, sizes):
        members.length = start
        members.append(rows)
        needed[rows[rows < places] // roster_rows] = True

    weights = Column(job, np.float64, places)

    def roster() -> Iterator[tuple[Array, pa.Array]]:
        for group in np.flatnonzero(needed).tolist():
            rows = index.group(job, "roster", roster_schema(graph), group).slice(0, places - group * roster_rows)
            weights.write(group * roster_rows, to_numpy(rows.column(1), np.float64))
            yield np.arange(len(rows)) + group * roster_rows, rows.column(0)

    ids = IdLookup(job, graph._manifest.text_ids, places, roster(), 0)
    influences = job.budget.array(count, np.float64)
    for start, stop in spans(0, count, TUNING.batch_rows):
        influences[start:stop] = weights.take(keys[start:stop])
    return Answer(influences, starts, sizes, members, ids)


def _member_groups(job: Job, index: Bundle, base: int, starts: U32, sizes: U32) -> Iterator[tuple[int, Array]]:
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
