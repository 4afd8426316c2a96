"""`local:N`: Dask's own scheduler and workers as child processes, on loopback."""

import json
import os
import runpy
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from streamcore.runtime.errors import ClusterError
from streamcore.runtime.files.scratch import Scratch, WorkFolder
from streamcore.runtime.memory import machine
from streamcore.runtime.process.child_processes import follow_parent, start_child
from streamcore.runtime.settings import Settings

_START_SECONDS = 120
_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
# These feed the dashboard, which is off, and they would take time from the workers' own cores.
_UNWATCHED = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
}

Waiter = Callable[[Callable[[], bool]], None]


@contextmanager
def local_cluster(count: int, settings: Settings) -> Iterator[tuple[str, Waiter]]:
    """The scheduler's address, and a way to wait for something that fails if a process ends meanwhile."""
    threads = settings.threads or max(1, machine.processor_count() // count)
    with WorkFolder(Scratch(settings.scratch).path) as folder, open(folder / "log", "wb") as log, ExitStack() as stack:
        variables = {**machine.lean_environment(), **_UNWATCHED, "DASK_TEMPORARY_DIRECTORY": str(folder)}
        shared, processes = (*_LOOPBACK, "--scheduler-file", str(folder / "scheduler.json")), []
        worker = ["worker", *shared, "--no-nanny", "--nthreads", str(threads), "--memory-limit", "0"]
        for arguments in (["scheduler", *shared, "--port", "0"], *[worker] * count):
            processes.append(start_child(__name__, arguments, log, log, variables))
            stack.callback(_end, processes[-1])

        def wait(ready: Callable[[], bool]) -> None:
            deadline = time.monotonic() + _START_SECONDS
            while not ready():
                if time.monotonic() > deadline or any(process.poll() is not None for process in processes):
                    last = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
                    raise ClusterError(f"The local cluster did not start ({last}). Try without --cluster.")
                time.sleep(0.02)

        def address() -> str:
            with suppress(OSError, ValueError):
                return str(json.loads((folder / "scheduler.json").read_bytes())["address"])
            return ""

        wait(lambda: bool(address()))
        yield address(), wait


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


if __name__ == "__main__":
    follow_parent(lambda: os._exit(0))
    sys.argv[0] = "dask"
    runpy.run_module("dask", run_name="__main__")
