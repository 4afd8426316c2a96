"""Progress reports: a form that does nothing, one that writes to standard error, and one for calls from Python."""

import sys
import threading
import time
import warnings
from collections import deque
from typing import Any

from streamcore.runtime.errors import StreamcoreWarning, printable
from streamcore.runtime.memory.machine import resident_bytes
from streamcore.runtime.sizes import format_size

_BAR_SECONDS = 0.2
_LINE_SECONDS = 5.0


class Progress:
    """Reports nothing. `advance` may be called from any thread."""

    def stage(self, name: str, total: int | None = None, unit: str = "arcs") -> None:
        """Begin a stage, which ends the one before it."""

    def advance(self, amount: int) -> None:
        """Count work done in this stage."""

    def note(self, text: str) -> None:
        """Tell something worth knowing."""

    def warn(self, text: str) -> None:
        """Tell something that may need action."""

    def close(self) -> None:
        """End the last stage."""


class Warnings(Progress):
    """Reports warnings only."""

    def warn(self, text: str) -> None:
        self._say(f"warning: {text}")

    def _say(self, text: str) -> None:
        print(f"streamcore: {printable(text)}", file=sys.stderr, flush=True)


class Reporter(Warnings):
    """A bar with rate and memory on a terminal; a line now and then elsewhere."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._terminal = sys.stderr.isatty()
        self._bar: Any = None
        self._shown = time.monotonic()
        self.stage("")

    def stage(self, name: str, total: int | None = None, unit: str = "arcs") -> None:
        with self._lock:
            self.close()
            self._name, self._total, self._unit = name, total, unit
            self._done, self._began = 0, time.monotonic()

    def advance(self, amount: int) -> None:
        with self._lock:
            self._done += amount
            now = time.monotonic()
            if now - self._shown < (_BAR_SECONDS if self._terminal else _LINE_SECONDS):
                return
            self._shown = now
            memory = f"{format_size(resident_bytes())} in memory"
            if self._terminal:
                self._draw(memory)
                return
            share = f" {min(1, self._done / self._total):.0%}" if self._total else ""
            rate = self._done / max(now - self._began, 1e-6)
            is_known = self._total and 0 < self._done < self._total
            left = f", about {_duration(((self._total or 0) - self._done) / rate)} left" if is_known else ""
            self._say(f"{self._name}{share}, {_rounded(rate)} {self._unit}/s{left}, {memory}")

    def note(self, text: str) -> None:
        self._say(text)

    def close(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
                self._bar = None

    def _say(self, text: str) -> None:
        with self._lock:
            self.close()
            self._shown = time.monotonic()
            super()._say(text)

    def _draw(self, memory: str) -> None:
        if self._bar is None:
            from tqdm import tqdm

            tqdm.set_lock(threading.RLock())  # its default lock can start a helper process
            self._bar = tqdm(
                desc=self._name,
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                unit_scale=True,
                leave=False,
                dynamic_ncols=True,
            )
        self._bar.set_postfix_str(memory, refresh=False)
        self._bar.update(min(self._done, self._total or self._done) - self._bar.n)


def _rounded(number: float) -> str:
    if number >= 1e6:
        return f"{number / 1e6:,.1f} M"
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class PythonWarnings(Progress):
    """Raises warnings as `StreamcoreWarning`, at the caller's line, and leaves the rest to another reporter."""

    def __init__(self, other: Progress) -> None:
        self._other, self._thread = other, threading.get_ident()
        self._waiting: deque[str] = deque()  # those of other threads, whose stacks do not reach the caller

    def stage(self, name: str, total: int | None = None, unit: str = "arcs") -> None:
        self._raise_waiting()
        self._other.stage(name, total, unit)

    def advance(self, amount: int) -> None:
        self._other.advance(amount)

    def note(self, text: str) -> None:
        self._other.note(text)

    def warn(self, text: str) -> None:
        self._waiting.append(text)
        self._raise_waiting()

    def close(self) -> None:
        self._other.close()
        self._raise_waiting()

    def _raise_waiting(self) -> None:
        while self._waiting and threading.get_ident() == self._thread:
            level, frame = 1, sys._getframe()
            while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("streamcore", "contextlib"):
                level, frame = level + 1, frame.f_back
            warnings.warn(printable(self._waiting.popleft()), StreamcoreWarning, stacklevel=level)
