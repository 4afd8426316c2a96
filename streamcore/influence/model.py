"""Diffusion models, as the arcs that are live when one cascade reaches one vertex.

A reverse cascade, a sketch, follows in-arcs from a random root; a forward one follows out-arcs from the
seeds. Random numbers are a hash of (seed, cascade, vertex), so a cascade is the same in whatever order,
on whatever thread and in whatever batch its vertices are visited.
"""

import math
from typing import NamedTuple

import numpy as np

from streamcore.engine.degrees import read_degrees
from streamcore.engine.order import Order, order_of
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import CERTAIN, Window
from streamcore.formats.columns.names import follows
from streamcore.influence.options import Diffusion
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, subroutine, unsigned
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import id_of_vertex

CONSTANT, IN_DEGREE, WEIGHT = range(3)
NOTHING: U32 = np.zeros(0, np.uint32)

_STEP = 0x1E3779B97F4A7C15  # between a stream's numbers; odd
_ROUNDING = 1e-6  # for each weight in a sum, since files give about six digits


class Model(NamedTuple):
    threshold: bool
    source: int
    p: float  # the probability, or under WEIGHT the largest
    seed: int
    chunk: int  # lists are sampled in pieces as long as a window, so a hub's windows are independent
    in_degrees: U32
    lengths: U32  # of the lists that are followed
    labels: U32  # by vertex number, and its inverse; both empty unless updates have changed the order
    by_label: U32
    seeds: U32  # where forward cascades start; empty for sketches


class Arcs(NamedTuple):
    """One piece of a vertex's list. For a threshold model's sketches, `chances` are running sums."""

    neighbors: U32
    chances: U32
    piece: int
    before: int  # the running sum before this piece


def build_model(job: Job, graph: Graph, diffusion: Diffusion, seed: int, seeds: U32 = NOTHING) -> tuple[Model, Sweep]:
    """The model of sketches, or of cascades from `seeds`, and the lists that it follows."""
    if Properties(graph).declared_directed and not graph.directed:
        job.progress.warn("the input calls itself directed but was read as undirected; --directed keeps the arcs")
    form = Properties(graph).form
    if follows(*form.end_names) and "reverse" not in form.options:
        remedy = "--reverse, or --no-reverse if this is meant" if graph.directed else "--directed --reverse"
        job.progress.warn(
            f"the columns say who follows whom, and influence spreads the other way; import with {remedy}"
        )
    in_degrees = lengths = read_degrees(job, graph, "in", True).resident
    if graph.directed and len(seeds):
        lengths = read_degrees(job, graph, "out", True).resident
    threshold = diffusion.model == "lt"
    source, p = IN_DEGREE, 1.0
    if diffusion.p == "weight":
        source, p = WEIGHT, _check_weights(job, graph, threshold)
    elif diffusion.p != "wc":
        source, p, most = CONSTANT, float(diffusion.p), int(in_degrees.max(initial=0))
        if threshold and (p - _ROUNDING) * most > 1:
            raise OptionError(
                f"Under the threshold model, the weights into a vertex may sum to 1 at most, and one has {most:,} "
                f"in-arcs. Use -p wc, or a -p of at most {1 / most:.3g}."
            )
    key = (seed * _STEP + bool(len(seeds))) % (1 << 63)
    order = order_of(job, graph)
    model = Model(
        threshold, source, p, key, Properties(graph).window_arcs, in_degrees, lengths, *labels_of(job, order), seeds
    )
    return model, Sweep(job, graph, "out-arcs" if len(seeds) else "in-arcs", source == WEIGHT, order, as_chances=True)


def labels_of(job: Job, order: Order | None) -> tuple[U32, U32]:
    """Sketches hold labels, so that the choice among them is a fresh import's."""
    if order is None:
        return NOTHING, NOTHING
    order.labels.set_resident(job, order.labels.nbytes)
    by_label = job.budget.array(order.labels.length, np.uint32)
    for start, labels in order.labels.batches():
        by_label[labels] = np.arange(start, start + len(labels))
    return order.labels.resident, by_label


def mapped(table: U32, values: U32) -> U32:
    """Through `labels` or `by_label`."""
    return table[values] if len(table) else values


def _check_weights(job: Job, graph: Graph, threshold: bool) -> float:
    """Returns the largest weight."""
    largest = 0.0

    def refuse(vertex: int, problem: str) -> InputError:
        name = id_of_vertex(job, graph, vertex)
        return InputError(f"At the vertex {name!r}, {problem}. Scale the weights, or use another -p.")

    def check(span: Span) -> None:
        nonlocal largest
        sums, most = np.zeros(1), 0.0
        for window in span:  # several only for a hub, each with that one row
            if (outside := (window.weights < 0) | (window.weights > 1)).any():
                vertex = window.vertices[window.offsets.searchsorted(outside.argmax(), side="right") - 1]
                raise refuse(vertex, f"an arc has the weight {window.weights[outside][0]:g}, which is no probability")
            sums = sums + np.add.reduceat(window.weights - _ROUNDING, window.offsets[:-1].astype(np.int64))
            most = max(most, float(window.weights.max()))
        if threshold and sums.max() > 1:
            vertex = window.vertices[sums.argmax()]
            raise refuse(vertex, f"the weights in sum to {sums.max():.4g} or more, which is past 1")
        with span.turn():
            largest = max(largest, most)

    Sweep(job, graph, "in-arcs", weighted=True).run("checking the weights", check)
    return largest


def chances_of(model: Model, window: Window, before: int) -> U32:
    """A window's chances as `live_neighbors` takes them. `before` is the sum in a hub's earlier windows."""
    if model.source != WEIGHT or not model.threshold or len(model.seeds):
        return window.chances
    sums = window.chances.copy()
    _accumulate(window.offsets, sums, before)
    return sums


@kernel
def _accumulate(offsets: U32, chances: U32, before: int) -> None:
    for row in range(len(offsets) - 1):
        total = before
        for arc in range(offsets[row], offsets[row + 1]):
            total += chances[arc]
            chances[arc] = min(total, CERTAIN)


@helper
def _draw(key: int, index: int) -> int:
    """Number `index` of the stream `key`."""
    return scramble(signed(unsigned(key) + unsigned(index + 1) * unsigned(_STEP)))


@helper
def _uniform(key: int, index: int) -> float:
    """From 0 to below 1."""
    return signed(unsigned(_draw(key, index)) >> unsigned(11)) * 2.0**-53


@helper
def cascade_key(model: Model, cascade: int) -> int:
    return _draw(scramble(model.seed), cascade)


@helper
def start_count(model: Model) -> int:
    return max(1, len(model.seeds))


@helper
def start_vertex(model: Model, key: int, index: int) -> int:
    if len(model.seeds):
        return signed(model.seeds[index])
    label = int(_uniform(key, -2) * len(model.lengths))
    return signed(model.by_label[label]) if len(model.by_label) else label


@helper
def _stream(model: Model, key: int, vertex: int) -> int:
    return _draw(key, signed(model.labels[vertex]) if len(model.labels) else signed(vertex))


@helper
def _skip_scale(model: Model, vertex: int) -> float:
    """1 / log(1 - p), for the p at which a vertex's arcs are tried."""
    p = 1 / model.in_degrees[vertex] if model.source == IN_DEGREE else model.p
    return 1 / math.log1p(-p) if p > 0 else -1e300


@helper
def _skip(key: int, index: int, scale: float) -> int:
    """How many arcs fail before the next succeeds."""
    return int(min(2.0**32, math.log(1 - _uniform(key, index)) * scale))


@helper
def may_spread(model: Model, key: int, vertex: int) -> bool:
    """False where the degree alone shows that no arc is live, so that the list need not be read."""
    length = signed(model.lengths[vertex])
    if length == 0 or length > model.chunk or model.threshold or (len(model.seeds) and model.source == IN_DEGREE):
        return length > 0
    return _skip(_stream(model, key, vertex), 0, _skip_scale(model, vertex)) < length


@subroutine
def live_neighbors(model: Model, key: int, vertex: int, arcs: Arcs, pressure: U32, out: U32) -> int:
    """Write the neighbors that live arcs lead to, and return their count.

    `pressure` is a forward threshold cascade's own: the weight that has reached each vertex so far.
    """
    neighbors, chances, piece, before = arcs
    stream, count = _stream(model, key, vertex), 0
    if model.threshold and len(model.seeds):
        for arc in range(len(neighbors)):
            other = neighbors[arc]
            weight = signed(chances[arc]) if model.source == WEIGHT else math.ceil(model.p * CERTAIN)
            if model.source == IN_DEGREE:
                weight = (CERTAIN - 1) // max(1, signed(model.in_degrees[other])) + 1
            old, threshold = signed(pressure[other]), _stream(model, key, other) & (CERTAIN - 1)
            pressure[other] = min(CERTAIN, old + weight)
            out[count] = other
            count += (old <= threshold) & (threshold < old + weight)
    elif model.threshold:  # in reverse, the vertex listens to one in-neighbor at most
        if model.source == WEIGHT:
            mark, arc, high = stream & (CERTAIN - 1), 0, len(neighbors)
            while arc < high:
                middle = (arc + high) // 2
                arc, high = (middle + 1, high) if chances[middle] <= mark else (arc, middle)
            arc = arc if mark >= before else -1
        else:
            slots = model.in_degrees[vertex] if model.source == IN_DEGREE else 1 / max(model.p, 1e-300)
            arc = int(min(2.0**32, _uniform(stream, 0) * slots)) - piece * model.chunk
        if 0 <= arc < len(neighbors):
            out[0], count = neighbors[arc], 1
    elif len(model.seeds) and model.source == IN_DEGREE:  # each head has its own probability
        for arc in range(len(neighbors)):
            out[count] = neighbors[arc]
            count += _uniform(stream, (piece << 32) + arc) * model.in_degrees[neighbors[arc]] < 1
    else:
        scale, index = _skip_scale(model, vertex), piece << 32
        arc = _skip(stream, index, scale)
        while arc < len(neighbors):
            out[count] = neighbors[arc]
            count += model.source != WEIGHT or _uniform(stream, index + 1) * model.p * CERTAIN < chances[arc]
            index += 2
            arc += 1 + _skip(stream, index, scale)
    return count
