"""The simple ways of choosing seeds, and what their seeds reach."""

import threading
from collections.abc import Iterator

import numpy as np

from streamcore.centrality.pagerank import pagerank_values
from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.planner import Use
from streamcore.influence.campaign import Audience, SeedLimits
from streamcore.influence.cascades.live import CascadeSums, LiveCascades
from streamcore.influence.choice.bound import highest_scores, with_costs
from streamcore.influence.labels import Labels
from streamcore.influence.model import Model, arcs_of, forward_of
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_PILOT_RUNS, _MOST_RUNS, _WORK = 32, 10_000, 1 << 30


def baselines(job: Job, graph: Graph, model: Model, limits: SeedLimits, audience: Audience) -> dict[str, F64]:
    """By name, what each seed adds. The limits are by label, and the audience by vertex number."""
    chosen = {}
    for name, scores in _scores(job, graph):
        job.measure()
        labels = Labels(job, graph)
        chosen[name] = labels.vertices(_best_allowed(job, labels.arrange(scores), limits))
        del labels, scores
    job.measure()
    audience, labels, model = audience.coarser(job), Labels(job, graph), forward_of(model)
    if audience.units is not None:
        planner.make_resident(job, audience.units, use=Use.SOME)
    arcs = arcs_of(job, graph, model, read_degrees(job, graph, "in"), labels.order)
    cascades = LiveCascades(job, model, arcs, Properties(graph).arcs("out"))
    return {name: _gains(job, cascades, name, seeds, audience) for name, seeds in chosen.items()}


def _scores(job: Job, graph: Graph) -> Iterator[tuple[str, SpillArray]]:
    """All are above 0. Among equal core numbers, the larger degree comes first."""
    degrees, by_degree, by_core = (
        read_degrees(job, graph, "out"),
        SpillArray(job, np.float64),
        SpillArray(job, np.float64),
    )
    for start, cores in decompose(job, graph, "undirected").cores.parts():
        by_degree.append(own := degrees.part(start, start + len(cores)) + 1.0)
        by_core.append(cores + own / (graph.max_degree + 2))
    yield "degree", by_degree
    planner.spill(job, ranks := pagerank_values(job, graph))
    yield "pagerank", ranks
    yield "core", by_core


def _best_allowed(job: Job, scores: SpillArray, limits: SeedLimits) -> U32:
    """From the top down, each that can still be paid for."""
    seeds = limits.included
    while len(seeds) < limits.most:
        left, most = limits.left_after(seeds), min(limits.most - len(seeds), TUNING.batch_rows)
        found = highest_scores(
            ((at, part * (costs <= left)) for at, part, costs in with_costs(scores, limits)), seeds, most
        )
        if not len(found):
            break
        found = found[np.cumsum(limits.costs.take(found)) <= left] if limits.costs else found
        job.budget.reserve(32 * len(found), "this many seeds")
        seeds = np.append(seeds, found)
    return seeds


def _gains(job: Job, cascades: LiveCascades, name: str, seeds: U32, audience: Audience) -> F64:
    gains, work, lock = np.zeros(len(seeds), np.int64), 1, threading.Lock()

    def take(outcome: CascadeSums) -> None:
        nonlocal gains, work
        with lock:
            gains, work = gains + outcome.gains, work + outcome.work

    job.progress.stage(f"simulating the seeds by {name}", None, "runs")
    cascades.run(range(_PILOT_RUNS), seeds, audience.units, take)
    runs = max(_PILOT_RUNS, min(_MOST_RUNS, _WORK * _PILOT_RUNS // work))
    cascades.run(range(_PILOT_RUNS, runs), seeds, audience.units, take)
    return gains.astype(np.float64) * (audience.unit / runs)
