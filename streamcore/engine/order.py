"""The order that a fresh import would give an updated store's vertices and lists.

Updates keep vertex numbers, where an import would move a vertex whose degree class has changed. Work that
depends on order, by its ties or its random numbers, sees each vertex's label: the number that it would have.
"""

import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.window import Window
from streamcore.formats.arrays import to_numpy
from streamcore.runtime.arrays.spill_array import Array, SpillArray, Words, get
from streamcore.runtime.arrays.texts import copy
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64, helper, kernel, signed, unsigned
from streamcore.runtime.sorting.records import Workspace, radix_sort, workspace_for
from streamcore.runtime.structures.binary_search import search_by
from streamcore.store.format.degree_classes import class_of, number_by_class
from streamcore.store.graph import Graph
from streamcore.store.results import vertex_values
from streamcore.store.vertices.table import changed_vertices, class_degrees, degree_columns, read_vertex_table

_LABELS = "labels"
_BLOCK = 64  # neighbors that are tested together


class Order:
    """`labels` are by vertex number. The vertices that have not moved are in order as they are."""

    def __init__(self, job: Job, labels: SpillArray, moved: U32, count: int) -> None:
        self.labels, self._moved, self._count = labels, moved, count
        self._hubs: dict[int, int] = {}
        self._lists = SpillArray(job, np.uint32), SpillArray(job, np.uint32)
        self._lock = threading.Lock()

    def arrange(self, window: Window) -> None:
        """Put whole lists, and their chances, in order of label."""
        room = min(self._count, len(window.neighbors))
        keys, chances = np.empty(room, np.uint64), np.empty(room, np.uint64)
        _arrange(window, self._moved, self.labels.words(), keys, chances, workspace_for(np.empty(2 * room, np.uint64)))

    def piece(self, hub: int, start: int, window: Window, pieces: Callable[[], Iterator[Window]]) -> Window:
        """What stands in place of one of a hub's windows. Its list is put in order once, in scratch space."""
        with self._lock:
            if hub not in self._hubs:
                self._hubs[hub] = self._arrange_hub(pieces)
        start += self._hubs[hub]
        neighbors = self._lists[0].slice(start, start + len(window.neighbors))
        chances = self._lists[1].slice(start, start + len(window.chances))
        return window._replace(neighbors=neighbors, dependents=neighbors, chances=chances)

    def _arrange_hub(self, pieces: Callable[[], Iterator[Window]]) -> int:
        def parts(moved: bool) -> Iterator[U32]:
            """Rows of labels, neighbors and chances."""
            for window in pieces():
                chosen = (self._moved[window.neighbors >> 5] >> (window.neighbors & 31) & 1) == moved
                columns = [column[chosen] for column in (window.neighbors, window.chances) if len(column)]
                yield np.stack((self.labels.take(columns[0]), *columns))

        def append(arcs: U32) -> None:
            for column, values in zip(self._lists, arcs[1:], strict=False):
                column.append(values)

        start, strays = self._lists[0].length, np.concatenate(list(parts(True)), axis=1)
        strays = strays[:, np.argsort(strays[0])]
        for arcs in parts(False):
            count = strays[0].searchsorted(arcs[0].max(initial=0))
            append(np.insert(arcs, arcs[0].searchsorted(strays[0, :count]), strays[:, :count], axis=1))
            strays = strays[:, count:]
        append(strays)
        return start


def order_of(job: Job, graph: Graph, use: Use | None = None) -> Order | None:
    """None if every label is its vertex's number. The labels stay on disk unless they have a `use`."""
    changed, names = changed_vertices(job, graph), degree_columns(graph.directed)
    if changed is None:
        return None
    moved: U32 = job.budget.array(graph.vertices // 32 + 1, np.uint32)
    vertices, before = (to_numpy(changed[name], np.uint32) for name in ("vertex", "imported_degree"))
    now = class_degrees([to_numpy(changed[name], np.uint32) for name in names])
    count = _mark_moved(vertices, before, now, graph._manifest.intervals[-1], moved)
    if count == 0:
        return None
    labels = graph._memo.get(_LABELS) or vertex_values.recall(job, graph, _LABELS) or _label(job, graph)
    labels.release_descriptor()  # before another thread's call can use it
    graph._memo[_LABELS] = labels
    return Order(job, labels.copy(job, planner.share(job, use) if use else 0), moved, count)


def numbers_among(job: Job, graph: Graph, flags: Iterable[tuple[int, Array]]) -> tuple[SpillArray, int]:
    """Number some vertices from 1, in the order of a fresh import, and give the others 0. Also their count."""
    numbers, order, count = planner.new_array(job, np.uint32, graph.vertices, Use.EVEN), order_of(job, graph), 0
    for start, batch in flags:
        if order is None:
            numbers.write(start, batch)
        else:
            numbers.put(order.labels.part(start, start + len(batch)), batch)
    for start, batch in numbers.parts():
        ranks = count + np.cumsum(batch, dtype=np.int64)
        numbers.write(start, ranks * batch)
        count = int(ranks[-1])
    if order is not None:
        by_label, numbers = numbers, SpillArray(job, np.uint32)
        for _, labels in order.labels.parts():
            numbers.append(by_label.take(labels))
    planner.spill(job, numbers)
    return numbers, count


def _label(job: Job, graph: Graph) -> SpillArray:
    numbers, by_id = (SpillArray(job, np.uint32, graph.vertices, job.budget.spare // 3) for _ in range(2))
    for batch in read_vertex_table(job, graph, degree_columns(graph.directed)):
        numbers.write(batch.start, batch.vertices)
        by_id.write(batch.start, class_degrees([to_numpy(column, np.uint32) for column in batch.columns]))
    number_by_class(job, by_id)
    labels = SpillArray(job, np.uint32, graph.vertices, job.budget.spare)
    for start, vertices in numbers.batches():
        labels.put(vertices, by_id.slice(start, start + len(vertices)))
    labels.set_resident(job, 0)
    vertex_values.keep(job, graph, _LABELS, labels)
    return labels


@kernel
def _mark_moved(vertices: U32, before: U32, now: U32, imported: int, moved: U32) -> int:
    count = 0
    for index in range(len(vertices)):
        if vertices[index] >= imported or class_of(before[index]) != class_of(now[index]):
            moved[vertices[index] >> 5] |= 1 << (vertices[index] & 31)
            count += 1
    return count


@helper
def _next_moved(moved: U32, neighbors: U32, arc: int, stop: int) -> int:
    size = _BLOCK
    while arc < stop:
        block, found = neighbors[arc : min(stop, arc + size)], np.uint32(0)
        for index in range(len(block)):
            found |= np.uint32(moved[np.uint32(block[index] >> np.uint32(5))] >> (block[index] & np.uint32(31)))
        if not found & 1:
            arc += len(block)
        elif size == 1:
            break
        else:
            size = 1
    return arc


@helper
def _slide(window: Window, start: int, stop: int, step: int) -> None:
    copy(window.neighbors[start:stop], window.neighbors, start + step)
    if len(window.chances):
        copy(window.chances[start:stop], window.chances, start + step)


@kernel
def _arrange(window: Window, moved: U32, labels: Words, keys: U64, chances: U64, workspace: Workspace) -> None:
    """Take the neighbors that have moved out of a list, sort them, and merge them in again from its end."""
    neighbors, row, arc = window.neighbors, 0, 0
    while True:
        arc = _next_moved(moved, neighbors, arc, len(neighbors))
        if arc == len(neighbors):
            return
        while window.offsets[row + 1] <= arc:
            row += 1
        start, stop, count = signed(window.offsets[row]), signed(window.offsets[row + 1]), 0
        while arc < stop:  # at a neighbor that has moved
            keys[count] = unsigned(get(labels, neighbors[arc])) << unsigned(32) | unsigned(neighbors[arc])
            chances[count] = window.chances[arc] if len(window.chances) else 0
            count, following = (
                count + 1,
                _next_moved(moved, neighbors, arc + 1, stop) if count + 1 < len(keys) else stop,
            )
            _slide(window, arc + 1, following, -count)
            arc = following
        radix_sort(keys[:count], chances[:count], workspace)
        end = stop - count
        for index in range(count - 1, -1, -1):
            low = _first_with_label((labels, neighbors), start, end, signed(keys[index] >> unsigned(32)))
            _slide(window, low, end, index + 1)
            neighbors[low + index], end = keys[index] & unsigned(0xFFFFFFFF), low
            if len(window.chances):
                window.chances[low + index] = chances[index]


@search_by
def _first_with_label(arrays: tuple[Words, U32], arc: int, label: int) -> bool:
    labels, neighbors = arrays
    return get(labels, neighbors[arc]) < label
