"""What the operating system and the container say about memory and processors."""

import ctypes
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Limit, usage, and the memory.stat key of reclaimable file cache, in cgroup v2 and v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def resident_bytes(pid: int | None = None) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.NoSuchProcess:
        return 0


def peak_resident_bytes() -> int:
    """This process's peak. Linux's ru_maxrss can carry a parent's peak across exec; VmHWM does not."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def return_freed_memory() -> None:
    """Make glibc give freed heap pages back. Other C libraries have no such call."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def memory_limits() -> tuple[int, int]:
    """Total and available bytes: the machine's, or the tightest container's."""
    memory = psutil.virtual_memory()
    total, available = int(memory.total), int(memory.available)
    for folder in _cgroups("memory"):
        for limit_file, usage_file, cache_key in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # absent, or "max"
                limit = int((folder / limit_file).read_text())
                total, available = min(total, limit), min(available, limit)
                stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                used = int((folder / usage_file).read_text()) - int(stat.get(cache_key, 0))
                available = min(available, max(0, limit - used))
    return total, available


def processor_count() -> int:
    """Processors that this process may use, a container's quota respected."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    count = min(count, -(-quota // period))
    return count


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's control groups and their ancestors, whose limits bind it too."""
    try:
        lines = _CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers == "" or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for part in (group, *group.parents):
                yield _CGROUP_ROOT / controllers / part
