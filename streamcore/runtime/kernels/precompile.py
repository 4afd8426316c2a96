"""Filling the kernel cache from short-lived processes, so that compiling does not eat into the budget.

numba never gives back what compiling takes, about 2 MiB a kernel. So helper processes compile, each
ending before it outgrows its share, and the job then loads the results. This module imports nothing
heavy: the command line restarts through it, to shed its libraries while the helpers run.
"""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from streamcore.runtime.kernels import loader_check
from streamcore.runtime.memory import floor, machine
from streamcore.runtime.process.child_processes import child_environment
from streamcore.runtime.progress import Progress

NOTICE = "compiling kernels for this machine, once; it takes a minute or two"

_RESTARTED = "STREAMCORE_COMPILE"  # the modules to compile, handed across a restart
_MORE_TO_DO = 75
_MOST_HELPERS = 4  # each spends a second starting


class Restart:
    """What the command line's restart did."""

    done = False
    peak_bytes = 0  # of the process and its helpers together


def restart(modules: Sequence[str]) -> NoReturn:
    """Run this command again from the top. Only before it has read or written anything."""
    assert _RESTARTED not in os.environ, "without finish_restart, this would go round for ever"
    environment = {**os.environ, _RESTARTED: " ".join(modules)}
    os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], environment)


def finish_restart(limit: int, threads: int, progress: Progress) -> None:
    if modules := os.environ.pop(_RESTARTED, "").split():
        own = machine.resident_bytes()
        Restart.done, Restart.peak_bytes = (True, own + compile_in_helpers(modules, limit - own, threads, progress))


def compile_in_helpers(modules: Sequence[str], nbytes: int, threads: int, progress: Progress) -> int:
    """Returns the most memory seen in use. A helper that fails leaves its kernels to the caller."""
    if loader_check.reason_for_plain_numba() is not None:
        return 0
    progress.note(NOTICE)
    count = max(1, min(threads, _MOST_HELPERS, nbytes // floor.HELPER_BYTES))
    environment, quiet = child_environment(), subprocess.DEVNULL

    def start(share: int) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", __name__, *map(str, (share, count, nbytes // count)), *modules]
        return subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)

    helpers: dict[int, subprocess.Popen[bytes]] = {}
    peak = 0
    try:
        with suppress(OSError):  # Python is embedded, and has no executable to start
            for share in range(count):
                helpers[share] = start(share)
        while helpers:
            time.sleep(0.05)
            peak = max(peak, sum(machine.resident_bytes(helper.pid) for helper in helpers.values()))
            for share, helper in list(helpers.items()):
                if helper.poll() == _MORE_TO_DO:
                    helpers[share] = start(share)
                elif helper.returncode is not None:
                    del helpers[share]
    finally:
        for helper in helpers.values():
            helper.kill()
            helper.wait()
    return peak


class _Absent:
    """Stands in for Arrow and all that is in it. No kernel uses it, and the largest need its 35 MiB to compile."""

    __path__ = ()

    def __getattr__(self, name: str) -> "_Absent":
        if name.startswith("_"):
            raise AttributeError(name)
        return self

    def __call__(self, *_: object, **__: object) -> "_Absent":
        return self

    __or__ = __ror__ = __call__


def _help(share: int, count: int, nbytes: int, modules: Sequence[str]) -> int:
    import compileall

    sys.modules["scipy"] = None  # type: ignore[assignment]
    for part in ("", ".compute", ".parquet"):
        sys.modules[f"pyarrow{part}"] = _Absent()  # type: ignore[assignment]
    for module in modules:
        import_module(module)
    from streamcore.runtime.kernels import cache, jit

    if share == 0 and cache.is_beside_the_package():  # pip does this too, but not for an editable installation
        compileall.compile_dir(os.path.dirname(sys.modules["streamcore"].__file__ or ""), quiet=2)
    for is_kept in jit.compile_share(share, count):
        if not is_kept:  # as on a full disk. Another helper would only compile it again
            return 1
        if machine.resident_bytes() + floor.KERNEL_PEAK_BYTES > nbytes:
            return _MORE_TO_DO
    return 0


if __name__ == "__main__":
    os._exit(_help(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4:]))
