"""What a call cost."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Stats:
    """`peak_rss_bytes` counts the whole process, a caller's own data included."""

    method: str
    seconds: float
    peak_rss_bytes: int
    budget_bytes: int
    bytes_read: int
    passes: int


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
