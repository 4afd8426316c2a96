"""`local:N`: Dask's own scheduler and workers on this machine, for as long as one call needs them."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from streamcore.cluster.certificate import security_of
from streamcore.runtime.errors import ClusterError
from streamcore.runtime.files.scratch import Scratch, WorkFolder
from streamcore.runtime.memory import machine
from streamcore.runtime.process.child_processes import start_child
from streamcore.runtime.settings import MEMORY_VARIABLE, Settings

_START_SECONDS = 120
_END_SECONDS = 2


@contextmanager
def local_cluster(count: int, settings: Settings) -> Iterator[tuple[str, Any]]:
    """The scheduler's address, once it has all its workers, and the Dask `Security` without which it admits nobody."""
    variables = {**machine.lean_environment(), MEMORY_VARIABLE: str(settings.limit())}
    threads = settings.threads or max(1, machine.processor_count() // count)
    with WorkFolder(Scratch(settings.scratch).path) as folder, open(folder / "log", "wb") as log:
        announcement, deadline = folder / "address", time.monotonic() + _START_SECONDS
        arguments = str(count), str(threads), str(announcement)
        process = start_child("streamcore.cluster.local_servers", arguments, log, log, variables)
        try:
            import_module("distributed")  # for the client, while the servers start
            while not announcement.exists():
                if time.monotonic() > deadline or process.poll() is not None:
                    report = folder / ("failure" if (folder / "failure").exists() else "log")
                    last = report.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise ClusterError(f"The local cluster did not start ({last}). Try without --cluster.")
                time.sleep(0.005)
            yield announcement.read_text(), security_of(folder)
        finally:
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    """The scheduler ends its workers. If it cannot, they are known by its process group."""
    with process:
        try:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_END_SECONDS)
        finally:
            if process.returncode != 0:
                with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group that has only dead members
                    os.killpg(process.pid, signal.SIGKILL)
