"""From each vertex's label, the least vertex of its component, to sizes and to the numbers that users see.

Each step needs a word for each label at random. Where those do not fit in memory, it reads the labels once for
each slice of them that does.
"""

import numpy as np

from streamcore.engine import planner
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.structures.binary_search import first_at_least
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import read_vertex_table


def component_sizes(job: Job, labels: SpillArray) -> SpillArray:
    """By label. It is 0 for a vertex that is no label."""
    sizes, (ranges, words) = SpillArray(job, np.uint32, labels.length), planner.slices(job, labels.length)
    for first, stop in ranges:
        counts = words[: stop - first]
        counts[:] = 0
        for span in spans(first, labels.length, TUNING.batch_rows):  # no vertex comes before its label
            _count(labels.part(*span), first, counts)
        sizes.write(first, counts)
    return sizes


def numbers_by_id(job: Job, graph: Graph, labels: SpillArray, sizes: SpillArray) -> SpillArray:
    """Each vertex's component plus one, by ascending id. Components count by falling size, then by least id."""
    by_id, numbers = SpillArray(job, np.uint32), SpillArray(job, np.uint32, labels.length)
    job.progress.stage("numbering components", labels.length, "vertices")
    for vertices, _, _ in read_vertex_table(job, graph, []):
        by_id.append(labels.take(vertices))
        job.progress.advance(len(vertices))
    distinct, cursors = _first_numbers(sizes)
    ranges, words = planner.slices(job, labels.length)
    # A component's first vertex in this order has its least id. That vertex gets the size, then the number,
    # which it then hands to the others.
    for first, stop in ranges:
        unseen = sizes.read(first, words[: stop - first])
        for start, batch in by_id.batches():
            _mark_firsts(batch, first, unseen, marks := numbers.slice(start, start + len(batch)))
            numbers.write(start, marks)
    for start, marks in numbers.batches():
        _number_firsts(marks, distinct, cursors)
        numbers.write(start, marks)
    for first, stop in ranges:
        for start, batch in by_id.batches():
            _hand_on(batch, first, words[: stop - first], marks := numbers.slice(start, start + len(batch)))
            numbers.write(start, marks)
    return numbers


def numbers_by_vertex(job: Job, graph: Graph, labels: SpillArray, sizes: SpillArray) -> SpillArray:
    """Each vertex's component, by vertex number."""
    by_id, numbers = numbers_by_id(job, graph, labels, sizes), planner.new_array(job, np.uint32, graph.vertices)
    for vertices, _, start in read_vertex_table(job, graph, []):
        numbers.put(vertices, by_id.slice(start, start + len(vertices)) - np.uint32(1))
    planner.spill(job, numbers)
    return numbers


def least_vertices(job: Job, groups: SpillArray) -> SpillArray:
    """Labels, from any numbers of the groups that are below the count of vertices."""
    least, labels = SpillArray(job, np.uint32), SpillArray(job, np.uint32)
    for start, stop in spans(0, groups.length, TUNING.batch_rows):
        least.append(np.arange(start + 1, stop + 1, dtype=np.uint32))
    _spread_firsts(job, groups, least)
    for _, batch in least.parts():
        labels.append(batch - np.uint32(1))
    return labels


def least_by_id(job: Job, graph: Graph, labels: SpillArray) -> SpillArray:
    """By ascending id, one more than the number of the vertex that has its component's least id."""
    by_id, least = SpillArray(job, np.uint32), SpillArray(job, np.uint32)
    for vertices, _, _ in read_vertex_table(job, graph, []):
        by_id.append(labels.take(vertices))
        least.append(vertices + np.uint32(1))
    _spread_firsts(job, by_id, least)
    return least


def _spread_firsts(job: Job, labels: SpillArray, values: SpillArray) -> None:
    """Give each place the value of the first that has its label. None is 0."""
    ranges, words = planner.slices(job, labels.length)
    for first, stop in ranges:
        words[:] = 0
        for start, batch in labels.batches():
            _take_from_firsts(batch, first, words[: stop - first], marks := values.slice(start, start + len(batch)))
            values.write(start, marks)


def largest_label(job: Job, graph: Graph, labels: SpillArray) -> int:
    """That of component 0, or -1 if there are no vertices."""
    sizes = component_sizes(job, labels)
    largest = sizes.largest()
    for vertices, _, _ in read_vertex_table(job, graph, []):
        found = labels.take(vertices)
        if len(found := found[sizes.take(found) == largest]):
            return int(found[0])
    return -1


def _first_numbers(sizes: SpillArray) -> tuple[U32, I64]:
    """The distinct sizes, ascending, and how many components are larger than each.

    They are few: m distinct sizes take m²/2 vertices.
    """
    distinct, counts = np.zeros(0, np.uint32), np.zeros(0, np.int64)
    for _, batch in sizes.batches():
        found, repeats = np.unique(batch[batch > 0], return_counts=True)
        distinct, places = np.unique(np.append(distinct, found), return_inverse=True)
        counts = np.bincount(places, np.append(counts, repeats), len(distinct)).astype(np.int64)
    return distinct, counts.sum() - np.cumsum(counts)


@kernel
def _count(labels: U32, first: int, counts: U32) -> None:
    for label in labels:
        if 0 <= signed(label) - first < len(counts):
            counts[signed(label) - first] += 1


@kernel
def _mark_firsts(labels: U32, first: int, unseen: U32, marks: U32) -> None:
    for index in range(len(labels)):
        place = signed(labels[index]) - first
        if 0 <= place < len(unseen):
            marks[index], unseen[place] = unseen[place], 0


@kernel
def _number_firsts(marks: U32, distinct: U32, cursors: I64) -> None:
    for index in range(len(marks)):
        if marks[index]:
            low = first_at_least(distinct, 0, len(distinct) - 1, marks[index])
            cursors[low] += 1
            marks[index] = cursors[low]


@kernel
def _hand_on(labels: U32, first: int, numbers: U32, marks: U32) -> None:
    for index in range(len(labels)):
        place = signed(labels[index]) - first
        if 0 <= place < len(numbers):
            if marks[index]:
                numbers[place] = marks[index]
            marks[index] = numbers[place]


@kernel
def _take_from_firsts(labels: U32, first: int, known: U32, marks: U32) -> None:
    for index in range(len(labels)):
        place = signed(labels[index]) - first
        if 0 <= place < len(known):
            if not known[place]:
                known[place] = marks[index]
            marks[index] = known[place]
