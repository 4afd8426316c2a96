"""Whether the loader of machine code works with the installed numba. It rests on calls that numba does not document.

The check runs in a process of its own, since a loader that does not work may crash. Its verdict is kept with the
kernels, so it runs once for each installation. Importing this is cheap.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module

from streamcore.runtime.kernels import cache as disk
from streamcore.runtime.kernels.installation import compilers
from streamcore.runtime.process.child_processes import child_environment

_WORKS, _FAILS = b"works", b"fails"
_WRONG = 70  # the exit status of a check that has failed
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGILL, signal.SIGFPE, signal.SIGTRAP)


def is_jit_disabled() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def is_known_to_fail() -> bool:
    return is_jit_disabled() or disk.read(_verdict_name()) == _FAILS


def reason_for_plain_numba() -> str | None:
    """None if the loader can be used."""
    if is_jit_disabled():
        return "NUMBA_DISABLE_JIT is set, but streamcore's kernels cannot run as Python. Unset it"
    if not _works():
        return "the loader of kernels does not work with this numba. Upgrade streamcore, or install an older numba"
    return None


@cache
def _works() -> bool:
    if (verdict := disk.read(_verdict_name())) is not None:
        return verdict == _WORKS
    with suppress(OSError):  # Python is embedded, and has no executable to start
        quiet, command = subprocess.DEVNULL, [sys.executable, "-P", "-m", __name__]
        status = subprocess.call(command, stdin=quiet, stdout=quiet, stderr=quiet, env=child_environment())
        if status in (0, _WRONG) or -status in _CRASHES:  # a check that was killed says nothing
            disk.write(_verdict_name(), _FAILS if status else _WORKS)
            return status == 0
    return _passes()


def _verdict_name() -> str:
    return f"loader-{compilers()}"


def _passes() -> bool:
    try:
        return bool(import_module("streamcore.runtime.kernels.trial").passes())
    except Exception:
        return False


if __name__ == "__main__":
    sys.modules["scipy"] = None  # type: ignore[assignment]
    os._exit(0 if _passes() else _WRONG)
