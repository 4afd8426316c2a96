"""Who may change a store, and when a generation's files may go. docs/store-format.md gives the protocol.

Locks make writers wait for each other, and keep a reader's files in place. That no update is lost does not rest on
them: see `Draft`.
"""

import os
import re
import threading
import weakref
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.locks import AT_ONCE, EXCLUSIVE, SHARED, locked, locked_own_file
from streamcore.runtime.files.scratch import reclaim_work_folders
from streamcore.runtime.progress import Progress
from streamcore.store.format.manifest import GENERATION, MANIFEST, Manifest, read_manifest
from streamcore.store.results.tables import remove_bundles

WRITER_LOCK, DRAFT_PREFIX = "writer.lock", ".streamcore-publish-"

_GENERATION_KEY = re.compile(rb'"generation"\s*:\s*"([^"]*)"')
_IMPORTED = ("vertices", "undirected", "out", "in")
_OWN_FILE = re.compile(r"(\d{5,}|vertices|undirected|out|in|[a-z]+-windows|[a-z-]+-[0-9a-f]{16})\.parquet")
# Readers lock these: one of the first two for a generation's delta and kept results, and the last for its shards.
_IMPORT_FILE, _DELTA_FILE, _BASE_FILE = "undirected-windows.parquet", "delta/vertices.parquet", "vertices/00000.parquet"


@contextmanager
def writing(store: Path, progress: Progress, shared: bool = False) -> Iterator[None]:
    """Wait for the store's other writer. Those that are `shared` only add kept results, and may overlap."""
    mode = SHARED if shared else EXCLUSIVE
    with ExitStack() as held:
        for lock, path in (
            (locked, store),
            (locked_own_file, store / WRITER_LOCK),
        ):  # earlier releases lock only the folder
            if not held.enter_context(lock(path, mode | AT_ONCE)):
                progress.note(f"waiting for another command that is changing {store}")
                held.enter_context(lock(path, mode))
        yield


class Pin:
    """Keeps a generation's files in place for as long as it lives. A process has one for each generation."""

    def __init__(self, store: Path, manifest: Manifest, private: bool) -> None:
        self.store, self.generation, self.base = store, manifest.generation, manifest.base
        locks, own = ExitStack(), _DELTA_FILE if manifest.delta else _IMPORT_FILE
        for path in () if private else (store / self.generation / own, store / self.base / _BASE_FILE):
            locks.enter_context(locked(path, SHARED))
        weakref.finalize(self, _release, store, locks, {self.generation, self.base}, os.getpid())


_pins: weakref.WeakValueDictionary[tuple[Path, str, int], Pin] = weakref.WeakValueDictionary()
_pinning = threading.RLock()


def pin(store: Path, manifest: Manifest | None, private: bool) -> tuple[Pin, Manifest]:
    """The current generation, unless one is given. No other process changes a `private` store, so it needs no lock."""
    while True:
        stamp = _stamp(store)
        wanted, inode = manifest or read_manifest(store), 0
        with suppress(OSError):  # a store may have been put back from a copy
            inode = (store / wanted.base / _BASE_FILE).stat().st_ino
        key = store.resolve(), wanted.generation, inode
        held = _pins.get(key) or Pin(key[0], wanted, private)
        with _pinning:
            held = _pins.setdefault(key, held)
        if _stamp(store) == stamp:
            return held, wanted


def _stamp(store: Path) -> bytes:
    with suppress(OSError):
        return (store / MANIFEST).read_bytes()
    return b""


def is_current(store: Path, manifest: Manifest) -> bool:
    return manifest.generation.encode() in _GENERATION_KEY.findall(_stamp(store))


def _release(store: Path, locks: ExitStack, generations: set[str], owner: int) -> None:
    """The last reader of a generation that has been replaced removes it."""
    locks.close()
    if os.getpid() == owner:
        with suppress(OSError, StoreError):
            reclaim(store, generations)


def generations_in(store: Path) -> list[str]:
    return [name for name in os.listdir(store) if GENERATION.fullmatch(name) and not (store / name).is_symlink()]


def reclaim(store: Path, generations: Collection[str]) -> None:
    """Remove what no writer, no reader and not the manifest needs of these generations.

    The drafts are looked at before the manifest is: one that is gone has been published by then, or never will be.
    """
    settled = [name for name in generations if not (store / f"{DRAFT_PREFIX}{name}").exists()]
    if {name.encode() for name in settled} <= set(_GENERATION_KEY.findall(_stamp(store))):
        return
    current, place = read_manifest(store), store.resolve()
    with _pinning:
        pins = [held for held in list(_pins.values()) if held.store == place]
    for name in set(settled) - {current.generation, *(held.generation for held in pins)}:
        folder = store / name
        own = _DELTA_FILE if (folder / _DELTA_FILE).exists() else _IMPORT_FILE
        with locked(folder / own, EXCLUSIVE | AT_ONCE) as unread:
            if unread:
                reclaim_work_folders(folder / "kept", abandoned=True)
                remove_bundles(folder / "kept")
                _remove_own(folder / "kept", folder / "delta")
        if unread and name not in {current.base, *(held.base for held in pins)}:
            with locked(folder / _BASE_FILE, EXCLUSIVE | AT_ONCE) as unread:
                if unread:
                    _remove_own(*(folder / part for part in _IMPORTED), folder)


def _remove_own(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):  # absent, or it also holds a user's file
            if not folder.is_symlink() and not folder.parent.is_symlink():
                for file in folder.iterdir():
                    if _OWN_FILE.fullmatch(file.name):
                        file.unlink(missing_ok=True)
                folder.rmdir()
