"""Some vertices, and perhaps a value for each, compressed page by page in a file."""

from collections.abc import Iterator

import numpy as np
import zstandard

from streamcore.engine.sweep import Interval
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8

_HEADER_BYTES = 24  # of a page: its first vertex, its count of vertices, and its bytes


class ChangeLog:
    def __init__(self, job: Job) -> None:
        self._data = SpillArray(job, np.uint8)
        self.count = 0

    def add(self, start: int, marks: Array, values: Array | None = None) -> None:
        """The marked ones of a batch of vertices."""
        if not (count := int(np.count_nonzero(marks))):
            return
        planes = b""
        if values is not None:  # all first bytes, then all second ones, and so on, which compresses best
            planes = values[marks].view(np.uint8).reshape(count, -1).T.tobytes()
        body = zstandard.compress(np.packbits(marks).tobytes() + planes, 1)
        self._data.append(np.frombuffer(np.array([start, len(marks), len(body)], np.int64).tobytes() + body, np.uint8))
        self.count += count

    def write_to(self, values: SpillArray) -> list[Interval]:
        """Returns the pages that it changed."""
        changed = []
        for start, marks, planes in self._pages((0, values.length)):
            page = values.part(start, start + len(marks))
            page[marks] = planes.reshape(page.itemsize, -1).T.copy().view(page.dtype)[:, 0]
            values.write(start, page)
            changed.append((start, start + len(marks)))
        return changed

    def mark(self, flags: U8, interval: Interval) -> None:
        """Set the flags of its vertices in that interval."""
        for start, marks, _ in self._pages(interval):
            first, stop = max(start, interval[0]), min(start + len(marks), interval[1])
            flags[first:stop] |= marks[first - start : stop - start]

    def _pages(self, interval: Interval) -> Iterator[tuple[int, Array, U8]]:
        at = 0
        while at < self._data.length:
            start, size, nbytes = self._data.slice(at, at := at + _HEADER_BYTES).view(np.int64).tolist()
            if start < interval[1] and start + size > interval[0]:
                data = np.frombuffer(zstandard.decompress(self._data.slice(at, at + nbytes).data), np.uint8)
                yield start, np.unpackbits(data[: (end := (size + 7) // 8)], count=size).view(bool), data[end:]
            at += nbytes
