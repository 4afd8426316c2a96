"""From a peel's history to the top communities and their members."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamcore.communities.forest import Forest, adopt, arrange, plant
from streamcore.communities.peel import LEAF, History
from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.slices import Slice, run_by_slices, word_of
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, put
from streamcore.runtime.kernels.jit import F64, I64, U32, U64, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.structures.binary_search import index_of
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import IdLookup


class Answer(NamedTuple):
    """Community i is members[starts[i] :][: sizes[i]], as places, which `ids` turns into ids."""

    influences: F64
    starts: U32
    sizes: U32
    members: SpillArray
    ids: IdLookup


def top_communities(
    sweep: Sweep, graph: Graph, ranking: Ranking, history: History, r: int, leaves_only: bool
) -> Answer:
    """Uses up the history."""
    job = sweep.job
    keys, starts, sizes, members = lay_out(sweep, ranking, history, r, leaves_only)
    influences = job.budget.array(len(keys), np.float64)
    for start, stop in spans(0, len(keys), TUNING.batch_rows):
        influences[start:stop] = ranking.weights.take(keys[start:stop])
    ids = ranking.roster(job, graph, int(keys[-1]) + 1 if len(keys) else 0)
    ids.set_resident(job, 0)
    return Answer(influences, starts, sizes, members, ids)


def lay_out(
    sweep: Sweep, ranking: Ranking, history: History, r: int, leaves_only: bool
) -> tuple[U32, U32, U32, SpillArray]:
    """The keys, starts, sizes and members of the first r communities. Uses up the history."""
    job, groups = sweep.job, history.times
    count = sum(map(len, _keys(history.kinds, leaves_only, r)))
    keys, found = job.budget.array(count, np.uint32), 0
    for places in _keys(history.kinds, leaves_only, count):
        keys[found : found + len(places)], found = places, found + len(places)
    forest, total = Forest(*(job.budget.array(count, np.uint32) for _ in Forest._fields)), 0
    _plant_all(forest)
    for start, batch in groups.parts():
        total += _assign_groups(batch, ranking.count, keys, forest)
        groups.write(start, batch)
    if count > 1 and not leaves_only:
        _link(sweep, groups, forest)
    arrange(forest)
    members = planner.new_array(job, np.uint32, total)
    for start, batch in groups.parts():
        _place_members(
            batch, ranking.ranks.part(start, start + len(batch)), ranking.count, forest.cursors, members.words()
        )
    planner.spill(job, members)
    return keys, np.subtract(forest.cursors, forest.sizes, out=forest.cursors), forest.sizes, members


def _keys(kinds: SpillArray, leaves_only: bool, most: int) -> Iterator[I64]:
    """The places of the strongest keys, in batches."""
    for start, batch in kinds.parts():
        yield (places := np.flatnonzero(batch == LEAF if leaves_only else batch)[:most] + start)
        if (most := most - len(places)) == 0:
            break


def _link(sweep: Sweep, groups: SpillArray, forest: Forest) -> None:
    job = sweep.job
    sorter = planner.sorter(
        job,
        min(sweep.arcs, max(TUNING.batch_rows, len(forest.sizes) ** 2)),
        Use.LAST if groups.is_resident else Use.EVEN,
        unique=True,
    )

    def collect(window: Window, own: U32, held: Slice, worker: int) -> None:
        links = np.empty(len(window.neighbors), np.uint64)
        sorter.add(worker, links[: _adjacent_groups(window, own, held, links)])

    def join(links: U64, _: U64, task: Task[Any]) -> None:
        with task.turn():
            _adopt_all(links, forest)

    run_by_slices(sweep, "nesting the communities", groups, collect)
    sorter.finish().drain(join)


@kernel
def _plant_all(forest: Forest) -> None:
    for group in range(len(forest.sizes)):
        plant(forest, group)


@kernel
def _assign_groups(times: U32, candidates: int, keys: U32, forest: Forest) -> int:
    """Replace each time by its group's number plus one, or by 0 if that is not wanted. Returns the members."""
    total = 0
    for vertex in range(len(times)):
        group = index_of(keys, candidates - signed(times[vertex]))
        times[vertex] = group + 1
        if group >= 0:
            forest.sizes[group] += 1
            total += 1
    return total


@kernel
def _adjacent_groups(window: Window, groups: U32, held: Slice, links: U64) -> int:
    count = 0
    for row in range(len(window.vertices)):
        own = signed(groups[row])
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + (own > 0)]]:
            other = word_of(held, neighbor)
            if 0 < other < own:
                links[count] = unsigned(own - 1) << unsigned(32) | unsigned(other - 1)
                count += 1
    return count


@kernel
def _adopt_all(links: U64, forest: Forest) -> None:
    for link in links:
        adopt(forest, signed(link >> unsigned(32)), signed(link & unsigned(0xFFFFFFFF)))


@kernel
def _place_members(groups: U32, ranks: U32, candidates: int, cursors: U32, members: Words) -> None:
    for vertex in range(len(groups)):
        group = signed(groups[vertex]) - 1
        if group >= 0:
            put(members, cursors[group], candidates - signed(ranks[vertex]))
            cursors[group] += 1
