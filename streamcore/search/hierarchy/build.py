"""Building the core hierarchy in two sweeps and a sort, with no state that has to fit in memory.

Each vertex climbs to ever higher neighbors until it reaches a peak, to which it is connected inside its own
core. Only edges between the slopes of different peaks can join components, and those are few. They are
sorted with the vertices by descending level, and a union-find over the peaks then gives the tree.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, get, put
from streamcore.runtime.kernels.jit import I64, U64, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.structures.union_find import roots_by
from streamcore.runtime.tuning import TUNING

_TOP = (1 << 31) - 1  # above any core number
# An event's key is (_TOP - level) << 33 | _VERTEX | vertex, or the same with a peak and without the flag.
_VERTEX = 1 << 32


class Tree(NamedTuple):
    """A node is a component of a k-core that has a vertex of core number k. Children come before parents."""

    cores: SpillArray  # by vertex
    nodes: SpillArray  # by vertex: its component in its own core
    parents: SpillArray  # by node; a connected component of the graph is its own parent
    levels: SpillArray  # by node: the largest k for which it is a component
    sizes: SpillArray


class _Growth(NamedTuple):
    roots: Words  # a union-find
    tops: Words  # by root: one more than a node of its ring, or 0
    nodes: Words
    parents: Words  # until a node has a parent, the next in the ring of its set's parentless nodes
    levels: Words
    sizes: Words


def build_tree(sweep: Sweep, cores: SpillArray) -> Tree:
    job, count = sweep.job, sweep.vertices
    peaks = SpillArray(job, np.uint32, count)
    planner.make_resident(job, cores, peaks, use=Use.HOT)
    _find_peaks(sweep, cores, peaks)
    sorter = planner.sorter(job, 2 * count, valued=True)

    def collect(span: Span) -> None:
        for window in span:
            keys, values = np.empty(len(window.neighbors), np.uint64), np.empty(len(window.neighbors), np.uint64)
            found = _crossings(window, cores.words(), peaks.words(), keys, values)
            sorter.add(span.worker, keys[:found], values[:found])

    sweep.run("linking components", collect)
    for start, levels in cores.batches():
        vertices = np.arange(start, start + len(levels), dtype=np.uint64)
        sorter.add(0, (_TOP - levels).astype(np.uint64) << np.uint64(33) | vertices | np.uint64(_VERTEX), vertices)
    runs = sorter.finish()
    planner.spill(job, cores)

    arrays = [peaks, *(SpillArray(job, np.uint32, count) for _ in _Growth._fields[1:])]
    planner.make_resident(job, *arrays, use=Use.HOT)
    growth, made = _Growth(*(array.words() for array in arrays)), np.zeros(1, np.int64)

    def replay(keys: U64, values: U64, task: Task[Any]) -> None:
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                task.checkpoint()
                _replay(keys[start:stop], values[start:stop], growth, made)

    job.progress.stage("nesting components", len(runs), "links")
    runs.drain(replay)
    tree = Tree(cores, arrays[2], *(SpillArray(job, np.uint32) for _ in range(3)))
    for source, target in zip(arrays[3:], tree[2:], strict=True):
        for span in spans(0, int(made[0]), TUNING.batch_rows):
            target.append(source.slice(*span))
    planner.spill(job, tree.nodes)
    return tree


def _find_peaks(sweep: Sweep, cores: SpillArray, peaks: SpillArray) -> None:
    for start, stop in spans(0, peaks.length, TUNING.batch_rows):
        peaks.write(start, np.arange(start, stop))

    def climb(span: Span) -> None:
        for window in span:
            _step_up(window, cores.words(), peaks.words())

    sweep.run("finding peaks", climb)
    for start, stop in spans(0, peaks.length, TUNING.batch_rows):
        _shorten(peaks.words(), start, stop)


@kernel
def _step_up(window: Window, cores: Words, steps: Words) -> None:
    """Point each vertex at its highest neighbor: by core number, then by the smaller vertex number."""
    for row in range(len(window.vertices)):
        best = get(steps, window.vertices[row])
        level = get(cores, best)
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            core = get(cores, neighbor)
            if core > level or (core == level and neighbor < best):
                best, level = signed(neighbor), core
        put(steps, window.vertices[row], best)


_find = roots_by(lambda roots, vertex: get(roots, vertex), lambda roots, vertex, parent: put(roots, vertex, parent))


@kernel
def _shorten(steps: Words, start: int, stop: int) -> None:
    for vertex in range(start, stop):
        put(steps, vertex, _find(steps, vertex))


@kernel
def _crossings(window: Window, cores: Words, peaks: Words, keys: U64, values: U64) -> int:
    """An event for each edge between two slopes, from the end with the larger number."""
    count = 0
    for row in range(len(window.vertices)):
        vertex = window.vertices[row]
        own, core = get(peaks, vertex), get(cores, vertex)
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + 1]]:
            other = get(peaks, neighbor) if neighbor < vertex else own
            if other != own:
                keys[count] = unsigned(_TOP - min(core, get(cores, neighbor))) << unsigned(33) | unsigned(own)
                values[count] = other
                count += count == 0 or keys[count] != keys[count - 1] or values[count] != values[count - 1]
    return count


@helper
def _unite(growth: _Growth, first: int, second: int) -> None:
    first, second = min(first, second), max(first, second)
    put(growth.roots, second, first)
    ours, theirs = get(growth.tops, first) - 1, get(growth.tops, second) - 1
    if ours < 0:
        put(growth.tops, first, theirs + 1)
    elif theirs >= 0:  # swapping two links makes one ring of two
        following = get(growth.parents, ours)
        put(growth.parents, ours, get(growth.parents, theirs))
        put(growth.parents, theirs, following)


@helper
def _cover(growth: _Growth, top: int, node: int) -> int:
    """Make `node` the parent of a ring, and return the ring's vertices."""
    size, child = 0, top
    while child >= 0:
        following = get(growth.parents, child)
        put(growth.parents, child, node)
        size += get(growth.sizes, child)
        child = -1 if following == top else following
    return size


@kernel
def _replay(keys: U64, values: U64, growth: _Growth, made: I64) -> None:
    """A level's links come before its vertices, so a set is whole when the first of them makes its node."""
    for event in range(len(keys)):
        level, vertex = _TOP - signed(keys[event] >> unsigned(33)), signed(keys[event] & unsigned(_VERTEX - 1))
        root = _find(growth.roots, vertex)
        if not keys[event] & unsigned(_VERTEX):
            other = _find(growth.roots, signed(values[event]))
            if other != root:
                _unite(growth, root, other)
            continue
        node = get(growth.tops, root) - 1
        if node < 0 or get(growth.levels, node) != level:
            size, node = _cover(growth, node, made[0]), made[0]
            made[0] += 1
            put(growth.parents, node, node)
            put(growth.levels, node, level)
            put(growth.sizes, node, size)
            put(growth.tops, root, node + 1)
        put(growth.nodes, vertex, node)
        put(growth.sizes, node, get(growth.sizes, node) + 1)
