"""The processes of `local:N`, on loopback with TLS. This one is the scheduler, and its children are the workers.

Importing Dask takes most of their start. So it is imported once, and the workers are forked before any thread begins.
"""

import asyncio
import gc
import os
import signal
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from streamcore.cluster import remote
from streamcore.cluster.certificate import security_of, write_certificate
from streamcore.runtime.process.child_processes import follow_parent

_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
# These feed the dashboard, which is off, and they would take time from the workers' own cores.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def main(count: int, threads: int, announcement: Path) -> NoReturn:
    """The scheduler's address is written to `announcement` when all workers have joined."""
    gc.disable()  # the imports make many objects, all of which stay
    import dask.config
    import distributed  # noqa: F401

    dask.config.set({**_UNWATCHED, "temporary-directory": str(announcement.parent)})
    write_certificate(announcement.parent)
    listening = {**_LOOPBACK, "protocol": "tls", "security": security_of(announcement.parent)}
    remote.build()
    gc.freeze()
    gc.enable()

    pipes: dict[int, int] = {}  # by worker's process id; each is told the address through its own
    for _ in range(count):
        heard, told = os.pipe()
        if (pid := os.fork()) == 0:
            for other in (*pipes.values(), told):
                os.close(other)
            _be_worker(heard, threads, listening, announcement.parent)
        os.close(heard)
        pipes[pid] = told

    def end(status: int) -> NoReturn:
        with suppress(OSError):
            for pid in pipes:
                os.kill(pid, signal.SIGKILL)
            for pid in pipes:
                os.waitpid(pid, 0)
        os._exit(status)

    follow_parent(lambda: end(0))
    try:
        asyncio.run(_schedule(pipes, announcement, listening))
    except Exception:
        _record_failure(announcement.parent)
    end(1)


def _record_failure(folder: Path) -> None:
    """In a file of its own, since the other processes go on writing to the log."""
    with suppress(OSError):
        (draft := folder / f"failure-{os.getpid()}").write_text(traceback.format_exc(), errors="replace")
        draft.rename(folder / "failure")
    traceback.print_exc()


async def _schedule(pipes: dict[int, int], announcement: Path, listening: dict[str, Any]) -> None:
    from distributed import Scheduler

    scheduler = await Scheduler(**listening)
    for told in pipes.values():
        with suppress(BrokenPipeError), open(told, "w") as pipe:
            pipe.write(scheduler.address)
    while len(scheduler.running) < len(pipes):
        if ended := os.waitpid(-1, os.WNOHANG)[0]:  # it has recorded why
            del pipes[ended]
            return
        await asyncio.sleep(0.005)
    (draft := announcement.with_suffix(".draft")).write_text(scheduler.address)
    draft.rename(announcement)
    await scheduler.finished()


def _be_worker(heard: int, threads: int, listening: dict[str, Any], folder: Path) -> NoReturn:
    from distributed import Worker

    async def work(address: str) -> None:
        await (await Worker(address, nthreads=threads, memory_limit=0, **listening)).finished()

    try:
        follow_parent(lambda: os._exit(0))
        with open(heard) as pipe:
            address = pipe.read()
        if address:
            asyncio.run(work(address))
    except Exception:
        _record_failure(folder)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
