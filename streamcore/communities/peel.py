"""The peel by weight: remove the lightest vertex of the k-core, and all that then fall below degree k.

Chen, "Influential Community Discovery in Massive Social Networks Using a Consumer-Grade Machine", 2017,
algorithms C2 and NC2. A vertex's time is the rank of the removal that takes it out, or 0 if it is not in
the k-core. A vertex whose time is its own rank is a key: the lightest member of one community. That
community contains no other if its group, the vertices of that time, leaves no neighbor behind.
"""

import threading
from typing import NamedTuple

import numpy as np

from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.lists.unpacked import unpack
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, nonzero_in, run_by_slices, word_of
from streamcore.engine.subgraph import Band, extract
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Longs, Octets, SpillArray, Words, get, load, put
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8, U32, helper, kernel, signed, subroutine
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

NO_KEY, LEAF, CONTAINING = range(3)
ABOVE_ALL = 1 << 32
_QUEUED = 2


class History(NamedTuple):
    times: SpillArray  # by vertex number
    kinds: SpillArray  # by place: whether it is a key, and of which kind


def new_history(sweep: Sweep, ranking: Ranking) -> History:
    kinds = planner.new_array(sweep.job, np.uint8, ranking.count, Use.COLD)
    return History(planner.new_array(sweep.job, np.uint32, sweep.vertices, Use.COLD), kinds)


class _Graph(NamedTuple):
    """Lists by start and length; or, with no lengths, each up to the next start."""

    starts: Longs
    lengths: U32
    items: Words
    degrees: Words  # among the vertices left; once a vertex is removed, its time instead
    left: Octets  # 1, _QUEUED, or 0 once it is removed
    queue: Words


def peel_in_memory(sweep: Sweep, ranking: Ranking, places: int, k: int, memory: U32, history: History) -> bool:
    """Peel the subgraph of the first places, if it fits. Their history is the same as in the whole graph."""
    job, floor = sweep.job, ranking.count - places + 1
    band = Band(job.budget, ranking.ranks, floor, ABOVE_ALL)
    subgraph = extract(sweep, band, memory, f"loading the {places:,} heaviest vertices")
    if subgraph is None:
        return False
    queue, left = subgraph.workspace[:places], subgraph.workspace[places:].view(np.uint8)[:places]
    left[:] = 1
    lists = Longs(subgraph.starts), subgraph.lengths, Words(subgraph.dependents)
    graph = _Graph(*lists, Words(subgraph.degrees), Octets(left), Words(queue))
    _peel(job, graph, places, ranking, places, k, history, band)
    member = 0
    for start, stop in spans(0, sweep.vertices, TUNING.batch_rows):
        if band.touches(start, stop - 1):
            times, inside = history.times.part(start, stop), np.flatnonzero(ranking.ranks.part(start, stop) >= floor)
            times[inside], member = subgraph.degrees[member : member + len(inside)], member + len(inside)
            history.times.write(start, times)
    return True


def peel_on_disk(sweep: Sweep, ranking: Ranking, k: int, history: History) -> None:
    """The same for the vertices whose time is not 0 yet, reading their lists one at a time."""
    job, times = sweep.job, history.times
    degrees, lock = SpillArray(job, np.uint32, sweep.vertices), threading.Lock()

    def count(window: Window, own: U32, held: Slice, _: int) -> None:
        _count_left(window, own, held, counts := np.zeros_like(own))
        with lock:
            degrees.put(window.vertices, degrees.take(window.vertices) + counts)

    run_by_slices(sweep, "counting degrees", times, count)
    lists, left = unpack(sweep, nonzero_in(times)), SpillArray(job, np.uint8, sweep.vertices)
    for start, batch in times.parts():
        left.write(start, batch > 0)
    times.fill_from(degrees)
    degrees.close()
    queue = SpillArray(job, np.uint32, ranking.count)
    planner.make_resident(job, left, times, queue, lists.offsets, lists.items)
    lengths = np.zeros(0, np.uint32)
    graph = _Graph(lists.offsets.longs(), lengths, lists.items.words(), times.words(), left.octets(), queue.words())
    _peel(job, graph, sweep.vertices, ranking, ranking.count, k, history, None)


def _peel(
    job: Job, graph: _Graph, size: int, ranking: Ranking, places: int, k: int, history: History, band: Band | None
) -> None:
    """The graph has `size` vertices. With a band, they are its members' numbers."""
    buffer = np.empty(TUNING.batch_rows, np.uint32)
    job.progress.stage("peeling by weight", places, "vertices")
    _remove_weak(graph, size, k, buffer)
    for stop in range(places, 0, -TUNING.batch_rows):
        start = max(0, stop - TUNING.batch_rows)
        vertices, kinds = ranking.vertices.slice(start, stop), np.empty(stop - start, np.uint8)
        members = vertices if band is None else band.numbers(vertices)
        _remove_in_order(graph, k, members, ranking.count - start, kinds, buffer)
        history.kinds.write(start, kinds)
        job.progress.advance(stop - start)


@kernel
def _count_left(window: Window, times: U32, held: Slice, degrees: U32) -> None:
    for row in range(len(window.vertices)):
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + (times[row] > 0)]]:
            degrees[row] += word_of(held, neighbor) > 0


@helper
def _enqueue(graph: _Graph, vertex: int, back: int) -> int:
    put(graph.left, vertex, _QUEUED)
    put(graph.queue, back, vertex)
    return back + 1


@subroutine
def _cascade(graph: _Graph, k: int, back: int, buffer: U32) -> int:
    """Remove the queued vertices and those that follow them, and return how many that was.

    Queued vertices go on losing degree, so each ends with its count of neighbors left behind.
    """
    front = 0
    while front < back:
        vertex = get(graph.queue, front)
        front += 1
        start = get(graph.starts, vertex)
        stop = start + signed(graph.lengths[vertex]) if len(graph.lengths) else get(graph.starts, vertex + 1)
        while start < stop:
            count = load(graph.items, start, stop, buffer)
            start += count
            for other in buffer[:count]:
                state = get(graph.left, other)
                if state:
                    degree = get(graph.degrees, other) - 1
                    put(graph.degrees, other, degree)
                    if degree < k and state != _QUEUED:
                        back = _enqueue(graph, signed(other), back)
    return back


@subroutine
def _retire(graph: _Graph, count: int, time: int) -> bool:
    """Give the removed vertices their time. Returns whether they left a neighbor behind."""
    behind = False
    for place in range(count):
        vertex = get(graph.queue, place)
        behind |= get(graph.degrees, vertex) > 0
        put(graph.left, vertex, 0)
        put(graph.degrees, vertex, time)
    return behind


@kernel
def _remove_weak(graph: _Graph, size: int, k: int, buffer: U32) -> None:
    back = 0
    for vertex in range(size):
        if get(graph.left, vertex) and get(graph.degrees, vertex) < k:
            back = _enqueue(graph, vertex, back)
    _retire(graph, _cascade(graph, k, back, buffer), 0)


@kernel
def _remove_in_order(graph: _Graph, k: int, vertices: U32, top_rank: int, kinds: U8, buffer: U32) -> None:
    """`vertices` are consecutive places, the first of which has `top_rank`."""
    for place in range(len(vertices) - 1, -1, -1):
        kinds[place] = NO_KEY
        if get(graph.left, vertices[place]):
            removed = _cascade(graph, k, _enqueue(graph, signed(vertices[place]), 0), buffer)
            kinds[place] = CONTAINING if _retire(graph, removed, top_rank - place) else LEAF
