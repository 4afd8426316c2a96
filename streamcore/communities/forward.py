"""The forward search: the history of the whole k-core's peel, in memory if it fits and streamed if not.

When streamed, the times are a fixed point: start each at its vertex's rank, and lower it to the k-th largest
time among its neighbors until none falls. Where that takes too many passes, as on a long ring with
weights that rise along it, the peel itself runs over lists on disk.
"""

import numpy as np

from streamcore.communities.peel import (
    CONTAINING,
    LEAF,
    LEFT_BYTES,
    NO_KEY,
    History,
    peel_bytes,
    peel_in_memory,
    peel_on_disk,
)
from streamcore.communities.removal_times import KTH_LARGEST
from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.loading.band import MEMBER_BYTES, Band
from streamcore.engine.loading.on_demand import VERTEX_COST
from streamcore.engine.planner import Use
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.slices import Slice, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Octets, SpillArray, put
from streamcore.runtime.kernels.jit import U8, U32, kernel, signed
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

# The peel on disk, in scans of the graph. Priced high, since its reads are not sequential.
_DISK_PEEL_SCANS = 10


def band_memory(sweep: Sweep, ranking: Ranking) -> U8 | None:
    """All the memory that a subgraph of the candidates can use, unless not even its members can be marked."""
    if not planner.fits(sweep.job, marks := Band.nbytes(sweep.vertices) + peel_bytes(ranking.count)):
        return None
    return planner.workspace(sweep.job, (LEFT_BYTES + MEMBER_BYTES) * ranking.count + sweep.decoded_bytes, beside=marks)


def forward(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    memory = band_memory(sweep, ranking)
    if memory is None or not peel_in_memory(sweep, ranking, ranking.count, k, memory, history):
        del memory
        streamed_forward(sweep, ranking, k, history)


def streamed_forward(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    times, kinds = history
    times.fill_from(ranking.ranks)
    may_peel = planner.could_have(sweep.job, 2 * peel_bytes(sweep.vertices))
    price = _DISK_PEEL_SCANS * sweep.arcs + VERTEX_COST * ranking.count if may_peel else None
    if not _converge(sweep, times, k, price):
        sweep.drop_cache()
        peel_on_disk(sweep, ranking, k, history)
        return
    if not kinds.is_resident:
        sweep.drop_cache()
        planner.make_resident(sweep.job, kinds, use=Use.EVEN)
    for start, stop in spans(0, kinds.length, TUNING.batch_rows):
        kinds.write(start, np.full(stop - start, NO_KEY, np.uint8))
    cells = kinds.octets()
    for start, batch in times.parts():
        _mark_keys(batch, ranking.ranks.part(start, start + len(batch)), ranking.count, cells)

    def mark(window: Window, own: U32, held: Slice, _: int) -> None:
        _mark_containing(window, own, held, ranking.count, cells)

    run_by_slices(sweep, "finding the leaves", times, mark)
    sweep.drop_cache()


def _converge(sweep: Sweep, times: SpillArray, k: int, price: int | None) -> bool:
    run = MonotoneRun(sweep, KTH_LARGEST, times, table=k, unsettled=lambda batch: batch > 0)
    return run.converge() if price is None else run.converge_within(price)


@kernel
def _mark_keys(times: U32, ranks: U32, candidates: int, kinds: Octets) -> None:
    for index in range(len(times)):
        if times[index] and times[index] == ranks[index]:
            put(kinds, candidates - signed(times[index]), LEAF)


@kernel
def _mark_containing(window: Window, times: U32, held: Slice, candidates: int, kinds: Octets) -> None:
    """A group with a neighbor that outlasts it is no leaf."""
    for row in range(len(window.vertices)):
        time = signed(times[row])
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + (time > 0)]]:
            if word_of(held, neighbor) > time:
                put(kinds, candidates - time, CONTAINING)
                break
