"""Compiled kernels on disk. A file's name says what it was compiled from and for, so it never goes stale."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_HASH_BYTES = 32


def _folders() -> list[Path]:
    """In order of preference. Any of them may be read-only, as in an image or a shared installation."""
    named = [Path(chosen, "streamcore")] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    if named and _is_writable(named[0]):
        return named
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "streamcore")
    return [*named, _PACKAGE / "__pycache__" / "kernels", *[personal] * personal.is_absolute()]


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def writable_folder() -> Path | None:
    return next(filter(_is_writable, _folders()), None)


def is_beside_the_package() -> bool:
    return (folder := writable_folder()) is not None and folder.is_relative_to(_PACKAGE)


def read(name: str) -> bytes | None:
    """A damaged entry is a missing one."""
    for folder in _folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            if hashlib.sha256(content[_HASH_BYTES:]).digest() == content[:_HASH_BYTES]:
                return content[_HASH_BYTES:]
    return None


def write(name: str, content: bytes) -> bool:
    """Returns whether it could. A cache that cannot be written must not stop the work."""
    if (folder := writable_folder()) is not None:
        draft = folder / f"{name}.{os.urandom(8).hex()}"
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / name)
                return True
            finally:
                draft.unlink(missing_ok=True)
    return False
