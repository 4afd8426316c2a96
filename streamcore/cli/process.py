"""A process that runs one command: setting it up, printing the report, and turning errors into exit statuses."""

import atexit
import io
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import pairwise
from types import ModuleType
from typing import NoReturn, TextIO

from streamcore.cli.parser import parse
from streamcore.cli.report import REFUSED, Report, for_a_page, for_a_terminal
from streamcore.runtime.errors import BudgetError, DiskError, StreamcoreError, printable, system_errors
from streamcore.runtime.json_text import json_pieces
from streamcore.runtime.memory import machine, start_up
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import format_size
from streamcore.runtime.stats import TRAFFIC_OF_PROCESS

ERROR_PREFIX = "streamcore: error: "
INTERRUPTED = 130

_STOP_SECONDS = 1.5  # for cleaning up after a signal
_stops: list[int] = []  # the signals that have come


def execute(argv: list[str], commands: Iterable[ModuleType], in_batch: Callable[[Report], None] | None = None) -> int:
    """Returns the exit status. With `in_batch`, JSON is printed that holds the summary too, and then that is called."""
    began = time.perf_counter()
    try:
        with system_errors():
            args = parse(argv, commands)
            args.in_batch = in_batch is not None
            report = args.run(args)
            if in_batch:
                report.figures["summary"] = for_a_page(report.lines)
            has_table = args.suffixes and args.output == "-"
            _print(
                report, args.json or args.in_batch, time.perf_counter() - began, sys.stderr if has_table else sys.stdout
            )
            if in_batch:
                in_batch(report)
    except (Exception, KeyboardInterrupt) as error:
        if _stops or isinstance(error, KeyboardInterrupt):  # a library may have turned it into an error of its own
            print("streamcore: interrupted", file=sys.stderr)
            return _failure(argv, "interrupted", "Interrupted", INTERRUPTED)
        if isinstance(error.__cause__, BrokenPipeError):  # as under `| head`, which has all that it wants
            return 0
        if not isinstance(error, StreamcoreError):
            raise
        print(ERROR_PREFIX + printable(error), file=sys.stderr)
        return _failure(
            argv, str(error), type(error).__name__, REFUSED if isinstance(error, BudgetError | DiskError) else 2
        )
    return int(report.status)


def _failure(argv: list[str], message: str, kind: str, status: int) -> int:
    """Under --json it is an object on standard output too, unless a table goes there. The words may not be parsed."""
    words = argv[: argv.index("--")] if "--" in argv else argv
    has_table = {("-o", "-"), ("--output", "-")} & set(pairwise(words)) or {"-o-", "-o=-", "--output=-"} & set(words)
    if "--json" in words and not has_table:
        with suppress(BrokenPipeError):
            print(json.dumps({"error": message, "kind": kind, "status": status}), flush=True)
    return status


def _print(report: Report, as_json: bool, seconds: float, file: TextIO) -> None:
    stats = report.figures["stats"]
    stats["peak_rss_bytes"] = max(stats["peak_rss_bytes"], machine.peak_resident_bytes())
    stats["seconds"] = seconds  # these figures include the output
    for name in ("bytes_read", "bytes_written", "reads"):
        stats[name] = max(stats[name], sum(totals()[name] for totals in TRAFFIC_OF_PROCESS))
    peak, budget = format_size(stats["peak_rss_bytes"]), format_size(stats["budget_bytes"])
    lines = [*for_a_terminal(report.lines), f"{seconds:.1f} s, peak memory {peak} of {budget}", *report.closing]
    with suppress(BrokenPipeError):
        file.writelines(json_pieces(report.figures) if as_json else ["\n".join(map(printable, lines))])
        print(file=file, flush=True)


class _Unused:
    """Hides libraries that numba and Arrow would import wherever they are installed."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name in ("scipy", "pandas", "pyarrow._azurefs", "pyarrow._gcsfs", "pyarrow._hdfs"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def own_process() -> None:
    """What only a process's owner may do to make it smaller and quicker. Comes before the big imports."""
    Settings.whole_process = True
    os.environ.update(machine.lean_environment())
    sys.meta_path.insert(0, _Unused())
    start_up.begin()
    _enforce_stops()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _stop(number: int, _: object) -> NoReturn:
    _stops.append(number)
    raise KeyboardInterrupt


def _enforce_stops() -> None:
    """A library may swallow the exception of a signal, and a kernel delays it. Ending at once harms nothing."""
    signal.signal(signal.SIGTERM, _stop)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is in a shell's background
        signal.signal(signal.SIGINT, _stop)
    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else sys.__unraisablehook__(lost)

    def watch() -> None:
        while os.read(heard, 1)[0] not in (signal.SIGINT, signal.SIGTERM):
            pass
        time.sleep(_STOP_SECONDS)
        os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()


def leave(status: int) -> NoReturn:
    """Clean up, but skip the interpreter's teardown: it is slow, and unsafe beside an interrupted kernel."""
    atexit._run_exitfuncs()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)
