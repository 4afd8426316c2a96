"""Open files, and the count of what a job has moved through them."""

import fcntl
import os
import random
import threading
import time
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from streamcore.runtime.io import dropping
from streamcore.runtime.io.transfers import FileState, drop_pages, note_written, read_into
from streamcore.runtime.sizes import MIB
from streamcore.runtime.tuning import TUNING

_STEP_BYTES = 4 * MIB
_TRIED_BYTES = 32 * MIB
_PROBES, _PROBE_SECONDS = 16, 0.2
_COUNTS = ("bytes_read", "bytes_written", "reads")


class Traffic:
    """Whether the device or the file cache served it. With `is_uncached`, its files stay out of that cache."""

    def __init__(self, is_uncached: bool) -> None:
        self.is_uncached = is_uncached
        self._open: dict[int, FileState] = {}
        self._counted = dict.fromkeys(_COUNTS, 0)
        self._lock = threading.RLock()  # a collected file may close while this thread counts

    def count(self, bytes_read: int = 0, bytes_written: int = 0, reads: int = 0) -> None:
        """What did not go through a `File`."""
        with self._lock:
            for name, amount in zip(_COUNTS, (bytes_read, bytes_written, reads), strict=True):
                self._counted[name] += amount

    def totals(self) -> dict[str, int]:
        with self._lock:
            counted, states = dict(self._counted), list(self._open.values())
        return {name: counted[name] + sum(getattr(state, name) for state in states) for name in _COUNTS}

    def follow(self, state: FileState) -> None:
        with self._lock:
            self._open[id(state)] = state

    def settle(self, state: FileState) -> None:
        with self._lock:
            self._open.pop(id(state), None)
            self.count(state.bytes_read, state.bytes_written, state.reads)


class File:
    """It owns the descriptor, and closes it when it is dropped. Threads may work on disjoint ranges.

    Kernels reach it through `state`. Unless it `is_scratch`, its pages are also dropped at the end.
    """

    is_read_by_others = False
    _probed = -_PROBE_SECONDS

    def __init__(self, traffic: Traffic, descriptor: int, is_scratch: bool = True) -> None:
        self.descriptor, uncached = descriptor, traffic.is_uncached
        self.state = FileState(descriptor=descriptor, is_uncached=uncached, is_slow=uncached)
        traffic.follow(self.state)
        weakref.finalize(self, _close, traffic, self.state, uncached and not is_scratch)
        if uncached:
            with suppress(AttributeError, OSError):  # macOS has a flag, in place of direct reads
                fcntl.fcntl(descriptor, fcntl.F_NOCACHE, 1)  # type: ignore[attr-defined]
            self.state.direct = _opened_directly(descriptor)
            self.expect_random_reads()
            dropping.watch(self)

    def read(self, offset: int, out: Any) -> None:
        """Fill a writable buffer."""
        read_into(self.state, offset, np.frombuffer(out, np.uint8))

    def write(self, offset: int, data: Any) -> None:
        rest = memoryview(data).cast("B")
        while len(rest):
            done = os.pwrite(self.descriptor, rest[:_STEP_BYTES], offset)
            note_written(self.state, offset, done)
            rest, offset = rest[done:], offset + done
            if self.state.is_uncached:
                dropping.hold_back()

    def expect_random_reads(self) -> None:
        """The system's reading ahead would fetch far more than is asked for."""
        with suppress(AttributeError, OSError):
            os.posix_fadvise(self.descriptor, 0, 0, os.POSIX_FADV_RANDOM)

    def measure_reads(self, nbytes: int) -> None:
        """Find out whether the file cache holds its first `nbytes`, from the time that a few reads take."""
        if not self.state.is_uncached and time.monotonic() - self._probed >= _PROBE_SECONDS:
            slow, self._probed = 0, time.monotonic()
            for place in random.Random().choices(range(nbytes + 1), k=_PROBES):
                began = time.perf_counter()
                os.pread(self.descriptor, 1, place)
                slow += time.perf_counter() - began > TUNING.cached_read_seconds
            self.state.is_slow = slow > _PROBES // 8
            if self.state.is_slow and not self.state.direct:
                self.state.direct = _opened_directly(self.descriptor)


def read_rate(descriptor: int, nbytes: int) -> float:
    """The bytes a second of long reads from the device, tried on up to so many. It takes over an empty file."""
    file, block = File(Traffic(is_uncached=True), descriptor), np.ones(min(nbytes, MIB // 2), np.uint8)
    offsets = range(0, min(nbytes, _TRIED_BYTES), len(block))
    for offset in offsets:
        file.write(offset, block)
    drop_pages(file.state)
    began = time.perf_counter()
    for offset in offsets:
        file.read(offset, block)
    return len(offsets) * len(block) / max(1e-9, time.perf_counter() - began)


def _opened_directly(descriptor: int) -> int:
    """0 where the file system has no direct reads."""
    with suppress(AttributeError, OSError):
        return os.open(f"/proc/self/fd/{descriptor}", os.O_RDONLY | os.O_DIRECT) if TUNING.direct_reads else 0
    return 0


def _close(traffic: Traffic, state: FileState, drops: bool) -> None:
    traffic.settle(state)
    if drops:
        drop_pages(state)
    if state.direct:
        os.close(state.direct)
    os.close(state.descriptor)
