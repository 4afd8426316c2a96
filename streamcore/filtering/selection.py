"""From a table's graph to the rows that stay."""

from typing import NamedTuple

import numpy as np

from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.induced import count_induced
from streamcore.engine.planner import Use
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.sweep import Sweep
from streamcore.filtering.thresholds import THRESHOLDS
from streamcore.ingest.table_graph import TableGraph
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import atomic_or
from streamcore.runtime.kernels.jit import U8, U32, kernel, signed
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import read_vertex_table

_SOURCE, _TARGET, _INSIDE = 1, 2, 4  # the marks of a key


class Selection(NamedTuple):
    dropped: SpillArray  # a byte for each of `TableGraph.pairs`
    edges: int
    before: tuple[int, int, int]  # the vertices that are sources, those that are targets, and those that are either
    after: tuple[int, int, int]


def _core(job: Job, graph: Graph, thresholds: tuple[int, int]) -> SpillArray:
    """A word for each vertex, which is 0 outside the core."""
    least = np.array([min(max(1, k), 0xFFFFFFFF) for k in thresholds], np.uint32)  # a vertex with a row has 1
    if least[0] == least[1] and not graph.weighted:  # all core numbers take one pass, and the program many
        values = decompose(job, graph, "undirected").cores
        planner.make_resident(job, values, use=Use.HOT)
        for start, cores in values.parts():
            values.write(start, cores >= least[0])
        return values
    values = planner.new_array(job, np.uint32, graph.vertices, Use.HOT)
    for vertices, _, first in read_vertex_table(job, graph, []):
        values.put(vertices, least[np.arange(first, first + len(vertices)) & 1])
    sweep = Sweep(job, graph, weighted=graph.weighted)
    MonotoneRun(sweep, THRESHOLDS, values, unsettled=lambda batch: batch > 0).converge()
    return values


def select(job: Job, table: TableGraph, thresholds: tuple[int, int]) -> Selection:
    """`thresholds` are for even keys and for odd ones."""
    graph = table.graph
    values = _core(job, graph, thresholds)
    marks = SpillArray(job, np.uint8)
    for vertices, _, _ in read_vertex_table(job, graph, []):
        marks.append(_INSIDE * (values.take(vertices) > 0))
    edges = count_induced(job, graph, values)
    values.close()

    dropped, counts = SpillArray(job, np.uint8, table.pairs.length // 2), np.zeros(8, np.int64)
    ranges, words = planner.slices(job, -(-graph.vertices // 4))

    def judge(task: Task[tuple[int, int]]) -> None:
        start, stop = task.item
        rows = dropped.slice(start, stop) if first else np.zeros(stop - start, np.uint8)
        _judge(table.pairs.slice(2 * start, 2 * stop), 4 * first, held, rows)
        dropped.write(start, rows)
        job.progress.advance(stop - start)

    job.progress.stage("choosing rows", len(ranges) * dropped.length, "rows")
    for first, stop in ranges:
        held = marks.read(4 * first, words.view(np.uint8)[: min(4 * stop, graph.vertices) - 4 * first])
        each(spans(0, dropped.length, TUNING.batch_rows), judge, job.threads)
        for start, end in spans(0, len(held), TUNING.batch_rows):
            counts += np.bincount(held[start:end], minlength=8)

    def having(inside: int) -> tuple[int, int, int]:
        kinds = np.arange(8)
        sources, targets, either = (
            int(counts[(kinds & ends > 0) & (kinds >= inside)].sum()) for ends in (_SOURCE, _TARGET, _SOURCE | _TARGET)
        )
        return sources, targets, either

    return Selection(dropped, edges, having(0), having(_INSIDE))


@kernel
def _judge(pairs: U32, first: int, marks: U8, dropped: U8) -> None:
    """Drop the self-loops, and the rows with an end that lies in this slice of the keys but not in the core."""
    for row in range(len(dropped)):
        dropped[row] |= pairs[2 * row] == pairs[2 * row + 1]
        for side in range(2):
            place = signed(pairs[2 * row + side]) - first
            if 0 <= place < len(marks):
                dropped[row] |= marks[place] < _INSIDE
                if not marks[place] & _SOURCE << side:
                    atomic_or(marks, place, _SOURCE << side)
