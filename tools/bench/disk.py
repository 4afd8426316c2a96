"""Graphs many times the budget, without the file cache, beside the same commands with plenty of memory."""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pyarrow as pa
import pyarrow.csv as csv

from streamcore.runtime.memory.machine import processor_count
from streamcore.synthetic.kinds import GENERATORS, shuffled
from tools.bench.common import MIB, Bench, Run, heading, row, size_on_disk
from tools.bench.measure import set_file_cache

_AMPLE = "12GiB"
# The kind, its size, its edges for each vertex, and the count of ids if they are shuffled.
LARGE = {
    "rmat": ("rmat", 24, None, 0),
    "web": ("web", 25, None, 0),
    "uniform": ("uniform", 16_000_000, None, 0),
    "preferential": ("preferential", 26_000_000, 10, 0),
    "road": ("road", 12_000, None, 0),
    "web-shuffled": ("web", 25, None, 1 << 25),
    "preferential-shuffled": ("preferential", 26_000_000, 10, 26_000_000),
}
COMMANDS = {
    "import": (),
    "cores": ("--fresh",),
    "components": (),
    "pagerank": ("--fresh",),
    "communities": ("--fresh",),
    "seeds": ("-k", 50),
    "triangles": ("--fresh",),
    "truss": ("--fresh",),
    "densest": ("--fresh",),
    "partition": (),
}
_COLUMNS = (
    *("Serial share", f"At {_AMPLE}, s", "From the disk, s", "Ratio", "Read, GB", "Written, GB", "Over the store"),
    *("Reads", "Peak MiB", "File cache, MiB", "Method"),
)


def write_edges(name: str, path: Path) -> Path:
    kind, size, degree, ids = LARGE[name]
    schema = pa.schema({"source": pa.int64(), "target": pa.int64()})
    with csv.CSVWriter(path, schema, write_options=csv.WriteOptions(include_header=False, delimiter=" ")) as writer:
        for ends in GENERATORS[kind](size, 1, *[degree] * (degree is not None)):
            writer.write_table(pa.table([shuffled(end, ids, 1) if ids else end for end in ends], schema=schema))
    return path


@contextmanager
def _sampling(look: Callable[[], int], seconds: float) -> Iterator[list[int]]:
    """The list gets what `look` returns, from moment to moment."""
    samples, ended = [look()], threading.Event()

    def watch() -> None:
        while not ended.wait(seconds):
            samples.append(look())

    threading.Thread(target=watch).start()
    try:
        yield samples
    finally:
        ended.set()


def _running_threads() -> int:
    """Of all descendants of this process (Linux only)."""
    count, processes = 0, [Path("/proc/self")]
    for process in processes:
        with suppress(OSError):
            for task in (process / "task").iterdir():
                processes += [Path("/proc", pid) for pid in (task / "children").read_text().split()]
                count += process.name != "self" and (task / "stat").read_text().rpartition(") ")[2][0] == "R"
    return count


def _serial_share(running: list[int]) -> str:
    """Amdahl's: the work that is done while only one thread runs, over all work."""
    work = sum(min(count, processor_count()) for count in running)
    return f"{running.count(1) / max(1, work):.0%}"


def _answer(run: Run) -> dict[str, object]:
    return {key: value for key, value in run.result.items() if key not in ("stats", "trace", "reason", "sketch_bytes")}


def _networkit_seconds(store: Path, max_core: int | None) -> str:
    command = [sys.executable, Path(__file__).with_name("networkit_store.py"), store, "cores"]
    peer = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if peer.returncode:
        return "cannot load it"
    seconds, largest = peer.stdout.split()
    if max_core not in (None, int(largest)):
        raise SystemExit(f"NetworKit's largest core is {largest}, and not {max_core}")
    return f"{float(seconds):.1f}"


class _Turn(NamedTuple):
    ample: Run
    run: Run
    serial_share: str
    cache_growth: int


def _turn(bench: Bench, memory: str, command: str, source: Path, words: Sequence[object]) -> _Turn | list[str]:
    """Or the first cells of its row, if a run was given up."""
    cells = [""]
    try:
        set_file_cache(source, True)
        with _sampling(_running_threads, 0.02) as running:
            ample = bench.once(command, source, *words, memory=_AMPLE)
        cells = [_serial_share(running), f"{ample.seconds:.1f}"]
        set_file_cache(source, False)
        with _sampling(lambda: psutil.virtual_memory().cached, 0.1) as cached:
            run = bench.once(command, source, *words, "--file-cache", "off", memory=memory)
    except TimeoutError:
        return [*cells, f"over {bench.most_seconds:.0f}"]
    if _answer(run) != _answer(ample):
        raise SystemExit(f"{command} on {source.name} gives another answer from the disk")
    return _Turn(ample, run, cells[0], max(cached) - cached[0])


def _compare(bench: Bench, memory: str, command: str, text: Path, store: Path) -> tuple[list[object], Run | None]:
    """The cells of the turn with the median ratio, and its run from the disk."""
    source, words = (text, ("-o", store, "--force")) if command == "import" else (store, COMMANDS[command])
    turns = []
    for _ in range(bench.repeats):
        if not isinstance(turn := _turn(bench, memory, command, source, words), _Turn):
            return [*turn, *[""] * (len(_COLUMNS) - len(turn))], None
        turns.append(turn)
    turns.sort(key=lambda turn: turn.run.seconds / turn.ample.seconds)
    ample, run, serial_share, cache_growth = turns[len(turns) // 2]
    stats = run.result["stats"]
    moved = stats["bytes_read"], stats["bytes_written"]
    ratios = [f"{turn.run.seconds / turn.ample.seconds:.1f}" for turn in turns]
    ratio = ratios[len(ratios) // 2] + (f" ({ratios[0]} to {ratios[-1]})" if len(ratios) > 1 else "")
    traffic = (f"{figure:.1f}" for figure in (moved[0] / 1e9, moved[1] / 1e9, sum(moved) / size_on_disk(store)))
    times, memories = (f"{ample.seconds:.1f}", f"{run.seconds:.1f}"), (run.peak_bytes // MIB, cache_growth // MIB)
    return [serial_share, *times, ratio, *traffic, f"{stats['reads']:,}", *memories, stats["method"]], run


def from_disk(
    bench: Bench, memory: str, names: Sequence[str], commands: Sequence[str], peer: bool, kept: Path | None
) -> None:
    """Graphs that are in the folder `kept` are not made again, and new ones stay there."""
    heading(f"At {memory} without the file cache", "Graph", "Command", *_COLUMNS, *["NetworKit, s"] * peer)
    for name in names:
        with bench.place(name, 20) as folder:
            text, store = (kept or folder) / f"{name}.txt", (kept or folder) / f"{name}.store"
            if not text.exists() and ("import" in commands or not store.exists()):
                write_edges(name, text)
            if "import" not in commands and not store.exists():
                bench.once("import", text, "-o", store, memory=_AMPLE)
            for command in (command for command in COMMANDS if command in commands):
                with bench.place(f"{name}-{command}", 0) as scratch:  # a run that is stopped leaves a checkpoint
                    cells, run = _compare(bench._replace(folder=scratch), memory, command, text, store)
                if peer:
                    max_core = run.result.get("max_core") if run else None
                    cells.append(_networkit_seconds(store, max_core) if command == "cores" else "")
                row(name, f"`{command}`", *cells)
