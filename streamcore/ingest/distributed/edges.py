"""From spooled parts to distinct edges, vertex numbers, and arcs that are ready to be sorted by range."""

from functools import partial, reduce
from typing import Any, NamedTuple, cast

import numpy as np

from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import Shared
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.formats.edges import Reading
from streamcore.ingest.checks import has_both_sides, side_keys, tell_of_sides
from streamcore.ingest.distinct import Counts, DistinctEdges, Rules, merge_edges, sort_edges
from streamcore.ingest.distributed.ids import Renumbering
from streamcore.ingest.distributed.parts import SpooledPart
from streamcore.ingest.numbering import count_degrees, sort_arcs
from streamcore.runtime.arrays.concatenated import end_to_end
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U64
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.sorting.exchange import Scattered, even_ranges, gathered, scattering_sorter
from streamcore.runtime.sorting.external import Runs, Sorter
from streamcore.runtime.sorting.pairs import precision_for
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.degree_classes import assign_numbers, measure_classes

Columns = list[Shared[SpillArray]]  # of one array, end to end


class EdgeRange(NamedTuple):
    """The edges of one range of keys."""

    edges: Shared[DistinctEdges]
    degrees: Shared[SpillArray]  # in those edges, of every vertex
    counts: Counts


class _Keys(NamedTuple):
    runs: Shared[Scattered]
    counts: Counts
    sides: Shared[Runs] | None


def opened(job: Job, columns: Columns) -> SpillArray:
    return end_to_end(job, [column.open(job) for column in columns])


def distinct_on_workers(
    pool: WorkerPool, reading: Reading, parts: list[SpooledPart], rankings: list[Renumbering], vertices: int, count: int
) -> tuple[list[EdgeRange], Counts]:
    """In about `count` ranges."""
    job, rules, kinds = reading.job, Rules.of(reading), reading.two_kinds
    common = rules, precision_for(sum(part.pairs for part in parts)), kinds is not None
    tasks = [(part, ranking, *common) for part, ranking in zip(parts, rankings, strict=True)]
    keys = pool.map(job, "sorting edges", _scatter_edges, tasks)
    pool.discard(part.edges for part in parts)
    counts = reduce(Counts.plus, (one.counts for one in keys), Counts())
    if kinds is not None:
        (in_both,) = pool.map(job, "comparing the sides", _compare_sides, [([one.sides for one in keys],)])
        if in_both or counts.loops > sum(part.lone for part in parts):
            tell_of_sides(reading, kinds)
    runs = [one.runs for one in keys]
    ranges = even_ranges([one.open(job) for one in runs], count, vertices)
    found = pool.map(job, "removing repeated edges", _merge_range, [(runs, *one, rules, vertices) for one in ranges])
    pool.discard(runs)
    return found, reduce(Counts.plus, (one.counts for one in found), counts)


def _scatter_edges(
    session: Session, part: SpooledPart, ranking: Renumbering, rules: Rules, precision: int, has_sides: bool
) -> _Keys:
    job, (segments, own) = session.job, part.edges.open(session.job)
    ranks, sides = ranking.apply(job, own), None
    if has_sides:
        sides = session.share(side_keys(job, segments, cast(SpillArray, ranks))[0])
    runs, counts = sort_edges(job, segments, ranks, rules, partial(scattering_sorter, precision))
    return _Keys(session.share(cast(Scattered, runs)), counts, sides)


def _compare_sides(session: Session, shared: list[Shared[Runs]]) -> bool:
    job, parts = session.job, [one.open(session.job) for one in shared]
    sorter = Sorter(job, job.budget.spare // 2, sum(map(len, parts)), unique=True)

    def add(keys: U64, _: U64, task: Task[Any]) -> None:
        sorter.add(task.worker, keys)

    for runs in parts:
        runs.drain(add)
    return has_both_sides(sorter.finish())


def _merge_range(
    session: Session, parts: list[Shared[Scattered]], first: int, stop: int, rules: Rules, vertices: int
) -> EdgeRange:
    job, unique = session.job, not rules.merging.adds_up
    runs = gathered(job, job.budget.spare, [part.open(job) for part in parts], first, stop, rules.valued, unique)
    edges = merge_edges(job, runs, rules.merging)
    del runs
    return EdgeRange(session.share(edges), session.share(count_degrees(job, edges, vertices)), edges.counts)


def number_on_workers(pool: WorkerPool, job: Job, found: list[EdgeRange], vertices: int) -> tuple[Columns, list[int]]:
    """Each rank's vertex number, and the shards' boundaries."""
    stage, degrees = "numbering vertices", [one.degrees for one in found]
    ranges = list(spans(0, vertices, max(1, -(-vertices // len(found))))) or [(0, 0)]
    sums, classes = zip(*pool.map(job, stage, _add_degrees, [(degrees, *one) for one in ranges]), strict=True)
    befores = np.cumsum(classes, axis=0) - classes
    tasks = [(column, before, sum(classes)) for column, before in zip(sums, befores, strict=True)]
    numbers, starts = zip(*pool.map(job, stage, _number, tasks), strict=True)
    pool.discard((*degrees, *sums))
    return list(numbers), [*sorted(set().union(*starts)), vertices]


def _add_degrees(session: Session, shared: Columns, first: int, stop: int) -> tuple[Shared[SpillArray], I64]:
    job, parts = session.job, [one.open(session.job) for one in shared]
    column = SpillArray(job, np.uint32)
    for start, end in spans(first, stop, TUNING.batch_rows):
        total = np.zeros(end - start, np.int64)
        for part in parts:
            total += part.slice(start, end)
        column.append(np.minimum(total, 0xFFFFFFFF))
    return session.share(column), measure_classes(column)


def _number(
    session: Session, degrees: Shared[SpillArray], before: I64, total: I64
) -> tuple[Shared[SpillArray], set[int]]:
    column = degrees.open(session.job).copy(session.job, 0)
    starts = assign_numbers(session.job, column, before, total)
    return session.share(column), starts


def arcs_on_workers(
    pool: WorkerPool, job: Job, found: list[EdgeRange], numbers: Columns, directed: bool
) -> list[Shared[list[Scattered]]]:
    """From each range of edges: all its arcs, or its out-arcs and its in-arcs."""
    precision = precision_for(sum(one.counts.edges for one in found) * (1 if directed else 2))
    arcs = pool.map(job, "sorting arcs", _scatter_arcs, [(one.edges, numbers, directed, precision) for one in found])
    pool.discard(one.edges for one in found)
    return arcs


def _scatter_arcs(
    session: Session, edges: Shared[DistinctEdges], numbers: Columns, directed: bool, precision: int
) -> Shared[list[Scattered]]:
    job = session.job
    sides = sort_arcs(job, edges.open(job), opened(job, numbers), directed, partial(scattering_sorter, precision))
    return session.share(cast(list[Scattered], sides))
