"""From a peel's history to the top communities and their members."""

from typing import Any, NamedTuple

import numpy as np

from streamcore.communities.forest import Forest, adopt, arrange, plant
from streamcore.communities.peel import LEAF, History
from streamcore.communities.weights import Ranking
from streamcore.engine import planner
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import SpillArray, Words, put
from streamcore.runtime.kernels.jit import F64, U8, U32, U64, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, spans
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
    count = _find_keys(history.kinds, leaves_only, r, groups[:0])
    keys = job.budget.array(count, np.uint32)
    _find_keys(history.kinds, leaves_only, r, keys)
    forest = Forest(*(job.budget.array(count, np.uint32) for _ in Forest._fields))
    total = _assign_groups(groups, ranking.count, keys, forest)
    if count > 1 and not leaves_only:
        _link(sweep, groups, forest)
    arrange(forest)
    members = planner.new_array(job, np.uint32, total)
    _place_members(groups, ranking.ranks, ranking.count, forest.cursors, members.words())
    planner.spill(job, members)
    return keys, np.subtract(forest.cursors, forest.sizes, out=forest.cursors), forest.sizes, members


def _link(sweep: Sweep, groups: U32, forest: Forest) -> None:
    job = sweep.job
    sorter = planner.sorter(job, min(sweep.arcs, max(TUNING.batch_rows, len(forest.sizes) ** 2)), unique=True)

    def collect(span: Span) -> None:
        for window in span:
            links = np.empty(len(window.neighbors), np.uint64)
            sorter.add(span.worker, links[: _adjacent_groups(window, groups, links)])

    def join(links: U64, _: U64, task: Task[Any]) -> None:
        with task.turn():
            _adopt_all(links, forest)

    sweep.run("nesting the communities", collect, lambda first, last: bool(groups[first : last + 1].max()))
    sorter.finish().drain(join)


@kernel
def _find_keys(kinds: U8, leaves_only: bool, most: int, keys: U32) -> int:
    """Count the strongest keys, and write their places if there is room."""
    count = 0
    for place in range(len(kinds)):
        if count < most and (kinds[place] == LEAF if leaves_only else kinds[place] != 0):
            if len(keys):
                keys[count] = place
            count += 1
    return count


@kernel
def _assign_groups(times: U32, candidates: int, keys: U32, forest: Forest) -> int:
    """Replace each time by its group's number plus one, or by 0 if that is not wanted. Returns the members."""
    for group in range(len(keys)):
        plant(forest, group)
    total = 0
    for vertex in range(len(times)):
        place, low, high = candidates - signed(times[vertex]), 0, len(keys)
        while low < high and place <= keys[-1]:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if keys[middle] < place else (low, middle)
        times[vertex] = 0
        if low < len(keys) and keys[low] == place:
            times[vertex] = low + 1
            forest.sizes[low] += 1
            total += 1
    return total


@kernel
def _adjacent_groups(window: Window, groups: U32, links: U64) -> int:
    count = 0
    for row in range(len(window.vertices)):
        own = signed(groups[window.vertices[row]])
        for neighbor in window.neighbors[window.offsets[row] : window.offsets[row + (own > 0)]]:
            if 0 < groups[neighbor] < own:
                links[count] = unsigned(own - 1) << unsigned(32) | unsigned(signed(groups[neighbor]) - 1)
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
