"""The options that every call shares. Importing this is cheap, so bad ones are refused at once."""

import os
from dataclasses import dataclass, replace
from typing import ClassVar, TypedDict

from streamcore.runtime.errors import BudgetError, OptionError, choice, whole_number
from streamcore.runtime.memory import machine
from streamcore.runtime.memory.floor import LEAST_PROCESS_BYTES, SCHEDULER_BYTES
from streamcore.runtime.progress import Progress, PythonWarnings, Reporter
from streamcore.runtime.sizes import MIB, format_size, parse_size

FILE_CACHES = ("auto", "off")
MEMORY_VARIABLE = "STREAMCORE_MEMORY"


class Resources(TypedDict, total=False):
    """Keyword arguments of every public call."""

    memory: str | int | None
    threads: int | None
    scratch: str | os.PathLike[str] | None
    progress: bool | Progress | None
    file_cache: str | None


class DryRunEnded(Exception):
    pass


@dataclass(frozen=True)
class Settings:
    memory: str | int | None = None
    threads: int | None = None
    scratch: str | os.PathLike[str] | None = None
    progress: bool | Progress | None = None
    file_cache: str | None = None
    hosted: bool = False  # on a cluster's worker, whose whole process the budget covers

    # The command line owns its process, so its budget covers all of it and not only a call's growth.
    whole_process: ClassVar[bool] = False
    # In a dry run, a call checks its arguments and then raises DryRunEnded in place of starting a job.
    dry_run: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.memory is not None and parse_size(self.memory, 0) is None:
            raise OptionError(f"--memory must be a size such as 512MiB, 2GB or 25%, not {self.memory!r}.")
        choice("--file-cache", self.file_cache or "auto", FILE_CACHES)
        if self.threads is not None:
            whole_number("--threads", self.threads, 1)

    def overridden(self, resources: Resources) -> "Settings":
        for name in resources:
            choice("A keyword", name, list(Resources.__annotations__))
        given = {name: value for name, value in resources.items() if value is not None}
        return replace(self, **given)  # type: ignore[arg-type]

    def limit(self, processes: int = 1) -> int:
        """The budget of each of so many processes on this machine."""
        if (memory := self.named_memory()) is None:
            return machine.available_memory(processes) // 2
        return parse_size(memory, machine.total_memory()) or 0

    def named_memory(self) -> str | int | None:
        if self.memory is not None or not (default := os.environ.get(MEMORY_VARIABLE)):
            return self.memory
        if parse_size(default, 0) is None:
            raise OptionError(f"{MEMORY_VARIABLE} must be a size such as 512MiB, 2GB or 25%, not {default!r}.")
        return default

    def checked_limit(self, processes: int = 1, least: int = 0) -> int:
        """Refuses a budget that the system would not let them reach. A default is raised to `least` if that is free."""
        limit, (most, kind) = self.limit(processes), machine.imposed_limit()
        if (
            limit < least
            and self.named_memory() is None
            and (machine.available_memory(processes) >= least or most < least)
        ):
            limit = least
        whom, ways = "this process", ["raise that limit"]
        if processes > 1 and (share := (machine.shared_limit()[0] - SCHEDULER_BYTES) // processes) < most:
            most, kind = max(0, share), machine.shared_limit()[1]
            whom, ways = f"each of these {processes} processes", ["start fewer workers", *ways]
        if limit > most:
            ways = [f"use --memory {most // MIB}MiB or less", *ways] if most >= LEAST_PROCESS_BYTES else ways
            remedy = ", or ".join(ways)
            raise BudgetError(
                f"The budget is {format_size(limit)}, but {kind} leaves {whom} {format_size(most)}. "
                f"{remedy[0].upper()}{remedy[1:]}."
            )
        return limit

    def thread_count(self) -> int:
        return self.threads or machine.processor_count()

    def reporter(self) -> Progress:
        if isinstance(self.progress, Progress):
            return self.progress
        return Progress() if self.hosted else PythonWarnings(Reporter() if self.progress else Progress())
