"""`estimate_spread` and its result."""

import math
import os
import threading
from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np

from streamcore.engine.access import working_on
from streamcore.engine.order import order_of
from streamcore.engine.result import Result
from streamcore.engine.sweep import Sweep
from streamcore.influence.cascades.streamed import sampler_for
from streamcore.influence.greedy import gains_of
from streamcore.influence.model import Model, build_model
from streamcore.influence.needs import influence_needs
from streamcore.influence.options import Diffusion, diffusion
from streamcore.influence.sampling import degree_sums
from streamcore.influence.sketches import saved
from streamcore.runtime.checkpoint import Checkpoint, Pace
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.stats import Stats
from streamcore.store.graph import Graph
from streamcore.store.options import QueryOptions
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import find_vertices

_Z = 1.959964  # of a 95% interval
_PILOT_RUNS, _MOST_RUNS = 32, 10_000
_FIRST_RUNS = 1024  # show how long the rest will take
_WORK = 1 << 32  # arcs that the default number of runs may try: some seconds. Large cascades vary little.


class Spread(Result):
    """`interval` is the 95% interval of `spread`, from `runs` simulations or sketches."""

    _KEYS = ("spread", "interval", "runs", "model", "p")

    def __init__(self, graph: Graph, chosen: Diffusion, estimate: "_Estimate", seeds: int, stats: Stats) -> None:
        self._graph, (self.model, self.p), self.stats = graph, chosen, stats
        self.runs, *figures = estimate
        self.spread, *interval = (float(min(graph.vertices, max(seeds, value))) for value in figures)
        self.interval = interval


_Estimate = tuple[int, float, float, float]  # samples, mean, low, high


@documented
def estimate_spread(
    graph: Any,
    vertices: Iterable[object],
    *,
    model: str | None = None,
    p: float | str | None = None,
    seed: int = 0,
    runs: int | None = None,
    sketches: str | os.PathLike[str] | None = None,
    **options: Unpack[QueryOptions],
) -> Spread:
    """The expected number of vertices that some seeds influence, themselves included.

    Parameters
    ----------
    <graph>
    vertices : iterable of ids
        The seeds.
    <diffusion>
    runs : int, optional
        How many cascades to simulate. The default is 10,000, or fewer if they are large.
    <query reading>
    <resources>

    Returns
    -------
    Spread
        With `spread`, its 95% `interval`, and `runs`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> low, high = sc.estimate_spread([(0, 1), (1, 2)], [0], p=0.5, directed=True).interval
    >>> low < 1.75 < high
    True
    """
    seed, chosen = whole_number("--seed", seed, 0), diffusion(model, p)
    runs = None if runs is None else whole_number("--runs", runs, 1)
    if isinstance(vertices, str) or not isinstance(vertices, Iterable) or not (vertices := list(vertices)):
        raise OptionError("The seeds must be a list of at least one vertex.")
    if runs is not None and sketches is not None:
        raise OptionError("--runs counts simulations, and --sketches needs none. Leave one out.")
    with working_on(
        graph,
        options,
        needs_weights="-p weight" * (p == "weight"),
        could_weigh="-p weight" * (p is None and sketches is None),
        weights_as=saved.weight_options(sketches),
    ) as (job, opened):
        job.require(influence_needs(opened), "influence on this graph")
        seeds = find_vertices(job, opened, vertices)
        if sketches is not None:
            chosen, _, _, judging = saved.load(job, sketches, opened, model, p)
            order = order_of(job, opened)
            covered = int(gains_of(job, judging, opened.vertices, order.labels.take(seeds) if order else seeds).sum())
            estimate, method = _from_cover(covered, judging.drawn, opened.vertices), "sketches"
        else:
            estimate, method = _simulate(job, opened, *build_model(job, opened, chosen, seed, seeds), runs)
        if estimate[2] == estimate[3] and opened.edges and not (chosen.model == "ic" and chosen.p in (0, 1)):
            estimate = _after_equal_runs(estimate, len(seeds), opened.vertices)
        return Spread(opened, chosen, estimate, len(seeds), job.stats(method))


def _after_equal_runs(estimate: _Estimate, least: int, most: int) -> _Estimate:
    """Runs that all agree do not show that no other size can happen, only that its chance is below `rare`."""
    runs, mean, _, _ = estimate
    rare = 1 - 0.05 ** (1 / runs)
    return runs, mean, mean - rare * (mean - least), mean + rare * (most - mean)


def _from_cover(covered: int, drawn: int, vertices: int) -> _Estimate:
    """Wilson's interval, which is sound for a share near 0 too."""
    middle = (covered + _Z**2 / 2) / (drawn + _Z**2)
    reach = _Z * math.sqrt(covered * (drawn - covered) / drawn + _Z**2 / 4) / (drawn + _Z**2)
    return drawn, vertices * covered / drawn, vertices * (middle - reach), vertices * (middle + reach)


def _simulate(job: Job, graph: Graph, model: Model, sweep: Sweep, runs: int | None) -> tuple[_Estimate, str]:
    sampler, lock = sampler_for(sweep, model), threading.Lock()
    total = squares = work = done = 0  # integers, so that the order of the runs cannot matter

    def add(_: I64, sizes: U32, members: U32) -> None:
        nonlocal total, squares, work
        values, counts = (column.tolist() for column in np.unique(sizes, return_counts=True))
        arcs = int(degree_sums(sizes, members, model.lengths).sum())
        with lock:
            total += len(members)
            squares += sum(value * value * count for value, count in zip(values, counts, strict=True))
            work += arcs

    job.progress.stage("simulating", None, "runs")
    slot = "spread", Properties(graph).fingerprint(), model[:4], model.seeds.tolist(), runs
    checkpoint = Checkpoint(job, slot)
    if (state := checkpoint.load()) is not None:
        total, squares, done, runs = state
    elif runs is None:
        sampler.run(0, done := _PILOT_RUNS, add)
        runs = max(done, min(_MOST_RUNS, _WORK * done // (work + done * graph.vertices // 16 + 1)))
    assert runs is not None
    pace = Pace()
    for first, stop in ((done, min(runs, _FIRST_RUNS)), (max(done, _FIRST_RUNS), runs)):
        for start, end in pace.slices(first, stop):
            sampler.run(start, end, add)
            if checkpoint.due():
                checkpoint.save((total, squares, end, runs))
    mean, reach = total / runs, math.inf
    if runs > 1:
        reach = _student(runs - 1) * math.sqrt((runs * squares - total * total) / (runs - 1)) / runs
    return (runs, mean, mean - reach, mean + reach), sampler.method


def _student(freedom: int) -> float:
    """Student's 97.5% point, from its series in 1 / freedom; tabulated where that is off by over 1%."""
    series = _Z + (_Z**3 + _Z) / (4 * freedom) + (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / (96 * freedom**2)
    return {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776}.get(freedom, series)
