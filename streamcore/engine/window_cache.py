"""Decoded windows, kept in one reserved slab."""

import threading
from collections.abc import Callable

import numpy as np

from streamcore.engine.window import Window
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.tuning import TUNING

_ENTRY_WORDS = 256  # the Python objects of one cached window


class WindowCache:
    """Keeps the first windows offered. Evicting the least recent would miss on every window of a scan."""

    def __init__(self, budget: Budget, nbytes: int) -> None:
        self._slab: U32 = budget.array(nbytes // 4, np.uint32)
        self._used = 0
        self._full = False
        self._windows: dict[int, Window] = {}
        self._lock = threading.Lock()

    def get(self, index: int) -> Window | None:
        return self._windows.get(index)

    def offer(self, index: int, window: Window) -> None:
        arrays = {id(field): field for field in window if isinstance(field, np.ndarray)}  # some are shared
        # The words left untouched stand for the entry's objects.
        words = sum(array.nbytes // 4 for array in arrays.values()) + min(_ENTRY_WORDS, TUNING.window_arcs)
        words += len(window.weights) > 0  # floats must begin at an even word
        with self._lock:
            start = self._used
            if start + words > len(self._slab):
                self._full = True
                return
            self._used += words
        copies = {}
        for key, array in arrays.items():
            start += start % 2 if array.itemsize == 8 and len(array) else 0
            copies[key] = self._slab[start : start + array.nbytes // 4].view(array.dtype)
            copies[key][:] = array
            start += array.nbytes // 4
        self._windows[index] = Window._make(copies.get(id(field), field) for field in window)

    def refresh(self, is_wanted: Callable[[int], bool]) -> None:
        """Between sweeps: start again if the cache is full, mostly of windows that have gone idle."""
        if self._full and 2 * sum(map(is_wanted, self._windows)) < len(self._windows):
            self._windows.clear()
            self._used, self._full = 0, False
