"""What the phases of a search share: the k-core's lists, and a few words for each vertex, in memory or not."""

from typing import NamedTuple

import numpy as np

from streamcore.cores.bounds import last_of_levels
from streamcore.engine import planner
from streamcore.engine.lists.reading import ListReader, next_arcs, open_list
from streamcore.engine.lists.store import ABSENT
from streamcore.engine.loading.on_demand import DONE, PAUSED, ListsOnDemand
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import NO_WORDS, SpillArray, Words, add_to, get, is_absent, put
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed, subroutine
from streamcore.runtime.kernels.records import Record

STEP = 1 << 20  # arcs between returns to Python, for Ctrl-C
_ARRAYS = 8  # that are in use at once, at most


class _Turn(Record):
    number: int


class Core(NamedTuple):
    """The k-core, in which `gather` finds a vertex's neighbors. No member has a number above `last`,
    or a label above `limit`. `labels` may be left out where they are the numbers.
    """

    lists: ListReader
    cores: Words
    k: int
    last: int
    limit: int
    labels: Words
    near: Words


class Region:
    """Vertices are numbered hubs first, so the resident parts of its arrays hold the high cores, where the work is."""

    def __init__(self, sweep: Sweep, cores: SpillArray | None, max_core: int, max_degree: int) -> None:
        """Without `cores` it has only the 0-core, which is the whole graph."""
        self.job, self.vertices = sweep.job, sweep.vertices
        self._labels = sweep.order.labels if sweep.order else None
        self._lasts = self._limits = np.array([self.vertices - 1])
        if cores is not None:
            self._lasts = self._limits = last_of_levels(self.job, cores, max_core + 1)
            if self._labels:
                self._limits = last_of_levels(self.job, cores, max_core + 1, self._labels)
        self._arrays = planner.EqualArrays(self.job, self.vertices, _ARRAYS, Use.HOT)
        self.lists = ListsOnDemand(sweep, beside=self._arrays.nbytes)
        self._cores = self._arrays.new() if cores is None else self._arrays.copy(cores)
        self._near = self._arrays.new(max_degree + 1)

    def limits(self, vertices: U32) -> tuple[int, int]:
        """The `last` and the `limit` of a core that has these members."""
        return int(vertices.max()), int((self._labels.take(vertices) if self._labels else vertices).max())

    def array(self) -> SpillArray:
        return self._arrays.new()

    def core(self, k: int) -> Core:
        labels = self._labels.words() if self._labels else NO_WORDS
        last, limit = int(self._lasts[k]), int(self._limits[k])
        return Core(self.lists.neighbors, self._cores.words(), k, last, limit, labels, self._near.words())

    def ties(self, query: U32) -> tuple[I64, I64]:
        """For each query vertex, its paths of one or two edges to the others, and its degree. An edge counts twice."""
        self.lists.fetch(query)
        touches, (ties, degrees) = self.array(), np.zeros((2, len(query)), np.int64)
        self.lists.run(_count_ties, self.core(0), query, touches.words(), ties, degrees, _Turn())
        return ties, degrees


@subroutine
def gather(core: Core, vertex: int) -> int:
    """Put a vertex's neighbors in the k-core into `near`, in list order. Returns their count, or ABSENT."""
    if open_list(core.lists, vertex) == ABSENT:
        return ABSENT
    count, final = 0, 0
    while final <= core.limit and next_arcs(core.lists):
        batch = core.lists.neighbors[: core.lists.batch.arcs]
        final = signed(batch[-1])
        final = final if is_absent(core.labels) else get(core.labels, final)
        levels, near = core.cores.resident, core.near.resident
        if len(levels) > core.last and len(near) > count + len(batch):  # all in memory: no branch to mispredict
            for other in batch:
                near[count] = other
                count += (levels[min(other, core.last)] >= core.k) & (other <= core.last)
            continue
        for other in batch:
            if get(core.cores, other) >= core.k:
                put(core.near, count, other)
                count += 1
    return count


@kernel
def _count_ties(core: Core, query: U32, touches: Words, ties: I64, degrees: I64, turn: _Turn) -> int:
    """One round counts the query vertices that each vertex is or touches, and a second sums those."""
    work = 0
    while turn.number < 2 * len(query) and work < STEP:
        place, first_round = turn.number % len(query), turn.number < len(query)
        count = degrees[place] = gather(core, signed(query[place]))
        for index in range(-1, count):
            touched = add_to(touches, signed(query[place]) if index < 0 else get(core.near, index), first_round)
            ties[place] += 0 if first_round else touched - 1
        turn.number += 1
        work += 1 + count
    return DONE if turn.number == 2 * len(query) else PAUSED
