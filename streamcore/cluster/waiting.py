"""Waiting for Dask with an end. Its blocking calls wait for ever on a scheduler or a worker that has frozen."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import Any

from streamcore.runtime.errors import ClusterError

POLL_SECONDS = 0.25
_ANSWER_SECONDS = 120  # for a question that takes no work


def begun(call: Callable[[], Any]) -> "Future[Any]":
    """The call runs on a thread that the process does not wait for."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def has_ended(outcome: "Future[Any]", seconds: float) -> bool:
    return bool(wait([outcome], seconds).done)


def ask(method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    if not has_ended(outcome := begun(partial(method, *arguments, **options)), _ANSWER_SECONDS):
        raise ClusterError(f"The scheduler or a worker has not answered for {_ANSWER_SECONDS} s. See their logs.")
    return outcome.result()
