"""Connected components by union-find, in one pass over the graph and in any amount of memory.

Every vertex points to a parent with a number no larger than its own, so a set's root is its least vertex. Where
the parents do not all fit in memory, the vertices are taken in slices, from the last to the first. A vertex before
the current slice counts as a root for now. An edge that would join two such vertices is set aside for the slice of
the later one. At the end, the slices are taken from the first to the last, to follow the pointers that leave them.
All threads join at once. A root gets its parent by compare-and-swap (Jayanti and Tarjan, 2016).
"""

import threading
from typing import NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.instructions import compare_and_swap
from streamcore.runtime.kernels.jit import U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.structures.union_find import roots_by
from streamcore.runtime.tuning import TUNING


class _Slice(NamedTuple):
    first: int
    parents: U32


def union_find(sweep: Sweep) -> SpillArray:
    """For each vertex, the least vertex number in its component."""
    job = sweep.job
    ranges, words = planner.slices(job, sweep.vertices)
    labels = SpillArray(job, np.uint32, sweep.vertices)
    postponed = {first: SpillArray(job, np.uint64) for first, _ in ranges}  # as later end << 32 | earlier end
    lock = threading.Lock()

    def postpone(edges: U64) -> None:
        if len(edges):
            edges.sort()
            cuts = edges.searchsorted(np.array(list(postponed), np.uint64)[1:] << np.uint64(32))
            with lock:
                for waiting, part in zip(postponed.values(), np.split(edges, cuts), strict=True):
                    waiting.append(part)

    def join_slice(first: int, parents: U32) -> None:
        def visit(span: Span) -> None:
            for window in span:
                edges = np.empty(len(window.neighbors) * (first > 0), np.uint64)
                postpone(edges[: _join_lists(window, _Slice(first, parents), edges)])

        _make_singletons(first, parents)
        sweep.run("joining components", visit, part=(first, first + len(parents)))
        for _, edges in postponed[first].batches():
            postpone(edges[: _join_edges(edges, _Slice(first, parents))])
        postponed.pop(first).close()
        _flatten(first, parents)
        labels.write(first, parents)

    for first, stop in reversed(ranges):
        join_slice(first, words[: stop - first])
    for first, stop in ranges[:-1]:
        roots = labels.read(first, words[: stop - first])
        for start, end in spans(stop, sweep.vertices, TUNING.batch_rows):
            if _follow_pointers(later := labels.slice(start, end), first, roots):
                labels.write(start, later)
    return labels


@kernel
def _make_singletons(first: int, parents: U32) -> None:
    for place in range(len(parents)):
        parents[place] = first + place


def _parent_of(part: _Slice, vertex: int) -> int:
    return vertex if vertex < part.first else signed(part.parents[unsigned(vertex - part.first)])


def _set_parent(part: _Slice, vertex: int, parent: int) -> None:
    part.parents[unsigned(vertex - part.first)] = parent


_root_of = roots_by(_parent_of, _set_parent)


@helper
def _join(part: _Slice, one: int, other: int, postponed: U64, count: int) -> tuple[int, int]:
    """`one` is a root, or lately was. Returns the root of both, and the new count of postponed edges."""
    while True:
        other = _root_of(part, other)
        if other == one:
            return one, count
        earlier, later = min(one, other), max(one, other)
        if later < part.first:
            postponed[count] = unsigned(later) << unsigned(32) | unsigned(earlier)
            return earlier, count + 1
        if compare_and_swap(part.parents, later - part.first, later, earlier):
            return earlier, count
        one = _root_of(part, one)


@kernel
def _join_lists(window: Window, part: _Slice, postponed: U64) -> int:
    """Takes each edge from its later end. Returns how many it has postponed."""
    count = 0
    for row in range(len(window.vertices)):
        vertex = signed(window.vertices[row])
        if not part.first <= vertex < part.first + len(part.parents):
            continue
        root = _root_of(part, vertex)
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            if neighbor > vertex:  # lists ascend
                break
            root, count = _join(part, root, signed(neighbor), postponed, count)
    return count


@kernel
def _join_edges(edges: U64, part: _Slice) -> int:
    """Those that are postponed again move to the front of `edges`. Returns their count."""
    count = 0
    for index in range(len(edges)):
        root = _root_of(part, signed(edges[index] >> unsigned(32)))
        _, count = _join(part, root, signed(edges[index] & unsigned(0xFFFFFFFF)), edges, count)
    return count


@kernel
def _flatten(first: int, parents: U32) -> None:
    """Point every vertex at its root. A parent comes before its children, so it points at the root already."""
    for place in range(len(parents)):
        if parents[place] >= first:
            parents[place] = parents[parents[place] - first]


@kernel
def _follow_pointers(labels: U32, first: int, roots: U32) -> bool:
    """Replace each label in the slice by that vertex's root. Returns whether any has changed."""
    changed = False
    for index in range(len(labels)):
        place = signed(labels[index]) - first
        if 0 <= place < len(roots):
            changed |= roots[place] != labels[index]
            labels[index] = roots[place]
    return changed
