"""The lists of a few vertices at a time, in a fixed amount of memory. Of a long list there is only a sample.

An arc is sampled by a hash of its ends' labels, with a chance in proportion to its weight. So the sample depends
neither on the windows nor on a store's history.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from streamcore.engine.loading.few_lists import FewLists
from streamcore.engine.order import Order
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import NO_WORDS, Words, get, is_absent
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.instructions import atomic_add
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, helper, kernel, signed, unsigned
from streamcore.runtime.structures.binary_search import index_of
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import id_of_vertex

SAMPLE_BYTES = 56  # for each arc of a batch, with the copies that sorting makes

_MEASURE, _ADD, _COPY = range(3)
_UNITS = 1 << 28  # in a list's largest weight. Whole units add up to the same in any order.
_FILTER = 1 << 16  # bytes that rule out most vertices by their low bits


class Samples(NamedTuple):
    """Vertex i of a batch has the arcs from starts[i] to before stops[i], by ascending label."""

    degrees: I64  # of the whole list
    means: F64  # of its weights, and 1 without any
    starts: I64
    stops: I64
    heads: U32
    labels: U32
    weights: F64  # over their list's mean


class _Sampling(NamedTuple):
    vertices: U32
    largest: F64
    least: F64
    units: I64
    used: I64
    labels: Words
    longest: int


def most_arcs(longest: int) -> int:
    """Of one list. A sample is many standard deviations shorter."""
    return longest * 3 // 2 + 32


class ListSamples:
    """Lists of the undirected view. If `weighted`, a mutual neighbor in a directed store stands twice."""

    def __init__(self, job: Job, graph: Graph, order: Order | None, weighted: bool) -> None:
        self.sweep = Sweep(job, graph, weighted=weighted and not graph.directed)
        views = ("out-arcs", "in-arcs") if weighted and graph.directed else ()
        self._sweeps = [Sweep(job, graph, view, weighted) for view in views] or [self.sweep]
        self._files = {sweep: FewLists.of(sweep) for sweep in {self.sweep, *self._sweeps}}
        self._order, self._weighted = order, weighted
        self.listed = sum(sweep.arcs for sweep in self._sweeps)
        self.max_degree = graph.max_degree * len(self._sweeps)

    def degrees_among(self, vertices: U32) -> tuple[I64, I64]:
        """For each of some distinct vertices, exactly: its neighbors among them, and all its neighbors."""
        order, (inside, degrees) = np.argsort(vertices), np.zeros((2, len(vertices)), np.int64)
        ordered, filter_ = vertices[order], np.zeros(_FILTER, np.uint8)
        filter_[ordered & _FILTER - 1] = 1

        def visit(span: Iterable[Window]) -> None:
            for window in span:
                _count_among(window, ordered, filter_, order, inside, degrees)

        self._files[self.sweep].visit(self.sweep, ordered, visit)
        return inside, degrees

    def labels_of(self, vertices: U32) -> U32:
        return vertices if self._order is None else self._order.labels.take(vertices)

    def read(self, vertices: U32, longest: int) -> Samples:
        """A list of over `longest` arcs gives about that many. The caller reserves SAMPLE_BYTES for each arc."""
        count, room = len(vertices), min(self.listed, len(vertices) * min(most_arcs(longest), self.max_degree))
        arcs = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
        found = Samples(np.zeros(count, np.int64), np.ones(count), np.full(count, -1), np.full(count, -1), *arcs)
        labels = self._order.labels.words() if self._order else NO_WORDS
        sums = np.zeros(count), np.zeros(count), np.zeros(count, np.int64)
        work = _Sampling(vertices, *sums, np.zeros(1, np.int64), labels, longest)
        phases = (_MEASURE, _ADD, _COPY) if self._weighted else (_MEASURE, _COPY)
        for together in [phases] if len(self._sweeps) == 1 else [(phase,) for phase in phases]:
            for sweep in self._sweeps:
                self._files[sweep].visit(sweep, vertices, partial(_visit_span, together, work, found))
        if (work.least < 0).any():
            name = id_of_vertex(self.sweep.job, self.sweep.graph, vertices[work.least.argmin()])
            raise InputError(
                f"At the vertex {name!r}, an edge has the negative weight {work.least.min():g}. Give --no-weighted "
                "to ignore the weights, or import with --min-weight 0 to drop such edges."
            )
        return _by_label(found) if self._order or len(self._sweeps) > 1 else found


def _visit_span(phases: tuple[int, ...], work: _Sampling, found: Samples, span: Iterable[Window]) -> None:
    for phase in phases:
        for window in span:
            _visit(window, phase, work, found)


def _by_label(found: Samples) -> Samples:
    lengths = found.stops - found.starts
    stops = np.cumsum(lengths)
    arcs = np.repeat(found.stops - stops, lengths) + np.arange(stops[-1])
    arcs = arcs[np.lexsort((found.labels[arcs], np.repeat(np.arange(len(lengths)), lengths)))]
    return Samples(*found[:2], stops - lengths, stops, found.heads[arcs], found.labels[arcs], found.weights[arcs])


@helper
def _label_of(labels: Words, vertex: int) -> int:
    return vertex if is_absent(labels) else get(labels, vertex)


@helper
def _units_of(weight: float, largest: float) -> int:
    return int(weight / largest * _UNITS) if weight > 0 else 0


@helper
def _copy(window: Window, start: int, stop: int, index: int, work: _Sampling, found: Samples) -> None:
    degree, own = found.degrees[index], _label_of(work.labels, signed(work.vertices[index]))
    room = min(degree, work.longest * 3 // 2 + 32)
    if found.starts[index] < 0:
        found.starts[index] = found.stops[index] = atomic_add(work.used, 0, room)
        if len(window.weights):
            found.means[index] = work.units[index] / degree / _UNITS * work.largest[index]
    at, end = found.stops[index], found.starts[index] + room
    for arc in range(start, stop):
        label, weight = _label_of(work.labels, signed(window.neighbors[arc])), 1.0
        if work.units[index]:
            weight = _units_of(window.weights[arc], work.largest[index]) / work.units[index] * degree
        if degree > work.longest:
            draw = unsigned(scramble((min(own, label) << 32 | max(own, label)) + 1)) >> unsigned(11)
            if draw * 2.0**-53 * degree >= weight * work.longest:
                continue
        if at < end:
            found.heads[at], found.labels[at], found.weights[at], at = window.neighbors[arc], label, weight, at + 1
    found.stops[index] = at


@kernel
def _count_among(window: Window, ordered: U32, filter_: U8, order: I64, inside: I64, degrees: I64) -> None:
    for index in range(len(ordered)):
        row = index_of(window.vertices, signed(ordered[index]))
        if row >= 0:
            neighbors = window.neighbors[window.offsets[row] : window.offsets[row + 1]]
            degrees[order[index]] += len(neighbors)
            for other in neighbors:
                if filter_[other & _FILTER - 1] and index_of(ordered, signed(other)) >= 0:
                    inside[order[index]] += 1


@kernel
def _visit(window: Window, phase: int, work: _Sampling, found: Samples) -> None:
    for index in range(len(work.vertices)):
        row = index_of(window.vertices, signed(work.vertices[index]))
        if row < 0:
            continue
        start, stop = signed(window.offsets[row]), signed(window.offsets[row + 1])
        if phase == _COPY:
            _copy(window, start, stop, index, work, found)
        elif phase == _ADD:
            for weight in window.weights[start:stop]:
                work.units[index] += _units_of(weight, work.largest[index])
        else:
            found.degrees[index] += stop - start
            for weight in window.weights[start:stop]:
                work.largest[index], work.least[index] = (
                    max(work.largest[index], weight),
                    min(work.least[index], weight),
                )
