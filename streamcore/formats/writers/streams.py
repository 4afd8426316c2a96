"""Where a table's bytes go: to a file that appears whole or not at all, or to standard output."""

import codecs
import gzip
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import zstandard

from streamcore.formats.sources import s3
from streamcore.formats.writers.targets import STANDARD_OUTPUT, Target, packing_of
from streamcore.runtime.errors import printable
from streamcore.runtime.files.scratch import WorkFolder, replacing
from streamcore.runtime.job import Job

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


class Writable(Protocol):
    def write(self, data: Any, /) -> object: ...


class _Screen:
    """A terminal or a notebook, which a user's text must not steer."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: Any) -> None:
        sys.stdout.write(_CONTROL.sub(lambda found: printable(found[0]), self._decoder.decode(bytes(data))))


@contextmanager
def draft_of(job: Job, target: Target) -> Iterator[Path]:
    """A file to write, which becomes `target` if the block succeeds."""
    if isinstance(target, Path):
        with replacing(target) as draft:
            yield draft
        return
    with WorkFolder(job.scratch.path) as folder:
        yield (draft := folder / "draft")
        s3.upload(job, draft, target)


@contextmanager
def _packing(file: BinaryIO, packing: str) -> Iterator[Writable]:
    """At the quick levels, since a table may be very large."""
    if packing == ".gz":
        with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
            yield packed
    elif packing == ".zst":
        with zstandard.ZstdCompressor(1, write_checksum=True).stream_writer(file, closefd=False) as writer:
            yield writer
    else:
        yield file


@contextmanager
def byte_stream(job: Job, target: Target, working_bytes: int = 0) -> Iterator[Writable]:
    """`working_bytes` are held for as long as the caller writes."""
    if target != STANDARD_OUTPUT:
        with (
            draft_of(job, target) as draft,
            job.budget.hold(working_bytes, "the columns and the largest rows of the output"),
            job.streams.writing(draft) as file,
            _packing(file, packing_of(target)) as packed,
        ):
            yield packed
        return
    sys.stdout.flush()
    with job.budget.hold(working_bytes, "the columns and the largest rows of the output"):
        yield _Screen() if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer") else sys.stdout.buffer
    sys.stdout.flush()
