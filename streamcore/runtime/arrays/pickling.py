"""Pickling an object that holds arrays and a job. The arrays stay in their files, and the job is the reader's own."""

import io
import os
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from streamcore.runtime.arrays.concatenated import Concatenated
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job


def pickled(job: Job, value: object) -> tuple[bytes, list[SpillArray]]:
    """Also returns the value's arrays, each wholly in a file: its own if it has one, and else a copy."""
    saver = _Saver(data := io.BytesIO(), job)
    saver.dump(value)
    return data.getvalue(), saver.arrays


def unpickled(job: Job, data: bytes, descriptors: list[int]) -> Any:
    """It takes over the open files of the arrays."""
    arrays = [SpillArray(job, np.uint8) for _ in descriptors]
    for array, descriptor in zip(arrays, descriptors, strict=True):
        array.adopt(descriptor)
    return _Loader(data, job, arrays).load()


def give_name(descriptor: int, path: Path) -> bool:
    """Only Linux can name an open scratch file, and only on its own file system, and not on every kind."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.link(f"/proc/self/fd/{descriptor}", path.name, dst_dir_fd=folder)
    except OSError:
        return False
    finally:
        os.close(folder)
    return True


class _Saver(pickle.Pickler):
    def __init__(self, file: io.BytesIO, job: Job) -> None:
        super().__init__(file)
        self._job = job
        self.arrays: list[SpillArray] = []
        self._numbers: dict[int, int] = {}

    def persistent_id(self, value: object) -> object:
        if not isinstance(value, SpillArray):
            return "job" if value is self._job else None
        if self._numbers.setdefault(id(value), len(self.arrays)) == len(self.arrays):
            is_in_file = not len(value.resident) and not isinstance(value, Concatenated)
            self.arrays.append(value if is_in_file else value.copy(self._job, 0))
        return self._numbers[id(value)], value.dtype.str, value.length


class _Loader(pickle.Unpickler):
    def __init__(self, data: bytes, job: Job, arrays: list[SpillArray]) -> None:
        super().__init__(io.BytesIO(data))
        self._job, self._arrays = job, arrays

    def persistent_load(self, name: Any) -> object:
        if name == "job":
            return self._job
        array = self._arrays[name[0]]
        array.dtype, array.resident, array.length = np.dtype(name[1]), np.zeros(0, name[1]), name[2]
        return array
