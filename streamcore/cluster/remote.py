"""What runs on a worker. A session is the state of one call there: its job, its graph, and what it has built."""

import os
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamcore
from streamcore.runtime.build import source_hash
from streamcore.runtime.errors import ClusterError, system_errors
from streamcore.runtime.settings import Settings

_sessions: dict[tuple[str, str], Any] = {}  # by worker and call; several workers may share a process


def build() -> tuple[str, str]:
    return streamcore.__version__, source_hash()


def build_probe() -> Callable[[], tuple[str, str] | None]:
    """A function that travels as code, and so runs where streamcore is missing or old."""

    def probe() -> tuple[str, str] | None:
        try:
            import streamcore
        except ImportError:
            return None
        try:
            from streamcore.cluster import remote
        except ImportError:
            return str(getattr(streamcore, "__version__", "of another project")), ""
        return remote.build()

    return probe


def sees(path: str) -> bool:
    return os.access(path, os.R_OK)


def serve(request: bytes) -> bytes:
    function, arguments = pickle.loads(request)
    with system_errors():
        return pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL)


def _address() -> str:
    from distributed import get_worker

    return str(get_worker().address)


def open_session(
    token: str, threads: int, kind: Callable[..., Any], settings: Settings, caller: tuple[str, int], *arguments: Any
) -> None:
    """`kind` takes the worker's settings and the arguments. A worker serves one call at a time."""
    for key in [key for key in _sessions if key[0] == _address()]:
        del _sessions[key]
    alone = caller != (os.uname().nodename, os.getpid())
    _sessions[_address(), token] = kind(
        replace(settings, threads=settings.threads or threads, hosted=alone), *arguments
    )


def call(token: str, method: str, arguments: tuple[Any, ...]) -> Any:
    if (_address(), token) not in _sessions:
        raise ClusterError("Another streamcore command has taken it over. Run one at a time on a cluster.")
    return getattr(_sessions[_address(), token], method)(*arguments)


def close(token: str) -> None:
    for key in [key for key in _sessions if key[1] == token]:
        del _sessions[key]
