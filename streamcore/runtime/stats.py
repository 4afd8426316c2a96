"""What a call cost."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stats:
    """`peak_rss_bytes` counts the whole process, a caller's own data included."""

    method: str
    seconds: float
    peak_rss_bytes: int
    budget_bytes: int
    bytes_read: int
    passes: int
