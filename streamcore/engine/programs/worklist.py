"""Running a monotone program vertex by vertex, instead of pass by pass.

On a path or a mesh a change travels one step in each pass, and each pass costs whole windows. Here the frontier holds
the vertices that need a visit. As in SemiCore* (Wen, Qin, Zhang, Lin and Yu, 2016), a vertex is visited again only
when enough of its neighbors have changed. Only a bit for each vertex has to fit in memory.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.reading import new_reader
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.on_demand import ListsOnDemand
from streamcore.engine.planner import Use
from streamcore.engine.programs.gathering import Gatherer
from streamcore.engine.programs.templates import QUEUED, Follower
from streamcore.engine.sweep import Sweep, Wanted
from streamcore.engine.traversal.blocks import Blocks, divide_memory
from streamcore.engine.traversal.frontier import Frontier, bitmap_bytes, set_bits
from streamcore.engine.traversal.values import FallingValues, Values
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.tuning import TUNING
from streamcore.store.vertices.table import hubs_end

_LONG_LIST = 256  # a vertex with one loses its slack too often to be visited each time

# Is told of the arcs and vertices since it was last called, and how to bring the array of values up to date.
OnPause = Callable[[int, Callable[[], None]], object]


def goes_by_blocks(sweep: Sweep, value_bytes: int) -> bool:
    """Whether a worklist would, with values of so many bytes in all, and would then read little else than blocks."""
    state, beside = value_bytes + sweep.vertices, worklist_bytes(sweep.vertices)
    if not planner.fits(sweep.job, 2 * beside, Use.EVEN):
        return False
    division = divide_memory(sweep, state, beside)
    return bool(division.blocks) and (division.for_values == state or division.far_arcs < TUNING.far_arcs)


def worklist_bytes(vertices: int) -> int:
    """What must be in memory."""
    return bitmap_bytes(vertices)


class Worklist:
    """It changes `values` in place."""

    def __init__(self, gatherer: Gatherer, values: SpillArray, waiting: Iterable[Array]) -> None:
        """`waiting` are batches of the vertices that need a visit."""
        self._gatherer, self._sweep, self._values = gatherer, gatherer.sweep, values
        self._flush: Callable[[], None] = lambda: None  # brings the array of values up to date
        self._slack = planner.new_array(self._sweep.job, np.uint8, values.length, Use.COLD)
        self._has_waiting = np.zeros(self._sweep.windows + 1, bool)  # by window
        for vertices in waiting:
            self._has_waiting[self._sweep.last_vertices.searchsorted(vertices.astype(np.uint32))] = True
            self._slack.put(vertices, np.full(len(vertices), QUEUED, np.uint8))

    def add_where(self, select: Callable[[Array], Array]) -> None:
        """In place of `waiting`: from a batch of values to whether each of those vertices needs a visit."""
        for start, values in self._values.parts():
            self._slack.write(start, select(values) * np.uint8(QUEUED))

    def run(self, wanted: Wanted, on_pause: OnPause, loaded: Sequence[Lists] = ()) -> int:
        """For much of a graph, whose `wanted` windows it loads unless they are. Returns the number of changes."""
        sweep, job = self._sweep, self._sweep.job
        values, narrow = self._values, list[FallingValues]()
        if self._gatherer.program.only_falls and values.dtype == np.uint32:
            beside = values.length - values.resident.nbytes - self._slack.resident.nbytes
            if planner.fits(job, FallingValues.nbytes(values.length, hubs_end(sweep.graph)) + beside, Use.HOT):
                planner.spill(job, values, self._slack)
                narrow.append(FallingValues(job, values))
        blocks = Blocks(
            sweep, [values, self._slack][len(narrow) :], worklist_bytes(sweep.vertices), wanted, loaded=loaded
        )
        job.progress.stage("following changes", None, "steps")
        held, slack = narrow[0] if narrow else blocks.values[0], blocks.values[-1]
        self._begin(blocks.sides, held, slack, has_blocks=bool(blocks), is_on_demand=False)
        if narrow:
            self._flush = partial(narrow[0].write_to, values)
        for is_spent in blocks.phases(self._frontier):
            while not is_spent() and self._step(on_pause):
                pass
        return self._end()

    @property
    def has_waiting(self) -> bool:
        return bool(self._has_waiting.any())

    def run_while_few(self, on_pause: OnPause) -> int:
        """It reads only the windows that it needs, and stops if they outgrow the memory. `run` can then go on."""
        sweep, job = self._sweep, self._sweep.job
        nbytes = planner.share(job, Use.HOT, worklist_bytes(sweep.vertices))
        most_arcs = nbytes * sweep.listed // sweep.decoded_bytes
        if sweep.most_arcs[self._has_waiting[:-1]].sum() > most_arcs:
            return 0
        job.progress.stage("following changes", None, "steps")
        lists = ListsOnDemand(sweep, beside=planner.share(job) - nbytes, are_few=True)
        changed = self.run_nearby(lists, on_pause, most_arcs)
        self._slack_values.flush()
        self._has_waiting = self._frontier.waiting_by_part() > 0
        del self._frontier, self._followers, self._flush, self._slack_values
        return changed

    def run_nearby(self, lists: ListsOnDemand, on_pause: OnPause, most_arcs: int = 1 << 62) -> int:
        """For few changes, in windows of up to so many arcs. The lists must have left it some memory."""
        job, beside = self._sweep.job, worklist_bytes(self._sweep.vertices)
        values, slack = (
            Values(job, array, planner.share(job, Use.EVEN, beside)) for array in (self._values, self._slack)
        )
        self._begin(lists.sides, values, slack, has_blocks=False, is_on_demand=True)
        while (waiting := self._frontier.waiting_by_part()).any():
            is_needed = (waiting[:-1] > 0) | (lists.sides[0].parts.arcs[:-1] > 0)
            if self._sweep.most_arcs[is_needed].sum() > most_arcs:
                break
            lists.fetch_windows(np.flatnonzero(waiting))
            self._step(on_pause)
            for held in (values, slack):
                if held.is_full:
                    held.flush()
        return self._end()

    def _begin(
        self, sides: list[Lists], values: Values, slack: Values, *, has_blocks: bool, is_on_demand: bool
    ) -> None:
        sweep, self._flush, self._slack_values = self._sweep, values.flush, slack
        is_long = sweep.most_arcs > _LONG_LIST * (sweep.last_vertices.astype(np.int64) - sweep.first_vertices + 1)
        eager_from = int(sweep.last_vertices[is_long].max()) + 1 if is_long.any() else 0
        self._frontier = Frontier(sweep.job, sides[0], has_blocks, eager_from)
        set_bits(self._frontier.waiting, ((start, part == QUEUED) for start, part in slack.parts()))
        self._followers = [
            Follower(
                share=share,
                neighbors=new_reader(sides[0]),
                dependents=new_reader(sides[-1]),
                symmetric=sweep.symmetric,
                is_on_demand=is_on_demand,
                values=values.view,
                slack=slack.view,
                seen=np.empty(TUNING.list_batch_arcs, np.int64),
            )
            for share in self._frontier.shares
        ]
        for room in self._gatherer.rooms:
            room.counts.changed = 0

    def _step(self, on_pause: OnPause) -> bool:
        follow, rooms = self._gatherer.program.follow, self._gatherer.rooms
        if has_run := self._frontier.step(lambda worker: follow(self._followers[worker], rooms[worker])):
            on_pause(sum(share.queue.steps for share in self._frontier.shares), self._flush)
        return has_run

    def _end(self) -> int:
        self._flush()
        return self._gatherer.total("changed")
