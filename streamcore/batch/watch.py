"""Starting a process, and measuring it from outside."""

import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from typing import IO, Any, NamedTuple

import psutil

from streamcore.cli.process import ERROR_PREFIX
from streamcore.runtime.errors import DiskError, StreamcoreError
from streamcore.runtime.process.child_processes import start_child

_SAMPLE_SECONDS = 0.02
_TREE_EVERY = 10  # samples; finding a process's children reads the whole process table
_MOST_POINTS = 400
_GRACE_SECONDS = 2  # a command stops by itself within this
_LOG_BYTES = 1 << 16


class Watched(NamedTuple):
    status: int | None  # None after a timeout; negative for a signal
    seconds: float
    peak_bytes: int
    memory: list[tuple[float, int]]  # over time
    answer: Any
    log: list[str]

    @property
    def problem(self) -> str:
        if self.status is None:
            return f"It was stopped at its timeout, after {self.seconds:.1f} s."
        if self.status < 0:
            return f"It was killed by {signal.Signals(-self.status).name}."
        return self.log[-1].removeprefix(ERROR_PREFIX) if self.log else f"It ended with status {self.status}."


def watch(arguments: list[str], timeout: float | None = None) -> Watched:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as log:
        began = time.perf_counter()
        process = start_child("streamcore.batch.child", arguments, output, log)
        try:
            memory = _sample(process, began, timeout, output)
            seconds = time.perf_counter() - began
            status = process.wait() if _has_answered(output) else process.returncode
        finally:
            _end(process)
        output.seek(0)
        answer = json.load(output) if status == 0 else None
        return Watched(status, seconds, max((size for _, size in memory), default=0), memory, answer, _tail(log))


def side_task(module: str, request: Any) -> Any:
    """Call `side_task` of a module of this package in another process, so that the runner stays small."""
    with tempfile.NamedTemporaryFile("w", prefix="streamcore-", suffix=".json") as file:
        json.dump(request, file)
        file.flush()
        watched = watch(["side_task", module, file.name])
    if watched.status != 0:
        raise (DiskError if "larger disk" in watched.problem else StreamcoreError)(watched.problem)
    return watched.answer


def _has_answered(output: IO[bytes]) -> bool:
    """Its answer is one line. What it does after that, such as drawing for the report, is not measured."""
    size = os.fstat(output.fileno()).st_size
    return size > 0 and os.pread(output.fileno(), 1, size - 1) == b"\n"


def _sample(
    process: subprocess.Popen[bytes], began: float, timeout: float | None, output: IO[bytes]
) -> list[tuple[float, int]]:
    """Until it answers, ends or its time is up. A point stands for ever more samples, and keeps the largest."""
    root = psutil.Process(process.pid)
    points: list[tuple[float, int]] = []
    children: list[psutil.Process] = []
    count, stride = 0, 1
    while (
        process.poll() is None
        and not _has_answered(output)
        and (timeout is None or time.perf_counter() - began < timeout)
    ):
        size = 0
        with suppress(psutil.Error):
            if count % _TREE_EVERY == _TREE_EVERY - 1:
                # Between fork and exec, a child shows its parent's memory and command line.
                children = [child for child in root.children(recursive=True) if child.cmdline() != root.cmdline()]
            for member in (root, *children):
                size += member.memory_info().rss
        if count % stride:
            points[-1] = points[-1][0], max(points[-1][1], size)
        elif size:
            points.append((round(time.perf_counter() - began, 3), size))
        count += bool(points)
        if len(points) >= _MOST_POINTS and len(points) % 2 == 0:
            pairs = zip(points[::2], points[1::2], strict=True)
            points, stride = [(first[0], max(first[1], second[1])) for first, second in pairs], 2 * stride
        time.sleep(_SAMPLE_SECONDS)
    return points


def _end(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    try:
        process.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _tail(log: IO[bytes]) -> list[str]:
    log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_BYTES))
    return log.read().decode(errors="replace").splitlines()
