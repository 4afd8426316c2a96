"""A monotone program on a cluster: each worker visits one interval of the vertices, and hears of the others' changes.

Every worker holds all values, so any can take any interval when one is lost. A round sends a worker the values
that others have changed, and its interval's active vertices. It returns the values that it changed and the
vertices that it woke. It judged whom to wake by the last round's values, so all that changed are woken as well.
"""

from itertools import pairwise

import numpy as np
import zstandard

from streamcore.cluster.worker_pool import Worker, WorkerPool
from streamcore.engine.distributed import Session, StoreVersion, open_sessions
from streamcore.engine.programs.gathering import Gatherer
from streamcore.engine.programs.passes import StreamedPasses
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Patience, Trace
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import U8
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.settings import Settings
from streamcore.runtime.tuning import TUNING

_ROUND_COST = 4_000_000  # arcs that decode in the 20 ms that a round takes at least

Message = list[tuple[int, bytes]]  # for each page that has any marks: its start, and its marks and values compressed


def message_bytes(vertices: int, itemsize: int) -> int:
    """The memory for compressed messages, and for the copies that sending them makes."""
    return 7 * itemsize // 4 * vertices


def _pages(first: int, stop: int) -> list[slice]:
    return [slice(*span) for span in spans(first, stop, 4 * TUNING.batch_rows)]


def _page(start: int, marks: Array, values: Array | None = None) -> Message:
    if not marks.any():
        return []
    planes = b""
    if values is not None:  # all first bytes, then all second ones, and so on, which compresses best
        planes = (
            values[marks].astype(values.dtype.newbyteorder("<")).view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
        )
    return [(start, zstandard.compress(len(marks).to_bytes(4, "little") + np.packbits(marks).tobytes() + planes, 1))]


def _marked(flags: U8, first: int, stop: int) -> Message:
    return [page for at in _pages(first, stop) for page in _page(at.start, flags[at] > 0)]


def _apply(message: Message, values: Array | None, flags: U8 | None) -> int:
    """Write the values and set the flags that it marks. Returns how many that is."""
    count = 0
    for start, packed in message:
        data = np.frombuffer(zstandard.decompress(packed), np.uint8)
        size = int(data[:4].view("<u4")[0])
        places = np.flatnonzero(np.unpackbits(data[4 : (end := 4 + (size + 7) // 8)], count=size)) + start
        if values is not None:
            values[places] = data[end:].reshape(values.itemsize, -1).T.copy().view(values.dtype.newbyteorder("<"))[:, 0]
        if flags is not None:
            flags[places] = 1
        count += len(places)
    return count


class _Intervals(Session):
    def __init__(
        self,
        settings: Settings,
        store: StoreVersion,
        program: VertexProgram,
        view: tuple[str, bool],
        table: int,
        parameters: tuple[float, ...],
    ) -> None:
        super().__init__(settings, store)
        job, count, itemsize = self.job, self.graph.vertices, program.dtype.itemsize
        job.require((2 * itemsize + 1) * count + message_bytes(count, itemsize), "a worker's vertex state")
        job.budget.reserve(message_bytes(count, itemsize))
        sweep, values = Sweep(job, self.graph, *view), SpillArray(job, program.dtype, count, itemsize * count)
        self._passes = StreamedPasses(Gatherer(sweep, program, table, parameters), values)
        self._before = job.budget.array(count, program.packed_dtype)
        sweep.cache()

    def step(self, news: list[Message], first: int, stop: int, schedule: Message) -> tuple[Message, Message, int, int]:
        """Returns the changes, the vertices woken, what a worklist would have taken, and the bytes read."""
        values, active, before, read = self._passes.values, self._passes.active, self._before, self.job.bytes_read
        for message in news:
            _apply(message, values, None)
        active[:] = 0
        _apply(schedule, None, active)
        before[first:stop] = values[first:stop]
        cost = worklist_cost = 0
        # Passes that cost less than a round are repeated before the next.
        while active[first:stop].any() and cost <= min(_ROUND_COST, TUNING.patience_arcs):
            work = self._passes.run("", part=(first, stop))
            cost, worklist_cost = cost + work.cost + _ROUND_COST // 16, worklist_cost + work.worklist_cost
        changes = [page for at in _pages(first, stop) for page in _page(at.start, values[at] != before[at], values[at])]
        return changes, _marked(active, 0, len(values)), worklist_cost, self.job.bytes_read - read


def run_rounds(pool: WorkerPool, gatherer: Gatherer, passes: StreamedPasses, patience: Patience, trace: Trace) -> None:
    """Until the values have converged, or rounds have stopped paying."""
    sweep, job, values, active = gatherer.sweep, gatherer.sweep.job, passes.values, passes.active
    recipe = gatherer.program, (sweep.view, sweep.weighted), gatherer.table, gatherer.parameters
    open_sessions(pool, job, sweep.graph, _Intervals, *recipe)
    unheard: dict[str, list[Message]] = {}  # by worker
    replies: list[tuple[str, tuple[Message, Message, int, int]]] = []

    def step(worker: Worker, interval: tuple[int, int]) -> None:
        if worker.address not in unheard:
            pages = _pages(0, len(values))
            unheard[worker.address] = [_page(at.start, np.ones(len(values[at]), bool), values[at]) for at in pages]
        reply = worker.call("step", unheard[worker.address], *interval, _marked(active, *interval))
        replies.append((worker.address, reply))
        unheard[worker.address] = []

    with job.budget.hold(message_bytes(len(values), values.itemsize), "the messages of a cluster"):
        while not passes.converged and not patience.lost:
            job.progress.stage(f"round {len(trace.passes) + 1}")
            pool.deal(_intervals(sweep, len(pool.workers())), step)
            active[:], changed = 0, 0
            for address, (changes, woken, worklist_cost, nbytes) in replies:
                changed += _apply(changes, values, active)
                _apply(woken, None, active)
                job.count_read(nbytes)
                patience.spend(_ROUND_COST, worklist_cost)
                for other in unheard.keys() - {address}:
                    unheard[other].append(changes)
            for address in unheard.keys() - {reply[0] for reply in replies}:
                del unheard[address]  # lost or idle: if it comes back, it hears everything
            replies.clear()
            job.passes += 1
            trace.record("cluster", changed)


def _intervals(sweep: Sweep, count: int) -> list[tuple[int, int]]:
    """With about as many windows in each, or parts of one."""
    starts = {0}
    for part in range(1, count if sweep.windows else 0):
        window, share = divmod(part * sweep.windows, count)
        first, last = sweep.extent(window)
        starts.add(first + (last + 1 - first) * share // count)
    return list(pairwise([*sorted(starts), sweep.vertices]))
