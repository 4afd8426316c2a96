"""The ledger from which every large buffer is reserved before it is allocated."""

import mmap
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamcore.runtime.errors import BudgetError, too_small
from streamcore.runtime.sizes import KIB, MIB
from streamcore.runtime.tuning import TUNING

# Larger arrays get their own mapping, so that freeing one gives its pages back at once.
_MAPPED_BYTES = 64 * KIB
# From two huge pages on, they save more in page faults than they cost in zeroing.
_HUGE_PAGE_BYTES = 4 * MIB
# Left out of the spare memory, for the small arrays that follow a plan's large ones.
_KEPT_BACK = 2 * MIB
# The floor moves a little between runs; a suggested budget allows for it.
_SUGGESTION_MARGIN = 24 * MIB


class Budget:
    """`limit` bytes, of which `floor` were in use before any reservation."""

    def __init__(self, limit: int, floor: int = 0) -> None:
        self.limit = limit
        self._taken = floor
        self._lock = threading.RLock()  # a collected array may release while this thread reserves

    @property
    def free(self) -> int:
        return self.limit - self._taken

    @property
    def spare(self) -> int:
        """What a plan may divide among buffers that work at any size."""
        return self.spare_beside(0)

    def spare_beside(self, nbytes: int) -> int:
        """What would be spare if `nbytes` more were reserved."""
        return max(0, min(self.free - nbytes - _KEPT_BACK, TUNING.spare_bytes))

    def array(self, count: int, dtype: DTypeLike) -> NDArray[Any]:
        """A zeroed array, whose reservation ends when its last view is dropped."""
        nbytes = int(count) * np.dtype(dtype).itemsize
        self.reserve(nbytes)
        if nbytes < _MAPPED_BYTES:
            array = np.zeros(count, dtype)
            weakref.finalize(array, self.release, nbytes)
            return array
        pages = mmap.mmap(-1, nbytes, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
        weakref.finalize(pages, self.release, nbytes)
        if nbytes >= _HUGE_PAGE_BYTES:
            with suppress(AttributeError, OSError):
                pages.madvise(mmap.MADV_HUGEPAGE)
        return np.frombuffer(pages, dtype)

    @contextmanager
    def hold(self, nbytes: int, purpose: str = "this work") -> Iterator[None]:
        """Reserve memory that a library allocates for itself."""
        self.reserve(nbytes, purpose)
        try:
            yield
        finally:
            self.release(nbytes)

    def reserve(self, nbytes: int, purpose: str = "this work") -> None:
        with self._lock:
            if nbytes > self.free:
                raise self.refusal(nbytes, purpose)
            self._taken += nbytes

    def release(self, nbytes: int) -> None:
        with self._lock:
            self._taken -= nbytes

    def refusal(self, nbytes: int, purpose: str, alternative: str = "") -> BudgetError:
        """The error for needing `nbytes` more than is reserved already."""
        shortfall = (nbytes - self.free) * 3 // 2  # threads take up to a third of any more memory
        return too_small(self.limit, self.limit + shortfall + _SUGGESTION_MARGIN, purpose, alternative)
