"""Putting off Ctrl-C and SIGTERM, for short steps that an exception in their midst would corrupt."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes during the block reaches its handler afterwards. Handlers run on the main thread only."""
    with ExitStack() as after_restoring, ExitStack() as restoring:
        for number in (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ():
            if callable(handler := signal.getsignal(number)):
                restoring.callback(signal.signal, number, handler)
                signal.signal(number, lambda *told, handler=handler: after_restoring.callback(handler, *told))
        yield
