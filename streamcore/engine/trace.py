"""What each pass of an algorithm changed and cost, and when passes have stopped paying."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING


@dataclass(frozen=True)
class Pass:
    number: int
    kind: str
    changed: int  # vertices whose value changed
    share_changed: float
    bytes_read: int
    seconds: float
    rss_bytes: int


class Trace:
    """Records the passes of one computation, holds them to an optional limit, and saves checkpoints between them."""

    def __init__(self, job: Job, vertices: int, limit: int | None = None) -> None:
        self._job, self._vertices, self.limit = job, vertices, limit
        self.passes: list[Pass] = []
        self._mark = time.perf_counter(), job.bytes_read
        self.exact_from = 1 << 32  # an algorithm that knows values from some level up to be final says so here
        self.exact_below = 0  # or from the bottom to before some level
        self.is_resumed = False
        self._saving: tuple[Checkpoint, SpillArray] | None = None

    def resume(self, slot: object, values: SpillArray) -> None:
        """Take the values of an earlier run of this work, if one was cut short, and save these from now on."""
        if self.limit is None:  # an early answer must depend on its own passes alone
            self._saving = Checkpoint(self._job, slot), values
            if (state := self._saving[0].load()) is not None:
                earlier, self.exact_from, self.exact_below = state
                values.fill_from(earlier)
                self.is_resumed = True

    @property
    def exhausted(self) -> bool:
        return self.limit is not None and len(self.passes) >= self.limit

    @property
    def label(self) -> str:
        return f"pass {len(self.passes) + 1}"

    def tick(self, before_saving: Callable[[], None] | None = None) -> None:
        """Say that work goes on, at a moment when a later run could start from the values."""
        self._job.progress.advance(1)
        self._save(before_saving)

    def settle_below(self, level: int) -> None:
        """The same, for a peel that has removed all vertices below a level."""
        self.exact_below = level
        self.tick()

    def record(self, kind: str, changed: int, before_saving: Callable[[], None] | None = None) -> None:
        """`before_saving` brings the values up to date, if they are not kept so."""
        job, (began, bytes_before) = self._job, self._mark
        self._mark = time.perf_counter(), job.bytes_read
        changed = min(changed, self._vertices)
        share = changed / max(1, self._vertices)
        cost = job.bytes_read - bytes_before, self._mark[0] - began, job.resident()
        self.passes.append(Pass(len(self.passes) + 1, kind, changed, share, *cost))
        self._save(before_saving)

    def _save(self, update: Callable[[], None] | None = None) -> None:
        if self._saving is not None:
            checkpoint, values = self._saving
            if checkpoint.due(values.nbytes):
                if update is not None:
                    update()
                checkpoint.save((values.copy(self._job, 0), self.exact_from, self.exact_below))


class Patience:
    """Decides when to give up passes for a way that follows single vertices, such as the worklist.

    That way has a `price` to start, since the lists must be unpacked. Each pass adds what it cost beyond what the
    other way would have. Once those sums pass the price, patience is lost. The total time is then at most twice
    that of the better choice. All costs are in the time that decoding one arc takes.
    """

    _PASS_COST = 100_000  # starting threads and looking for active windows

    def __init__(self, price: int) -> None:
        self._left = (price + TUNING.patience_arcs) * (TUNING.patience_arcs > 0)

    def spend(self, cost: int, worklist_cost: int) -> None:
        self._left -= max(0, cost + self._PASS_COST - worklist_cost)

    @property
    def lost(self) -> bool:
        return self._left < 0
