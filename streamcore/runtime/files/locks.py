"""Advisory locks. Only those on regular files are seen by other machines: NFS keeps a folder's lock local."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

SHARED, EXCLUSIVE, AT_ONCE = fcntl.LOCK_SH, fcntl.LOCK_EX, fcntl.LOCK_NB


@contextmanager
def locked(path: Path, mode: int, create: bool = False) -> Iterator[bool]:
    """Whether the lock was had. A file system without locks, or a file that is gone, refuses none."""
    with ExitStack() as stack:
        had = True
        try:
            stack.callback(os.close, descriptor := _open(path, bool(mode & EXCLUSIVE), create))
            fcntl.flock(descriptor, mode)
        except OSError as error:
            had = not isinstance(error, BlockingIOError)
        yield had


def _open(path: Path, exclusive: bool, create: bool) -> int:
    """NFS gives an exclusive lock only on a file that is open for writing."""
    try:
        if exclusive or create:
            return os.open(path, os.O_RDWR | (os.O_CREAT | os.O_NOFOLLOW) * create, 0o666)
    except (PermissionError, IsADirectoryError):
        pass
    return os.open(path, os.O_RDONLY)
