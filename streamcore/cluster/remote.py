"""What runs on a worker. It keeps a session for the call that it serves."""

import os
import pickle
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import streamcore
from streamcore.runtime.build import source_hash
from streamcore.runtime.errors import BudgetError, ClusterError, system_errors
from streamcore.runtime.memory import machine
from streamcore.runtime.settings import Settings
from streamcore.runtime.tuning import TUNING

_MOST_SHARE = 0.95  # where Dask ends a worker by default; also the margin kept below any of its limits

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


class Presence(NamedTuple):
    threads: int
    paused: bool  # by Dask, for its memory; it is then given no work
    silent_seconds: float


def roll_call(dask_scheduler: Any) -> dict[str, Presence]:
    """Runs on the scheduler."""
    return {
        address: Presence(worker.nthreads, worker.status.name == "paused", time.time() - worker.last_seen)
        for address, worker in dask_scheduler.workers.items()
    }


def sees(path: str, mode: int) -> bool:
    return os.access(path, mode)


def serve(request: bytes) -> bytes:
    function, arguments = pickle.loads(request)
    with system_errors():
        return pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL)


def _address() -> str:
    from distributed import get_worker

    return str(get_worker().address)


class Caller(NamedTuple):
    settings: Settings
    process: tuple[str, int]
    tuning: dict[str, Any]

    @staticmethod
    def of(settings: Settings) -> "Caller":
        tuning = {name: value for name, value in asdict(TUNING).items() if name != "radix_for_keys"}  # by processor
        return Caller(replace(settings, progress=None), _process(), tuning)


def _process() -> tuple[str, int]:
    return os.uname().nodename, os.getpid()


def open_session(token: str, threads: int, caller: Caller, kind: Callable[..., Any], *arguments: Any) -> None:
    """`kind` takes the worker's settings and the arguments. A worker serves one call at a time."""
    for key in [key for key in _sessions if key[0] == _address()]:
        _sessions.pop(key).stop()
    vars(TUNING).update(caller.tuning)
    settings, alone = caller.settings, caller.process != _process()
    settings = replace(settings, threads=settings.threads or threads, hosted=alone)
    most = _unpaused_bytes() - (0 if alone else machine.resident_bytes())
    fitted = settings.limit() > most
    try:
        _sessions[_address(), token] = kind(replace(settings, memory=max(1, most)) if fitted else settings, *arguments)
    except BudgetError as error:
        if not fitted:
            raise
        raise BudgetError(f"{error} That is all that Dask's --memory-limit leaves it, so raise that.") from error


def _unpaused_bytes() -> int:
    """The most that this worker may hold before Dask pauses or ends it."""
    from distributed import get_worker

    manager = get_worker().memory_manager
    share = min(manager.memory_pause_fraction or 1, _MOST_SHARE) * _MOST_SHARE
    return int(share * manager.memory_limit) if manager.memory_limit else 1 << 62


def call(token: str, method: str, arguments: tuple[Any, ...]) -> Any:
    if (_address(), token) not in _sessions:
        raise ClusterError("Another streamcore command has taken it over. Run one at a time on a cluster.")
    return getattr(_sessions[_address(), token], method)(*arguments)


def close(token: str) -> None:
    for key in [key for key in _sessions if key[1] == token]:
        _sessions.pop(key).stop()
