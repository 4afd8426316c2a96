"""Choosing a method from the store's statistics and the budget, and running it."""

from typing import NamedTuple

import numpy as np

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.cores import psw
from streamcore.cores.bounds import core_bound, lower_to, most_levels, read_degrees
from streamcore.cores.distributed import MESSAGE_BYTES, shared_montresor
from streamcore.cores.emcore import emcore
from streamcore.cores.montresor import VERTEX_BYTES, montresor
from streamcore.cores.peel import peel_band
from streamcore.engine.subgraph import MEMBER_WORDS, Band
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Pass, Trace
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import format_size
from streamcore.store.format.manifest import damaged
from streamcore.store.graph import Graph
from streamcore.store.results import vertex_values
from streamcore.store.windows.adjacency import adjacency_bytes

_LEVEL_BYTES = 64  # the counts, costs and temporaries for each possible core number; 12 more a thread


class Decomposition(NamedTuple):
    cores: SpillArray  # by vertex number
    exact: bool
    method: str
    reason: str
    trace: list[Pass]


def memory_needs(graph: Graph, mode: str = "undirected", threads: int = 1) -> dict[str, int]:
    """The bytes that each method must reserve for this graph."""
    vertices, arcs = graph.vertices, _arcs(graph, mode)
    levels = most_levels(graph) * (_LEVEL_BYTES + 12 * threads)
    streaming = VERTEX_BYTES * vertices + levels
    return {
        "peel": 4 * (1 + MEMBER_WORDS) * vertices + Band.nbytes(vertices) + 4 * arcs + levels,
        "emcore": streaming + Band.nbytes(vertices),
        "montresor": streaming,
        "psw": psw.least_bytes(vertices, arcs) + levels,
    }


def decompose(
    job: Job,
    graph: Graph,
    mode: str,
    method: str = "auto",
    max_passes: int | None = None,
    pool: WorkerPool | None = None,
) -> Decomposition:
    """Core numbers on disk: the kept copy if that may serve, or else computed, and kept if exact."""
    name = f"cores-{mode}"
    if (
        method == "auto"
        and max_passes is None
        and not pool
        and (cores := vertex_values.recall(job, graph, name)) is not None
    ):
        return Decomposition(cores, True, "kept", "an earlier run left them with the store", [])
    result = _compute(job, graph, mode, "cluster" if pool else method, max_passes, pool)
    result.cores.set_resident(job, 0)
    if result.exact:
        vertex_values.keep(job, graph, name, result.cores)
    return result


def _compute(
    job: Job, graph: Graph, mode: str, method: str, max_passes: int | None, pool: WorkerPool | None
) -> Decomposition:
    needs = memory_needs(graph, mode, job.threads)
    needs["cluster"] = needs["montresor"] + MESSAGE_BYTES * graph.vertices
    index_bytes = adjacency_bytes(graph._manifest, job.threads)
    job.trade_threads(needs["montresor" if method == "auto" else method] + 2 * index_bytes)
    sweep, trace = Sweep(job, graph, mode), Trace(job, graph.vertices, max_passes)
    reason = "as asked"
    if method == "auto":
        method, reason = _choose(needs, job.budget.spare, max_passes)
    if needs[method] > job.budget.free:
        other = "" if method in ("psw", "cluster") else ", or --method auto"
        raise job.budget.refusal(needs[method], f"{'--cluster' if pool else f'--method {method}'} on this graph", other)

    cores = read_degrees(job, graph, mode, in_memory=method != "psw")
    bound = core_bound(job, graph, cores, mode)
    np.minimum(cores.resident, bound, out=cores.resident)
    if method == "peel":
        memory = job.budget.array(MEMBER_WORDS * graph.vertices + _arcs(graph, mode), np.uint32)
        outcome = peel_band(sweep, cores.resident, 0, bound + 1, memory, "loading")
        if outcome is None:
            raise damaged(graph.path, "it has more arcs than its manifest counts")
        trace.record("peel", outcome[0])
        return Decomposition(cores, True, method, reason, trace.passes)

    earlier = _resume(job, graph, mode, cores, trace)
    if method == "psw":
        return Decomposition(cores, psw.psw(sweep, cores, bound, trace, earlier), method, reason, trace.passes)
    lower_to(cores, earlier)
    if pool:
        exact = shared_montresor(pool, graph, mode, sweep, cores, bound, trace, earlier is not None)
    else:
        exact = {"emcore": emcore, "montresor": montresor}[method](sweep, cores, bound, trace)
    return Decomposition(cores, exact, method, reason, trace.passes)


def _resume(job: Job, graph: Graph, mode: str, estimates: SpillArray, trace: Trace) -> SpillArray | None:
    """The bounds of a run that was cut short, by whichever method. From now on the trace saves these."""
    slot = ("cores", graph._manifest.fingerprint(), mode) if trace.limit is None else None
    checkpoint = Checkpoint(job, slot)

    def offer() -> None:
        if checkpoint.due(estimates.nbytes):
            checkpoint.save((estimates.copy(job, 0), trace.exact_from))

    earlier, trace.exact_from = checkpoint.load() or (None, trace.exact_from)
    trace.on_tick = offer
    return earlier


def _choose(needs: dict[str, int], spare: int, max_passes: int | None) -> tuple[str, str]:
    if max_passes is not None and needs["montresor"] <= spare:
        return "montresor", "every pass tightens every bound"
    if needs["peel"] <= spare:
        return "peel", "the graph fits in memory"
    if needs["emcore"] <= spare:
        return "emcore", f"vertex state fits in memory, but not the graph's {format_size(needs['peel'])}"
    if needs["montresor"] <= spare:
        return "montresor", "only vertex state fits in memory"
    return "psw", f"not even {format_size(needs['montresor'])} of vertex state fits in memory"


def _arcs(graph: Graph, mode: str) -> int:
    """The length of all lists together."""
    if mode == "undirected":
        return graph._manifest.adjacencies["undirected"].arcs
    return graph.edges * (2 if mode == "total" else 1)
