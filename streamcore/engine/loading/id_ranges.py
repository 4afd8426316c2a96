"""Where the windows' vertices stand in the order of their ids, and whether edges join nearby ones."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep, everything
from streamcore.engine.window import Window
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.kernels.jit import F64, I64
from streamcore.runtime.process.parallel import Task, each
from streamcore.store.format.manifest import FileEntry
from streamcore.store.vertices.table import read_vertex_table

GROUP_BITS = 6
GROUP = 1 << GROUP_BITS  # consecutive vertices, of which only the first is looked at in windows that have many
_SAMPLE_WINDOWS, _SAMPLE_ARCS = 32, 512


class IdRanges(NamedTuple):
    """By window, about the least and the largest place of its vertices among all ids."""

    lows: I64
    highs: I64
    places: SpillArray  # by group of vertices, that of its first


_known: WeakKeyDictionary[Sweep, IdRanges] = WeakKeyDictionary()


def id_ranges(sweep: Sweep) -> IdRanges:
    """The first call reads one column of the vertex table."""
    if sweep not in _known:
        _known[sweep] = _read_ranges(sweep)
    return _known[sweep]


def _read_ranges(sweep: Sweep) -> IdRanges:
    job, graph, lasts, lock = sweep.job, sweep.graph, sweep.last_vertices, threading.Lock()
    lows, highs = np.full(sweep.windows + 1, sweep.vertices), np.full(sweep.windows + 1, -1)
    has_few = np.append(lasts - sweep.first_vertices < 8 * GROUP, False)
    all_before = int(lasts[max(0, int(has_few.argmin()) - 1)]) + 1 if sweep.windows else 0
    places = planner.new_array(job, np.uint32, -(-sweep.vertices // GROUP), Use.COLD)

    def look(task: Task[FileEntry]) -> None:
        for vertices, _, start in read_vertex_table(job, graph, [], [task.item]):
            rows = np.flatnonzero((vertices & GROUP - 1 == 0) | (vertices < all_before))
            firsts = rows[vertices[rows] % GROUP == 0]
            places.put(vertices[firsts] // GROUP, firsts + start)
            windows = lasts.searchsorted(vertices[rows])
            with lock:
                np.minimum.at(lows, windows, rows + start)
                np.maximum.at(highs, windows, rows + start)

    each(graph._manifest.vertex_table, look, job.threads)
    planner.spill(job, places)
    leaders = sweep.first_vertices.searchsorted(sweep.first_vertices)  # a hub's windows all stand where its first does
    lows, highs = lows[leaders], highs[leaders]
    return IdRanges(np.where(highs < 0, 0, lows), np.where(highs < 0, sweep.vertices, highs), places)


def locality(sweep: Sweep, ids: float) -> tuple[float, float]:
    """Of a sample of arcs, for blocks of so many ids, cut at random: the share inside one, and that longer than one."""
    ranges, totals, lock = id_ranges(sweep), np.zeros(3), threading.Lock()

    def places(vertices: Array) -> F64:
        windows = np.minimum(sweep.last_vertices.searchsorted(vertices), sweep.windows - 1)
        first, last = (ends[windows].astype(np.float64) for ends in (sweep.first_vertices, sweep.last_vertices))
        along = np.clip((vertices - first) / np.maximum(1, last - first), 0, 1)
        return np.asarray(ranges.lows[windows] + along * (ranges.highs - ranges.lows)[windows])

    def look(window: Window, weight: float, _: int) -> None:
        arcs = np.arange(0, len(window.neighbors), max(1, len(window.neighbors) // _SAMPLE_ARCS))
        tails = window.vertices[window.offsets.searchsorted(arcs, side="right") - 1]
        stays = np.maximum(0, 1 - np.abs(places(tails) - places(window.neighbors[arcs])) / ids)
        with lock:
            totals[:] += (
                weight
                * len(window.neighbors)
                * np.array([stays.sum(), (stays == 0).sum(), len(arcs)])
                / max(1, len(arcs))
            )

    sweep.sample(_SAMPLE_WINDOWS, look, everything)
    return float(totals[0] / max(1, totals[2])), float(totals[1] / max(1, totals[2]))


def cut_into_blocks(ranges: IdRanges, sizes: I64, room: int) -> list[I64]:
    """The windows of each block, from the largest ids down. A window that spans a cut is in both blocks."""
    order = np.argsort(-ranges.highs, kind="stable")
    order, blocks, done = order[sizes[order] > 0], [], 0
    while done < len(order):
        kept = order[:done][ranges.lows[order[:done]] < ranges.highs[order[done]]]
        kept = kept[np.cumsum(sizes[kept][::-1])[::-1] <= room // 2]
        count = int(np.cumsum(sizes[order[done:]]).searchsorted(room - sizes[kept].sum(), side="right"))
        kept, count = (kept, count) if count else (kept[:0], 1)
        blocks.append(np.sort(np.concatenate((kept, order[done : done + count]))))
        done += count
    return blocks
