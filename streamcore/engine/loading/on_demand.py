"""Lists on demand. The window that holds a list is decoded when the list is first wanted, and never again."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamcore.engine import planner
from streamcore.engine.lists.reading import new_reader
from streamcore.engine.lists.store import ABSENT
from streamcore.engine.loading.whole import add_sides
from streamcore.engine.sweep import Sweep
from streamcore.runtime.kernels.jit import I64, U32

# What a kernel for `ListsOnDemand.run` returns, unless it is a vertex. It pauses now and then, for Ctrl-C.
DONE, PAUSED = -1, -2
VERTEX_COST = 300  # a system call takes as long as decoding this many arcs

_MANY_MISSES = 32


class ListsOnDemand:
    """Python asks for a batch of vertices with `fetch`. A kernel that meets an ABSENT list returns its vertex, and
    `run` calls it again once the list is there.

    `neighbors` and `dependents` are readers for one thread, and have the same lists unless direction matters.
    """

    def __init__(
        self, sweep: Sweep, beside: int = 0, on_pause: Callable[[], object] = lambda: None, are_few: bool = False
    ) -> None:
        """It takes the memory that is spare, less `beside` bytes that the caller has yet to ask for.

        `are_few` says that the caller will ask for no more windows than fit.
        """
        self.sweep, self.sides, self._on_pause, self._misses = sweep, sweep.empty_lists(), on_pause, 0
        nbytes = planner.share(sweep.job, beside=beside) // len(self.sides)
        for lists in self.sides:
            whole = lists.nbytes(sweep.most_arcs)
            lists.use_memory(sweep.job.budget.array(min(whole, nbytes), np.uint8))
            if whole > nbytes:
                lists.open_file()
                if not are_few:
                    lists.prefer_offsets()
        self.neighbors, self.dependents = new_reader(self.sides[0]), new_reader(self.sides[-1])

    def run(self, kernel: Callable[..., int], *arguments: Any) -> None:
        while (vertex := kernel(*arguments)) != DONE:
            if vertex == PAUSED:
                self._on_pause()
            else:
                self._fetch_ahead(vertex)

    def _fetch_ahead(self, vertex: int) -> None:
        """Once many windows have been wanted, the next few are likely to be, and idle threads decode them."""
        firsts, vertices = self.sweep.first_vertices, np.array([vertex], np.uint32)
        self._misses += 1
        if self._misses > _MANY_MISSES:
            start = int(firsts.searchsorted(vertices[0]))
            vertices = np.append(vertices, firsts[start : start + 2 * self.sweep.job.threads - 1])
        self.fetch(vertices)

    def fetch(self, vertices: U32) -> None:
        """Bring in the lists of a batch of vertices, decoding on all threads."""
        self.fetch_windows(self.sweep.windows_of(vertices))

    def fetch_windows(self, windows: I64) -> None:
        if len(windows := windows[self.sides[0].parts.records[windows] == ABSENT]):
            self.sweep.run_some(windows, lambda span: add_sides(self.sides, span))
