"""Checkpoints: the state of long work, left in scratch space so that the same command can go on from it.

The state is pickled, and the scratch file of each array in it gets a name. Flushing and checksums happen on
another thread while the work goes on, so arrays on disk must not change afterwards, except by growing.
"""

import fcntl
import hashlib
import os
import pickle
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from functools import partial
from typing import Any

import xxhash

from streamcore.runtime.arrays.pickling import give_name, pickled, unpickled
from streamcore.runtime.build import source_hash
from streamcore.runtime.files.scratch import RESUME_CLAIM, RESUME_NOTICE, RESUME_PREFIX, remove_checkpoint, sync
from streamcore.runtime.io.files import File
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import MIB
from streamcore.runtime.tuning import TUNING

_STATE = "state"
_LEAST_SLICE = 256
_BLOCK_BYTES = MIB // 2
# Work goes on this many times as long as a checkpoint takes to copy and to sum, at half a gigabyte a second.
_SECONDS_PER_BYTE = 40 / 5e8


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


class Checkpoint:
    """`slot` names the work, and `inputs` what it must still be about. Without a slot nothing is kept.

    It is removed when its job succeeds.
    """

    def __init__(self, job: Job, slot: object, inputs: object = None) -> None:
        self._job, self._inputs, self._usable = job, inputs, slot is not None
        self._folder = job.scratch.path / f"{RESUME_PREFIX}{_digest((slot, os.getuid()))[:16]}"
        self._claim: int | None = None
        self._writer: threading.Thread | None = None
        self._ended, self._last = False, time.monotonic()
        job.at_end.append(self._end)

    def load(self) -> Any:
        """The last state, or None."""
        if not self._usable or not self._folder.exists() or not self._lock():
            return None
        with suppress(Exception):  # unfinished, damaged, or about other inputs
            data = (self._folder / _STATE).read_bytes()
            if hashlib.sha256(self._identity() + data[32:]).digest() == data[:32]:
                files, body = pickle.loads(data[32:])
                self._job.progress.stage("checking a checkpoint", None, "bytes")
                state = unpickled(self._job, body, self._open(files))
                self._job.progress.note(RESUME_NOTICE)
                return state
        self._keep_only()
        return None

    def due(self, nbytes: int = 0) -> bool:
        """Whether it is time to save a state of this size."""
        seconds = TUNING.checkpoint_seconds and max(TUNING.checkpoint_seconds, nbytes * _SECONDS_PER_BYTE)
        busy = seconds and self._writer is not None and self._writer.is_alive()
        return self._usable and not busy and time.monotonic() - self._last >= seconds

    def save(self, state: object) -> None:
        """A checkpoint is a convenience: one that cannot be written is done without."""
        if self._writer is not None:
            self._writer.join()
        if self._lock():
            with suppress(OSError):
                body, arrays = pickled(self._job, state)
                files = [(array.file, array.nbytes) for array in arrays]
                self._writer = threading.Thread(target=self._write, args=(files, body), daemon=True)
                self._writer.start()
                if not TUNING.checkpoint_seconds:
                    self._writer.join()
        self._last = time.monotonic()

    def _identity(self) -> bytes:
        return _digest((self._inputs, source_hash(), astuple(TUNING))).encode()

    def _lock(self) -> bool:
        """Its state is unpickled, so the folder must be this user's alone. The same command may be running too."""
        if self._claim is None and self._usable:
            try:
                self._folder.mkdir(0o700, exist_ok=True)
                facts = self._folder.lstat()
                if facts.st_uid != os.getuid() or facts.st_mode & 0o077:
                    raise PermissionError
                with open(self._folder / RESUME_CLAIM, "ab") as claim:
                    fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    self._claim = os.dup(claim.fileno())
            except OSError:
                self._usable = False
        return self._usable

    def _write(self, files: list[tuple[File, int]], body: bytes) -> None:
        with suppress(OSError):
            named = [(self._name(*file), file[1], self._sum(*file)) for file in files]
            files.clear()
            data = pickle.dumps((named, body))
            (draft := self._folder / f"{secrets.token_hex(8)}.bin").write_bytes(
                hashlib.sha256(self._identity() + data).digest() + data
            )
            sync(draft)
            sync(self._folder)
            os.replace(draft, self._folder / _STATE)
            sync(self._folder)
            self._keep_only(_STATE, *(name for name, _, _ in named))

    def _name(self, file: File, nbytes: int) -> str:
        name = f"{secrets.token_hex(8)}.bin"
        if not give_name(file.descriptor, self._folder / name):
            with self._job.streams.writing(self._folder / name) as copy:
                for block in self._blocks(file, nbytes):
                    copy.write(block)
        sync(self._folder / name)
        return name

    def _sum(self, file: File, nbytes: int) -> int:
        total = xxhash.xxh3_64()  # CRC-32 would take a tenth of an import's time
        for block in self._blocks(file, nbytes):
            total.update(block)
        return total.intdigest()

    def _blocks(self, file: File, nbytes: int) -> Iterator[memoryview]:
        buffer = memoryview(bytearray(_BLOCK_BYTES))
        for start, stop in spans(0, nbytes, _BLOCK_BYTES):
            if self._ended:
                raise InterruptedError
            file.read(start, buffer[: stop - start])
            yield buffer[: stop - start]

    def _open(self, files: list[tuple[str, int, int]]) -> list[int]:
        opened = [File(self._job.traffic, os.open(self._folder / name, os.O_RDWR)) for name, _, _ in files]
        if any(self._sum(file, nbytes) != total for file, (_, nbytes, total) in zip(opened, files, strict=True)):
            raise ValueError("it has changed")
        return [os.dup(file.descriptor) for file in opened]

    def _keep_only(self, *names: str) -> None:
        for file in (*self._folder.glob("*.bin"), self._folder / _STATE):
            if file.name not in names:
                file.unlink(missing_ok=True)

    def _end(self, succeeded: bool) -> None:
        self._ended = True
        if self._claim is not None:
            if succeeded and self._writer is not None:
                self._writer.join()
            if succeeded or not (self._folder / _STATE).exists():
                remove_checkpoint(self._folder, partial(os.close, self._claim))
            else:
                os.close(self._claim)
                self._job.progress.note(f"the same command resumes from the checkpoint in {self._folder}")
            self._claim = None


class Pace:
    """Cuts long work into slices of about a minute, by how fast the last one went. The first is not cut."""

    def __init__(self) -> None:
        self._size: int | None = None

    def slices(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        while start < stop:
            end, began = (
                stop if self._size is None or stop - start < 1.5 * self._size else start + self._size,
                time.monotonic(),
            )
            yield start, end
            rate = (end - start) / max(time.monotonic() - began, 1e-6)
            start, self._size = end, max(int(rate * 4 * TUNING.checkpoint_seconds), _LEAST_SLICE)
