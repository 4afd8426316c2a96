"""How the processes of a cluster hand large things to each other: in files that are written once, and never changed.

Only the name of such a file goes through Dask. Each attempt at a task writes under new names, so one that was given up
for lost, and is still running, cannot disturb the attempt that replaced it.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Generic, TypeVar, cast

from streamcore.runtime.arrays.pickling import give_name, pickled, unpickled
from streamcore.runtime.files.disk import is_local
from streamcore.runtime.files.scratch import WorkFolder
from streamcore.runtime.job import Job

Value = TypeVar("Value")

_is_local = lru_cache(maxsize=8)(is_local)


@dataclass(frozen=True)
class Shared(Generic[Value]):
    """A folder with a pickled value, and a file for each of its arrays."""

    path: str
    arrays: int

    def open(self, job: Job) -> Value:
        """Its arrays can only be read."""
        files = [os.open(f"{self.path}/{number}", os.O_RDONLY) for number in range(self.arrays)]
        return cast(Value, unpickled(job, Path(self.path, "value").read_bytes(), files))

    def delete(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def new_folder(parent: Path) -> Path:
    (folder := parent / secrets.token_hex(8)).mkdir()
    return folder


def share(job: Job, parent: Path, value: Value) -> Shared[Value]:
    """An array that is wholly on disk is not copied, so it must not change afterwards. A `slice_of` one is copied."""
    folder, (data, arrays) = new_folder(parent), pickled(job, value)
    for number, array in enumerate(arrays):
        if not _is_local(parent):  # the file stays open, so NFS would keep its end in this machine's cache
            os.fsync(array.file.descriptor)
        if not give_name(array.file.descriptor, folder / str(number)):
            with job.streams.writing(folder / str(number)) as file:
                for _, batch in array.batches():
                    file.write(batch.data)
    (folder / "value").write_bytes(data)
    return Shared(str(folder), len(arrays))


@contextmanager
def shared_folder(parent: Path) -> Iterator[Path]:
    """It is renamed before it is removed, so that a task that is still running can put nothing more in it."""
    with WorkFolder(parent) as work:
        (folder := work / "shared").mkdir()
        try:
            yield folder
        finally:
            with suppress(OSError):
                folder.rename(work / "ended")
