"""Choosing a method for weighted cores, and running it."""

import numpy as np

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.cores.plan import BY_BLOCKS, WAYS, Decomposition, kept_or_computed, may_spill, on_workers, suits_blocks
from streamcore.cores.weighted.h_index import estimator
from streamcore.cores.weighted.peel import peel, peel_bytes
from streamcore.cores.weighted.strengths import strength_bounds
from streamcore.engine import planner
from streamcore.engine.directed_weights import JOIN_BYTES
from streamcore.engine.distributed import filled
from streamcore.engine.lists.store import lists_bytes
from streamcore.engine.programs import sliding_windows
from streamcore.engine.programs.gathering import WORKLIST
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import format_size
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties


def decompose(
    job: Job,
    graph: Graph,
    mode: str,
    method: str = "auto",
    max_passes: int | None = None,
    pool: WorkerPool | None = None,
) -> Decomposition:
    """As `cores.plan.decompose`, with floats."""
    may_recall = method == "auto" and max_passes is None and not pool
    return kept_or_computed(
        job,
        graph,
        f"weighted-cores-{mode}",
        np.float64,
        may_recall,
        lambda: _compute(job, graph, mode, "cluster" if pool else method, max_passes, pool),
    )


def _compute(
    job: Job, graph: Graph, mode: str, method: str, max_passes: int | None, pool: WorkerPool | None
) -> Decomposition:
    # Each thread's table or copy of a window, and what joins a directed graph's weights to its lists.
    buffers = job.threads * (8 * TUNING.batch_rows + (24 + (JOIN_BYTES + 8) * graph.directed) * TUNING.window_arcs)
    needs = {
        "peel": peel_bytes(graph.vertices) + buffers,
        "montresor": 9 * graph.vertices + buffers,
        "psw": sliding_windows.least_bytes(graph.vertices, 8) + buffers,
    }
    reason, trace = on_workers(pool) if pool else "as asked", Trace(job, graph.vertices, max_passes)
    if method == "auto":
        method, reason = _choose(
            job, graph, needs, lists_bytes(graph.vertices, Properties(graph).arcs(mode), 8), max_passes
        )
        if (
            method == "montresor"
            and max_passes is None
            and suits_blocks(sweep := Sweep(job, graph, mode, True), 8 * graph.vertices)
        ):
            cores = filled(sweep, np.float64, strength_bounds, None)
            estimator(sweep, cores, trace, WORKLIST).converge()
            return Decomposition(cores, True, method, BY_BLOCKS, trace.passes)
    if method in needs:
        planner.insist(job, needs[method], f"--method {method} on this graph", ", or --method auto" * (method != "psw"))

    if method == "peel":
        cores, exact = peel(job, graph, mode, trace)
        if exact:
            return Decomposition(cores, True, method, reason, trace.passes)
        reason += "; Montresor's passes then corrected its rounding"
    sweep = Sweep(job, graph, mode, weighted=True)
    if method != "peel":
        cores = filled(sweep, np.float64, strength_bounds, pool)
    exact = estimator(sweep, cores, trace, WAYS.get(method)).converge(pool)
    return Decomposition(cores, exact, method, reason, trace.passes)


def _choose(job: Job, graph: Graph, needs: dict[str, int], lists: int, max_passes: int | None) -> tuple[str, str]:
    if not planner.fits(job, needs["montresor"]):
        return "psw", f"not even {format_size(needs['montresor'])} of vertex state fits in memory"
    if max_passes is not None:
        return "montresor", "every pass tightens every bound"
    if planner.fits(job, needs["peel"] + 8 * graph.vertices + lists):
        return "peel", "the graph fits in memory"
    has_offsets = planner.fits(job, needs["peel"] + lists_bytes(graph.vertices, 0))
    if has_offsets and may_spill(job, graph, lists, planner.share(job) - needs["peel"]):
        return "peel", "vertex state fits in memory, and the lists that do not lie in scratch space"
    return "montresor", "only vertex state fits in memory"
