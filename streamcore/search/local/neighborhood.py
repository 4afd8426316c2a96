"""The part of the graph that a local search looks at. Its size does not depend on the graph's.

Mass is pushed out from the query, as for personalized PageRank (Andersen, Chung and Lang, 2006). In each round, the
vertices at which the most has gathered get their lists read, and then pass it on.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.samples import SAMPLE_BYTES, ListSamples, Samples, most_arcs
from streamcore.runtime.kernels.jit import F64, I64, U32, helper, kernel, signed
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.structures.small_map import Places, fill_cells, find_or_add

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


class _Extent(Record):
    slots: int
    places: int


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
    by_label: Places  # the slots. Its table grows, since a first write to a page is slow
    extent: _Extent
    longest: int


def explore(lists: ListSamples, query: U32, limits: Limits) -> Neighborhood:
    arcs, most, word = min(limits.arcs, lists.listed), limits.vertices, np.uint32
    slots = min(lists.sweep.vertices, arcs + len(query))
    labels = np.empty(slots, word)
    near = Neighborhood(
        vertices=np.empty(slots, word),
        labels=labels,
        places=np.empty(slots, np.int64),
        masses=np.empty(slots),
        slots=np.empty(most, word),
        degrees=np.empty(most, np.int64),
        means=np.empty(most),
        offsets=np.zeros(most + 1, np.int64),
        heads=np.empty(arcs, word),
        weights=np.empty(arcs),
        by_label=Places(labels, np.zeros(2 * len(query), word)),
        extent=_Extent(),
        longest=limits.longest,
    )
    _admit(near, query, lists.labels_of(query))
    batch, rounds, read = np.arange(len(query)), 0, 0
    while len(batch):
        found = lists.read(near.vertices[batch], limits.longest)
        cells = 2 * min(slots, near.extent.slots + int((found.stops - found.starts).sum()))
        if len(near.by_label.cells) < cells:
            near = near._replace(by_label=Places(labels, np.zeros(cells, word)))
            fill_cells(near.by_label, near.extent.slots)
        _enter(near, batch, found)
        del found
        met, read, rounds = near.extent.slots, near.extent.places, rounds + 1
        room = (limits.arcs - int(near.offsets[read])) // max(1, min(most_arcs(limits.longest), lists.max_degree))
        if read >= limits.needed and (rounds >= _ROUNDS or room < _FIRST_BATCH):
            break
        waiting = np.flatnonzero(near.places[:met] == UNREAD)
        batch = waiting[_largest(near.masses[waiting], min(room, most - read, max(_FIRST_BATCH, 2 * read)))]
    met, arcs = near.extent.slots, int(near.offsets[read])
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
def _slot_of(near: Neighborhood, vertex: int, label: int) -> int:
    slot = find_or_add(near.by_label, label, near.extent.slots)
    if slot == near.extent.slots:
        near.vertices[slot], near.places[slot], near.masses[slot] = vertex, UNREAD, 0
        near.extent.slots += 1
    return slot


@kernel
def _admit(near: Neighborhood, query: U32, labels: U32) -> None:
    for index in range(len(query)):
        near.masses[_slot_of(near, signed(query[index]), signed(labels[index]))] = 1


@kernel
def _enter(near: Neighborhood, batch: I64, lists: Samples) -> None:
    for index in range(len(batch)):
        place = near.extent.places
        near.places[batch[index]], near.slots[place], at = place, batch[index], near.offsets[place]
        near.degrees[place], near.means[place] = lists.degrees[index], lists.means[index]
        for arc in range(lists.starts[index], lists.stops[index]):
            near.heads[at] = _slot_of(near, signed(lists.heads[arc]), signed(lists.labels[arc]))
            near.weights[at], at = lists.weights[arc], at + 1
        near.offsets[place + 1], near.extent.places = at, place + 1
    for _ in range(_PUSHES):
        for place in range(near.extent.places):
            share, near.masses[near.slots[place]] = near.masses[near.slots[place]] * _PASSED_ON / near.degrees[place], 0
            for arc in range(near.offsets[place], near.offsets[place + 1]):
                near.masses[near.heads[arc]] += share * near.weights[arc]
