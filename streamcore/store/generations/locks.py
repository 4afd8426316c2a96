"""Who may change a store, and when a generation's files may go. docs/store-format.md gives the protocol.

A writer locks the store's folder. A reader holds shared locks on its generation's folder, which stands for
the delta and the kept results, and on the folder of the vertex table, which stands for all that was imported.
"""

import fcntl
import os
import re
import secrets
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.scratch import reclaim_work_folders, replacing, sync
from streamcore.runtime.progress import Progress
from streamcore.store.format.manifest import GENERATION, MANIFEST, Manifest, read_manifest
from streamcore.store.results.tables import remove_bundles

_GENERATION_KEY = re.compile(rb'"generation"\s*:\s*"([^"]*)"')
_IMPORTED = ("vertices", "undirected", "out", "in")
_OWN_FILE = re.compile(r"(\d{5,}|vertices|undirected|out|in|[a-z]+-windows|[a-z-]+-[0-9a-f]{16})\.parquet")


def new_generation() -> str:
    return f"data-{secrets.token_hex(8)}"


@contextmanager
def _locked(folder: Path, mode: int) -> Iterator[bool]:
    """Whether the lock was had. A file system without locks, or a folder that is gone, refuses none."""
    with ExitStack() as stack:
        had = True
        try:
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, mode)
        except OSError as error:
            had = not isinstance(error, BlockingIOError)
        yield had


@contextmanager
def writing(store: Path, progress: Progress, shared: bool = False) -> Iterator[None]:
    """Wait for the store's other writer. Those that are `shared` only add kept results, and may overlap."""
    mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    with _locked(store, mode | fcntl.LOCK_NB) as had:
        if had:
            yield
            return
    progress.note(f"waiting for another command that is changing {store}")
    with _locked(store, mode):
        yield


class Pin:
    """Keeps a generation's files in place for as long as it lives: the current one's, unless one is given."""

    def __init__(self, store: Path, manifest: Manifest | None = None) -> None:
        while True:
            stamp = _stamp(store)
            self.manifest, locks = manifest or read_manifest(store), ExitStack()
            for folder in (self.manifest.generation, f"{self.manifest.base}/vertices"):
                locks.enter_context(_locked(store / folder, fcntl.LOCK_SH))
            if _stamp(store) == stamp:
                break
            locks.close()
        weakref.finalize(self, _release, store.absolute(), locks, self.manifest, os.getpid())


def _stamp(store: Path) -> bytes:
    with suppress(OSError):
        return (store / MANIFEST).read_bytes()
    return b""


def is_current(store: Path, manifest: Manifest) -> bool:
    return manifest.generation.encode() in _GENERATION_KEY.findall(_stamp(store))


def _release(store: Path, locks: ExitStack, manifest: Manifest, owner: int) -> None:
    """The last reader of a generation that has been replaced removes it."""
    locks.close()
    if os.getpid() == owner and not is_current(store, manifest):
        with suppress(OSError, StoreError), _locked(store, fcntl.LOCK_EX | fcntl.LOCK_NB) as had:
            if had:
                reclaim(store, read_manifest(store))


def commit(store: Path, manifest: Manifest) -> None:
    """Make a generation, whose files are on disk, the store's own."""
    for folder in (store / manifest.generation, store):
        sync(folder)
    with replacing(store / MANIFEST) as draft:
        draft.write_text(manifest.to_json())


def reclaim(store: Path, current: Manifest) -> None:
    """Remove the files that neither `current` nor any reader needs. For the holder of the writer's lock."""
    exclusive = fcntl.LOCK_EX | fcntl.LOCK_NB
    for folder in store.iterdir():
        if not GENERATION.fullmatch(folder.name) or folder.is_symlink() or folder.name == current.generation:
            continue
        with _locked(folder, exclusive) as unread:
            if unread:
                reclaim_work_folders(folder / "kept")
                remove_bundles(folder / "kept")
                _remove_own(folder / "kept", folder / "delta")
        if unread and folder.name != current.base:
            with _locked(folder / "vertices", exclusive) as unread:
                if unread:
                    _remove_own(*(folder / name for name in _IMPORTED), folder)


def _remove_own(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):  # absent, or it also holds a user's file
            if not folder.is_symlink() and not folder.parent.is_symlink():
                for file in folder.iterdir():
                    if _OWN_FILE.fullmatch(file.name):
                        file.unlink()
                folder.rmdir()
