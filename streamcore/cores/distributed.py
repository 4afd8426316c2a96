"""Montresor's protocol on a cluster: each worker lowers the estimates of one interval, and hears of the others'.

Every worker holds all estimates, so any can take any interval when one is lost. A round sends a worker the
estimates that others have changed and its interval's schedule. It returns those that it changed and the
vertices that it woke. It woke them by estimates of the last round, so all that changed are woken as well.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import zstandard

from streamcore.cluster.worker_pool import Worker, WorkerPool
from streamcore.cores.bounds import core_bound, read_degrees
from streamcore.cores.montresor import VERTEX_BYTES, Estimator
from streamcore.engine.distributed import Session, open_sessions
from streamcore.engine.lists.unpacked import VERTEX_COST
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import U8, U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Settings
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.manifest import Manifest
from streamcore.store.graph import Graph

MESSAGE_BYTES = 7  # for each vertex: compressed messages, and the copies that sending them makes
_ROUND_COST = 4_000_000  # arcs that decode in the 20 ms that a round takes at least

Message = list[tuple[int, bytes]]  # for each page that has any, its start, and its marks and values compressed


def _page_size() -> int:
    return 4 * TUNING.batch_rows


def _page(start: int, marks: Array, values: U32 | None = None) -> Message:
    if not marks.any():
        return []
    planes = b"" if values is None else values[marks].astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes()
    return [(start, zstandard.compress(len(marks).to_bytes(4, "little") + np.packbits(marks).tobytes() + planes, 1))]


def _marked(flags: U8, first: int, stop: int) -> Message:
    return [page for span in spans(first, stop, _page_size()) for page in _page(span[0], flags[slice(*span)] > 0)]


def _apply(message: Message, values: U32 | None, flags: U8 | None) -> int:
    """Lower the values and set the flags that it marks. Returns how many that is."""
    count = 0
    for start, packed in message:
        data = np.frombuffer(zstandard.decompress(packed), np.uint8)
        size = int(data[:4].view("<u4")[0])
        places = np.flatnonzero(np.unpackbits(data[4 : (end := 4 + (size + 7) // 8)], count=size)) + start
        if values is not None:
            values[places] = np.minimum(values[places], data[end:].reshape(4, -1).T.copy().view("<u4")[:, 0])
        if flags is not None:
            flags[places] = 1
        count += len(places)
    return count


class _Intervals(Session):
    def __init__(self, settings: Settings, path: Path, manifest: Manifest, mode: str) -> None:
        super().__init__(settings, path, manifest)
        job, graph = self.job, self.graph
        job.require((VERTEX_BYTES + MESSAGE_BYTES + 4) * graph.vertices, "a worker's estimates")
        job.budget.reserve(MESSAGE_BYTES * graph.vertices)
        sweep, degrees = Sweep(job, graph, mode), read_degrees(job, graph, mode, in_memory=True)
        bound = core_bound(job, graph, degrees, mode)
        np.minimum(degrees.resident, bound, out=degrees.resident)
        self._estimator = Estimator(sweep, degrees, bound, Trace(job, graph.vertices))
        self._before = job.budget.array(graph.vertices, np.uint32)
        sweep.cache(job.budget.spare)

    def step(self, news: list[Message], first: int, stop: int, schedule: Message) -> tuple[Message, Message, list[int]]:
        """Returns the changes, the vertices woken, and the vertices, arcs and bytes that it took."""
        estimator, work, read = self._estimator, np.zeros(3, np.int64), self.job.bytes_read
        values, before = estimator.values, self._before
        for message in news:
            _apply(message, values, None)
        estimator.active[:] = 0
        _apply(schedule, None, estimator.active)
        before[first:stop] = values[first:stop]
        # Passes that cost less than a round are repeated first.
        while estimator.active[first:stop].any() and work[1:].sum() <= min(_ROUND_COST, TUNING.patience_arcs):
            work += np.array(estimator.run_pass(within=(first, stop))) + np.array([0, _ROUND_COST // 16, 0])
        pages = (slice(*span) for span in spans(first, stop, _page_size()))
        changes = [page for at in pages for page in _page(at.start, values[at] < before[at], values[at])]
        return changes, _marked(estimator.active, 0, len(values)), [*work[:2].tolist(), self.job.bytes_read - read]


def shared_montresor(
    pool: WorkerPool,
    graph: Graph,
    mode: str,
    sweep: Sweep,
    estimates: SpillArray,
    bound: int,
    trace: Trace,
    lowered: bool,
) -> bool:
    """`lowered` says that the estimates are no longer the degrees, from which a worker starts."""
    job, estimator = sweep.job, Estimator(sweep, estimates, bound, trace)
    values, active = estimator.values, estimator.active
    open_sessions(pool, job, graph, _Intervals, mode)
    unheard: dict[str, list[Message]] = {}
    replies: list[tuple[str, Message, Message, list[int]]] = []

    def step(worker: Worker, interval: tuple[int, int]) -> None:
        if worker.address not in unheard:
            pages = (slice(*span) for span in spans(0, len(values) * lowered, _page_size()))
            unheard[worker.address] = [_page(at.start, np.ones(len(values[at]), bool), values[at]) for at in pages]
        changes, woken, work = worker.call("step", unheard[worker.address], *interval, _marked(active, *interval))
        replies.append((worker.address, changes, woken, work))
        unheard[worker.address] = []

    with job.budget.hold(MESSAGE_BYTES * graph.vertices, "the messages of a cluster"):
        while not estimator.converged and not estimator.patience.lost:
            job.progress.stage(f"round {len(trace.passes) + 1}")
            pool.deal(_intervals(sweep, len(pool.workers())), step)
            active[:], changed, lowered = 0, 0, True
            for address, changes, woken, (vertices, arcs, nbytes) in replies:
                changed += _apply(changes, values, active)
                _apply(woken, None, active)
                job.count_read(nbytes)
                estimator.patience.spend(_ROUND_COST, vertices * VERTEX_COST + max(0, arcs - _ROUND_COST))
                for other in unheard.keys() - {address}:
                    unheard[other].append(changes)
            for address in unheard.keys() - {reply[0] for reply in replies}:
                del unheard[address]  # lost or idle: if it comes back, it hears everything
            replies.clear()
            trace.record("cluster", changed)
    if not estimator.converged:
        estimator.step(bound + 1)  # by the worklist, here
    return True


def _intervals(sweep: Sweep, count: int) -> list[tuple[int, int]]:
    """With about as many windows in each, or parts of one."""
    starts = {0}
    for part in range(1, count):
        window, share = divmod(part * sweep.windows, count)
        first, last = sweep.extent(window)
        starts.add(first + (last + 1 - first) * share // count)
    return list(pairwise([*sorted(starts), sweep.vertices]))
