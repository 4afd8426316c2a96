"""Diffusion models: the chance of each arc, and the random numbers that decide whether it is live.

A reverse cascade, a sketch, follows in-arcs from a random root; a forward one follows out-arcs from the
seeds. Random numbers are a hash of (seed, cascade, vertex), so a cascade is the same in whatever order,
on whatever thread and in whatever batch its vertices are visited.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from streamcore.engine.degrees import read_degrees
from streamcore.engine.loading.arcs import Arcs
from streamcore.engine.order import Order
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import CERTAIN, Window
from streamcore.formats.columns.names import follows
from streamcore.influence.options import Diffusion
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, unsigned
from streamcore.runtime.structures.small_map import Places, place_of, places_of
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import id_of_vertex

CONSTANT, IN_DEGREE, WEIGHT = range(3)
NOTHING: U32 = np.zeros(0, np.uint32)

_STEP = 0x1E3779B97F4A7C15  # between a stream's numbers; odd
_ROUNDING = 1e-6  # for each weight in a sum, since files give about six digits


class Model(NamedTuple):
    forward: bool
    threshold: bool
    source: int
    p: float  # the probability, or under WEIGHT the largest
    seed: int
    vertices: int
    explodes: bool  # whether some vertex may have over one live in-arc on average, so that sketches can be giants
    blocked: Places  # vertices that never become active
    shares_starts: bool  # whether all cascades begin at the same seeds, or each at one vertex of its own


def build_model(
    job: Job, graph: Graph, diffusion: Diffusion, seed: int, forward: bool, blocked: U32 = NOTHING
) -> tuple[Model, SpillArray]:
    """Also returns the in-degrees."""
    if Properties(graph).declared_directed and not graph.directed:
        job.progress.warn("the input calls itself directed but was read as undirected; --directed keeps the arcs")
    form = Properties(graph).form
    if follows(*form.end_names) and "reverse" not in form.options:
        remedy = "--reverse, or --no-reverse if this is meant" if graph.directed else "--directed --reverse"
        job.progress.warn(
            f"the columns say who follows whom, and influence spreads the other way; import with {remedy}"
        )
    in_degrees, threshold = read_degrees(job, graph, "in"), diffusion.model == "lt"
    source, p, most = IN_DEGREE, 1.0, in_degrees.largest()
    if diffusion.p == "weight":
        source, p = WEIGHT, _check_weights(job, graph, threshold)
    elif diffusion.p != "wc":
        source, p = CONSTANT, float(diffusion.p)
        if threshold and (p - _ROUNDING) * most > 1:
            raise OptionError(
                f"Under the threshold model, the weights into a vertex may sum to 1 at most, and one has {most:,} "
                f"in-arcs. Use -p wc, or a -p of at most {1 / most:.3g}."
            )
    key, explodes = (seed * _STEP + forward) % (1 << 63), not threshold and source != IN_DEGREE and p * most > 1
    return Model(
        forward, threshold, source, p, key, graph.vertices, explodes, places_of(job, blocked), forward
    ), in_degrees


def forward_of(model: Model) -> Model:
    """From the model of sketches."""
    return model._replace(forward=True, shares_starts=True, seed=(model.seed + 1) % (1 << 63))


def arcs_of(job: Job, graph: Graph, model: Model, in_degrees: SpillArray, order: Order | None) -> Arcs:
    """The lists that the model's cascades follow. Their `values` are the in-degrees, if heads' are needed."""
    sweep = Sweep(job, graph, "out-arcs" if model.forward else "in-arcs", model.source == WEIGHT, order, True)
    lengths = read_degrees(job, graph, "out") if graph.directed and model.forward else in_degrees
    values = in_degrees if model.forward and model.source == IN_DEGREE else None
    return Arcs(sweep, lengths, values, partial(_chances_of, model))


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


def _chances_of(model: Model, window: Window, before: int) -> U32:
    """For a threshold model's sketches they are running sums. `before` is the sum in a hub's earlier windows."""
    if not model.threshold or model.forward:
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
def is_blocked(model: Model, vertex: int) -> bool:
    return len(model.blocked.vertices) > 0 and place_of(model.blocked, vertex) >= 0


@helper
def draw(key: int, index: int) -> int:
    """Number `index` of the stream `key`. It serves as the key of another stream, too."""
    return scramble(signed(unsigned(key) + unsigned(index + 1) * unsigned(_STEP)))


@helper
def uniform(key: int, index: int) -> float:
    """From 0 to below 1."""
    return signed(unsigned(draw(key, index)) >> unsigned(11)) * 2.0**-53


@helper
def cascade_key(model: Model, cascade: int) -> int:
    return draw(scramble(model.seed), cascade)
