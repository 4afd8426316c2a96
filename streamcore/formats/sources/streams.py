"""Byte streams that can be looked at before they are read, and decompressed by what they hold."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import zstandard

from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import KIB, MIB

Reserve = Callable[[int, str], AbstractContextManager[None]]

# What reading a damaged or unreadable input can raise.
READ_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    zstandard.ZstdError,
    UnicodeError,
    pa.ArrowInvalid,
    pa.ArrowNotImplementedError,
    pa.ArrowTypeError,
    pa.ArrowKeyError,
    pa.ArrowIndexError,
    pa.ArrowCapacityError,
)

_FIRST_BYTES = 4 * KIB
_DECODER_BYTES = 4 * MIB  # bzip2's tables, the largest apart from a window or dictionary
_COMPRESSED_BYTES = 64 * KIB  # read at once
_MOST_LAYERS = 3
_LARGEST_ZSTD_WINDOW = 128 * MIB  # the zstd library's own limit
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_ZSTD_SKIPPABLE = re.compile(rb"[\x50-\x5f]\x2a\x4d\x18")
_COMPRESSED_NAME = re.compile(r"\.(gz|gzip|bgz|zst|zstd|bz2|xz)$", re.IGNORECASE)


class Stream(io.RawIOBase):
    """An input with its first bytes known. `path` is set only if it is an ordinary file, read as it is."""

    def __init__(self, file: Any, name: str, path: Path | None = None) -> None:
        self._file, self.label, self.path = file, name, path
        self.whole_file = path  # the file that it is all of, perhaps decompressed
        self.on_read: Callable[[int], None] = lambda _: None
        self.folders: tuple[str, ...] = ()  # between the folder or archive that was named and this file
        self.first_bytes = b""
        with unreadable(name):
            while len(self.first_bytes) < _FIRST_BYTES and (more := file.read(_FIRST_BYTES - len(self.first_bytes))):
                self.first_bytes += more
        self._unread, self.position = self.first_bytes, 0

    @property
    def suffix(self) -> str:
        """The extension under any of compression's."""
        return Path(_COMPRESSED_NAME.sub("", self.label)).suffix.lower()

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """Exactly `size` bytes, unless the input ends."""
        parts, self._unread = [self._unread[:size]], self._unread[size:]
        size -= len(parts[0])
        while size > 0 and (more := self._file.read(size)):
            parts.append(more)
            size -= len(more)
        data = b"".join(filter(None, parts))
        self.position += len(data)
        self.on_read(len(data))
        return data


@contextmanager
def unreadable(name: str) -> Iterator[None]:
    try:
        yield
    except READ_ERRORS as error:
        raise InputError(f"{name}: {describe(error)}") from error


def describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.errno is not None:
        return f"it cannot be read ({error.strerror}). Check its name and permissions."
    cause = str(error).strip().split("\n")[0].rstrip(".")
    return f"it is cut short or corrupt ({cause}). Download or export it again."


@contextmanager
def decompressed(stream: Stream, reserve: Reserve) -> Iterator[Stream]:
    with ExitStack() as stack:
        for _ in range(_MOST_LAYERS):
            with unreadable(stream.label):
                opened = _decoder(stream)
            if opened is None:
                break
            stack.enter_context(reserve(opened[1] + _DECODER_BYTES, f"decompressing {stream.label}"))
            outer, stream = stream, Stream(opened[0], stream.label)
            stream.folders, stream.whole_file = outer.folders, outer.whole_file
        yield stream


@contextmanager
def seekable(stream: Stream, job: Job) -> Iterator[Any]:
    """The stream as a file that can seek: itself, or a copy in scratch space."""
    if stream.path is not None:
        with job.streams.reading(stream.path) as file:
            yield file
        return
    with job.streams.over(job.scratch_file()) as copy:
        while True:
            with unreadable(stream.label):
                data = stream.read(MIB)
            if not data:
                break
            copy.write(data)
        copy.seek(0)
        yield copy


class _Concatenated:
    """Compressed streams end to end, perhaps with zero bytes between them, as parallel compressors write.

    Python's own readers take a later stream that does not start properly for the end of the file.
    """

    def __init__(self, stream: Stream, new_decompressor: Callable[[], Any]) -> None:
        self._stream, self._new_decompressor = stream, new_decompressor
        self._decompressor = new_decompressor()

    def read(self, size: int) -> bytes:
        while True:
            data = b""
            if self._decompressor.eof:
                data = self._decompressor.unused_data.lstrip(b"\0")
                while not data:
                    if not (data := self._stream.read(_COMPRESSED_BYTES)):
                        return b""
                    data = data.lstrip(b"\0")
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input and not (data := self._stream.read(_COMPRESSED_BYTES)):
                raise EOFError("it ends inside a compressed stream")
            if plain := self._decompressor.decompress(data, size):
                return bytes(plain)


def _decoder(stream: Stream) -> tuple[Any, int] | None:
    """A decompressing reader, and the bytes of history that it keeps."""
    first_bytes = stream.first_bytes
    if first_bytes.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream), 0
    if _BZIP2.match(first_bytes):
        return _Concatenated(stream, bz2.BZ2Decompressor), 0
    if first_bytes.startswith(b"\xfd7zXZ\0"):
        return _Concatenated(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)), _xz_dictionary(first_bytes)
    if first_bytes.startswith(b"\x28\xb5\x2f\xfd") or _ZSTD_SKIPPABLE.match(first_bytes):
        while _ZSTD_SKIPPABLE.match(first_bytes):
            first_bytes = first_bytes[8 + int.from_bytes(first_bytes[4:8], "little") :]
        window = zstandard.get_frame_parameters(first_bytes).window_size if first_bytes else _LARGEST_ZSTD_WINDOW
        if window > _LARGEST_ZSTD_WINDOW:
            raise InputError(f"{stream.label} has a zstd window above 128 MiB. Pipe it from `zstd -dc --long=31`.")
        # Arrow's reader reports a stream that is cut short; zstandard's takes it for the end.
        return pa.CompressedInputStream(pa.PythonFile(stream, mode="r"), "zstd"), window + 2 * MIB
    return None


def _xz_dictionary(first_bytes: bytes) -> int:
    """The first power-of-two-or-half step of memory that lets liblzma start, which is how xz sizes it."""
    for limit in (size << shift for shift in range(18, 31) for size in (2, 3)):
        try:
            lzma.LZMADecompressor(memlimit=limit + 256 * KIB).decompress(first_bytes, max_length=1)
            return limit
        except lzma.LZMAError as error:
            if "limit" not in str(error):
                raise
    return 4096 * MIB
