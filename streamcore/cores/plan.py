"""Choosing a method from the store's statistics and the budget, and running it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.cores.bounds import capped_degrees, most_levels
from streamcore.cores.by_blocks import by_blocks
from streamcore.cores.emcore import emcore
from streamcore.cores.montresor import estimator
from streamcore.cores.peel import peel, peel_bytes
from streamcore.engine import planner
from streamcore.engine.lists.store import lists_bytes
from streamcore.engine.loading.band import Band
from streamcore.engine.programs import sliding_windows
from streamcore.engine.programs.gathering import DISK, STREAMED, WORKLIST
from streamcore.engine.programs.worklist import goes_by_blocks
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Pass, Trace
from streamcore.engine.traversal.buckets import buckets_bytes
from streamcore.engine.traversal.values import FallingValues
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import format_size
from streamcore.store.graph import Graph
from streamcore.store.results import vertex_values
from streamcore.store.vertices.table import hubs_end

WAYS = {"emcore": STREAMED, "montresor": STREAMED, "psw": DISK}  # otherwise the engine chooses
BY_BLOCKS = "most edges join nearby ids, so it goes by blocks of ids"
_SKEW = 3  # times the median degree that the mean is, from which on bands of core numbers are small
_MOST_BANDS = 32  # times its room that the lists may be, beyond which single core numbers outgrow that room
_LEVEL_BYTES = 64  # the counts, costs and temporaries for each possible core number; 12 more a thread


class Decomposition(NamedTuple):
    cores: SpillArray  # by vertex number
    exact: bool
    method: str
    reason: str
    trace: list[Pass]
    layers: SpillArray | None = None


def memory_needs(graph: Graph, mode: str = "undirected", threads: int = 1) -> dict[str, int]:
    """The bytes that each method must reserve for this graph."""
    vertices = graph.vertices
    levels = most_levels(graph) * (_LEVEL_BYTES + 12 * threads)
    streaming = 5 * vertices + levels  # a bound and a flag
    return {
        "peel": peel_bytes(graph) + levels,
        "emcore": streaming + Band.nbytes(vertices) + buckets_bytes(vertices),
        "montresor": streaming,
        "psw": sliding_windows.least_bytes(vertices, 4) + levels,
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
    may_recall = method == "auto" and max_passes is None and not pool
    return kept_or_computed(
        job,
        graph,
        f"cores-{mode}",
        np.uint32,
        may_recall,
        lambda: _compute(job, graph, mode, "cluster" if pool else method, max_passes, pool),
    )


def in_layers(
    job: Job, graph: Graph, mode: str, peel: Callable[[Sweep], tuple[SpillArray, SpillArray]]
) -> Decomposition:
    """`peel` is `onion_layers`, whose kernel loads only for those who ask for it."""

    def compute() -> Decomposition:
        trace = Trace(job, graph.vertices)
        cores, layers = peel(Sweep(job, graph, mode))
        trace.record("peel", graph.vertices)
        return Decomposition(cores, True, "peel", "layers are its rounds", trace.passes, layers)

    return kept_or_computed(job, graph, f"cores-{mode}", np.uint32, False, compute)


def kept_or_computed(
    job: Job, graph: Graph, name: str, dtype: DTypeLike, may_recall: bool, compute: Callable[[], Decomposition]
) -> Decomposition:
    if may_recall and (cores := vertex_values.recall(job, graph, name, dtype)) is not None:
        return Decomposition(cores, True, "kept", "an earlier run left them with the store", [])
    result = compute()
    planner.spill(job, result.cores)
    if result.exact:
        vertex_values.keep(job, graph, name, result.cores)
    return result


def _compute(
    job: Job, graph: Graph, mode: str, method: str, max_passes: int | None, pool: WorkerPool | None
) -> Decomposition:
    needs = memory_needs(graph, mode, job.threads)
    needs["cluster"] = needs["psw"]
    planner.prefer_memory_to_threads(job, graph, needs["montresor" if method == "auto" else method])
    sweep, trace = Sweep(job, graph, mode), Trace(job, graph.vertices, max_passes)
    reason = on_workers(pool) if pool else "as asked"
    if method == "auto":
        method, reason = _choose(sweep, needs, max_passes)
    if method == WORKLIST:
        return Decomposition(by_blocks(sweep, trace), True, "montresor", reason, trace.passes)
    other = "" if method in ("psw", "cluster") else ", or --method auto"
    planner.insist(job, needs[method], f"{'--cluster' if pool else f'--method {method}'} on this graph", other)

    if method == "peel":
        return Decomposition(peel(sweep, trace), True, method, reason, trace.passes)
    cores, bound = capped_degrees(job, graph, mode, in_memory=method not in ("psw", "cluster"))
    run = estimator(sweep, cores, bound, trace, WAYS.get(method))
    exact = emcore(run, bound) if method == "emcore" else run.converge(pool)
    return Decomposition(cores, exact, method, reason, trace.passes)


def on_workers(pool: WorkerPool) -> str:
    count = len(pool.workers())
    return f"Montresor's passes on {count:,} worker{'s' * (count > 1)}"


def may_spill(job: Job, graph: Graph, lists: int, room: int) -> bool:
    """Whether the peel is likely to beat EMcore with only `room` bytes of its lists in memory.

    Each level reads some lists singly, which is slow without the file cache. EMcore only scans, but gains little
    from a scan where most vertices have about the mean degree, and so about the same core number.
    """
    is_quick = lists <= 4 * room or job.file_cache_holds(lists - room) or not _is_skewed(job, graph)
    return is_quick and job.disk_holds(lists - room)


def suits_blocks(sweep: Sweep, value_bytes: int) -> bool:
    return sweep.job.disk_holds(sweep.decoded_bytes) and goes_by_blocks(sweep, value_bytes)


def _is_skewed(job: Job, graph: Graph) -> bool:
    sweep = Sweep(job, graph)
    return sweep.arcs > _SKEW * sweep.median_degree() * graph.vertices


def _choose(sweep: Sweep, needs: dict[str, int], max_passes: int | None) -> tuple[str, str]:
    job, graph, lists = sweep.job, sweep.graph, lists_bytes(sweep.vertices, sweep.listed)
    if max_passes is not None and planner.fits(job, needs["montresor"]):
        return "montresor", "every pass tightens every bound"
    if planner.fits(job, needs["peel"] + lists):
        return "peel", "the graph fits in memory"
    has_offsets, room = (
        planner.fits(job, needs["peel"] + lists_bytes(graph.vertices, 0)),
        planner.share(job) - needs["peel"],
    )
    is_at_hand = has_offsets and job.file_cache_holds(lists - room)
    if (
        max_passes is None
        and not is_at_hand
        and suits_blocks(sweep, FallingValues.nbytes(graph.vertices, hubs_end(graph)))
    ):
        return WORKLIST, BY_BLOCKS
    has_narrow_bands = lists > _MOST_BANDS * (planner.share(job) - needs["emcore"]) and job.disk_holds(lists)
    if has_offsets and (has_narrow_bands or may_spill(job, graph, lists, room)):
        return "peel", "vertex state fits in memory, and the lists that do not lie in scratch space"
    if planner.fits(job, needs["emcore"]):
        return "emcore", f"vertex state fits in memory, but not the graph's {format_size(needs['peel'] + lists)}"
    if planner.fits(job, needs["montresor"]):
        return "montresor", "only vertex state fits in memory"
    return "psw", f"not even {format_size(needs['montresor'])} of vertex state fits in memory"
