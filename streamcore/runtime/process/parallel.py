"""The one way work is spread over threads. Kernels, NumPy and Arrow release the interpreter lock."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from functools import partial
from typing import Generic, TypeVar

from streamcore.runtime.process.threads import begin

Item = TypeVar("Item")

_STOP_SECONDS = 1  # that an interrupted caller waits for its workers


class _AbandonedError(Exception):
    """Ends a task whose result is no longer wanted."""


class _Order:
    """Which task's turn it is, and which failure came first."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.next = 0
        self.passed: dict[int, Callable[[], object] | None] = {}  # each with what is to be done in its turn
        self.failure: tuple[int, BaseException] | None = None

    def finish(self, ticket: int, step: Callable[[], object] | None = None) -> None:
        with self.changed:
            if ticket >= self.next:
                self.passed.setdefault(ticket, step)
            while self.next in self.passed:
                if (step := self.passed.pop(self.next)) is not None:
                    step()
                self.next += 1
            self.changed.notify_all()

    def fail(self, ticket: int, error: BaseException) -> None:
        with self.changed:
            if self.failure is None or ticket < self.failure[0]:
                self.failure = (ticket, error)
            self.changed.notify_all()

    def failed_before(self, ticket: int) -> bool:
        return self.failure is not None and self.failure[0] < ticket


class Task(Generic[Item]):
    """One item in the hands of one worker. `worker` indexes buffers that the worker alone uses."""

    def __init__(self, item: Item, worker: int, ticket: int, order: _Order) -> None:
        self.item, self.worker = item, worker
        self._ticket, self._order = ticket, order

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Run a block after those of all earlier tasks, and before those of later ones. Once a task."""
        order = self._order
        with order.changed:
            order.changed.wait_for(lambda: order.next == self._ticket or order.failed_before(self._ticket))
        self.checkpoint()
        yield
        order.finish(self._ticket)

    def leave_turn(self, step: Callable[[], object]) -> None:
        """In place of `turn`, for a tiny step that cannot fail and that this task need not wait for."""
        self._order.finish(self._ticket, step)

    def checkpoint(self) -> None:
        """Give up here if an earlier task failed or the run was interrupted. Long tasks call it often."""
        if self._order.failed_before(self._ticket):
            raise _AbandonedError


def each(items: Iterable[Item], work: Callable[[Task[Item]], object], threads: int) -> None:
    """Run `work` on every item, drawing items one at a time as workers fall free.

    If tasks fail, the earliest item's error is raised, so errors do not depend on the thread count.
    """
    remaining = iter(items)
    order = _Order()
    drawing = threading.Lock()
    drawn = 0

    def serve(worker: int) -> None:
        nonlocal drawn
        ticket = 0
        try:
            while order.failure is None:
                with drawing:
                    ticket, drawn = drawn, drawn + 1
                    try:
                        item = next(remaining)
                    except StopIteration:
                        return
                work(Task(item, worker, ticket, order))
                order.finish(ticket)
        except _AbandonedError:
            pass
        except BaseException as error:
            order.fail(ticket if isinstance(error, Exception) else -1, error)

    # With several workers the calling thread only waits, so that it answers signals while one blocks on a pipe.
    threads = min(threads, len(items)) if isinstance(items, Sized) else threads
    running = []
    try:
        if threads == 1:
            serve(0)
        for worker in range(threads if threads > 1 else 0):
            running.append(begin(partial(serve, worker)))
        while running:
            running[-1].acquire()
            running.pop()
    except BaseException as error:
        order.fail(-1, error)
        deadline = time.monotonic() + _STOP_SECONDS
        for lock in running:
            lock.acquire(timeout=max(0, deadline - time.monotonic()))
        raise
    if order.failure is not None:
        failure, order.failure = order.failure[1], None
        try:
            raise failure
        finally:
            del failure  # or its traceback would keep the tasks' buffers alive in a cycle


def spans(start: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    """Consecutive half-open ranges of at most `step` that cover [start, stop)."""
    for first in range(start, stop, step):
        yield first, min(first + step, stop)
