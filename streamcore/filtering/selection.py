"""From a table's graph to the rows that stay."""

from typing import NamedTuple

import numpy as np

from streamcore.cores.plan import decompose
from streamcore.engine import planner
from streamcore.engine.degrees import read_degrees
from streamcore.engine.induced import count_induced
from streamcore.engine.planner import Use
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.sweep import Sweep
from streamcore.filtering.members import among_members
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
from streamcore.subgraphs.parts import GraphPart

_SOURCE, _TARGET, _MEMBER, _INSIDE = 1, 2, 4, 8  # the marks of a key
_LEAVES, _TOUCHES = 1, 2  # those of a row


class Criteria(NamedTuple):
    thresholds: tuple[int, int] | None  # for even keys and for odd ones; None for the largest k that leaves a row
    part: GraphPart
    any_end: bool  # whether one member is enough for a row


class Selection(NamedTuple):
    dropped: SpillArray  # a byte for each of `TableGraph.pairs`
    edges: int
    before: tuple[int, int, int]  # the vertices that are sources, those that are targets, and those that are either
    after: tuple[int, int, int]
    largest_k: int | None  # if that was asked for, or if nothing is left


def _core_numbers(job: Job, graph: Graph) -> SpillArray:
    """By rows, if the graph is weighted."""
    if not graph.weighted:
        return decompose(job, graph, "undirected").cores
    from streamcore.cores.weighted import plan

    return plan.decompose(job, graph, "undirected").cores


def _largest_k(cores: SpillArray, component: SpillArray | None) -> int:
    if component is None:
        return cores.largest()
    return max((int((part * component.slice(at, at + len(part))).max()) for at, part in cores.parts()), default=0)


def _at_least(job: Job, numbers: SpillArray, least: int) -> SpillArray:
    values = planner.new_array(job, np.uint32, numbers.length, Use.HOT)
    for start, part in numbers.parts():
        values.write(start, part >= least)
    return values


def _core(job: Job, graph: Graph, thresholds: tuple[int, int]) -> SpillArray:
    """A word for each vertex, which is 0 outside the core."""
    least = np.array([min(max(1, k), 0xFFFFFFFF) for k in thresholds], np.uint32)  # a vertex with a row has 1
    if least.max() == 1:
        planner.spill(job, degrees := read_degrees(job, graph, "undirected"))
        return _at_least(job, degrees, 1)
    if least[0] == least[1] and not graph.weighted:  # all core numbers take one pass, and the program many
        return _at_least(job, _core_numbers(job, graph), int(least[0]))
    values = planner.new_array(job, np.uint32, graph.vertices, Use.HOT)
    for vertices, _, first in read_vertex_table(job, graph, []):
        values.put(vertices, least[np.arange(first, first + len(vertices)) & 1])
    sweep = Sweep(job, graph, weighted=graph.weighted)
    MonotoneRun(sweep, THRESHOLDS, values, unsettled=lambda batch: batch > 0).converge()
    return values


def select(job: Job, table: TableGraph, criteria: Criteria) -> Selection:
    graph, members = among_members(job, table, criteria.part, criteria.any_end)
    component, largest_k = criteria.part.component(job, graph), None
    if criteria.thresholds is None:
        largest_k = _largest_k(cores := _core_numbers(job, graph), component)
        values = _at_least(job, cores, max(1, largest_k))
    else:
        values = _core(job, graph, criteria.thresholds)
    for start, inside in component.parts() if component else ():
        values.write(start, values.slice(start, start + len(inside)) * inside)
    marks = SpillArray(job, np.uint8)
    for vertices, _, start in read_vertex_table(job, graph, []):
        is_member = members is None or members.slice(start, start + len(vertices)) > 0
        marks.append(_INSIDE * (values.take(vertices) > 0) + _MEMBER * is_member)
    edges = count_induced(job, graph, values)
    values.close()
    if not edges and largest_k is None:
        job.measure()
        whole = table.whole() if table.graph.edges < table.edges else graph
        largest_k = _largest_k(_core_numbers(job, whole), component)

    dropped, counts = SpillArray(job, np.uint8, table.pairs.length // 2), np.zeros(2 * _INSIDE, np.int64)
    ranges, words = planner.slices(job, -(-graph.vertices // 4))

    def judge(task: Task[tuple[int, int]]) -> None:
        start, stop = task.item
        rows = dropped.slice(start, stop) if first else np.zeros(stop - start, np.uint8)
        _judge(table.pairs.slice(2 * start, 2 * stop), 4 * first, held, rows)
        dropped.write(start, rows != _TOUCHES if first == ranges[-1][0] else rows)
        job.progress.advance(stop - start)

    job.progress.stage("choosing rows", len(ranges) * dropped.length, "rows")
    for first, stop in ranges:
        held = marks.read(4 * first, words.view(np.uint8)[: min(4 * stop, graph.vertices) - 4 * first])
        each(spans(0, dropped.length, TUNING.batch_rows), judge, job.threads)
        for start, end in spans(0, len(held), TUNING.batch_rows):
            counts += np.bincount(held[start:end], minlength=len(counts))

    def having(inside: int) -> tuple[int, int, int]:
        kinds = np.arange(len(counts))
        sources, targets, either = (
            int(counts[(kinds & ends > 0) & (kinds >= inside)].sum()) for ends in (_SOURCE, _TARGET, _SOURCE | _TARGET)
        )
        return sources, targets, either

    return Selection(dropped, edges, having(0), having(_INSIDE), largest_k)


@kernel
def _judge(pairs: U32, first: int, marks: U8, dropped: U8) -> None:
    """Mark the self-loops, and the rows with an end in this slice of the keys that is outside the core or a member."""
    for row in range(len(dropped)):
        dropped[row] |= _LEAVES * (pairs[2 * row] == pairs[2 * row + 1])
        for side in range(2):
            place = signed(pairs[2 * row + side]) - first
            if 0 <= place < len(marks):
                dropped[row] |= _LEAVES * (marks[place] < _INSIDE) | _TOUCHES * (marks[place] & _MEMBER > 0)
                if not marks[place] & _SOURCE << side:
                    atomic_or(marks, place, _SOURCE << side)
