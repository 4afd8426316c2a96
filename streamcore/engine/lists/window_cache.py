"""Decoded windows, kept for later passes. Unpacking one is many times quicker than decoding it."""

import threading
from collections.abc import Callable

import numpy as np

from streamcore.engine.lists.store import ABSENT, Lists, new_piece
from streamcore.engine.window import EMPTY, Piece, Window, dependents_of, neighbors_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8


class WindowCache:
    """Keeps the first windows offered. Evicting the least recent would miss on every window of a scan.

    `sides` are from `Sweep.empty_lists`, and a window has `largest` arcs at most.
    With `spill`, what does not fit in memory goes to scratch space. `rooms` are the bytes into which the threads
    unpack.
    """

    def __init__(self, job: Job, sides: list[Lists], nbytes: int, largest: int, spill: bool, rooms: int) -> None:
        self._sides, self._largest, self._spill = sides, largest, spill
        self._memory: U8 = job.budget.array(nbytes, np.uint8)
        self._reservation = job.budget.array(rooms, np.uint8)  # never touched, so never resident
        self._rooms: dict[int, list[Piece]] = {}  # by worker
        self._extras: np.dtype[np.generic] | None = None
        self._clear()

    def _clear(self) -> None:
        self._is_full = False
        for lists, memory in zip(self._sides, np.array_split(self._memory, len(self._sides)), strict=True):
            lists.parts.records[:-1] = ABSENT
            lists.use_memory(memory)

    def get(self, index: int, worker: int) -> Window | None:
        """It lasts until that worker's next."""
        if not self._sides[-1].has(index):
            return None
        if worker not in self._rooms:
            kinds = (self._extras, None)[: len(self._sides)]
            self._rooms[worker] = [new_piece(2 * self._largest, self._largest, kind) for kind in kinds]
        is_symmetric = len(self._sides) == 1
        pieces = [
            lists.piece(index, room, not is_symmetric)
            for lists, room in zip(self._sides, self._rooms[worker], strict=True)
        ]
        (vertices, offsets, neighbors, extras), other = pieces[0], pieces[-1]
        chances, weights = (extras, EMPTY.weights) if extras.dtype == np.uint32 else (EMPTY.chances, extras)
        return Window(vertices, offsets, neighbors, other.offsets, other.neighbors, is_symmetric, chances, weights)

    def offer(self, index: int, window: Window) -> None:
        if not window.symmetric and window.vertices[-1] - window.vertices[0] >= 2 * self._largest:
            return  # its rows, with those between them, would not fit a worker's room
        pieces = neighbors_of(window), dependents_of(window)
        if len(pieces[0].extras):
            self._extras = pieces[0].extras.dtype
        for lists, piece in zip(self._sides, pieces, strict=False):
            if not lists.has(index) and not lists.add(index, [piece], len(piece.neighbors), spill=self._spill):
                self._is_full = True
                return

    def refresh(self, is_wanted: Callable[[int], bool]) -> None:
        """Between sweeps: start again if the cache is full, mostly of windows that have gone idle."""
        kept = np.flatnonzero(self._sides[-1].parts.records[:-1] >= 0).tolist() if self._is_full else []
        if 2 * sum(map(is_wanted, kept)) < len(kept):
            self._clear()


class PlainWindows:
    """In place of a `WindowCache`, where `nbytes` hold all windows as kernels read them, so that none is unpacked."""

    ENTRY_BYTES = 2048  # for a window's Python objects, and to align its arrays

    def __init__(self, job: Job, nbytes: int) -> None:
        self._memory: U8 = job.budget.array(nbytes, np.uint8)
        self._windows: dict[int, Window] = {}
        self._used, self._lock = 0, threading.Lock()

    def get(self, index: int, worker: int) -> Window | None:
        return self._windows.get(index)

    def offer(self, index: int, window: Window) -> None:
        # Some fields share an array.
        arrays: dict[int, Array] = {id(field): field for field in window if isinstance(field, np.ndarray)}
        nbytes = (sum(array.nbytes for array in arrays.values()) + self.ENTRY_BYTES) // 8 * 8
        with self._lock:
            if (start := self._used) + nbytes > len(self._memory):
                return
            self._used += nbytes
        for key, array in arrays.items():
            arrays[key] = self._memory[start : start + array.nbytes].view(array.dtype)
            arrays[key][:] = array
            start += -(-array.nbytes // 8) * 8
        self._windows[index] = Window._make(arrays.get(id(field), field) for field in window)

    def refresh(self, is_wanted: Callable[[int], bool]) -> None:
        """Nothing has to make room."""
