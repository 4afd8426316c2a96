"""Run a command and measure it from outside."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import psutil

# The kernel reports a child's peak as at least its parent's at the fork, so a tiny process does the fork.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - began, usage.ru_maxrss, os.waitstatus_to_exitcode(status), file=file)
"""
_TIMED_OUT = 124  # the status of `timeout`


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int
    stdout: str
    stderr: str


def measure(
    command: Sequence[object], env: Mapping[str, str] | None = None, stdin: IO[bytes] | None = None, tree: bool = False
) -> Measured:
    """Wall time and peak resident memory by the operating system's count. Raises if the command fails.

    That count is of the largest single process. With `tree`, their sum is sampled too, which takes time.
    """
    words, summed = list(map(str, command)), 0
    with tempfile.NamedTemporaryFile("r") as figures:
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, figures.name, *words]
        pipe = subprocess.PIPE
        with subprocess.Popen(launcher, stdin=stdin, stdout=pipe, stderr=pipe, text=True, env=env) as process:
            while True:
                try:
                    stdout, stderr = process.communicate(timeout=0.05 if tree else None)
                    break
                except subprocess.TimeoutExpired:
                    summed = max(summed, _descendants_bytes(process.pid))
        seconds, peak, status = figures.read().split()
    if int(status) == _TIMED_OUT:
        raise TimeoutError
    if int(status):
        raise RuntimeError(f"{' '.join(words)} ended with status {status}:\n{stderr}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Measured(float(seconds), max(summed, int(peak) * unit), stdout, stderr)


def _descendants_bytes(pid: int) -> int:
    try:
        children = psutil.Process(pid).children(recursive=True)
        # Between vfork and exec a child shows its parent's memory, and its parent's command line.
        return sum({tuple(child.cmdline()): child.memory_info().rss for child in children}.values())
    except psutil.Error:
        return 0


def files_of(path: Path) -> list[Path]:
    return [file for file in path.rglob("*") if file.is_file()] if path.is_dir() else [path]


def set_file_cache(path: Path, warm: bool) -> None:
    """Read a file or folder into the system's file cache, or drop it from there (Linux only)."""
    for name in files_of(path):
        with open(name, "rb", buffering=0) as file:
            os.fsync(file.fileno())
            if warm:
                while file.read(1 << 24):
                    pass
            else:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
