"""The index's forest for each k, from the falls and the lists.

Li et al.'s algorithm 4 tries every edge at every level that it reaches. Here a group stops looking once
the stronger groups are one tree, and it tries its key's heaviest neighbor first, which is in memory.
Dense levels are connected, so there a vertex costs one step and no list.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcore.communities.forest import Forest, adopt, arrange, plant
from streamcore.communities.index.peel_all_k import Falls
from streamcore.engine.lists.reading import ListReader, new_reader, next_arcs, open_list
from streamcore.engine.lists.store import Lists
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8, U32, kernel, signed, subroutine

_NO_GROUP = 0xFFFFFFFF


class Level(NamedTuple):
    """Group g has the key keys[g], and the fallen vertices whose fall_keys are that key."""

    keys: U32
    fall_keys: U32
    fallen: U32
    leaves: U8
    members: U32


def levels_of(job: Job, lists: Lists, last_levels: U32, falls: Falls) -> Iterator[tuple[Level, Forest]]:
    """Each level from 1 up, laid out. The arrays are reused for the next."""
    count, most_falls = len(last_levels), int(np.diff(falls.ends).max(initial=0))
    keys, groups, heaviest, members, *trees = (job.budget.array(count, np.uint32) for _ in range(7))
    fall_keys, fallen = (job.budget.array(most_falls, np.uint32) for _ in range(2))
    leaves = job.budget.array(count, np.uint8)
    lists.hold_all(job)
    reader = new_reader(lists)
    _begin(reader, keys, groups, heaviest)
    for k in range(1, len(falls.ends)):
        keys = keys[: _keep_keys(keys, last_levels, k)]
        start, size = int(falls.ends[k - 1]), int(falls.ends[k] - falls.ends[k - 1])
        fell = falls.keys.read(start, fall_keys[:size]), falls.vertices.read(start, fallen[:size])
        level = Level(keys, *fell, leaves[: len(keys)], members[: len(keys) + size])
        forest = Forest(*(array[: len(keys)] for array in trees))
        _grow(reader, level, forest, groups, heaviest)
        arrange(forest)
        _lay_out(level, forest, groups)
        yield level, forest


@kernel
def _begin(lists: ListReader, keys: U32, groups: U32, heaviest: U32) -> None:
    for vertex in range(len(keys)):
        keys[vertex], groups[vertex] = vertex, _NO_GROUP
        open_list(lists, vertex)
        heaviest[vertex] = lists.neighbors[0] if next_arcs(lists) else vertex


@kernel
def _keep_keys(keys: U32, last_levels: U32, k: int) -> int:
    count = 0
    for key in keys:
        keys[count] = key
        count += last_levels[key] >= k
    return count


@subroutine
def _join(lists: ListReader, forest: Forest, groups: U32, vertex: int, key: int, trees: int) -> int:
    """Adopt the trees that a vertex touches, until only one is left. Returns how many there are then."""
    group = groups[vertex]
    open_list(lists, vertex)
    while next_arcs(lists):
        for other in lists.neighbors[: lists.batch.arcs]:
            if other > key or trees == 1:
                return trees
            if groups[other] < group:
                trees -= adopt(forest, group, groups[other])
    return trees


@kernel
def _grow(lists: ListReader, level: Level, forest: Forest, groups: U32, heaviest: U32) -> None:
    trees = fall = 0
    for group in range(len(level.keys)):
        key, first, before = signed(level.keys[group]), fall, trees
        plant(forest, group)
        groups[key], trees = group, trees + 1
        while fall < len(level.fallen) and level.fall_keys[fall] == key:
            groups[level.fallen[fall]] = group
            fall += 1
        forest.sizes[group] = 1 + fall - first
        if groups[heaviest[key]] < group:
            trees -= adopt(forest, group, groups[heaviest[key]])
        for index in range(first - 1, fall):
            if trees > 1:
                trees = _join(lists, forest, groups, key if index < first else signed(level.fallen[index]), key, trees)
        level.leaves[group] = trees > before


@kernel
def _lay_out(level: Level, forest: Forest, groups: U32) -> None:
    for vertices in (level.fallen, level.keys):
        for vertex in vertices:
            level.members[forest.cursors[groups[vertex]]] = vertex
            forest.cursors[groups[vertex]] += 1
            groups[vertex] = _NO_GROUP
