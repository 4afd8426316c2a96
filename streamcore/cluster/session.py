"""A session: the state of one call on one worker."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from streamcore.cluster.shared_files import Shared, share
from streamcore.runtime.errors import ClusterError
from streamcore.runtime.job import Job
from streamcore.runtime.progress import Progress
from streamcore.runtime.settings import Settings

Value = TypeVar("Value")


class _Stoppable(Progress):
    """Dask cannot end a task that has begun. All long work reports its progress, and can be ended there."""

    is_stopped = False

    def advance(self, amount: int) -> None:
        if self.is_stopped:
            raise ClusterError("Another streamcore command has taken it over. Run one at a time on a cluster.")


class Session:
    folder: Path  # for shared files, if the call has one

    def __init__(self, settings: Settings) -> None:
        self._progress = _Stoppable()
        self.job = Job(replace(settings, progress=self._progress))

    def stop(self) -> None:
        self._progress.is_stopped = True

    def share(self, value: Value) -> Shared[Value]:
        return share(self.job, self.folder, value)

    def run(self, folder: Path, function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
        """A task of `WorkerPool.map`. Also returns the bytes that it read."""
        self.folder, before = folder, self.job.bytes_read
        return function(self, *arguments), self.job.bytes_read - before
