"""The peel by weight: remove the lightest vertex of the k-core, and all that then fall below degree k.

Chen, "Influential Community Discovery in Massive Social Networks Using a Consumer-Grade Machine", 2017,
algorithms C2 and NC2. A vertex's time is the rank of the removal that takes it out, or 0 if it is not in
the k-core. A vertex whose time is its own rank is a key: the lightest member of one community. That
community contains no other if its group, the vertices of that time, leaves no neighbor behind.
"""

from typing import NamedTuple

import numpy as np

from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.lists.unpacked import unpack
from streamcore.engine.subgraph import Band, extract
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Longs, Words, get, load
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8, U32, kernel, signed, subroutine
from streamcore.runtime.tuning import TUNING

NO_KEY, LEAF, CONTAINING = range(3)
ABOVE_ALL = 1 << 32
_QUEUED = 2


class History(NamedTuple):
    times: U32  # by vertex number
    kinds: U8  # by place: whether it is a key, and of which kind


class _Graph(NamedTuple):
    """Lists by start and length; or, with no lengths, each up to the next start."""

    starts: Longs
    lengths: U32
    items: Words
    degrees: U32  # among the vertices left; once a vertex is removed, its time instead
    left: U8  # 1, _QUEUED, or 0 once it is removed
    queue: U32


def peel_in_memory(sweep: Sweep, ranking: Ranking, places: int, k: int, memory: U32, history: History) -> bool:
    """Peel the subgraph of the first places, if it fits. Their history is the same as in the whole graph."""
    job = sweep.job
    band = Band(job.budget, ranking.ranks, ranking.count - places + 1, ABOVE_ALL)
    subgraph = extract(sweep, band, memory, f"loading the {places:,} heaviest vertices")
    if subgraph is None:
        return False
    queue, left = subgraph.workspace[:places], subgraph.workspace[places:].view(np.uint8)[:places]
    left[:] = 1
    graph = _Graph(
        Longs(subgraph.starts, -1), subgraph.lengths, Words(subgraph.dependents, -1), subgraph.degrees, left, queue
    )
    _peel(job, graph, ranking, places, k, history, band)
    return True


def peel_on_disk(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    """The same for the vertices whose time is not 0 yet, reading their lists one at a time."""
    job, times = sweep.job, history.times
    left: U8 = job.budget.array(sweep.vertices, np.uint8)
    np.not_equal(times, 0, out=left.view(bool))

    def wanted(first: int, last: int) -> bool:
        return bool(left[first : last + 1].max())

    def count(span: Span) -> None:
        for window in span:
            _count_left(window, left, times)

    times[:] = 0
    sweep.run("counting degrees", count, wanted)
    lists = unpack(sweep, wanted)
    queue = job.budget.array(ranking.count, np.uint32)
    planner.make_resident(job, lists.offsets, lists.items)
    graph = _Graph(lists.offsets.longs(), queue[:0], lists.items.words(), times, left, queue)
    _peel(job, graph, ranking, ranking.count, k, history, None)


def _peel(job: Job, graph: _Graph, ranking: Ranking, places: int, k: int, history: History, band: Band | None) -> None:
    """With a band, the graph's vertices are its members' numbers."""
    buffer = np.empty(TUNING.batch_rows, np.uint32)
    job.progress.stage("peeling by weight", places, "vertices")
    _remove_weak(graph, k, buffer)
    for stop in range(places, 0, -TUNING.batch_rows):
        start = max(0, stop - TUNING.batch_rows)
        vertices = ranking.vertices.slice(start, stop)
        members = vertices if band is None else band.numbers(vertices)
        _remove_in_order(graph, k, members, ranking.count - start, history.kinds[start:stop], buffer)
        history.times[vertices] = graph.degrees[members]
        job.progress.advance(stop - start)


@kernel
def _count_left(window: Window, left: U8, degrees: U32) -> None:
    for row in range(len(window.vertices)):
        if left[window.vertices[row]]:
            for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
                degrees[window.vertices[row]] += left[neighbor]


@subroutine
def _cascade(graph: _Graph, k: int, back: int, buffer: U32) -> int:
    """Remove the queued vertices and those that follow them, and return how many that was.

    Queued vertices go on losing degree, so each ends with its count of neighbors left behind.
    """
    front = 0
    while front < back:
        vertex = graph.queue[front]
        front += 1
        start = get(graph.starts, vertex)
        stop = start + signed(graph.lengths[vertex]) if len(graph.lengths) else get(graph.starts, signed(vertex) + 1)
        while start < stop:
            count = load(graph.items, start, stop, buffer)
            start += count
            for other in buffer[:count]:
                if graph.left[other]:
                    graph.degrees[other] -= 1
                    if graph.degrees[other] < k and graph.left[other] != _QUEUED:
                        graph.left[other], graph.queue[back] = _QUEUED, other
                        back += 1
    return back


@subroutine
def _retire(graph: _Graph, count: int, time: int) -> bool:
    """Give the removed vertices their time. Returns whether they left a neighbor behind."""
    behind = False
    for vertex in graph.queue[:count]:
        behind |= graph.degrees[vertex] > 0
        graph.left[vertex], graph.degrees[vertex] = 0, time
    return behind


@kernel
def _remove_weak(graph: _Graph, k: int, buffer: U32) -> None:
    back = 0
    for vertex in range(len(graph.left)):
        if graph.left[vertex] and graph.degrees[vertex] < k:
            graph.left[vertex], graph.queue[back] = _QUEUED, vertex
            back += 1
    _retire(graph, _cascade(graph, k, back, buffer), 0)


@kernel
def _remove_in_order(graph: _Graph, k: int, vertices: U32, top_rank: int, kinds: U8, buffer: U32) -> None:
    """`vertices` are consecutive places, the first of which has `top_rank`."""
    for place in range(len(vertices) - 1, -1, -1):
        kinds[place] = NO_KEY
        if graph.left[vertices[place]]:
            graph.left[vertices[place]], graph.queue[0] = _QUEUED, vertices[place]
            kinds[place] = CONTAINING if _retire(graph, _cascade(graph, k, 1, buffer), top_rank - place) else LEAF
