"""What each pass of an algorithm changed and cost, and when passes have stopped paying."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING


@dataclass(frozen=True)
class Pass:
    number: int
    kind: str
    changed: int  # vertices whose value fell
    share_changed: float
    bytes_read: int
    seconds: float
    rss_bytes: int


class Trace:
    """Records passes, and counts them against an optional limit."""

    def __init__(self, job: Job, vertices: int, limit: int | None = None) -> None:
        self._job, self._vertices, self.limit = job, vertices, limit
        self.passes: list[Pass] = []
        self._mark = time.perf_counter(), job.bytes_read
        self.exact_from = 1 << 32  # values from this one up are final
        self.on_tick: Callable[[], None] = lambda: None

    @property
    def exhausted(self) -> bool:
        return self.limit is not None and len(self.passes) >= self.limit

    @property
    def label(self) -> str:
        return f"pass {len(self.passes) + 1}"

    def tick(self) -> None:
        """Say that work goes on, at a moment when the values are bounds that a later run could start from."""
        self._job.progress.advance(1)
        self.on_tick()

    def record(self, kind: str, changed: int) -> None:
        job, (began, bytes_before) = self._job, self._mark
        self._mark = time.perf_counter(), job.bytes_read
        changed = min(changed, self._vertices)
        share = changed / max(1, self._vertices)
        cost = job.bytes_read - bytes_before, self._mark[0] - began, job.resident()
        self.passes.append(Pass(len(self.passes) + 1, kind, changed, share, *cost))
        job.passes += 1
        self.on_tick()


class Patience:
    """Decides when a worklist should replace passes. Costs are in the time that decoding an arc takes.

    The worklist has a price up front. Paying it once passes have wasted as much is never worse than
    twice the better choice.
    """

    _PASS_COST = 100_000  # starting threads and looking for active windows

    def __init__(self, price: int) -> None:
        self._left = (price + TUNING.patience_arcs) * (TUNING.patience_arcs > 0)

    def spend(self, cost: int, worklist_cost: int) -> None:
        self._left -= max(0, cost + self._PASS_COST - worklist_cost)

    @property
    def lost(self) -> bool:
        return self._left < 0
