"""Running a monotone program vertex by vertex, instead of pass by pass.

On a path or a mesh a change travels one step in each pass, and each pass costs whole windows. Here a queue holds
the vertices that need a visit, and their lists come on demand. Nothing has to fit in memory.
"""

from collections.abc import Iterable

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.list_cache import ListCache
from streamcore.engine.planner import Use
from streamcore.engine.programs import templates
from streamcore.engine.programs.gathering import Gatherer
from streamcore.engine.programs.templates import CHANGED, QUEUED, WAITING
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.tuning import TUNING


class Worklist:
    """It takes memory, so make it before its ListCache, or have that leave some `beside`."""

    def __init__(self, gatherer: Gatherer, values: SpillArray) -> None:
        job = gatherer.sweep.job
        self._gatherer, self._values, self._waiting = gatherer, values, 0
        self._slack = planner.new_array(job, np.uint32, values.length, Use.HOT)
        self._queue = planner.new_array(job, np.uint32, 2 * values.length + 2, Use.COLD)

    def add(self, batches: Iterable[Array]) -> None:
        """Queue vertices, none of them twice."""
        for vertices in batches:
            self._slack.put(vertices, np.full(len(vertices), QUEUED, np.uint32))
            self._queue.write(2 * self._waiting, np.repeat(vertices, 2))
            self._waiting += len(vertices)

    def run(self, lists: ListCache) -> int:
        """Visit those, and all that their changes wake, until none is left. Returns the number of changes."""
        room, state = self._gatherer.rooms[0], np.zeros(4, np.int64)
        state[WAITING], room.counts[CHANGED], self._waiting = self._waiting, 0, 0
        buffer, weights = np.empty(TUNING.batch_rows, np.uint32), np.empty(TUNING.batch_rows * lists.sweep.weighted)
        arrays = lists.weights, self._slack.words(), self._queue.words(), state, buffer, weights, weights.view(np.int64)
        work = templates.Worklist(lists.neighbors, lists.dependents, *arrays)
        lists.run(self._gatherer.program.follow, work, self._values.cells(), room)
        return int(room.counts[CHANGED])
