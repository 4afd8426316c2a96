"""Dropping from lists on disk the arcs that a peel is done with, so that it reads less and memory holds more of them.

A rewrite costs about as much as reading the lists three times. So it waits until the peel has read them twice, and has
visited enough arcs for the rest to be much smaller.
"""

from typing import Any

import numpy as np

from streamcore.engine.lists.gather import ON_DISK, UNCACHED_READ_BYTES
from streamcore.engine.traversal.frontier import Frontier
from streamcore.engine.traversal.least_keys import LeastKeys, drop_up_to
from streamcore.engine.traversal.values import ValuesView
from streamcore.engine.window import Piece
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.tuning import TUNING

_READINGS = 2
_AHEAD = 32


class Pruning:
    """For the lists of a frontier whose vertices are each visited once, when their keys have reached the level."""

    def __init__(self, job: Job, frontier: Frontier, tree: LeastKeys, keys: ValuesView) -> None:
        self._job, self._frontier, self._tree, self._keys = job, frontier, tree, keys
        self._begin()

    def _begin(self) -> None:
        lists = self._frontier.lists
        self._file, self._arcs, self._visited = lists.view.records.file, int(lists.parts.arcs.sum()), 0
        self._on_disk = int(lists.parts.arcs[lists.parts.records >= ON_DISK].sum()) * lists.view.records.stride
        self._cost_before = self._cost()

    def _cost(self) -> int:
        return self._file.bytes_read + UNCACHED_READ_BYTES * self._file.reads

    def after_step(self, level: int, visited: int) -> bool:
        """The step has visited so many arcs. Returns whether the lists were rewritten."""
        self._visited += visited
        is_costly = self._file.is_slow and self._cost() - self._cost_before > _READINGS * self._on_disk > 0
        if is_due := bool(is_costly and self._visited > TUNING.pruned_share * self._arcs):
            drop_up_to(self._tree, self._keys, level)
            self._frontier.lists.rewrite(self._job, self._select)
            self._frontier.notice_lists()
            self._begin()
        return is_due

    def _select(self, piece: Piece) -> Piece:
        """It works in place."""
        extras = piece.extras.view(np.int64)
        _prune(piece.vertices, piece.offsets, piece.neighbors, extras, self._tree.pending, self._frontier.waiting)
        return piece._replace(neighbors=piece.neighbors[: piece.offsets[-1]], extras=piece.extras[: piece.offsets[-1]])


@helper
def _bit(bitmap: I64, vertex: int) -> Any:
    return unsigned(bitmap[unsigned(vertex) >> unsigned(6)]) >> (unsigned(vertex) & unsigned(63)) & unsigned(1)


@kernel
def _prune(vertices: U32, offsets: U32, neighbors: U32, extras: I64, pending: I64, waiting: I64) -> None:
    """Keep the arcs from vertices that are yet to be visited to those that are above the level."""
    count, start, last = unsigned(0), 0, len(neighbors) - 1
    for row in range(len(vertices)):
        stop = signed(offsets[row + 1])
        for arc in range(start, stop if _bit(pending, vertices[row]) | _bit(waiting, vertices[row]) else start):
            prefetch(pending, signed(neighbors[unsigned(min(arc + _AHEAD, last))]) >> 6)
            neighbors[count] = head = neighbors[unsigned(arc)]
            if len(extras):
                extras[count] = extras[unsigned(arc)]
            count += _bit(pending, head)
        offsets[row + 1], start = count, stop
