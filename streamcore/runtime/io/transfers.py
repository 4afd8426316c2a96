"""Reading and writing a range of a file, from Python or from a kernel.

A file that is to stay out of the system's file cache is read directly, where its file system allows that. Single
small reads and all writes pass through the cache, so that they need not wait, and their pages are then dropped.
"""

import os
import sys

from streamcore.runtime.kernels.instructions import (
    add_to_field,
    advise,
    flush,
    memmove,
    pread,
    pwrite,
    stack_pages,
)
from streamcore.runtime.kernels.jit import U8, helper, kernel, signed, subroutine
from streamcore.runtime.kernels.records import Record
from streamcore.runtime.sizes import KIB, MIB

PAGE_BYTES = 4 * KIB
DIRECT_BYTES = 96 * KIB  # a shorter read is quicker announced, together with others
_BOUNCE_BYTES = 512 * KIB  # a direct read needs an aligned buffer
_MOST_CACHED = 16 * MIB  # of one file, before whoever adds more must wait for them to be dropped
_STEP_BYTES = 4 * MIB
_WILL_NEED, _DONT_NEED = (getattr(os, f"POSIX_FADV_{name}", 0) for name in ("WILLNEED", "DONTNEED"))
_NO_SPACE = 28  # on Linux and macOS alike
_CAN_DROP = sys.platform == "linux"


class FileState(Record):
    descriptor: int
    direct: int  # a second descriptor, for direct reads, or 0
    is_uncached: int  # whether its pages are dropped
    is_slow: int  # whether its reads go to the device, by choice or for want of memory
    cached: int  # at most so many of its bytes have come into the cache since they were last dropped
    bytes_read: int
    bytes_written: int
    reads: int


NO_FILE = FileState(descriptor=-1)


@helper
def _drop_pages(file: FileState) -> None:
    add_to_field(file, "cached", -file.cached)
    flush(file.descriptor)  # only clean pages can be dropped
    advise(file.descriptor, 0, 0, _DONT_NEED)


@kernel
def drop_pages(file: FileState) -> None:
    _drop_pages(file)


@helper
def _note_cached(file: FileState, offset: int, nbytes: int) -> None:
    if _CAN_DROP and file.is_uncached:
        pages = (offset + nbytes - 1) // PAGE_BYTES - offset // PAGE_BYTES + 1
        if add_to_field(file, "cached", pages * PAGE_BYTES) > _MOST_CACHED:
            _drop_pages(file)


@helper
def announce(file: FileState, offset: int, nbytes: int) -> None:
    """Have the device begin a read that will be asked for soon."""
    if file.is_slow and not (file.direct and nbytes >= DIRECT_BYTES):
        advise(file.descriptor, offset, nbytes, _WILL_NEED)


@subroutine
def _read_directly(file: FileState, offset: int, nbytes: int, address: int) -> int:
    """Returns how many bytes it could read."""
    bounce, done = signed(stack_pages(_BOUNCE_BYTES)), 0
    while done < nbytes:
        skipped = (offset + done) % PAGE_BYTES
        count = min(nbytes - done, _BOUNCE_BYTES - skipped)
        whole = -(-(skipped + count) // PAGE_BYTES) * PAGE_BYTES
        if pread(file.direct, bounce, whole, offset + done - skipped) < skipped + count:
            break
        memmove(address + done, bounce + skipped, count)
        add_to_field(file, "reads", 1)
        done += count
    return done


@subroutine
def read_at(file: FileState, offset: int, nbytes: int, address: int) -> None:
    is_direct = file.is_slow and file.direct and nbytes >= DIRECT_BYTES
    done = _read_directly(file, offset, nbytes, address) if is_direct else 0
    while done < nbytes:
        count = pread(file.descriptor, address + done, min(nbytes - done, _STEP_BYTES), offset + done)
        if count <= 0:
            raise OSError("A scratch file could not be read")
        add_to_field(file, "reads", 1)
        _note_cached(file, offset + done, count)
        done += count
    add_to_field(file, "bytes_read", nbytes)


@subroutine
def write_at(file: FileState, offset: int, nbytes: int, address: int) -> None:
    done = 0
    while done < nbytes:
        count = pwrite(file.descriptor, address + done, min(nbytes - done, _STEP_BYTES), offset + done)
        if count <= 0:
            raise OSError(_NO_SPACE, "a scratch file could not be written")
        _note_cached(file, offset + done, count)
        done += count
    add_to_field(file, "bytes_written", nbytes)


@kernel
def read_into(file: FileState, offset: int, out: U8) -> None:
    read_at(file, offset, len(out), signed(out.ctypes.data))


@kernel
def note_written(file: FileState, offset: int, nbytes: int) -> None:
    """For a write that Python has made itself, so as to know why it failed."""
    add_to_field(file, "bytes_written", nbytes)
    _note_cached(file, offset, nbytes)
