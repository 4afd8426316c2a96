"""Temporary files and folders that clean up after themselves, and files written whole or not at all."""

import fcntl
import os
import secrets
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamcore.runtime.errors import OptionError

_PREFIX = ".streamcore-"
_CLAIM = "streamcore.claim"


class Scratch:
    """The folder for a job's temporary data."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.path = Path(tempfile.gettempdir() if folder is None else folder).absolute()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            os.close(self.descriptor())
        except OSError as error:
            raise OptionError(
                f"Cannot use {self.path} as scratch space ({error.strerror}). Give --scratch a writable folder."
            ) from error

    def descriptor(self) -> int:
        """Open a file with no name. The system frees it on close, however the process ends."""
        with tempfile.TemporaryFile(dir=self.path) as file:
            return os.dup(file.fileno())


class WorkFolder:
    """A new folder inside `parent`, removed on `close`, on collection, or at exit.

    It holds a locked claim file. A claim that nobody locks was left by a killed process, and the
    next WorkFolder in the same parent removes that folder.
    """

    def __init__(self, parent: Path) -> None:
        reclaim_work_folders(parent)
        self.path = parent / f"{_PREFIX}{secrets.token_hex(8)}"
        self.path.mkdir(mode=0o700)
        # Locked before it gets its name, so that no other process sees it unlocked.
        claim = os.open(self.path / "new", os.O_CREAT | os.O_RDWR, 0o600)
        self.close = weakref.finalize(self, _remove, self.path, claim, os.getpid())
        with suppress(OSError):  # a file system without locks: the folder is never reclaimed
            fcntl.flock(claim, fcntl.LOCK_EX)
            os.rename(self.path / "new", self.path / _CLAIM)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.close()


def is_work_folder(path: Path) -> bool:
    return path.name.startswith(_PREFIX) and not path.is_symlink() and (path / _CLAIM).is_file()


def _remove(path: Path, claim: int, owner: int) -> None:
    if os.getpid() == owner:  # a forked child leaves its parent's folder alone
        shutil.rmtree(path, ignore_errors=True)
    os.close(claim)


def reclaim_work_folders(parent: Path) -> None:
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if is_work_folder(folder):
                with open(folder / _CLAIM, "r+b") as claim:
                    fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)


def sync(path: str | Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def link(source: str | Path, target: str | Path) -> None:
    """Give a file that never changes a second name, or a copy where the file system has no such thing."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
        sync(target)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write. It becomes `target` if the block succeeds; otherwise `target` is untouched."""
    target = target.resolve()
    with WorkFolder(target.parent) as folder:
        draft = folder / f"draft{target.suffix}"
        yield draft
        sync(draft)
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    sync(target.parent)
