"""Objects in S3, through Arrow's file system, which finds credentials as the AWS tools do."""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from streamcore.formats.sources.names import WILDCARD
from streamcore.runtime.errors import InputError, OptionError, StreamcoreError
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import MIB

_READ_BYTES = 4 * MIB
_PART_BYTES = 10 * MIB  # the size of Arrow's parts. S3 takes 10,000 of them
READING_BYTES, _WRITING_BYTES = 4 * _READ_BYTES, 3 * _PART_BYTES  # the first connection takes some too
_TRIES = 3
_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_KEY_ID = re.compile(r"\b(AKIA|ASIA)[A-Z0-9]{12,}")
_REMEDY = "Check the address, the credentials and the connection."


class StoredObject(NamedTuple):
    address: str
    member: str  # its path below the folder that was named, or below the fixed part of a pattern
    size: int
    changed: int  # in nanoseconds


def _split(address: str) -> tuple[Any, str]:
    path = address[len("s3://") :].rstrip("/")
    if not (bucket := path.partition("/")[0]) or WILDCARD.search(bucket):
        raise OptionError(f"{address} names no bucket. Write s3://BUCKET/PATH.")
    return _file_system(bucket, frozenset(item for item in os.environ.items() if item[0].startswith("AWS_"))), path


@lru_cache(maxsize=4)
def _file_system(bucket: str, settings: frozenset[tuple[str, str]]) -> Any:
    try:
        from pyarrow.fs import S3FileSystem, resolve_s3_region
    except ImportError as error:
        raise OptionError("This pyarrow was built without S3. Install it with `pip install pyarrow`.") from error
    variables = dict(settings)
    endpoint = variables.get("AWS_ENDPOINT_URL_S3") or variables.get("AWS_ENDPOINT_URL")
    region = variables.get("AWS_REGION") or variables.get("AWS_DEFAULT_REGION")
    return S3FileSystem(
        region=(region or "us-east-1") if endpoint else resolve_s3_region(bucket), endpoint_override=endpoint
    )


@contextmanager
def _failing_as(kind: type[StreamcoreError], subject: str) -> Iterator[None]:
    """The error is not chained, since a server's own words may hold a key."""
    try:
        yield
    except (OSError, ValueError) as error:
        if isinstance(error, StreamcoreError):
            raise
        cause = _KEY_ID.sub("(hidden)", str(error).strip().split("\n")[0].rstrip("."))
        for secret in filter(None, map(os.environ.get, _SECRETS)):
            cause = cause.replace(secret, "(hidden)")
        raise kind(f"{subject} ({cause}). {_REMEDY}") from None


def connect(address: str) -> None:
    """Before a job, so that it measures the library's memory."""
    with _failing_as(InputError, f"{address} cannot be reached"):
        _split(address)


def listing(address: str) -> tuple[list[StoredObject], bool]:
    """The objects that it names, in order, and whether they lie in a folder."""
    from pyarrow.fs import FileSelector, FileType

    with _failing_as(InputError, f"{address} cannot be listed"):
        system, path = _split(address)
        if (found := system.get_file_info(path)).type == FileType.File:
            return [StoredObject(address, found.base_name, found.size, found.mtime_ns)], False
        wildcard = WILDCARD.search(path)
        folder = path[: wildcard.start()].rpartition("/")[0] if wildcard and found.type == FileType.NotFound else path
        wanted = path[len(folder) + 1 :].split("/") if folder != path else []
        objects = [
            StoredObject(f"s3://{one.path}", one.path[len(folder) + 1 :], one.size, one.mtime_ns)
            for one in system.get_file_info(FileSelector(folder, allow_not_found=True, recursive=True))
            if one.is_file and _begins_like(one.path[len(folder) + 1 :].split("/"), wanted)
        ]
    if not objects:
        raise InputError(f"{address} {'matches no object' if wanted else 'does not exist'}. Check the address.")
    return sorted(objects), True


def _begins_like(parts: list[str], patterns: list[str]) -> bool:
    """As a shell matches: a `*` stays inside one name, and `**` stands for any folders."""
    if not patterns or not parts:
        return not patterns
    if patterns[0] == "**":
        return _begins_like(parts, patterns[1:]) or _begins_like(parts[1:], patterns)
    return fnmatchcase(parts[0], patterns[0]) and _begins_like(parts[1:], patterns[1:])


class Download:
    """An object's bytes in order, by ranges, so that a dropped connection costs only one of them."""

    def __init__(self, stored: StoredObject) -> None:
        self._stored, self._at, self._held = stored, 0, memoryview(b"")
        self._file: Any = None

    def read(self, size: int) -> bytes:
        if not self._held and self._at < self._stored.size:
            with _failing_as(InputError, f"{self._stored.address} cannot be read"):
                self._held = memoryview(self._next_range())
            self._at += len(self._held)
        data, self._held = self._held[:size], self._held[size:]
        return bytes(data)

    def _next_range(self) -> bytes:
        (system, path), nbytes = _split(self._stored.address), min(_READ_BYTES, self._stored.size - self._at)
        for tries_left in reversed(range(_TRIES)):
            try:
                self._file = self._file or system.open_input_file(path)
                if len(data := self._file.read_at(nbytes, self._at)) == nbytes:
                    break
                raise OSError("the server sent only a part")
            except OSError:
                if not tries_left:
                    raise
        is_last = self._at > 0 and self._at + nbytes == self._stored.size
        if self._file.size() != self._stored.size or (is_last and _has_changed(self._stored)):
            raise InputError(f"{self._stored.address} was replaced while it was read. Try again.")
        return bytes(data)


def _has_changed(stored: StoredObject) -> bool:
    """Listings have milliseconds, and other replies only seconds."""
    system, path = _split(stored.address)
    return bool(abs((system.get_file_info(path).mtime_ns or 0) - stored.changed) >= 10**9)


def is_taken(address: str) -> bool:
    """Whether an output's object exists. Raises OptionError if it could not be made, so that no work is lost."""
    from pyarrow.fs import FileType

    with _failing_as(OptionError, f"Cannot write {address}"):
        system, path = _split(address)
        bucket, _, key = path.partition("/")
        try:
            if not key or system.get_file_info(bucket).type == FileType.NotFound:
                raise OptionError(f"Cannot write {address}: there is no such bucket, or it names no object in it.")
            return bool(system.get_file_info(path).is_file)
        except OSError as error:  # one may be allowed to write to a bucket, and not to look at it
            if "ACCESS_DENIED" not in str(error):
                raise
            return False


def upload(job: Job, file: Path, address: str) -> None:
    """Whole or not at all."""
    job.return_freed_memory()
    job.progress.stage("uploading", file.stat().st_size, "bytes")
    with job.budget.hold(_WRITING_BYTES, "an upload"), _failing_as(StreamcoreError, f"{address} was not written"):
        system, path = _split(address)
        stream = system.open_output_stream(path, compression=None)
        try:
            with job.streams.reading(file) as source:
                while data := source.read(MIB):
                    stream.write(data)
                    stream.flush()  # waits for the part that is under way, and raises its error
                    job.progress.advance(len(data))
            stream.close()
        except BaseException:
            # Arrow cannot abort an upload, and completes one whose stream is collected. So this one never is.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
            raise
