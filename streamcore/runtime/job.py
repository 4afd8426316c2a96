"""One public call at work: its budget, threads, scratch space, progress and counters."""

import gc
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from streamcore.runtime.errors import system_errors, too_small
from streamcore.runtime.files.disk import expect_disk
from streamcore.runtime.files.disk_cache import DiskCache
from streamcore.runtime.files.scratch import Scratch
from streamcore.runtime.io.files import File, Traffic
from streamcore.runtime.io.streams import READ_AHEAD_BYTES, Streams
from streamcore.runtime.kernels import cache as kernel_cache
from streamcore.runtime.kernels import jit, loader_check, precompile
from streamcore.runtime.memory import floor, machine, start_up
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.settings import DryRunEnded, Settings
from streamcore.runtime.stats import TRAFFIC_OF_PROCESS, Stats
from streamcore.runtime.tuning import TUNING

_WAITING_THREADS = 2


class Job:
    budget: Budget
    threads: int

    def __init__(self, settings: Settings) -> None:
        self._began = time.perf_counter()
        self._peak_before = machine.peak_resident_bytes()
        self._peak = machine.resident_bytes()
        self._baseline = 0 if Settings.whole_process or settings.hosted else self._peak
        self.settings = settings
        self.limit = settings.checked_limit()
        self.progress = settings.reporter()
        self._helpers_peak = precompile.Restart.peak_bytes
        self.traffic = Traffic(is_uncached=settings.file_cache == "off")
        if Settings.whole_process:
            start_up.end()
            TRAFFIC_OF_PROCESS.append(self.traffic.totals)
        self.streams = Streams(self.traffic)
        self.passes = 0
        self.fresh = False  # whether results kept with a store are to be computed anew
        self.disk_cache: DiskCache | None = None  # of the graph, for calls that read little of it
        self.at_end: list[Callable[[bool], None]] = []  # each is told whether the job succeeded
        self.scratch = Scratch(settings.scratch)
        self.scratch.inspect(self.progress)
        kernel_cache.inspect(self.progress)
        self.measure()

    def measure(self) -> None:
        """Load the kernels imported so far, and start a new ledger from the resident size.

        Call it between phases, while no buffer from the old ledger is in use.
        """
        if missing := jit.load_cached():
            self._compile(missing)
        self._require_limit(floor.CACHED_KERNEL_BYTES + least_job_bytes())
        self.return_freed_memory()
        resident = self.resident()
        pool = _arrow_pool_bytes()
        usable = min(self.limit, machine.total_memory() - self._baseline)
        self.budget = Budget(usable, max(0, resident - self._baseline) + floor.MARGIN_BYTES + pool)
        self.budget.reserve(READ_AHEAD_BYTES if self.traffic.is_uncached else 0)
        per_thread = floor.THREAD_BYTES + pool // 2
        if self.budget.free < per_thread + floor.WORKING_BYTES:
            raise self.budget.refusal(per_thread + floor.WORKING_BYTES, "any work")
        most = min(self.settings.thread_count(), machine.threads_within_ulimits(self._baseline + usable))
        # Threads may take a third of the memory: beyond that, the scans they add outweigh their speed.
        self.threads = max(1, min(most, self.budget.free // (3 * per_thread)))
        self._thread_bytes = per_thread
        self.budget.reserve(self.threads * per_thread)
        if self.budget.free >= 100 * (kept := self.threads * floor.KEPT_FREED_BYTES):
            self.budget.reserve(kept)
            machine.keep_freed_memory(floor.KEPT_FREED_BYTES)

    @property
    def processors(self) -> int:
        """The threads that can compute at the same time."""
        return min(self.threads, machine.processor_count())

    @staticmethod
    def return_freed_memory() -> None:
        """After a phase in which libraries have allocated much. The ledger counts it as free, so it must be."""
        pa.default_memory_pool().release_unused()
        machine.return_freed_memory()

    def trade_threads(self, nbytes: int) -> None:
        """Give up threads if that frees `nbytes`. Only before anything is sized by their number."""
        fewer = max(0, -((self.budget.free - nbytes) // self._thread_bytes))
        if fewer < self.threads:
            self.keep_threads(self.threads - fewer)

    def keep_threads(self, most: int) -> None:
        """Give up any others."""
        self.budget.release(max(0, self.threads - most) * self._thread_bytes)
        self.threads = min(self.threads, most)

    def add_threads(self, beside: int) -> None:
        """More than there are processors, so that some compute while others wait for the disk, unless the user has
        named their count. `beside` bytes stay free. Only before anything is sized by their number.
        """
        most = min(
            self.processors + _WAITING_THREADS, machine.threads_within_ulimits(self._baseline + self.budget.limit)
        )
        more = min(most - self.threads, self.budget.spare_beside(beside) // (3 * self._thread_bytes))
        if self.settings.threads is None and more > 0:
            self.threads += more
            self.budget.reserve(more * self._thread_bytes)

    @contextmanager
    def single_threaded(self, wanted: bool) -> Iterator[None]:
        """For a phase that sizes nothing which outlives it."""
        threads, self.threads = self.threads, 1 if wanted else self.threads
        try:
            yield
        finally:
            self.threads = threads

    def require(self, nbytes: int, purpose: str) -> None:
        """Refuse now, before the work, unless `nbytes` can be had."""
        self.trade_threads(nbytes + floor.WORKING_BYTES // 2)
        if nbytes + floor.WORKING_BYTES // 2 > self.budget.free:
            raise self.budget.refusal(nbytes + floor.WORKING_BYTES, purpose)

    def expect_disk(self, nbytes: int, purpose: str) -> None:
        expect_disk(self.progress, self.scratch.path, nbytes, purpose)

    def disk_holds(self, nbytes: int) -> bool:
        """Whether there is scratch space for so much, with as much to spare."""
        return 2 * nbytes <= shutil.disk_usage(self.scratch.path).free

    def file_cache_holds(self, nbytes: int) -> bool:
        """Whether the machine has the memory, beyond the budget, and the disk to keep so much scratch data at hand."""
        room = 0 if self.traffic.is_uncached else (machine.available_memory() - self.budget.free) * 3 // 4
        return nbytes <= max(0, min(room, TUNING.file_cache_bytes)) and self.disk_holds(nbytes)

    @property
    def bytes_read(self) -> int:
        """From inputs, the store and scratch space, whether the device or the file cache served them."""
        return self.traffic.totals()["bytes_read"]

    def count_read(self, nbytes: int, reads: int = 1) -> None:
        """Of an input or the store."""
        self.traffic.count(bytes_read=nbytes, reads=reads)

    def scratch_file(self) -> File:
        return File(self.traffic, self.scratch.descriptor())

    def resident(self) -> int:
        resident = machine.resident_bytes()
        self._peak = max(self._peak, resident)
        return resident

    def is_over_budget(self) -> bool:
        return self.resident() - self._baseline > self.limit

    def stats(self, method: str) -> Stats:
        self.resident()
        peak = machine.peak_resident_bytes()
        if peak == self._peak_before and not Settings.whole_process:
            peak = self._peak  # the system's figure dates from before the call
        seconds = time.perf_counter() - self._began
        peak = max(peak, self._helpers_peak)
        return Stats(method, seconds, peak, self.limit, passes=self.passes, **self.traffic.totals())

    def _require_limit(self, nbytes: int) -> None:
        if self.limit < nbytes:
            raise too_small(self.limit, nbytes, "any work")

    def _compile(self, modules: list[str]) -> None:
        if jit.can_cache() and not precompile.Restart.done:
            if Settings.whole_process:
                precompile.restart(sorted(set(modules)))
            self._require_limit(floor.HELPER_BYTES + floor.CACHED_KERNEL_BYTES)
            own, threads = self.resident(), self.settings.thread_count()
            nbytes = self.limit - (own - self._baseline)
            self._helpers_peak = own + precompile.compile_in_helpers(
                sorted(set(modules)), nbytes, threads, self.progress
            )
            modules = jit.load_cached()
        if modules:
            held = floor.LOADED_BYTES - floor.CACHED_KERNEL_BYTES if Settings.whole_process else 0
            self._require_limit(held + floor.COMPILER_BYTES + floor.KERNEL_BYTES * len(modules) + least_job_bytes())
            if (reason := loader_check.reason_for_plain_numba()) is not None:
                self.progress.warn(f"{reason}. Until then plain numba runs them, with more time and memory")
            else:
                self.progress.note("compiling kernels, which cannot be kept; set NUMBA_CACHE_DIR to a writable folder")
            jit.compile_here()
            gc.collect()


def least_job_bytes() -> int:
    """What the smallest job takes on top of the loaded libraries and kernels."""
    return floor.MARGIN_BYTES + floor.THREAD_BYTES + floor.WORKING_BYTES + _arrow_pool_bytes() * 3 // 2


def _arrow_pool_bytes() -> int:
    return 0 if pa.default_memory_pool().backend_name == "jemalloc" else floor.ARROW_POOL_BYTES


@contextmanager
def running(settings: Settings) -> Iterator[Job]:
    if Settings.dry_run:
        raise DryRunEnded
    with system_errors():
        job = Job(settings)
        succeeded = False
        try:
            yield job
            succeeded = True
        finally:
            while job.at_end:
                job.at_end.pop()(succeeded)
            for array in list(job.scratch.users) if succeeded else ():  # those that outlive the call
                array.release_descriptor()
            job.progress.close()
