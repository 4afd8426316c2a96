"""Graphs many times the budget, without the file cache, beside the same commands with plenty of memory."""

import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.csv as csv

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
}


def write_edges(name: str, path: Path) -> Path:
    kind, size, degree, ids = LARGE[name]
    schema = pa.schema({"source": pa.int64(), "target": pa.int64()})
    with csv.CSVWriter(path, schema, write_options=csv.WriteOptions(include_header=False, delimiter=" ")) as writer:
        for ends in GENERATORS[kind](size, 1, *[degree] * (degree is not None)):
            writer.write_table(pa.table([shuffled(end, ids, 1) if ids else end for end in ends], schema=schema))
    return path


@contextmanager
def _watching_file_cache() -> Iterator[list[int]]:
    """The list gets how much the system's file cache has grown, from moment to moment."""
    before, growth, ended = psutil.virtual_memory().cached, [0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.1):
            growth.append(psutil.virtual_memory().cached - before)

    threading.Thread(target=watch).start()
    try:
        yield growth
    finally:
        ended.set()


def _answer(run: Run) -> dict[str, object]:
    return {key: value for key, value in run.result.items() if key not in ("stats", "trace", "reason", "sketch_bytes")}


def _networkit_seconds(text: Path) -> str:
    command = [sys.executable, Path(__file__).with_name("networkit_cores.py"), text, text.with_suffix(".npy")]
    peer = subprocess.run(command, input=b"\n", stdout=subprocess.PIPE)
    return "cannot load it" if peer.returncode else f"{float(peer.stdout.split()[1]):.1f}"


def from_disk(bench: Bench, memory: str, names: Sequence[str], commands: Sequence[str], peer: bool) -> None:
    columns = f"At {_AMPLE}, s", "From the disk, s", "Ratio", "Read, GB", "Written, GB", "Over the store", "Reads"
    heading(f"At {memory} without the file cache", "Graph", "Command", *columns, "File cache, MiB", "Method")
    for name in names:
        with bench.place(name, 20) as folder:
            text, store = write_edges(name, folder / "edges.txt"), folder / "store"
            if "import" not in commands:
                bench.once("import", text, "-o", store, memory=_AMPLE)
            for command in (command for command in COMMANDS if command in commands):
                source, words = (text, ("-o", store, "--force")) if command == "import" else (store, COMMANDS[command])
                ample = bench.run(command, source, *words, memory=_AMPLE)
                set_file_cache(source, False)
                with _watching_file_cache() as growth:
                    run = bench.run(command, source, *words, "--file-cache", "off", memory=memory, warm=False)
                if _answer(run) != _answer(ample):
                    raise SystemExit(f"{command} on {name} gives another answer from the disk")
                stats = run.result["stats"]
                moved = stats["bytes_read"], stats["bytes_written"]
                figures = ample.seconds, run.seconds, run.seconds / ample.seconds, *(count / 1e9 for count in moved)
                cells = (f"{figure:.1f}" for figure in (*figures, sum(moved) / size_on_disk(store)))
                row(name, f"`{command}`", *cells, f"{stats['reads']:,}", max(growth) // MIB, stats["method"])
            if peer:
                row(name, "NetworKit's cores", _networkit_seconds(text), *[""] * 8)
