"""The steps of the Leiden method on one graph. Each is a scan in which a vertex sees what the earlier ones have done.

A vertex's *strength* is the weight of its edges, with those inside it if it stands for several. A group's *volume* is
its members' strength. Modularity gains by a vertex's joining a group as much as the weight between them exceeds `price`
times their two volumes, where `price` is the resolution over the whole graph's volume.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.edges.vertex_set import VertexSet, is_member, new_set
from streamcore.engine.scans.scan import Scan, WholeLists
from streamcore.partition.links import GroupLinks, add_link, cells_for, new_links
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import F32, F64, I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.structures.union_find import roots_by

_AHEAD = 24
_MOST_PASSES = 60
_SHUFFLING_PASSES = 6  # they take an eighth of the vertices, then a quarter, then half
_LEAST_GAIN = 1e-6  # of a vertex's strength. Less may be an error of rounding
_NOISE = 1e-7 / (1 << 63)  # times a hash, which breaks ties


class Rates(Record):
    price: float
    seed: int
    gain: float  # so far, as a weight


class LevelGraph(NamedTuple):
    scan: Scan
    strengths: SpillArray
    price: float

    def strengths_of(self, lists: WholeLists) -> F64:
        return self.strengths.take(lists.vertices)


def move_vertices(job: Job, level: LevelGraph, groups: U32, seed: int, enough: float | None, share: float) -> float:
    """Move each to its best group, and again those whose neighbors have moved. Returns the gain, as a weight.

    It ends with a pass that gains no more than `enough`, or than a `share` of the gain so far. Without `enough` it goes
    on to the end, and the first passes take only some vertices, so that their order is more random.
    """
    scan, rates, links = level.scan, Rates(price=level.price, seed=seed), new_links(job, level.scan.longest)
    volumes: F64 = job.budget.array(scan.vertices, np.float64)
    for start, strengths in level.strengths.parts():
        add_by_group(groups[start : start + len(strengths)], strengths, volumes)
    due, woken = new_set(job, scan.vertices), new_set(job, scan.vertices)
    woken.bits[:] = -1

    def visit(lists: WholeLists, _: int) -> None:
        _move(lists, level.strengths_of(lists), groups, volumes, due, woken.bits, links, rates)

    for number in range(_MOST_PASSES):
        before, halvings = rates.gain, max(0, _SHUFFLING_PASSES - number + 1) // 2 * (enough is None)
        if not _take_some(woken.bits, due.bits, seed + number, halvings):
            break
        scan.run(job, "moving vertices", visit, due.has_any)
        if not halvings and rates.gain - before <= max(enough or 0, share * rates.gain):
            break
    return rates.gain


def refined(job: Job, level: LevelGraph, groups: U32, seed: int) -> U32:
    """Connected parts of the groups, each named by one of its vertices. A vertex that is still alone may join one."""
    scan, rates, links = level.scan, Rates(price=level.price, seed=seed), new_links(job, level.scan.longest)
    parts, volumes = singletons(job, scan.vertices), job.budget.array(scan.vertices, np.float32)
    for start, strengths in level.strengths.parts():
        volumes[start : start + len(strengths)] = strengths
    joined = new_set(job, scan.vertices)
    scan.run(job, "refining groups", lambda lists, _: _refine(lists, groups, parts, volumes, joined, links, rates))
    return parts


def connected_parts(job: Job, scan: Scan, groups: U32) -> U32:
    """The largest such parts."""
    parts = singletons(job, scan.vertices)
    scan.run(job, "splitting groups", lambda lists, _: _join_within(lists, groups, parts))
    _point_at_roots(parts)
    return parts


def singletons(job: Job, count: int) -> U32:
    _count_up(numbers := job.budget.array(count, np.uint32))
    return numbers


@kernel
def _take_some(waiting: I64, taken: I64, seed: int, halvings: int) -> bool:
    """Returns whether any were waiting."""
    found, key = 0, scramble(seed)
    for word in range(len(waiting)):
        found, bits = found | waiting[word], waiting[word]
        for turn in range(halvings):
            bits &= scramble(key + 8 * word + turn)
        taken[word], waiting[word] = bits, waiting[word] & ~bits
    return found != 0


@kernel
def _count_up(numbers: U32) -> None:
    for index in range(len(numbers)):
        numbers[index] = index


@kernel
def add_by_group(groups: U32, strengths: F64, volumes: F64) -> None:
    for index in range(len(groups)):
        volumes[groups[index]] += strengths[index]


@helper
def _weight_of(weights: F32, arc: int) -> float:
    return float(weights[unsigned(arc)]) if len(weights) else 1.0


@helper
def _best_place(
    links: GroupLinks, count: int, volumes: F64 | F32, strength: float, salt: int, rates: Rates
) -> tuple[int, float]:
    """Among the groups after the first, and its worth."""
    best, most, cost = 0, -np.inf, rates.price * strength
    for place in range(1, count):
        group = links.groups[unsigned(place)]
        worth = (
            links.weights[unsigned(place)] - cost * volumes[group] + _NOISE * strength * scramble(salt + signed(group))
        )
        best, most = (place, worth) if worth > most else (best, most)
    return best, most


@kernel
def _move(
    lists: WholeLists,
    strengths: F64,
    groups: U32,
    volumes: F64,
    due: VertexSet,
    woken: I64,
    links: GroupLinks,
    rates: Rates,
) -> None:
    neighbors, weights = lists.neighbors, lists.weights
    for row in range(len(lists.vertices)):
        vertex, start, stop = signed(lists.vertices[row]), signed(lists.offsets[row]), signed(lists.offsets[row + 1])
        if not is_member(due, vertex):
            continue
        woken[vertex >> 6] &= ~(1 << (vertex & 63))
        own, strength, cells = signed(groups[vertex]), strengths[row], cells_for(links, stop - start)
        count = add_link(links, cells, 0, own, 0.0)
        for arc in range(start, stop):
            prefetch(groups, signed(neighbors[unsigned(min(arc + _AHEAD, len(neighbors) - 1))]))
            group = signed(groups[neighbors[unsigned(arc)]])
            prefetch(volumes, group)
            count = add_link(links, cells, count, group, _weight_of(weights, arc))
        staying = links.weights[0] - rates.price * strength * (volumes[own] - strength)
        if staying < 0:  # the group that has its number is likely to be empty
            count = add_link(links, cells, count, vertex, 0.0)
        best, worth = _best_place(links, count, volumes, strength, rates.seed + (vertex << 32), rates)
        if worth > staying + _LEAST_GAIN * strength:
            group = signed(links.groups[best])
            groups[vertex], rates.gain = group, rates.gain + worth - staying
            volumes[own] -= strength
            volumes[group] += strength
            for neighbor in neighbors[start:stop]:
                woken[neighbor >> 6] |= signed(groups[neighbor] != group) << signed(neighbor & 63)
        links.cells[:cells] = 0


@kernel
def _refine(
    lists: WholeLists, groups: U32, parts: U32, volumes: F32, joined: VertexSet, links: GroupLinks, rates: Rates
) -> None:
    neighbors, weights = lists.neighbors, lists.weights
    for row in range(len(lists.vertices)):
        vertex, start, stop = signed(lists.vertices[row]), signed(lists.offsets[row]), signed(lists.offsets[row + 1])
        if is_member(joined, vertex):
            continue
        strength, cells = np.float64(volumes[vertex]), cells_for(links, stop - start)
        count = add_link(links, cells, 0, vertex, 0.0)
        for arc in range(start, stop):
            ahead = signed(neighbors[unsigned(min(arc + _AHEAD, len(neighbors) - 1))])
            prefetch(groups, ahead)
            prefetch(parts, ahead)
            if groups[neighbors[unsigned(arc)]] == groups[vertex]:
                part = signed(parts[neighbors[unsigned(arc)]])
                prefetch(volumes, part)
                count = add_link(links, cells, count, part, _weight_of(weights, arc))
        best, worth = _best_place(links, count, volumes, strength, rates.seed + (vertex << 32), rates)
        if worth > _LEAST_GAIN * strength:
            parts[vertex] = part = signed(links.groups[best])
            volumes[part] += strength
            joined.bits[part >> 6] |= 1 << (part & 63)
        links.cells[:cells] = 0


def _parent_of(parents: U32, vertex: int) -> int:
    return signed(parents[unsigned(vertex)])


def _set_parent(parents: U32, vertex: int, parent: int) -> None:
    parents[unsigned(vertex)] = parent


_root_of = roots_by(_parent_of, _set_parent)


@kernel
def _join_within(lists: WholeLists, groups: U32, parents: U32) -> None:
    for row in range(len(lists.vertices)):
        vertex = lists.vertices[row]
        root = _root_of(parents, vertex)
        for arc in range(lists.offsets[row], lists.offsets[row + 1]):
            neighbor = lists.neighbors[arc]
            if neighbor > vertex:
                break
            if groups[neighbor] == groups[vertex] and (len(lists.weights) == 0 or lists.weights[arc] > 0):
                other = _root_of(parents, neighbor)
                parents[max(root, other)] = min(root, other)
                root = min(root, other)


@kernel
def _point_at_roots(parents: U32) -> None:
    for vertex in range(len(parents)):
        parents[vertex] = parents[parents[vertex]]
