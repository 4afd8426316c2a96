"""Threads that are kept between rounds of work. Starting one takes longer than many a round."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue

_IDLE_SECONDS = 2

_Inbox = SimpleQueue[tuple[Callable[[], object], "threading.Lock"]]
_idle: list[_Inbox] = []
_lock = threading.Lock()


def begin(work: Callable[[], object]) -> "threading.Lock":
    """Run it on an idle thread, or on a new one. It must raise nothing. The lock is held until it has ended."""
    (running := threading.Lock()).acquire()
    with _lock:
        inbox = _idle.pop() if _idle else None
        if inbox is not None:
            inbox.put((work, running))
    if inbox is None:
        inbox = _Inbox()
        inbox.put((work, running))
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    return running


def _serve(inbox: _Inbox) -> None:
    while True:
        try:
            work, running = inbox.get(timeout=_IDLE_SECONDS)
        except Empty:
            with _lock, suppress(ValueError):  # it has been given work just now
                _idle.remove(inbox)
                return
            continue
        work()
        del work  # which may hold buffers of the budget
        with _lock:
            _idle.append(inbox)
        running.release()


def _forget_threads() -> None:
    global _lock
    _idle.clear()
    _lock = threading.Lock()


os.register_at_fork(after_in_child=_forget_threads)
