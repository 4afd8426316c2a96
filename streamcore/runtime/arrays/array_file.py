"""A spill array of bytes as a file, for a library that writes a stream and reads it again."""

import io
from typing import Any

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray


class ArrayFile(io.RawIOBase):
    def __init__(self, data: SpillArray) -> None:
        self._data, self._at = data, 0

    def writable(self) -> bool:
        return True

    def readable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._data.append(octets := np.frombuffer(data, np.uint8))
        return len(octets)

    def readinto(self, buffer: Any) -> int:
        count = len(self._data.read(self._at, np.frombuffer(buffer, np.uint8)[: self._data.length - self._at]))
        self._at += count
        return count
