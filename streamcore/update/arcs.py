"""Editing one adjacency's delta: where each arc lies in the shards, and what it is before and after."""

from typing import NamedTuple

import numpy as np

from streamcore.ingest.repeats import Merging
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, U64, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.structures.binary_search import search_by
from streamcore.store.windows.adjacency import Shards
from streamcore.store.windows.overlay import Changes
from streamcore.update.changes import HIGH


class ArcChanges(NamedTuple):
    """Distinct keys, ascending. An arc's state is its `direction` where there is such a column, and else 1 or 0."""

    keys: U64
    clear: U8  # bits of the state, which are cleared first
    set: U8
    weights: F64  # of those that are set


class Edits(NamedTuple):
    keys: U64
    before: U8
    after: U8


class Edited(NamedTuple):
    changes: Changes  # the new delta
    edits: Edits
    differs: bool  # from the graph before
    reweighted: int  # arcs that stayed, and have another weight


def requests_of(removed: list[tuple[U64, int]], added: list[tuple[U64, int]], weights: F64) -> ArcChanges:
    """From lists of keys, each with its bit. Every list of `added` has the same `weights`."""
    keys = np.unique(np.concatenate([part for part, _ in (*removed, *added)]))
    requests = ArcChanges(keys, np.zeros(len(keys), np.uint8), np.zeros(len(keys), np.uint8), np.zeros(len(keys)))
    for parts, bits in ((removed, requests.clear), (added, requests.set)):
        for part, bit in parts:
            bits[keys.searchsorted(part)] |= bit
    for part, _ in added if len(weights) else ():
        requests.weights[keys.searchsorted(part)] = weights
    return requests


def edit(job: Job, shards: Shards, old: Changes, requests: ArcChanges, merging: Merging) -> Edited:
    keys, third = requests.keys, shards.schema.names[2:]
    rows, stored, stored_extras = _probe(job, shards, keys, bool(third))
    old_keys = old.values[0].astype(np.uint64) << HIGH | old.values[1]
    known = np.isin(keys, old_keys, assume_unique=True)
    places = old_keys.searchsorted(keys[known])
    before, extras = stored.copy(), stored_extras.copy()
    before[known] = old.present[places]
    if third:
        extras[known] = old.values[2][places]
    if third == ["direction"]:
        before *= extras
    left = before & ~requests.clear
    after, new_extras = left | requests.set, extras
    if third == ["direction"]:
        new_extras = after
    elif third:
        new_extras, repeated = np.where(requests.set > 0, requests.weights, extras), (left > 0) & (requests.set > 0)
        new_extras[repeated] = merging.merged(extras[repeated], requests.weights[repeated])

    present = after > 0
    differs = (present != (stored > 0)) | (present & (new_extras != stored_extras))
    kept = np.ones(len(old_keys), bool)
    kept[places] = False
    order = np.argsort(np.concatenate((old_keys[kept], keys[differs])), kind="stable")
    own = (keys >> HIGH, keys, *[new_extras] * len(third), present, stored, rows)
    columns = [
        np.concatenate((theirs[kept], ours[differs].astype(theirs.dtype)))[order]
        for theirs, ours in zip((*old.values, *old[1:]), own, strict=True)
    ]
    changed = bool(((before != after) | (present & (new_extras != extras))).any())
    reweighted = np.count_nonzero((left > 0) & (new_extras != extras)) if third == ["weight"] else 0
    return Edited(Changes(columns[:-3], *columns[-3:]), Edits(keys, before, after), changed, int(reweighted))


def _probe(job: Job, shards: Shards, keys: U64, third: bool) -> tuple[I64, U8, Array]:
    """For each key, the shards' arcs before it, whether they have it, and then its third column."""
    vertices = (keys >> HIGH).astype(np.uint32)
    windows = shards.last.searchsorted(vertices)
    rows, found = shards.starts[windows], np.zeros(len(keys), np.uint8)
    extras = np.zeros(len(keys), np.float64 if "weight" in shards.schema.names else np.uint8)

    def look(task: Task[int]) -> None:
        first = shards.first[task.item]
        part = slice(*vertices.searchsorted([first, int(shards.last[task.item]) + 1]).tolist())
        for window in range(task.item, int(shards.first.searchsorted(first, side="right"))):
            task.checkpoint()
            column, neighbors, *values = shards.columns(window, task.worker, third)
            places, here = np.empty(len(keys[part]), np.int64), np.empty(len(keys[part]), np.uint8)
            _find(column, neighbors, keys[part], places, here)
            rows[part] += places
            found[part] |= here
            if values:
                extras[part][here > 0] = values[0][places[here > 0]]

    inside = windows < len(shards.first)
    wanted = np.unique(windows[inside][shards.first[windows[inside]] <= vertices[inside]]).tolist()
    each(wanted, look, job.threads)
    return rows, found, extras


@search_by
def _first_arc_from(arcs: tuple[U32, U32], index: int, key: int) -> bool:
    vertices, neighbors = arcs
    return bool(unsigned(vertices[index]) << unsigned(32) | unsigned(neighbors[index]) < key)


@kernel
def _find(vertices: U32, neighbors: U32, keys: U64, places: I64, found: U8) -> None:
    low = 0
    for index in range(len(keys)):
        vertex, neighbor = signed(keys[index] >> unsigned(32)), signed(keys[index] & unsigned(0xFFFFFFFF))
        low = _first_arc_from((vertices, neighbors), low, len(vertices), keys[index])
        places[index], found[index] = (
            low,
            low < len(vertices) and vertices[low] == vertex and neighbors[low] == neighbor,
        )
