"""What the operating system and the container say about memory and processors."""

import ctypes
import os
import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import psutil

# What `ulimit` counts beyond resident memory: libraries, stacks, and arenas that allocators set aside.
_UNUSED_ADDRESSES, _UNUSED_DATA = 704 << 20, 64 << 20
_THREADS_IN_UNUSED = 2  # for which those figures allow
_USUAL_STACK = 8 << 20
# For each further thread. glibc sets 64 MiB of addresses aside, and Arrow's allocator keeps those that it has used.
_ARENA_ADDRESSES, _ARENA_DATA = 88 << 20, 24 << 20
_NO_LIMIT = 1 << 62
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Limit, usage, and the memory.stat keys of file cache, which the system can take back, in cgroup v2 and v1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    ("memory.high", "memory.current", ("inactive_file", "active_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
)


def resident_bytes(pid: int | None = None) -> int:
    try:
        return int(_process(pid or os.getpid()).memory_info().rss)
    except psutil.NoSuchProcess:
        return 0


@lru_cache(maxsize=8)
def _process(pid: int) -> psutil.Process:
    return psutil.Process(pid)


def peak_resident_bytes() -> int:
    """This process's peak. Linux's ru_maxrss can carry a parent's peak across exec; VmHWM does not."""
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def lean_environment() -> dict[str, str]:
    """Variables that make a process of ours smaller, if they are set before the large libraries load."""
    lean = {"OPENBLAS_NUM_THREADS": "1"}  # nothing multiplies matrices
    if sys.platform == "linux" and os.uname().machine == "x86_64":  # where Arrow's builds have it
        lean["ARROW_DEFAULT_MEMORY_POOL"] = "jemalloc"  # keeps a quarter of what the others keep
    return lean


def return_freed_memory() -> None:
    """Make glibc give freed heap pages back. Other C libraries have no such call."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def keep_freed_memory(nbytes: int) -> None:
    """Let glibc keep that much for each thread, so that a batch's temporary arrays reuse the pages of the batch before.

    It keeps twice the largest mapping that has been freed (see M_MMAP_THRESHOLD in mallopt(3)).
    """
    with suppress(AttributeError, OSError):
        library = ctypes.CDLL(None)
        library.malloc.restype = ctypes.c_void_p
        library.free(ctypes.c_void_p(library.malloc(nbytes // 2)))


def available_memory(processes: int = 1) -> int:
    """The machine's, or the tightest container's: for each of so many processes."""
    available = min(int(psutil.virtual_memory().available), shared_limit()[0])
    for limit, usage_file, cache_keys in _containers():
        with suppress(OSError, ValueError):
            stat = dict(line.split() for line in usage_file.with_name("memory.stat").read_text().splitlines())
            cached = sum(int(stat.get(key, 0)) for key in cache_keys)
            available = min(available, max(0, limit - int(usage_file.read_text()) + cached))
    return min(available // processes, imposed_limit()[0])


def shared_limit() -> tuple[int, str]:
    """The tightest limit on the memory of this process and its children together, and what sets it."""
    limits = [(limit, "its container's limit") for limit, _, _ in _containers()]
    processors = _from_slurm("SLURM_CPUS_ON_NODE") or _from_slurm("SLURM_CPUS_PER_TASK") or 1
    if megabytes := _from_slurm("SLURM_MEM_PER_NODE") or _from_slurm("SLURM_MEM_PER_CPU") * processors:
        limits.append((megabytes << 20, "its SLURM job's limit"))
    return min(limits, default=(_NO_LIMIT, ""))


def imposed_limit() -> tuple[int, str]:
    """The tightest limit that has been set on this process's memory, and what sets it."""
    limits = [shared_limit()]
    for name, flag, unused in (
        (resource.RLIMIT_AS, "-v", _UNUSED_ADDRESSES),
        (resource.RLIMIT_DATA, "-d", _UNUSED_DATA),
    ):
        if (limit := resource.getrlimit(name)[0]) != resource.RLIM_INFINITY:
            limits.append((max(0, limit - unused), f"`ulimit {flag}`"))
    return min(limits)


def threads_within_ulimits(budget: int) -> int:
    """How many threads `ulimit` leaves room for. It counts a thread's whole stack and arena, though little is used."""
    stack = resource.getrlimit(resource.RLIMIT_STACK)[0]
    stack = threading.stack_size() or (_USUAL_STACK if stack == resource.RLIM_INFINITY else stack)
    most = _NO_LIMIT
    for name, unused, each in (
        (resource.RLIMIT_AS, _UNUSED_ADDRESSES, stack + _ARENA_ADDRESSES),
        (resource.RLIMIT_DATA, _UNUSED_DATA, stack + _ARENA_DATA),
    ):
        if (limit := resource.getrlimit(name)[0]) != resource.RLIM_INFINITY:
            most = min(most, _THREADS_IN_UNUSED + max(0, limit - unused - budget) // each)
    return most


def _from_slurm(name: str) -> int:
    """0 if it is not set. For memory, SLURM's own 0 means all of it."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


@cache
def total_memory() -> int:
    return min(int(psutil.virtual_memory().total), shared_limit()[0])


@cache  # finding them takes longer than a query of an index
def _containers() -> list[tuple[int, Path, tuple[str, str]]]:
    """Each memory limit on this process, with where to read what is used of it."""
    found = []
    for folder in _cgroups("memory"):
        for limit_file, usage_file, cache_keys in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # absent, or "max"
                if (limit := int((folder / limit_file).read_text())) < psutil.virtual_memory().total:
                    found.append((limit, folder / usage_file, cache_keys))
    return found


@cache
def processor_count() -> int:
    """Processors that this process may use, a container's quota and a SLURM job's share respected."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(count, _from_slurm("SLURM_CPUS_PER_TASK") or _from_slurm("SLURM_CPUS_ON_NODE") or count)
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
            # The line may say `cpuacct,cpu` where the folder is called `cpu,cpuacct`, or `cpu`.
            mounts = {controllers, ",".join(sorted(controllers.split(","))), controllers and controller}
            for part in (group, *group.parents):
                yield from (_CGROUP_ROOT / mount / part for mount in sorted(mounts))
