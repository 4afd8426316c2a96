"""Advisory locks. Only those on regular files are seen by other machines: NFS keeps a folder's lock local."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SHARED, EXCLUSIVE, AT_ONCE = fcntl.LOCK_SH, fcntl.LOCK_EX, fcntl.LOCK_NB


@contextmanager
def locked(path: Path, mode: int) -> Iterator[bool]:
    """Whether the lock was had. A file system without locks, or a file that is gone, refuses none."""
    with ExitStack() as stack:
        had = True
        try:
            stack.callback(os.close, descriptor := _open(path, bool(mode & EXCLUSIVE)))
            fcntl.flock(descriptor, mode)
        except OSError as error:
            had = not isinstance(error, BlockingIOError)
        yield had


@contextmanager
def locked_own_file(path: Path, mode: int) -> Iterator[bool]:
    """The same, with a file that exists only for the lock. The last holder deletes it."""
    with ExitStack() as stack:
        had = True
        try:
            while True:
                stack.callback(os.close, descriptor := _open(path, True, os.O_CREAT | os.O_NOFOLLOW))
                fcntl.flock(descriptor, mode)
                if _is_at(descriptor, path):
                    break
                stack.close()  # its last holder deleted it meanwhile
            stack.callback(_delete_if_alone, descriptor, path)
        except OSError as error:
            had = not isinstance(error, BlockingIOError)
        yield had


def _is_at(descriptor: int, path: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.stat())
    return False


def _delete_if_alone(descriptor: int, path: Path) -> None:
    with suppress(OSError):
        fcntl.flock(descriptor, EXCLUSIVE | AT_ONCE)
        if _is_at(descriptor, path) and os.fstat(descriptor).st_size == 0:
            path.unlink()


def _open(path: Path, exclusive: bool, flags: int = 0) -> int:
    """NFS gives an exclusive lock only on a file that is open for writing."""
    with suppress(PermissionError, IsADirectoryError):
        if exclusive:
            return os.open(path, os.O_RDWR | flags, 0o666)
    return os.open(path, os.O_RDONLY)
