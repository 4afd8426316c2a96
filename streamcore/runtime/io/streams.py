"""Named files as Python's and Arrow's file objects: a user's inputs and outputs, and the files of a store."""

import io
import os
import threading
from collections import OrderedDict
from collections.abc import Hashable
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
import pyarrow as pa

from streamcore.runtime.io.files import File, Traffic
from streamcore.runtime.io.transfers import PAGE_BYTES
from streamcore.runtime.process import threads
from streamcore.runtime.sizes import MIB

_CHUNK_BYTES = MIB
_KEPT_CHUNKS = 6
READ_AHEAD_BYTES = (_KEPT_CHUNKS + 2) * _CHUNK_BYTES


class _Chunk:
    """An aligned range of a file, read by a thread of its own or at once."""

    def __init__(self, file: File, start: int, nbytes: int, waits: bool) -> None:
        self.data: Any = None
        # Allocated on this thread, since the allocator keeps freed memory for each thread that has asked for any.
        buffer = np.frombuffer(pa.allocate_buffer(nbytes + PAGE_BYTES), np.uint8)
        aligned = buffer[-buffer.ctypes.data % PAGE_BYTES :][:nbytes]
        self._running = None if waits else threads.begin(lambda: self._read(file, start, aligned))
        if waits:
            self._read(file, start, aligned)

    def _read(self, file: File, start: int, aligned: Any) -> None:
        """On an error it has no data, and the reader meets that error itself."""
        try:
            self.data = aligned[: os.preadv(file.state.direct or file.descriptor, [aligned.data], start)]
        except OSError:
            file.state.cached += len(aligned)

    def ready(self) -> Any:
        if self._running is not None:
            with self._running:
                pass
        return self.data


class Streams:
    """Opens a job's files. Their callers count what they read; what is written is counted here."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic, self._lock = traffic, threading.Lock()
        self._chunks: OrderedDict[tuple[Hashable, int], _Chunk | None] = OrderedDict()

    def reading(self, path: str | Path) -> BinaryIO:
        """Unbuffered."""
        if not self._traffic.is_uncached or not os.path.isfile(path):
            return open(path, "rb", buffering=0)
        return cast(BinaryIO, _Reader(self, File(self._traffic, os.open(path, os.O_RDONLY), is_scratch=False)))

    def reading_for_arrow(self, path: Path) -> Any:
        return pa.PythonFile(self.reading(path), "r") if self._traffic.is_uncached else pa.OSFile(str(path))

    def writing(self, path: str | Path) -> BinaryIO:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
        return cast(BinaryIO, io.BufferedWriter(_Writer(File(self._traffic, descriptor, is_scratch=False))))

    def over(self, file: File) -> BinaryIO:
        """For a scratch file that a library writes from its start, and then reads."""
        return cast(BinaryIO, _Writer(file))

    def read(self, file: File, name: Hashable, size: int, offset: int, nbytes: int) -> Any:
        """Directly. Once reads follow each other, in either direction and on any thread, the next chunk is fetched."""
        first, last = offset // _CHUNK_BYTES, (offset + nbytes - 1) // _CHUNK_BYTES
        with self._lock:
            after, before = (name, first - 1) in self._chunks, (name, last + 1) in self._chunks
            chunks = []
            if (after or before) and last - first < 2:
                chunks = [self._chunk(file, name, number) for number in range(first, last + 1)]
                for number in ([last + 1] if after else []) + ([first - 1] if before else []):
                    if 0 <= number * _CHUNK_BYTES < size and (name, number) not in self._chunks:
                        self._chunk(file, name, number)
            else:
                self._chunks.setdefault((name, last), None)
                self._chunks.setdefault((name, first), None)
            while len(self._chunks) > _KEPT_CHUNKS:
                self._chunks.popitem(last=False)
        start = first * _CHUNK_BYTES
        if not chunks:
            start = offset - offset % PAGE_BYTES
            chunks = [_Chunk(file, start, -((start - offset - nbytes) // PAGE_BYTES) * PAGE_BYTES, waits=True)]
        parts = [chunk.ready() for chunk in chunks]
        if not file.state.direct or any(part is None for part in parts):
            file.is_read_by_others = True
        if any(part is None for part in parts):
            return np.frombuffer(os.pread(file.descriptor, nbytes, offset), np.uint8)
        head = parts[0][offset - start :][:nbytes]
        return head if len(parts) == 1 else np.concatenate((head, parts[1][: nbytes - len(head)]))

    def _chunk(self, file: File, name: Hashable, number: int) -> _Chunk:
        chunk = self._chunks.get((name, number)) or _Chunk(file, number * _CHUNK_BYTES, _CHUNK_BYTES, waits=False)
        self._chunks[name, number] = chunk
        self._chunks.move_to_end((name, number))
        return chunk


class _Positioned(io.RawIOBase):
    def __init__(self, file: File) -> None:
        self._file, self._at = file, 0

    def seekable(self) -> bool:
        return True

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (os.fstat(self._file.descriptor).st_size if whence == os.SEEK_END else self._at * whence)
        return self._at

    def fileno(self) -> int:
        self._file.is_read_by_others = True
        return self._file.descriptor

    def close(self) -> None:
        vars(self).pop("_file", None)
        super().close()


class _Reader(_Positioned):
    def __init__(self, streams: Streams, file: File) -> None:
        super().__init__(file)
        facts = os.fstat(file.descriptor)
        self._streams, self._size, self._name = streams, facts.st_size, (facts.st_ino, facts.st_mtime_ns)

    def _next(self, size: int) -> Any:
        size = self._size - self._at if size < 0 else min(size, self._size - self._at)
        if size <= 0:
            return np.zeros(0, np.uint8)
        data = self._streams.read(self._file, self._name, self._size, self._at, size)
        self._at += len(data)
        return data

    def read(self, size: int = -1) -> bytes:
        return bytes(self._next(size).data)

    def read_buffer(self, size: int) -> pa.Buffer:
        """Arrow takes this without a copy."""
        return pa.py_buffer(self._next(size))

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(out := np.frombuffer(buffer, np.uint8)))
        out[: len(data)] = data
        return len(data)


class _Writer(_Positioned):
    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._file.write(self._at, data)
        self._at += (nbytes := memoryview(data).nbytes)
        return nbytes

    def readinto(self, buffer: Any) -> int:
        out = memoryview(buffer)[: max(0, os.fstat(self._file.descriptor).st_size - self._at)]
        self._file.read(self._at, out)
        self._at += len(out)
        return len(out)
