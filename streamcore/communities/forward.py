"""The forward search: the history of the whole k-core's peel, in memory if it fits and streamed if not.

StreamedCascades, the times are a fixed point: start each at its vertex's rank, and lower it to the k-th largest
time among its neighbors until none falls. Where that takes too many passes, as on a long ring with
weights that rise along it, the peel itself runs over lists on disk.
"""

import numpy as np

from streamcore.communities.peel import CONTAINING, LEAF, NO_KEY, History, peel_in_memory, peel_on_disk
from streamcore.communities.removal_times import KTH_LARGEST
from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.lists.unpacked import VERTEX_COST
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.subgraph import MEMBER_WORDS, Band
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import U8, U32, kernel, signed

# The peel on disk, in scans of the graph. Priced high, since its reads are not sequential.
_DISK_PEEL_SCANS = 10


def band_memory(sweep: Sweep, ranking: Ranking) -> U32:
    """All the memory that a subgraph of the candidates can use."""
    return planner.workspace(sweep.job, MEMBER_WORDS * ranking.count + sweep.arcs, beside=Band.nbytes(sweep.vertices))


def forward(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    if not peel_in_memory(sweep, ranking, ranking.count, k, band_memory(sweep, ranking), history):
        streamed_forward(sweep, ranking, k, history)


def streamed_forward(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    times, kinds = history
    times[:] = ranking.ranks
    if not _converge(sweep, times, k, _DISK_PEEL_SCANS * sweep.arcs + VERTEX_COST * ranking.count):
        sweep.drop_cache()
        peel_on_disk(sweep, ranking, k, history)
        return
    for start, vertices in ranking.vertices.batches():
        kinds[start : start + len(vertices)] = np.where(times[vertices] == ranking.ranks[vertices], LEAF, NO_KEY)

    def mark(span: Span) -> None:
        for window in span:
            _mark_containing(window, times, kinds)

    sweep.run("finding the leaves", mark, lambda first, last: bool(times[first : last + 1].max()))
    sweep.drop_cache()


def _converge(sweep: Sweep, times: U32, k: int, price: int) -> bool:
    values = SpillArray.over(sweep.job, times)
    return MonotoneRun(sweep, KTH_LARGEST, values, table=k, unsettled=lambda batch: batch > 0).converge_within(price)


@kernel
def _mark_containing(window: Window, times: U32, kinds: U8) -> None:
    """A group with a neighbor that outlasts it is no leaf."""
    for row in range(len(window.vertices)):
        time = times[window.vertices[row]]
        if time and kinds[len(kinds) - signed(time)] == LEAF:
            for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                if times[neighbor] > time:
                    kinds[len(kinds) - signed(time)] = CONTAINING
                    break
