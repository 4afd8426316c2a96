"""Dropping from lists on disk the arcs that a peel is done with, so that it reads less and memory holds more of them.

A rewrite costs about as much as reading the lists twice. So it waits until the peel has spent half of that on reading,
and has visited enough arcs for the rest to be much smaller.
"""

import numpy as np

from streamcore.engine.lists.gather import ON_DISK, UNCACHED_READ_BYTES
from streamcore.engine.traversal.frontier import Frontier
from streamcore.engine.traversal.values import ValuesView, value_of, values_of
from streamcore.engine.window import Piece
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed, unsigned
from streamcore.runtime.tuning import TUNING


class Pruning:
    """For the lists of a frontier whose vertices are each visited once, when their keys have reached the level."""

    def __init__(self, job: Job, frontier: Frontier, keys: ValuesView) -> None:
        self._job, self._frontier, self._keys = job, frontier, keys
        self._file = frontier.lists.view.records.file
        self._begin()

    def _begin(self) -> None:
        lists = self._frontier.lists
        self._arcs, self._steps, self._cost_before = int(lists.parts.arcs.sum()), 0, self._cost()
        self._on_disk = int(lists.parts.arcs[lists.parts.records >= ON_DISK].sum()) * lists.view.records.stride

    def _cost(self) -> int:
        return self._file.bytes_read + UNCACHED_READ_BYTES * self._file.reads

    def after_step(self, level: int) -> None:
        self._steps += sum(share.queue.steps for share in self._frontier.shares)
        is_costly = self._file.is_slow and self._cost() - self._cost_before > self._on_disk > 0
        if is_costly and self._steps > TUNING.pruned_share * self._arcs and len(self._keys.pages.slots) == 0:
            self._frontier.lists.rewrite(self._job, lambda piece: self._select(piece, level))
            self._frontier.notice_lists()
            self._begin()

    def _select(self, piece: Piece, level: int) -> Piece:
        """It works in place."""
        seen, extras = np.empty(TUNING.list_batch_arcs, np.int64), piece.extras.view(np.int64)
        _prune(piece.vertices, piece.offsets, piece.neighbors, extras, self._keys, self._frontier.waiting, level, seen)
        return piece._replace(neighbors=piece.neighbors[: piece.offsets[-1]], extras=piece.extras[: piece.offsets[-1]])


@kernel
def _prune(
    vertices: U32, offsets: U32, neighbors: U32, extras: I64, keys: ValuesView, waiting: I64, level: int, seen: I64
) -> None:
    """First the lists that have been visited go, and then the arcs to vertices that have reached the level."""
    count, start = unsigned(0), 0
    for row in range(len(vertices)):
        vertex, stop = signed(vertices[row]), signed(offsets[row + 1])
        if value_of(keys, vertex) > level or waiting[vertex >> 6] >> (vertex & 63) & 1:
            for arc in range(start, stop):
                neighbors[count] = neighbors[unsigned(arc)]
                if len(extras):
                    extras[count] = extras[unsigned(arc)]
                count += unsigned(1)
        offsets[row + 1], start = count, stop
    total, count, row = signed(count), unsigned(0), 1
    for first in range(0, total, len(seen)):
        arc, stop = first, min(total, first + len(seen))
        values_of(keys, neighbors[first:], stop - first, seen)
        while arc < stop:
            for at in range(arc, min(stop, signed(offsets[row]))):
                neighbors[count] = neighbors[unsigned(at)]
                if len(extras):
                    extras[count] = extras[unsigned(at)]
                count += unsigned(seen[unsigned(at - first)] > level)
            arc = min(stop, signed(offsets[row]))
            if arc == offsets[row]:
                offsets[row], row = count, row + 1
    offsets[row:] = count
