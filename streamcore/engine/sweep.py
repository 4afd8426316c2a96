"""The sweep: the graph in one view, read window by window on all threads. Both doors of the engine are built on it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from streamcore.engine import planner
from streamcore.engine.directed_weights import DirectedWeights
from streamcore.engine.lists.store import Lists, lists_bytes
from streamcore.engine.lists.window_cache import PlainWindows, WindowCache
from streamcore.engine.planner import Use
from streamcore.engine.window import Window, window_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.errors import OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.process.parallel import Task, each
from streamcore.store.graph import Graph
from streamcore.store.windows.adjacency import Adjacency, Degrees

if TYPE_CHECKING:  # its kernels load only for those who use it
    from streamcore.engine.order import Order

VIEWS = ("undirected", "in", "out", "total", "in-arcs", "out-arcs")

_DECODING_SECONDS = 6e-9  # for an arc of the store, once it has been read

_Made = TypeVar("_Made")
Interval = tuple[int, int]  # the vertices from one number to before another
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
        self.windows = len(task.item)
        self.is_hub = self.windows > 1
        self.first, self.last = sweep.extent(task.item[0])

    @property
    def most_arcs(self) -> int:
        return int(self._sweep.most_arcs[self.index : self.index + self.windows].sum())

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

    def hand_over(self, make: Callable[[Window], _Made], take: Callable[[_Made], object]) -> None:
        """Make something of each window, and pass it on in store order. Only the latter waits for other threads."""
        made = map(make, self) if self.is_hub else [make(next(iter(self)))]
        with self._task.turn():
            for one in made:
                take(one)


class Sweep:
    """The windows of one view of a graph. A view says which vertices are a vertex's neighbors.

    `undirected` has those in either direction, once each. `in` and `out` have one direction, and give the other
    as dependents. `total` has both, so that a mutual neighbor stands twice. `in-arcs` and `out-arcs` are like `in`
    and `out`, but have no dependents, and are quicker to read. On an undirected graph all are the same.

    Lists ascend by vertex number, or with an `order` by label. If `weighted`, windows have the edges' weights:
    as floats, or `as_chances`. With an `interval`, which must cut no window, passes visit only those vertices.
    `with_directions` is for the view `undirected`: a directed graph's `chances` are then OUTWARD, INWARD or both.
    """

    def __init__(
        self,
        job: Job,
        graph: Graph,
        view: str = "undirected",
        weighted: bool = False,
        order: "Order | None" = None,
        as_chances: bool = False,
        interval: Interval | None = None,
        with_directions: bool = False,
    ) -> None:
        if view not in VIEWS:
            raise ValueError(f"A view is one of {', '.join(VIEWS)}, not {view!r}.")
        view = view if graph.directed else "undirected"
        if weighted and not graph.weighted:
            raise OptionError("This needs edge weights, and the graph has none. Import it with --weight-column.")
        joined = weighted and graph.directed and not view.endswith("-arcs")
        self._directed_weights = DirectedWeights(job, graph, view) if joined else None
        self.job, self.graph, self.view, self.weighted, self.order = job, graph, view, weighted, order
        self._with_directions, self._as_chances = with_directions and graph.directed, as_chances
        self._extras = weighted or view in ("in", "out", "total") or self._with_directions
        self.vertices, self.interval = graph.vertices, interval or (0, graph.vertices)
        self.symmetric = view not in ("in", "out")
        self._adjacency = Adjacency(job, graph, view.removesuffix("-arcs") if view.endswith("-arcs") else "undirected")
        self.arcs = self._adjacency.entry.arcs
        self.listed = 2 * graph.edges if view == "total" else self.arcs  # the most that all lists hold together
        self.windows = len(self._adjacency.arcs)
        self.most_arcs: I64 = self._adjacency.arcs.astype(np.int64) * (2 if view == "total" else 1)  # by window
        self.largest_window = int(self.most_arcs.max(initial=0))
        self._extra_bytes = (4 if as_chances else 8) * weighted
        sides = 1 if self.symmetric else 2
        self.decoded_bytes = sides * (
            lists_bytes(self.vertices, self.listed, self._extra_bytes) + 32 * self.windows + 32
        )
        self._cache: WindowCache | PlainWindows | None = None
        self._decoded = [0] * job.threads

    @property
    def decoded(self) -> int:
        """Arcs read from the store so far; the cache's do not count."""
        return sum(self._decoded)

    def median_degree(self) -> float:
        """About, from the window of the middle vertex, since vertices are numbered by degree. It reads nothing."""
        index = int(self.last_vertices.searchsorted(np.uint32(self.vertices // 2)))
        if index == self.windows:
            return 0
        first, last = self.extent(index)
        return int(self.most_arcs[index]) / (last - first + 1)

    def empty_lists(self) -> list[Lists]:
        """With a part for each window: for the neighbors with any weights, and for the dependents if those differ."""
        extras = [self._extra_bytes] if self.symmetric else [self._extra_bytes, 0]
        return [Lists(self.job, self.vertices, self.first_vertices, self.last_vertices, extra) for extra in extras]

    def expected_arcs(self, wanted: Wanted = everything) -> I64:
        """About how many neighbors each window has, and 0 if it is not wanted."""
        listed = self.listed if self.symmetric else self.graph.edges
        arcs: I64 = np.ceil(self._adjacency.arcs * (listed / max(1, self.arcs))).astype(np.int64)
        return arcs if wanted is everything else arcs * self._wanted_windows(wanted)

    def _wanted_windows(self, wanted: Wanted) -> Array:
        return np.fromiter((wanted(*self.extent(index)) for index in range(self.windows)), bool, self.windows)

    def cache(self, use: Use = Use.LAST, beside: int = 0, for_many_passes: bool = False) -> None:
        """Keep decoded windows from now on, as many as the planner has room for.

        For many passes the others go to scratch space, if they come back from there quicker than they are decoded.
        """
        self.drop_cache()
        share = self.window_starts()[-1] / max(1, self.most_arcs.sum())
        rows = self.interval[1] - self.interval[0]
        plain = int(self.window_starts()[-1]) * (4 + self._extra_bytes) + 8 * rows
        plain = plain * (1 if self.symmetric else 2) + (PlainWindows.ENTRY_BYTES + 32) * self.windows
        if for_many_passes and plain <= planner.share(self.job, use, beside):
            self._cache = PlainWindows(self.job, plain)
            return
        whole = min(self.decoded_bytes, int(self.decoded_bytes * share) + 3 * rows)
        beside += 128 * self.windows + (rooms := self.job.threads * self._unpacked_bytes())
        nbytes = min(planner.share(self.job, use, beside), whole)
        rest = whole - nbytes
        part, stored = rest / max(1, self.decoded_bytes), sum(shard.bytes for shard in self._adjacency.entry.shards)
        decoding = _DECODING_SECONDS * self.arcs * part / self.job.processors
        spill = for_many_passes and (
            self.job.file_cache_holds(rest)
            or planner.disk_reads_within(self.job, rest, decoding, instead_of=int(stored * part))
        )
        if (nbytes or spill) and nbytes + rooms <= self.job.budget.free:
            self._cache = WindowCache(self.job, self.empty_lists(), nbytes, self.largest_window, spill, rooms)

    def _unpacked_bytes(self) -> int:
        """Of a window that comes from the cache: up to two rows of 8 bytes for each arc."""
        return (self._extra_bytes + 20 * (1 if self.symmetric else 2)) * self.largest_window

    def use_degrees(self, degrees: Degrees | None) -> None:
        """The lengths of the view's lists. Windows then decode quicker, unless they are cut from longer lists."""
        if self.view not in ("in", "out", "total"):
            self._adjacency.degrees = degrees

    def drop_cache(self) -> None:
        self._cache = None

    def run(
        self,
        name: str,
        visit: Callable[[Span], object],
        wanted: Wanted = everything,
        part: tuple[int, int] | None = None,
    ) -> None:
        """One pass: visit every wanted span on all threads. `wanted` is asked as late as possible.

        With a `part`, only the spans that overlap that range of vertices. Parts that cover all count as one pass.
        """
        first, stop = part or self.interval

        def busy_spans() -> Iterator[range]:
            for span in self._spans(first, stop):
                self.job.progress.advance(int(self._adjacency.arcs[span.start : span.stop].sum()))
                if wanted(*self.extent(span.start)):
                    yield span

        if self._cache is not None:
            self._cache.refresh(lambda index: wanted(*self.extent(index)))
        overlaps = (self.last_vertices >= first) & (self.first_vertices < stop)
        self.job.progress.stage(name, int(self._adjacency.arcs.sum(dtype=np.int64, where=overlaps)))
        self.job.passes += first == 0
        if self.job.traffic.is_uncached:  # each pass has new threads, beside whose buffers the last one's would stay
            self.job.return_freed_memory()
        each(busy_spans(), lambda task: visit(Span(self, task)), max(1, min(self.job.threads, self.windows)))

    def gaps(self) -> list[Interval]:
        """The ranges of vertices that lie in no window, and so have no list."""
        first, stop = self.interval
        starts = np.maximum(np.append(0, self.last_vertices.astype(np.int64) + 1), first)
        stops = np.minimum(np.append(self.first_vertices.astype(np.int64), stop), stop)
        return list(zip(starts[starts < stops].tolist(), stops[starts < stops].tolist(), strict=True))

    def windows_between(self, first: int, last: int) -> slice:
        """Those that hold the lists from one vertex to another, inclusive."""
        low = int(self.last_vertices.searchsorted(np.uint32(first)))
        return slice(low, max(low, int(self.first_vertices.searchsorted(np.uint32(last), "right"))))

    @property
    def own_windows(self) -> slice:
        """Those of its interval."""
        return self.windows_between(self.interval[0], max(0, self.interval[1] - 1))

    def window_starts(self) -> I64:
        """Where each window's neighbors could begin if its own stood end to end, and where the last could end."""
        sizes = np.zeros(self.windows + 1, np.int64)
        sizes[1:][self.own_windows] = self._adjacency.arcs[self.own_windows]
        return np.cumsum(sizes * (2 if self.view == "total" else 1))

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
        return int(self._wanted_windows(wanted).sum())

    def sample(self, count: int, visit: Callable[[Window, float, int], object], wanted: Wanted) -> None:
        """Visit about `count` wanted windows, evenly spread, each with its weight and the worker."""
        busy = np.flatnonzero(self._wanted_windows(wanted))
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
        if self._cache is not None and (window := self._cache.get(index, worker)) is not None:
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
        if self._directed_weights is not None:
            window = self._directed_weights.window(rows, worker)
        else:
            window = window_of(
                rows._replace(extras=None) if self._with_directions else rows, self.view, self._as_chances
            )
        return window._replace(chances=np.asarray(rows.extras, np.uint32)) if self._with_directions else window
