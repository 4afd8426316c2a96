"""Whether changed edges change a level's top: Li, Qin, Yu and Mao, 2015, lemmas 5 and 6, for a batch.

A group is what leaves the k-core with one key. After deletions the groups stand if each end still has k
neighbors that last as long as it does (lemma 6). After insertions they stand if each group with a new edge
still leaves whole with its key (lemma 5). The paper keeps only groups; here their nesting must stand too.
"""

from typing import NamedTuple

import numpy as np

from streamcore.communities.index.top_communities import TopCommunities
from streamcore.engine.lists.reading import ListReader, next_arcs, open_list
from streamcore.engine.loading.on_demand import ListsOnDemand
from streamcore.runtime.kernels.jit import F64, I64, U32, kernel, signed, subroutine
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING


class _Tree(NamedTuple):
    """Arrays other than the top's own are by vertex, and are zero between levels."""

    starts: U32
    sizes: U32
    vertices: U32
    places: U32
    groups: U32  # from 1, strongest first
    positions: U32  # in `vertices`
    work: U32
    near: U32  # a list's vertices that last as long as some group
    lists: ListReader
    last: int  # no vertex of the top has a larger number, so a list need not be read beyond it


class ChangeTest:
    """Lists are those of the new graph. Edges are two rows of ends."""

    def __init__(self, lists: ListsOnDemand, arrays: list[U32], weights: F64, cores: U32) -> None:
        self._lists, self._arrays, self._weights, self._cores = lists, arrays, weights, cores

    def change(self, top: TopCommunities, horizon: float, k: int, deleted: U32, inserted: U32) -> bool:
        """False only if the top is surely the same. All ends are heavier than the horizon."""
        groups, positions, work, near = self._arrays
        tree = _Tree(
            starts=top.starts,
            sizes=top.sizes,
            vertices=top.vertices,
            places=top.places,
            groups=groups,
            positions=positions,
            work=work,
            near=near,
            lists=self._lists.neighbors,
            last=int(top.vertices.max(initial=0)),
        )
        _assign_groups(tree)
        try:
            if not self._hold(tree, k, deleted[:, groups[deleted].all(axis=0)]):
                return True
            if not inserted.size:
                return False
            entering = inserted[:, ~groups[inserted].all(axis=0)]
            inserted = inserted[:, groups[inserted].all(axis=0)]
            return (
                not _nest(tree, *map(np.ascontiguousarray, inserted))
                or self._may_enter(tree, horizon, k, entering)
                or not all(
                    self._leaves_whole(tree, k, group) for group in np.unique(groups[inserted].max(axis=0)).tolist()
                )
            )
        finally:
            _forget_groups(tree)

    def _fetch(self, vertices: U32) -> None:
        for start, stop in spans(0, len(vertices), TUNING.batch_rows):
            self._lists.fetch(vertices[start:stop])

    def _hold(self, tree: _Tree, k: int, deleted: U32) -> bool:
        self._fetch(deleted.reshape(-1))
        return not deleted.size or _survive(tree, k, *map(np.ascontiguousarray, deleted))

    def _may_enter(self, tree: _Tree, horizon: float, k: int, edges: U32) -> bool:
        """An end outside the top needs k neighbors that are heavy enough, and in the k-core."""
        outside = np.unique(edges[tree.groups[edges] == 0])
        self._fetch(outside)
        counts = np.zeros(len(outside), np.int64)
        _count_heavy(tree, self._weights, self._cores, horizon, k, outside, counts)
        return bool((~np.isin(edges, outside[counts < k])).all(axis=0).any())

    def _leaves_whole(self, tree: _Tree, k: int, group: int) -> bool:
        stop = int(tree.starts[group - 1]) + int(tree.sizes[group - 1])
        members = tree.vertices[stop - _group_size(tree, group) : stop]
        if len(members) > 1:
            self._fetch(members)
        return len(members) == 1 or _peel_group(
            tree, k, group, members, int(tree.places[stop - len(members) : stop].argmax())
        )


@kernel
def _assign_groups(tree: _Tree) -> None:
    """A community's range ends with its own group, after the ranges of stronger ones."""
    for node in range(len(tree.starts)):
        position = signed(tree.starts[node]) + signed(tree.sizes[node]) - 1
        while position >= tree.starts[node] and not tree.groups[tree.vertices[position]]:
            tree.groups[tree.vertices[position]], tree.positions[tree.vertices[position]] = node + 1, position
            position -= 1


@kernel
def _forget_groups(tree: _Tree) -> None:
    for vertex in tree.vertices:
        tree.groups[vertex] = tree.work[vertex] = 0


@kernel
def _group_size(tree: _Tree, group: int) -> int:
    stop, size = signed(tree.starts[group - 1]) + signed(tree.sizes[group - 1]), 0
    while size < stop and tree.groups[tree.vertices[stop - 1 - size]] == group:
        size += 1
    return size


@subroutine
def _gather(tree: _Tree, vertex: int, group: int) -> int:
    """Put the neighbors that last as long as the group into `near`."""
    open_list(tree.lists, vertex)
    count, is_past = 0, False
    while not is_past and next_arcs(tree.lists):
        is_past = tree.lists.neighbors[tree.lists.batch.arcs - 1] > tree.last
        for other in tree.lists.neighbors[: tree.lists.batch.arcs]:
            tree.near[count] = other
            count += (tree.groups[other] > 0) & (tree.groups[other] <= group)
    return count


@kernel
def _nest(tree: _Tree, firsts: U32, seconds: U32) -> bool:
    """Whether each new edge lies inside one community already."""
    for edge in range(len(firsts)):
        node = signed(max(tree.groups[firsts[edge]], tree.groups[seconds[edge]])) - 1
        for end in (firsts[edge], seconds[edge]):
            if not 0 <= signed(tree.positions[end]) - signed(tree.starts[node]) < tree.sizes[node]:
                return False
    return True


@kernel
def _survive(tree: _Tree, k: int, firsts: U32, seconds: U32) -> bool:
    """Lemma 6, and a neighbor in common, which shows that the edge held nothing together."""
    for edge in range(len(firsts)):
        group, shared = signed(max(tree.groups[firsts[edge]], tree.groups[seconds[edge]])), False
        for end in (firsts[edge], seconds[edge]):
            count = _gather(tree, signed(end), group)
            if count < k and tree.groups[end] == group:
                return False
            for other in tree.near[:count]:
                shared |= tree.work[other] == edge + 1
                tree.work[other] = edge + 1
        if not shared:
            return False
    return True


@kernel
def _count_heavy(tree: _Tree, weights: F64, cores: U32, horizon: float, k: int, vertices: U32, counts: I64) -> None:
    for index in range(len(vertices)):
        open_list(tree.lists, vertices[index])
        while next_arcs(tree.lists):
            for other in tree.lists.neighbors[: tree.lists.batch.arcs]:
                counts[index] += cores[other] >= k and weights[other] > horizon


@kernel
def _peel_group(tree: _Tree, k: int, group: int, members: U32, key: int) -> bool:
    """Lemma 5. `work` is a member's degree, or 0 once it is queued; their `positions` serve as the queue."""
    for member in members:
        tree.work[member] = _gather(tree, signed(member), group)
    tree.work[members[key]], tree.positions[members[0]] = 0, members[key]
    front, back = 0, 1
    while front < back:
        for other in tree.near[: _gather(tree, signed(tree.positions[members[front]]), group)]:
            if tree.groups[other] == group and tree.work[other]:
                tree.work[other] -= 1
                if tree.work[other] < k:
                    tree.work[other], tree.positions[members[back]] = 0, other
                    back += 1
        front += 1
    return back == len(members)
