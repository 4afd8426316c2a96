"""Strong components. A depth-first search reads single lists, so a graph that is not at hand is first made smaller.

The component of a hub is what it reaches and is reached from. A vertex that no cycle leads to, or that leads to none,
is a component of its own; those have the in-core or out-core number 0.
"""

from collections.abc import Callable

import numpy as np

from streamcore.components.depth_first import by_depth_first
from streamcore.components.numbering import least_vertices
from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.derive import derive
from streamcore.engine.lists.store import lists_bytes
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.traversal.buckets import buckets_bytes
from streamcore.paths.nearest import UNREACHED, distances_from
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph

_NO_PATH = UNREACHED[np.dtype(np.uint32)]

# From a graph: a word for each vertex, which is 0 if its component is known; and whether all of those have the same.
_Reduction = Callable[[Job, Graph], tuple[SpillArray, bool]]


def strong_components(job: Job, graph: Graph) -> tuple[SpillArray, str]:
    """For each vertex, the least vertex number in its component; and the method."""
    is_direct = _is_at_hand(job, graph) or not planner.could_have(job, 2 * buckets_bytes(graph.vertices))
    numbers = _components(job, graph, [] if is_direct else [_without_giant, _trimmed])
    job.measure()
    return least_vertices(job, numbers), "depth-first" if is_direct else "forward-backward"


def _is_at_hand(job: Job, graph: Graph) -> bool:
    nbytes = lists_bytes(graph.vertices, graph.edges) + 16 * graph.vertices
    return planner.fits(job, nbytes) or (
        planner.fits(job, 4 * graph.vertices, Use.HOT) and job.file_cache_holds(nbytes)
    )


def _components(job: Job, graph: Graph, reductions: list[_Reduction]) -> SpillArray:
    """For each vertex, a number of its component that is below the count of vertices."""
    if not reductions or not graph.edges or _is_at_hand(job, graph):
        return by_depth_first(Sweep(job, graph, "out-arcs"))
    left, is_one = reductions[0](job, graph)
    job.measure()
    rest = derive(Sweep(job, graph, "out-arcs"), vertices=left)
    job.measure()
    inner = _components(job, rest.graph, reductions[1:])
    job.measure()
    numbers, free = rest.carry_back(job, inner), rest.graph.vertices
    for start, batch in numbers.batches():
        is_known = left.part(start, start + len(batch)) == 0
        batch[is_known] = free if is_one else np.arange(free, free := free + int(is_known.sum()))
        numbers.write(start, batch)
    return numbers


def _without_giant(job: Job, graph: Graph) -> tuple[SpillArray, bool]:
    hub, most, outward = 0, -1, read_degrees(job, graph, "out")
    for start, inward in read_degrees(job, graph, "in").parts():
        if (both := np.minimum(inward, outward.part(start, start + len(inward)))).max() > most:
            hub, most = start + int(both.argmax()), int(both.max())

    def distances(view: str) -> SpillArray:
        job.measure()
        planner.spill(job, found := distances_from(Sweep(job, graph, view), np.array([hub], np.uint32)))
        return found

    forward, backward, left = distances("out-arcs"), distances("in-arcs"), SpillArray(job, np.uint32)
    for start, batch in forward.parts():
        left.append(np.maximum(batch, backward.part(start, start + len(batch))) == _NO_PATH)
    return left, True


def _trimmed(job: Job, graph: Graph) -> tuple[SpillArray, bool]:
    inward, left = decompose(job, graph, "in").cores, SpillArray(job, np.uint32)
    job.measure()
    outward = decompose(job, graph, "out").cores if inward.largest() else inward
    for start, batch in inward.parts():
        left.append(np.minimum(batch, outward.part(start, start + len(batch))))
    return left, False
