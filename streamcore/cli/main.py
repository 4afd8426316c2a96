"""The `streamcore` command: sets the process up, runs one command, and turns errors into exit statuses."""

import argparse
import atexit
import gc
import io
import json
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

import streamcore
from streamcore.commands import (
    check,
    communities,
    cores,
    generate,
    import_,
    index,
    info,
    search,
    seeds,
    spread,
    subgraph,
)
from streamcore.commands.arguments import add_common
from streamcore.commands.report import Report
from streamcore.runtime import machine
from streamcore.runtime.errors import BudgetError, DiskError, StreamcoreError, printable, system_errors
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import format_size

_COMMANDS = (import_, info, check, cores, subgraph, communities, index, search, seeds, spread, generate)
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"streamcore: error: {printable(message)}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    # Without abbreviations, a new option cannot break a script.
    parser = _Parser(prog="streamcore", description=streamcore.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"streamcore {streamcore.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        command = commands.add_parser(
            module.NAME, help=module.SUMMARY, description=f"{module.SUMMARY.capitalize()}.", allow_abbrev=False
        )
        module.arguments(command)
        add_common(command)
        command.set_defaults(run=module.run)
    return parser


def run(argv: Sequence[str]) -> int:
    began = time.perf_counter()
    args = build_parser().parse_args(argv)
    try:
        with system_errors():
            _print(args.run(args), args.json, time.perf_counter() - began)
    except StreamcoreError as error:
        print(f"streamcore: error: {printable(error)}", file=sys.stderr)
        return 3 if isinstance(error, BudgetError | DiskError) else 2
    except KeyboardInterrupt:
        print("streamcore: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _print(report: Report, as_json: bool, seconds: float) -> None:
    stats = report.figures["stats"]
    stats["peak_rss_bytes"] = max(stats["peak_rss_bytes"], machine.peak_resident_bytes())
    stats["seconds"] = seconds  # both include the output
    peak, budget = format_size(stats["peak_rss_bytes"]), format_size(stats["budget_bytes"])
    lines = [*report.lines, f"{seconds:.1f} s, peak memory {peak} of {budget}"]
    with suppress(BrokenPipeError):
        print(json.dumps(report.figures) if as_json else "\n".join(map(printable, lines)), flush=True)


def _own_process() -> None:
    """What only a process's owner may do to make it smaller and quicker. Comes before the big imports."""
    Settings.whole_process = True
    if sys.platform == "linux" and os.uname().machine == "x86_64":  # where Arrow's builds have it
        os.environ["ARROW_DEFAULT_MEMORY_POOL"] = "jemalloc"  # keeps a quarter of what the others keep
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # no command multiplies matrices
    for unused in ("scipy", "pandas"):  # numba and Arrow import these wherever they are installed
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    gc.set_threshold(50_000)  # importing numba makes 200,000 objects, all of which stay
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def main() -> NoReturn:
    _own_process()
    status = run(sys.argv[1:])
    # Clean up, but skip the interpreter's teardown: it is slow, and unsafe beside an interrupted kernel.
    atexit._run_exitfuncs()
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)
