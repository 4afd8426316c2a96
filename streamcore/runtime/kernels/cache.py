"""Compiled kernels on disk. A file's name says what it was compiled from and for, so it never goes stale.

Machine code runs with all the user's rights. So a folder or file is used only if whoever can change it could also
change streamcore's own source.
"""

import grp
import hashlib
import os
import pwd
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from streamcore.runtime.progress import Progress

_PACKAGE = Path(__file__).parents[2]
_HASH_BYTES = 32
_inspected: set[Path] = set()


def _folders() -> list[Path]:
    """In order of preference. Any of them may be read-only, as in an image or a shared installation."""
    named = [Path(chosen, "streamcore")] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    if named and _is_writable(named[0]):
        return named
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "streamcore")
    return [*named, _PACKAGE / "__pycache__" / "kernels", *([personal] if personal.is_absolute() else [])]


def _is_trusted(facts: os.stat_result) -> bool:
    source = _PACKAGE.stat()
    if facts.st_uid not in (0, os.geteuid(), source.st_uid):
        return False
    if facts.st_mode & stat.S_IWOTH:
        return bool(source.st_mode & stat.S_IWOTH)
    shares_the_source = source.st_mode & stat.S_IWGRP and source.st_gid == facts.st_gid
    return not facts.st_mode & stat.S_IWGRP or bool(shares_the_source) or _is_group_of_one(facts)


def _is_group_of_one(facts: os.stat_result) -> bool:
    """Many systems give each user a group of the same name, and let that write by default."""
    with suppress(KeyError):
        group = grp.getgrgid(facts.st_gid)
        return {group.gr_name, *group.gr_mem} == {pwd.getpwuid(facts.st_uid).pw_name}
    return False


def inspect(progress: Progress) -> None:
    """Once in a process: warn of a folder that is passed over."""
    for folder in _folders():
        if folder not in _inspected and os.path.isdir(folder) and not _is_trusted(folder.stat()):
            progress.warn(
                f"the kernels in {folder} are not used, since another user owns that folder or can write to it; "
                "set NUMBA_CACHE_DIR to a folder that only you can write to"
            )
        _inspected.add(folder)


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(0o755, parents=True, exist_ok=True)
        if not _is_trusted(folder.stat()):
            return False
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def writable_folder() -> Path | None:
    return next(filter(_is_writable, _folders()), None)


def is_beside_the_package() -> bool:
    return (folder := writable_folder()) is not None and folder.is_relative_to(_PACKAGE)


def read(name: str) -> bytes | None:
    """A damaged entry is a missing one, and so is one that a stranger may have written."""
    for folder in _folders():
        with suppress(OSError):
            content = _read_if_trusted(folder, name)
            if _checksum(name, content[_HASH_BYTES:]) == content[:_HASH_BYTES]:
                return content[_HASH_BYTES:]
    return None


def _read_if_trusted(folder: Path, name: str) -> bytes:
    """What is checked is what has been opened, so nothing can be swapped in between."""
    opened = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _is_trusted(os.fstat(opened)):
            return b""
        with open(os.open(name, os.O_RDONLY, dir_fd=opened), "rb") as file:
            return file.read() if _is_trusted(os.fstat(file.fileno())) else b""
    finally:
        os.close(opened)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def write(name: str, content: bytes) -> bool:
    """Returns whether it could. A cache that cannot be written must not stop the work."""
    if (folder := writable_folder()) is not None:
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        with suppress(OSError):
            try:
                draft.touch(0o644, exist_ok=False)
                draft.write_bytes(_checksum(name, content) + content)
                draft.replace(folder / name)
                return True
            finally:
                draft.unlink(missing_ok=True)
    return False
