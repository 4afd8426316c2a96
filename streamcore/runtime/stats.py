"""What a call cost."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

# In a command's own process: for each of its jobs, what gives the counts of bytes and reads.
TRAFFIC_OF_PROCESS: list[Callable[[], dict[str, int]]] = []


@dataclass(frozen=True)
class Stats:
    """`peak_rss_bytes` counts the whole process, a caller's own data included."""

    method: str
    seconds: float
    peak_rss_bytes: int
    budget_bytes: int
    bytes_read: int
    passes: int
    bytes_written: int = 0
    reads: int = 0


@dataclass(frozen=True)
class Round:
    """One dealing of work to a cluster.

    The bytes are those that the caller sent and received. `tasks` counts what each worker finished, by its address.
    """

    seconds: float
    bytes_sent: int
    bytes_received: int
    tasks: dict[str, int]


def rounds_as_dict(rounds: list[Round]) -> dict[str, Any]:
    """For `--json`. It is empty without a cluster."""
    return {"rounds": list(map(asdict, rounds))} if rounds else {}
