"""Temporary files and folders that clean up after themselves, and files written whole or not at all."""

import errno
import fcntl
import os
import re
import secrets
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any, ClassVar

from streamcore.runtime.errors import OptionError
from streamcore.runtime.files.disk import is_in_memory
from streamcore.runtime.files.locks import AT_ONCE, EXCLUSIVE, locked
from streamcore.runtime.progress import Progress

_PREFIX = ".streamcore-"
_CLAIM = "streamcore.claim"
_WORK_NAME = re.compile(rf"{re.escape(_PREFIX)}[0-9a-f]{{16}}")
RESUME_PREFIX, RESUME_CLAIM = f"{_PREFIX}resume-", "streamcore.resume"
RESUME_NOTICE = "resuming from a checkpoint"

_RESUME_SECONDS = 7 * 24 * 3600  # for which a checkpoint waits for its command
_ABANDONED_SECONDS = 2 * 24 * 3600
_inspected: set[Path] = set()


def default_folder() -> str:
    return os.environ.get("STREAMCORE_SCRATCH") or tempfile.gettempdir()


class Scratch:
    """The folder for a job's temporary data."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.users: weakref.WeakSet[Any] = weakref.WeakSet()  # arrays that have a file here
        self.path = Path(default_folder() if folder is None else folder).absolute()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            os.close(self.descriptor())
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise OptionError(
                f"Cannot use {self.path} as scratch space ({error.strerror}). Give --scratch a writable folder."
            ) from error

    def descriptor(self) -> int:
        """Open a file with no name. The system frees it on close, however the process ends."""
        with suppress(AttributeError, OSError):  # unlike tempfile's, a checkpoint can give this one a name
            return os.open(self.path, os.O_TMPFILE | os.O_RDWR, 0o600)
        with tempfile.TemporaryFile(dir=self.path) as file:
            return os.dup(file.fileno())

    def inspect(self, progress: Progress) -> None:
        """Once in a process: remove what killed runs have left here, and warn if this is no disk."""
        if self.path not in _inspected:
            _inspected.add(self.path)
            reclaim_work_folders(self.path)
            if is_in_memory(self.path):
                progress.warn(
                    f"the scratch folder {self.path} is in RAM, where its files take memory beyond the budget; "
                    "give --scratch a folder on a disk"
                )


class WorkFolder:
    """A new folder inside `parent`, removed on `close`, on collection, or at exit.

    It holds a locked claim file, which names its machine. The next WorkFolder in the same parent removes the folders
    that killed processes have left.
    """

    def __init__(self, parent: Path) -> None:
        reclaim_work_folders(parent)
        while not self._claim(parent / f"{_PREFIX}{secrets.token_hex(8)}"):
            pass

    def _claim(self, path: Path) -> bool:
        """False if another process reclaimed it in the moment before it was locked."""
        self.path = path
        path.mkdir(mode=0o700)
        try:
            claim = os.open(path / _CLAIM, os.O_CREAT | os.O_RDWR, 0o600)
        except FileNotFoundError:
            return False
        self.close = weakref.finalize(self, _release, path, claim, os.getpid())
        with suppress(OSError):  # a file system without locks: the folder is never reclaimed
            fcntl.flock(claim, fcntl.LOCK_EX)
            os.write(claim, os.uname().nodename.encode())
        if not (held := (path / _CLAIM).exists()):
            self.close()
        return held

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.close()


class PrivateFolder:
    """A new folder in scratch space, removed on collection. A process's all share one claim, and so one descriptor."""

    _roots: ClassVar[weakref.WeakValueDictionary[tuple[Path, int], WorkFolder]] = weakref.WeakValueDictionary()

    def __init__(self, scratch: Path) -> None:
        key = scratch, os.getpid()
        if (root := self._roots.get(key)) is None or not root.path.exists():
            root = self._roots[key] = WorkFolder(scratch)
        self.path = root.path / secrets.token_hex(8)
        self.path.mkdir()
        weakref.finalize(self, _remove_private, self.path, root, os.getpid())


def _remove_private(path: Path, _root: WorkFolder, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


def outside_work_folders(path: Path) -> Path:
    """The part of a path that a user knows."""
    return Path(*takewhile(lambda name: not _WORK_NAME.fullmatch(name), path.parts))


def is_work_folder(path: Path) -> bool:
    ours = _WORK_NAME.fullmatch(path.name) and path.is_dir() and not path.is_symlink()
    return bool(ours and ((path / _CLAIM).is_file() or not any(path.iterdir())))


def _release(path: Path, claim: int, owner: int) -> None:
    if os.getpid() == owner:  # a forked child leaves its parent's folder alone
        _remove(path, partial(os.close, claim))
    else:
        os.close(claim)


def _remove(folder: Path, close_claim: Callable[[], None]) -> None:
    """The claim goes last, so that whatever a kill or an error leaves is still known to be ours.

    It is closed first, since NFS keeps a deleted file that is open under a hidden name, and so keeps its folder.
    """
    with suppress(OSError):
        for child in [child for child in folder.iterdir() if child.name != _CLAIM]:
            if child.is_dir() and not child.is_symlink():
                shutil.rmtree(child, ignore_errors=True)
            else:
                with suppress(OSError):
                    child.unlink()
    close_claim()
    with suppress(OSError):
        if set(os.listdir(folder)) <= {_CLAIM}:
            (folder / _CLAIM).unlink(missing_ok=True)
            folder.rmdir()


def _is_abandoned(claim: Path) -> bool:
    """For a claim whose lock has just been had. That proves nothing if locks do nothing, or stop at the machine."""
    with locked(claim, EXCLUSIVE | AT_ONCE) as had_twice:
        is_local = claim.read_bytes() in (b"", os.uname().nodename.encode())
        return (is_local and not had_twice) or time.time() - claim.stat().st_mtime > _ABANDONED_SECONDS


def reclaim_work_folders(parent: Path, abandoned: bool = False) -> None:
    """With `abandoned`, what is written there is of no use any more, whoever is writing it."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if is_work_folder(folder) and not (folder / _CLAIM).exists():
                folder.rmdir()
            elif is_work_folder(folder):
                with open(folder / _CLAIM, "r+b") as claim:
                    fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if abandoned or _is_abandoned(folder / _CLAIM):
                        _remove(folder, claim.close)
            elif folder.name.startswith(RESUME_PREFIX) and not folder.is_symlink():
                with open(folder / RESUME_CLAIM, "r+b") as claim:
                    fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if time.time() - folder.stat().st_mtime > _RESUME_SECONDS or not (folder / "state").exists():
                        remove_checkpoint(folder, claim.close)


def remove_checkpoint(folder: Path, close_claim: Callable[[], None]) -> None:
    for file in (folder / "state", *folder.glob(f"{'[0-9a-f]' * 16}.bin")):
        with suppress(OSError):
            file.unlink()
    close_claim()
    with suppress(OSError):
        (folder / RESUME_CLAIM).unlink(missing_ok=True)
        folder.rmdir()


def sync(path: str | Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if hasattr(fcntl, "F_FULLFSYNC"):  # macOS's fsync leaves the data in the drive's cache
            with suppress(OSError):  # not every file system has it
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP) or not os.path.isdir(path):  # some cannot flush a folder
            raise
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
