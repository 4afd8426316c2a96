"""The sweep: every algorithm reads the graph through it, and supplies only what to do with a window."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import numpy as np

from streamcore.engine.window import Window, window_of
from streamcore.engine.window_cache import WindowCache
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.process.parallel import Task, each
from streamcore.store.graph import Graph
from streamcore.store.windows.adjacency import Adjacency

if TYPE_CHECKING:  # its kernels load only for those who use it
    from streamcore.engine.order import Order

# Whether any vertex from the first to the last, inclusive, needs a visit.
Wanted = Callable[[int, int], bool]


def everything(first: int, last: int) -> bool:
    return True


class Span:
    """Whole lists, for one thread: one window, or all the windows of a hub. It can be iterated again."""

    def __init__(self, sweep: "Sweep", task: Task[range]) -> None:
        self._sweep, self._task = sweep, task
        self._only: Window | None = None
        self.worker = task.worker
        self.index = task.item[0]
        self.is_hub = len(task.item) > 1
        self.first, self.last = sweep.extent(task.item[0])

    def __iter__(self) -> Iterator[Window]:
        if self.is_hub:
            for index in self._task.item:
                self._task.checkpoint()
                yield self._sweep.window(index, self.worker)
        else:
            self._only = self._only or self._sweep.window(self._task.item[0], self.worker)
            yield self._only

    def turn(self, prefetch: bool = True) -> AbstractContextManager[None]:
        """A block that runs in store order. Decoding happens before it, on all threads."""
        if prefetch and not self.is_hub:
            next(iter(self))
        return self._task.turn()


class Sweep:
    """Windows of a view: `undirected`, `in`, `out` or `total` degrees; or plain `out-arcs` or `in-arcs`.

    Lists ascend by vertex number, or with an `order` by label.
    """

    def __init__(
        self, job: Job, graph: Graph, view: str = "undirected", weighted: bool = False, order: "Order | None" = None
    ) -> None:
        self.order = order
        self._extras = weighted or view in ("in", "out", "total")
        self.job, self._view = job, view
        self.vertices = graph.vertices
        self.symmetric = view not in ("in", "out")
        self._adjacency = Adjacency(job, graph, view.removesuffix("-arcs") if view.endswith("-arcs") else "undirected")
        self.arcs = self._adjacency.entry.arcs
        self.listed = 2 * graph.edges if view == "total" else self.arcs  # the most that all lists hold together
        self.windows = len(self._adjacency.arcs)
        self.largest_window = int(self._adjacency.arcs.max(initial=0)) * (2 if view == "total" else 1)
        self._cache: WindowCache | None = None
        self._decoded = [0] * job.threads

    @property
    def decoded(self) -> int:
        """Arcs read from the store so far; the cache's do not count."""
        return sum(self._decoded)

    def cache(self, nbytes: int) -> None:
        """Spend up to `nbytes` on decoded windows from now on, dropping those that are held."""
        self._cache = None
        if nbytes > 0:
            whole = 8 * self.arcs + 12 * self.vertices + 2048 * self.windows
            self._cache = WindowCache(self.job.budget, min(nbytes, whole))

    def run(self, name: str, visit: Callable[[Span], object], wanted: Wanted = everything) -> None:
        """Visit every wanted span on all threads. `wanted` is asked as late as possible."""

        def busy_spans() -> Iterator[range]:
            for span in self._spans(0, self.vertices):
                self.job.progress.advance(int(self._adjacency.arcs[span.start : span.stop].sum()))
                if wanted(*self.extent(span.start)):
                    yield span

        if self._cache is not None:
            self._cache.refresh(lambda index: wanted(*self.extent(index)))
        self.job.progress.stage(name, self.arcs)
        each(busy_spans(), lambda task: visit(Span(self, task)), self.job.threads)

    def run_between(self, first: int, stop: int, visit: Callable[[Span], object]) -> None:
        """Visit the spans that overlap a range of vertices."""
        each(self._spans(first, stop), lambda task: visit(Span(self, task)), self.job.threads)

    def run_some(self, windows: I64, visit: Callable[[Span], object]) -> None:
        """Visit the spans that begin with these windows."""
        chosen = (next(self._spans(self.extent(index)[0], self.vertices)) for index in windows.tolist())
        each(chosen, lambda task: visit(Span(self, task)), min(self.job.threads, len(windows)))

    def windows_of(self, vertices: U32) -> I64:
        """The first windows of the spans that hold these vertices' lists, each once."""
        windows = self.last_vertices.searchsorted(vertices)
        held = windows < self.windows
        return np.unique(windows[held][self.first_vertices[windows[held]] <= vertices[held]])

    def _spans(self, first: int, stop: int) -> Iterator[range]:
        firsts = self._adjacency.first
        start = int(self._adjacency.last.searchsorted(np.uint32(first)))
        while start < self.windows and firsts[start] < stop:
            end = int(firsts.searchsorted(firsts[start], side="right"))
            yield range(start, end)
            start = end

    def count(self, wanted: Wanted) -> int:
        """How many windows a sweep would read."""
        return sum(wanted(*self.extent(index)) for index in range(self.windows))

    def unpacked_bytes(self, wanted: Wanted) -> int:
        """About what the lists of those windows take in scratch space."""
        return 4 * self.listed * self.count(wanted) // max(1, self.windows)

    def sample(self, count: int, visit: Callable[[Window, float, int], object], wanted: Wanted) -> None:
        """Visit about `count` wanted windows, evenly spread, each with its weight and the worker."""
        busy = np.fromiter((wanted(*self.extent(index)) for index in range(self.windows)), bool).nonzero()[0]
        sizes = self._adjacency.arcs[busy]
        if len(busy) <= count:
            picks = [(index, 1.0) for index in busy.tolist()]
        else:
            ends = np.cumsum(sizes, dtype=np.int64)
            step = int(ends[-1]) / count
            places = np.searchsorted(ends, (np.arange(count) + 0.5) * step)
            picks = [(int(busy[place]), step / int(sizes[place])) for place in places]

        def look(task: Task[tuple[int, float]]) -> None:
            visit(self.window(task.item[0], task.worker), task.item[1], task.worker)

        each(picks, look, self.job.threads)

    @property
    def first_vertices(self) -> U32:
        """Of each window. A span is known by the first window that has its first vertex."""
        return self._adjacency.first

    @property
    def last_vertices(self) -> U32:
        return self._adjacency.last

    def extent(self, index: int) -> tuple[int, int]:
        """A window's first and last vertex."""
        return int(self._adjacency.first[index]), int(self._adjacency.last[index])

    def window(self, index: int, worker: int) -> Window:
        if self._cache is not None and (window := self._cache.get(index)) is not None:
            return window
        window = self._decode(index, worker)
        if self.order is not None:
            span = next(self._spans(hub := self.extent(index)[0], self.vertices))
            if len(span) == 1:
                self.order.arrange(window)
            else:
                start = int(self._adjacency.arcs[span.start : index].sum())
                window = self.order.piece(hub, start, window, lambda: (self._decode(piece, worker) for piece in span))
        if self._cache is not None:
            self._cache.offer(index, window)
        return window

    def _decode(self, index: int, worker: int) -> Window:
        rows = self._adjacency.read(index, worker, extras=self._extras)
        self._decoded[worker] += len(rows.neighbors)
        return window_of(rows, self._view)
