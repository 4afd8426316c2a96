"""Decoded row groups that an open graph keeps in scratch space, for calls that each read only a few.

Reading one back takes a tenth of the time that decoding it does. One is kept when a second call wants it, so a
single call writes nothing.
"""

import os
import threading
import weakref
from collections.abc import Callable, Hashable
from contextlib import suppress

import pyarrow as pa

from streamcore.runtime.files.scratch import Scratch
from streamcore.runtime.io.files import File
from streamcore.runtime.sizes import MIB
from streamcore.runtime.tuning import TUNING

_MOST_BYTES = 512 * MIB
_LARGEST = 2 * MIB  # its copy has to fit a thread's allowance
_MOST_SEEN = 1 << 12


class DiskCache:
    """A key must stand for the content. A call is known by its `Scratch`."""

    def __init__(self) -> None:
        self._places: dict[Hashable, tuple[int, int, pa.Schema]] = {}
        self._seen: dict[Hashable, weakref.ref[Scratch]] = {}
        self._lock, self._owner = threading.Lock(), os.getpid()
        self._file: File | None = None
        self._used = 0

    @property
    def is_open(self) -> bool:
        return self._file is not None

    def get(self, key: Hashable) -> pa.Table | None:
        if key not in self._places or self._file is None:
            return None
        start, nbytes, schema = self._places[key]
        self._file.read(start, buffer := pa.allocate_buffer(nbytes))
        return pa.Table.from_batches([pa.ipc.read_record_batch(buffer, schema)])

    def offer(self, key: Hashable, table: pa.Table, scratch: Scratch, new_file: Callable[[], File]) -> None:
        if os.getpid() != self._owner:  # a forked child shares the file
            return
        if self._used >= _MOST_BYTES or not TUNING.least_kept_bytes <= table.nbytes <= _LARGEST:
            return
        if len(self._seen) >= _MOST_SEEN:
            self._seen.clear()
        if self._seen.setdefault(key, weakref.ref(scratch))() is scratch:
            return
        buffer = table.combine_chunks().to_batches()[0].serialize()
        with self._lock, suppress(OSError):  # a full disk only makes calls slower
            self._file = self._file or new_file()
            start, self._used = self._used, self._used + len(buffer)
            self._file.write(start, buffer)
            self._places[key] = start, len(buffer), table.schema
