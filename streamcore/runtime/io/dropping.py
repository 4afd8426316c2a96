"""A thread that writes out and drops the pages of the files that are to stay out of the system's file cache."""

import os
import threading
import time
import weakref
from typing import Protocol

from streamcore.runtime.io.transfers import FileState, drop_pages
from streamcore.runtime.sizes import MIB

_WORTH_DROPPING = 4 * MIB
_MOST_CACHED = 40 * MIB  # of all files together, before a writer must wait
_BUSY_SECONDS, _IDLE_SECONDS = 0.001, 0.01


class _File(Protocol):
    state: FileState
    is_read_by_others: bool  # through its descriptor, so that we do not see how much


_files: weakref.WeakSet[_File] = weakref.WeakSet()
_lock, _dropping = threading.RLock(), threading.Lock()
_thread: threading.Thread | None = None


def watch(file: _File) -> None:
    global _thread
    with _lock:
        _files.add(file)
        if _thread is None or not _thread.is_alive():
            _thread = threading.Thread(target=_run, daemon=True)
            _thread.start()


def hold_back() -> None:
    """After a write. If the device cannot keep up, the writer helps."""
    if sum(file.state.cached for file in _watched()) > _MOST_CACHED:
        _drop()


def _watched() -> list[_File]:
    with _lock:
        return list(_files)


def _drop() -> bool:
    """Returns whether there was much to drop. A file stays open while this holds it."""
    with _dropping:
        files = _watched()
        is_much = sum(file.state.cached for file in files) >= _WORTH_DROPPING
        while files:
            file = files.pop()
            if (is_much and file.state.cached) or file.is_read_by_others:
                drop_pages(file.state)
        return is_much


def _run() -> None:
    global _thread
    while True:
        time.sleep(_BUSY_SECONDS if _drop() else _IDLE_SECONDS)
        with _lock:
            if not _files:
                _thread = None
                return


def _after_fork() -> None:
    global _lock, _dropping
    _lock, _dropping = threading.RLock(), threading.Lock()


os.register_at_fork(after_in_child=_after_fork)
