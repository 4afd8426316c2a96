"""Benchmarks of what makes long runs safe: least budgets, checkpoints, and stopping on a signal."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pyarrow.parquet as pq

import streamcore as sc
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.sizes import as_option
from streamcore.runtime.tuning import TUNING
from tools.bench.common import MIB, Bench, Run, generated, heading, row

_ARC_BYTES = 4
_DEGREE = 250
_RUNNER_BYTES = 48 * MIB  # as docs/batches.md states


def _commands(folder: Path, store: Path) -> list[list[object]]:
    """One use of each command that works on a store. It needs the table of cores."""
    table = pq.read_table(folder / "cores.parquet")
    ids, cores = (column.to_numpy() for column in table.columns)
    some, out = ids[cores >= np.quantile(cores, 0.6)][:8], ("-o", folder / "out.parquet")
    pairs = np.random.default_rng(1).choice(ids, (1000, 2))
    np.savetxt(folder / "add.txt", pairs, "%d")
    return [
        ["check", store],
        ["subgraph", store, "-k", cores.max() // 2, *out],
        ["communities", store, "-k", 32, "-r", 40, "--weights", "degree", "--method", "forward", *out],
        ["search", store, *some, *out],
        ["seeds", store, "-k", 50, *out],
        ["spread", store, *some, "--runs", 200],
        ["index", store, "--weights", "degree", "--max-k", 16],
        ["update", store, "--add", folder / "add.txt"],
    ]


def least_budgets(bench: Bench) -> None:
    """Dense enough that vertex state leaves the least budgets small, and the graph is over ten times any of them."""
    with bench.place("least", 30) as folder:
        store, text = folder / "store", folder / "edges.txt"
        written = bench.once("generate", "rmat", 21, "--degree", _DEGREE, "-o", text, memory="256MiB")
        made = bench.once("import", text, "-o", store, memory="256MiB")
        text.unlink()
        size = 2 * made.result["edges"] * _ARC_BYTES
        title = (
            f"{made.result['vertices']:,} vertices and {made.result['edges']:,} edges: {size / MIB:,.0f} MiB as lists"
        )
        heading(title, "Command", "Stated least MiB", "Graph to budget", "Seconds", "Peak MiB")

        def report(name: str, least: int, run: Run) -> None:
            row(f"`{name}`", least // MIB, f"{size / least:.1f}", *run.cells)

        def stated(name: str) -> int:
            """By the command: `store_info` allows for the less thrifty allocator of a Python caller."""
            return bench.once("info", store, memory="256MiB").result["min_memory_bytes"][name]

        def at_least(name: str, *words: object) -> None:
            report(name, least := stated(name), bench.once(name, *words, memory=as_option(least)))

        report("generate", 256 * MIB, written)
        report("import", 256 * MIB, made)
        report("info", 256 * MIB, bench.once("info", store, memory="256MiB"))
        at_least("cores", store, "-o", folder / "cores.parquet")
        (batch := folder / "batch.toml").write_text('[[jobs]]\ncommand = "seeds"\ngraph = "store"\nk = 5\n')
        least = stated("seeds") + _RUNNER_BYTES
        if (run := bench.once("run", batch, memory=as_option(least))).result["jobs"][0]["status"] != "done":
            raise SystemExit("the batch's job did not run")
        report("run", least, run)
        for name, *words in _commands(folder, store):
            at_least(str(name), *words)


@contextmanager
def _timing(method: str, clock: Callable[[], float]) -> Iterator[list[float]]:
    """The time of each call of one of a checkpoint's methods."""
    real, spent = getattr(Checkpoint, method), []

    def timed(*arguments: object) -> None:
        began = clock()
        real(*arguments)
        spent.append(clock() - began)

    with patch.object(Checkpoint, method, timed):
        yield spent


def checkpoints(bench: Bench) -> None:
    """With one every second at most, which is far more often than by default.

    The share is the time that work waits for them, plus the processor time of the thread that writes them.
    """
    columns = "Work", "Seconds without", "Seconds with", "Ratio", "Checkpoints", "Their share of the time"
    heading("Checkpoints, at 256MiB of growth", *columns)
    with bench.place("checkpoints", 5) as folder:
        text, options = generated("rmat", 22, folder / "edges.txt"), {"memory": "256MiB", "scratch": folder}
        for name, call in (
            ("import", lambda: sc.import_graph(text, folder / "s", force=True, **options)),
            ("cores by montresor", lambda: sc.core_numbers(folder / "s", method="montresor", **options)),
            ("seeds, epsilon 0.02", lambda: sc.select_seeds(folder / "s", 50, epsilon=0.02, **options)),
        ):
            times = []
            with _timing("save", time.perf_counter) as saves, _timing("_write", time.thread_time) as writes:
                for seconds in (1e9, 1) * bench.repeats:
                    with patch.object(TUNING, "checkpoint_seconds", seconds):
                        began = time.perf_counter()
                        call()
                        times.append(time.perf_counter() - began)
            without, with_them = np.median(times[::2]), np.median(times[1::2])
            ratio, share = f"{with_them / without:.2f}", f"{sum(saves + writes) / sum(times[1::2]):.1%}"
            row(name, f"{without:.2f}", f"{with_them:.2f}", ratio, len(saves) // bench.repeats, share)


def signals(bench: Bench, scale: int, memory: str) -> None:
    heading(f"From a signal to the end of the process, on RMAT-{scale} at {memory}", "Command", "Signals", "Slowest s")
    with bench.place("signals", 2 ** (scale - 22) * 5) as folder:
        store, text = folder / "store", generated("rmat", scale, folder / "edges.txt")
        bench.once("import", text, "-o", store, memory=memory)
        bench.once("cores", store, "-o", folder / "cores.parquet", memory=memory)
        slower = [
            ["import", text, "-o", folder / "other"],
            ["cores", store, "--method", "psw"],
            ["cores", store, "--verify"],
        ]
        slower += [
            ["seeds", store, "-k", 5, "-p", 0.01],
            ["update", store, "--compact"],
            ["index", store, "--weights", "degree"],
        ]
        for words in (*slower, *_commands(folder, store)[:4]):
            waits = []
            for number, delay in enumerate((0.3, 1.2, 2.5, 6)):
                command = [sys.executable, "-m", "streamcore", *words, "--memory", memory, "--scratch", folder]
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                with subprocess.Popen(list(map(str, command)), preexec_fn=_hear_interrupts, **quiet) as process:
                    try:
                        process.wait(delay)
                        break
                    except subprocess.TimeoutExpired:
                        began = time.perf_counter()
                        process.send_signal((signal.SIGTERM, signal.SIGINT)[number % 2])
                        if process.wait() not in (0, 130):
                            raise SystemExit(f"{words} ended with status {process.returncode}") from None
                        waits.append(time.perf_counter() - began)
            options = " ".join(str(word) for word in words[2:] if word in ("psw", "--verify", "--compact"))
            row(f"`{f'{words[0]} {options}'.strip()}`", len(waits), f"{max(waits):.2f}")


def _hear_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
