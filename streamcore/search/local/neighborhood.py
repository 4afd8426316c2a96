"""The part of the graph that a local search looks at. Its size does not depend on the graph's.

Mass is pushed out from the query, as for personalized PageRank (Andersen, Chung and Lang, 2006). In each round, the
vertices at which the most has gathered get their lists read, and then pass it on.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.samples import SAMPLE_BYTES, ListSamples, Samples, most_arcs
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed, unsigned

UNREAD = -1

_VERTICES, _ARCS = 1024, 3 << 17  # unless the query or the size asks for more
_LONGEST, _SHORTEST = 512, 32  # samples of lists
_MARGIN = 4  # times the vertices that are asked for
_ROUNDS = 12  # after these it ends, once it has the vertices that are asked for
_FIRST_BATCH = 24
_PUSHES, _PASSED_ON = 2, 0.9
_ARC_BYTES = 48 + SAMPLE_BYTES  # what is made from it later takes the place of the samples
_VERTEX_BYTES = 768


class Limits(NamedTuple):
    needed: int  # vertices that are read if there are so many
    vertices: int
    arcs: int
    longest: int

    @staticmethod
    def of(lists: ListSamples, query: int, size: int | None) -> "Limits":
        needed = min(lists.sweep.vertices, max(query, size or 0))
        longest = max(_SHORTEST, min(_LONGEST, _ARCS // needed))
        arcs = max(_ARCS, (needed + _FIRST_BATCH) * min(most_arcs(longest), lists.max_degree))
        return Limits(needed, min(lists.sweep.vertices, max(_VERTICES, _MARGIN * needed)), arcs, longest)

    def nbytes(self, lists: ListSamples) -> int:
        """For all of a search's arrays."""
        return _ARC_BYTES * min(self.arcs, lists.listed) + _VERTEX_BYTES * self.vertices


class Neighborhood(NamedTuple):
    """Each vertex that was met has a slot, and each whose list was read has a place too. The query's come first."""

    vertices: U32  # by slot
    labels: U32
    places: I64
    masses: F64  # that wait to be passed on
    slots: U32  # by place
    degrees: I64
    means: F64
    offsets: I64
    heads: U32  # by arc: slots
    weights: F64  # over their list's mean
    table: U32  # slots plus one, by a hash of their labels. It grows, since a first write to a page is slow.
    counts: I64  # of slots and places
    longest: int


def explore(lists: ListSamples, query: U32, limits: Limits) -> Neighborhood:
    arcs, most, word = min(limits.arcs, lists.listed), limits.vertices, np.uint32
    slots = min(lists.sweep.vertices, arcs + len(query))
    by_slot = np.empty(slots, word), np.empty(slots, word), np.empty(slots, np.int64), np.empty(slots)
    by_place = np.empty(most, word), np.empty(most, np.int64), np.empty(most), np.zeros(most + 1, np.int64)
    rest = np.empty(arcs, word), np.empty(arcs), np.zeros(2 * len(query), word), np.zeros(2, np.int64)
    near = Neighborhood(*by_slot, *by_place, *rest, limits.longest)
    _admit(near, query, lists.labels_of(query))
    batch, rounds, read = np.arange(len(query)), 0, 0
    while len(batch):
        found = lists.read(near.vertices[batch], limits.longest)
        if len(near.table) < (cells := 2 * min(slots, int(near.counts[0] + (found.stops - found.starts).sum()))):
            _rehash(near := near._replace(table=np.zeros(cells, word)))
        _enter(near, batch, found)
        del found
        (met, read), rounds = near.counts.tolist(), rounds + 1
        room = (limits.arcs - int(near.offsets[read])) // max(1, min(most_arcs(limits.longest), lists.max_degree))
        if read >= limits.needed and (rounds >= _ROUNDS or room < _FIRST_BATCH):
            break
        waiting = np.flatnonzero(near.places[:met] == UNREAD)
        batch = waiting[_largest(near.masses[waiting], min(room, most - read, max(_FIRST_BATCH, 2 * read)))]
    met, arcs = int(near.counts[0]), int(near.offsets[read])
    return near._replace(
        **{name: getattr(near, name)[:met] for name in ("vertices", "labels", "places", "masses")},
        **{name: getattr(near, name)[:read] for name in ("slots", "degrees", "means")},
        offsets=near.offsets[: read + 1],
        heads=near.heads[:arcs],
        weights=near.weights[:arcs],
    )


def _largest(values: F64, count: int) -> I64:
    """Their places, with ties by place."""
    some = np.flatnonzero(values >= np.partition(values, -count)[-count]) if 0 < count < len(values) else None
    order = np.argsort(-values, kind="stable") if some is None else some[np.argsort(-values[some], kind="stable")]
    return order[:count]


@helper
def _cell_of(near: Neighborhood, label: int) -> int:
    cell = signed((unsigned(scramble(label)) >> unsigned(32)) * unsigned(len(near.table)) >> unsigned(32))
    while near.table[cell] and near.labels[signed(near.table[cell]) - 1] != label:
        cell = cell + 1 if cell + 1 < len(near.table) else 0
    return cell


@kernel
def _rehash(near: Neighborhood) -> None:
    for slot in range(near.counts[0]):
        near.table[_cell_of(near, signed(near.labels[slot]))] = slot + 1


@helper
def _slot_of(near: Neighborhood, vertex: int, label: int) -> int:
    cell = _cell_of(near, label)
    if not near.table[cell]:
        slot = near.counts[0]
        near.vertices[slot], near.labels[slot], near.places[slot], near.masses[slot] = vertex, label, UNREAD, 0
        near.table[cell] = near.counts[0] = slot + 1
    return signed(near.table[cell]) - 1


@kernel
def _admit(near: Neighborhood, query: U32, labels: U32) -> None:
    for index in range(len(query)):
        near.masses[_slot_of(near, signed(query[index]), signed(labels[index]))] = 1


@kernel
def _enter(near: Neighborhood, batch: I64, lists: Samples) -> None:
    for index in range(len(batch)):
        place = near.counts[1]
        near.places[batch[index]], near.slots[place], at = place, batch[index], near.offsets[place]
        near.degrees[place], near.means[place] = lists.degrees[index], lists.means[index]
        for arc in range(lists.starts[index], lists.stops[index]):
            near.heads[at] = _slot_of(near, signed(lists.heads[arc]), signed(lists.labels[arc]))
            near.weights[at], at = lists.weights[arc], at + 1
        near.offsets[place + 1], near.counts[1] = at, place + 1
    for _ in range(_PUSHES):
        for place in range(near.counts[1]):
            share, near.masses[near.slots[place]] = near.masses[near.slots[place]] * _PASSED_ON / near.degrees[place], 0
            for arc in range(near.offsets[place], near.offsets[place + 1]):
                near.masses[near.heads[arc]] += share * near.weights[arc]
