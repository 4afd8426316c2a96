"""Benchmarks of core decomposition."""

import json
import shutil
import statistics
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from tools.bench.common import MIB, SHAPES, Bench, generated, heading, row, size_on_disk
from tools.bench.measure import measure, set_file_cache

_AMPLE = "8GiB"

_PIPED = "import sys, streamcore; streamcore.generate_graph('rmat', 27, sys.stdout.buffer, degree=10)"


def startup(bench: Bench) -> None:
    heading("Start-up", "Command", "Seconds")
    with bench.place("startup", 0) as folder:
        tiny = generated("path", 10, folder / "tiny.txt")
        row("`cores` on ten vertices", bench.run("cores", tiny, memory="384MiB").cells[0])
    row("`--help`", f"{measure([sys.executable, '-m', 'streamcore', '--help']).seconds:.2f}")


def against_networkit(bench: Bench, kind: str, scale: int, memory: str) -> None:
    with bench.place(kind, 2 ** (scale - 22) * 5) as folder:
        text = generated(kind, scale, folder / "edges.txt")
        store, ours, theirs = folder / "store", folder / "ours.parquet", folder / "theirs.npy"
        made = bench.once("import", text, "-o", store, memory=memory).result
        sizes = f"{size_on_disk(text) / 1e6:,.0f} MB of text, {size_on_disk(store) / 1e6:,.0f} MB stored"
        title = f"{kind}-{scale}: {made['vertices']:,} vertices, {made['edges']:,} edges, {sizes}"
        heading(title, "Run", "File cache", "Seconds", "Peak MiB", "Method, passes", "Ratio")
        for warm, cache in ((True, "warm"), (False, "dropped")):
            set_file_cache(text, warm)
            peer = measure([sys.executable, Path(__file__).with_name("networkit_cores.py"), text, theirs])
            times = json.loads(peer.stdout)
            whole, alone = times["read_seconds"] + times["decompose_seconds"], times["decompose_seconds"]
            name = f"NetworKit {times['version']}"
            row(f"{name}, text to cores", cache, f"{whole:.2f}", f"{peer.peak_bytes / MIB:,.0f}", "", "")
            row(f"{name}, decomposition alone", cache, f"{alone:.2f}", "", "", "")
            run = bench.run("cores", text, "-o", ours, memory=memory, warm=warm)
            _agree(ours, theirs)
            row(f"text to cores, {memory}", cache, *run.cells, run.plan, f"{run.seconds / whole:.2f}")
            plans = [(memory, "auto"), (_AMPLE, "auto")] + [(memory, "montresor"), (memory, "psw")] * warm
            for budget, method in plans:
                timer = bench if method == "auto" else bench._replace(repeats=1)
                run = timer.run("cores", store, "--fresh", "--method", method, memory=budget, warm=warm)
                bench.once("cores", store, "-o", ours, memory=memory)  # writes out what that run kept
                _agree(ours, theirs)
                row(f"store to cores, {budget}, {method}", cache, *run.cells, run.plan, f"{run.seconds / alone:.2f}")


def shapes(bench: Bench, memory: str) -> None:
    columns = (
        "NetworKit: cores, s",
        "from text, s",
        "Store, s",
        "Passes",
        "Ratio",
        f"At {_AMPLE}",
        "Ratio",
        "Text, s",
        "Ratio",
    )
    heading(f"Cores of five shapes at {memory}", "Graph", *columns)
    ratios = []
    for kind, size, degree in SHAPES:
        with bench.place(kind, 5) as folder:
            text = generated(kind, size, folder / "edges.txt", degree)
            store, ours, theirs = folder / "store", folder / "ours.parquet", folder / "theirs.npy"
            bench.once("import", text, "-o", store, memory=memory)
            times = json.loads(
                measure([sys.executable, Path(__file__).with_name("networkit_cores.py"), text, theirs]).stdout
            )
            alone, whole = times["decompose_seconds"], times["read_seconds"] + times["decompose_seconds"]
            tight, ample = (bench.run("cores", store, "--fresh", memory=budget) for budget in (memory, _AMPLE))
            from_text = bench.once("cores", text, "-o", ours, memory=memory)
            _agree(ours, theirs)
        ratios.append((tight.seconds / alone, ample.seconds / alone, from_text.seconds / whole))
        first, second, third = (f"{ratio:.2f}" for ratio in ratios[-1])
        figures = tight.cells[0], len(tight.result["trace"]), first, ample.cells[0], second, from_text.cells[0], third
        row(f"{kind} {size:,}", f"{alone:.2f}", f"{whole:.2f}", *figures)
    first, second, third = (f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    row("Geometric mean", "", "", "", "", first, "", second, "", third)


def _agree(ours: Path, theirs: Path) -> None:
    table, expected = pq.read_table(ours), np.load(theirs)
    found = np.zeros_like(expected)
    found[table["vertex"].to_numpy()] = table["core"].to_numpy()
    if not np.array_equal(found, expected):
        raise SystemExit(f"streamcore and NetworKit disagree on {np.count_nonzero(found != expected):,} vertices")


def awkward(bench: Bench, memory: str) -> None:
    heading(f"Awkward graphs, text to a table of cores at {memory}", "Graph", "Seconds", "Peak MiB", "Method, passes")
    for name, recipe, core in (
        ("path, 5 M vertices", ("path", 5_000_000), 1),
        ("grid, 2000 x 2000", ("grid", 2000), 2),
        ("star, 60 M leaves", ("star", 60_000_000), 1),
        ("30 M disjoint edges, 64-bit ids", ("matching", 30_000_000), 1),
        ("grid, 4000 x 4000", ("grid", 4000), 2),
    ):
        with bench.place("awkward", 6) as folder:
            text = generated(*recipe, folder / "edges.txt")
            run = bench.once("cores", text, "-o", folder / "cores.parquet", memory=memory)
        if (run.result["max_core"], run.result["mean_core"]) != (core, core):
            raise SystemExit(f"every core number of the {name} is {core}, but streamcore says otherwise")
        row(name, *run.cells, run.plan)


def scaling(bench: Bench) -> None:
    columns = ("Import ns/edge", "Cores ns/edge", "Cores ns/edge, without start-up", "Peak MiB", "Method, passes")
    heading("Scaling at 512MiB", "Graph", "Edges", *columns)
    for scale in (20, 22, 24):
        with bench.place("scaling", 2 ** (scale - 22) * 5) as folder:
            text = generated("rmat", scale, folder / "edges.txt")
            made = bench.once("import", text, "-o", folder / "store", memory="512MiB")
            run = bench.run("cores", folder / "store", "--fresh", memory="512MiB")
        edges, passes = made.result["edges"], sum(step["seconds"] for step in run.result["trace"])
        rates = (f"{seconds / edges * 1e9:.0f}" for seconds in (made.seconds, run.seconds, passes))
        row(f"RMAT-{scale}", f"{edges:,}", *rates, f"{max(made.peak_bytes, run.peak_bytes) / MIB:.0f}", run.plan)


def headline(bench: Bench) -> None:
    """Twitter-2010's size. The text is piped from the generator, which shares the processors."""
    with bench.place("headline", 50) as folder:
        free = lowest = shutil.disk_usage(folder).free
        finished = threading.Event()

        def watch() -> None:
            nonlocal lowest
            while not finished.wait(0.5):
                lowest = min(lowest, shutil.disk_usage(folder).free)

        def report(step: str, *cells: str) -> None:
            nonlocal lowest
            row(step, *cells, f"{(free - lowest) / 1e9:.1f}")
            lowest = shutil.disk_usage(folder).free

        threading.Thread(target=watch, daemon=True).start()
        command = [sys.executable, "-c", _PIPED]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as generator:
            made = bench.once("import", "-", "-o", folder / "store", memory="1GiB", stdin=generator.stdout)
        counts = f"{made.result['vertices']:,} vertices, {2 * made.result['edges']:,} arcs"
        stored = f"{size_on_disk(folder / 'store') / 1e9:.1f} GB stored"
        heading(f"{counts} at 1GiB, {stored}", "Step", "Seconds", "Peak MiB", "Method, passes", "Peak disk GB")
        report("`import`", *made.cells, "")
        run = bench.once("cores", folder / "store", "--fresh", memory="1GiB")
        report(f"`cores` (largest {run.result['max_core']:,})", *run.cells, run.plan)
        run = bench.once("cores", folder / "store", "--verify", memory="1GiB")
        report("`cores --verify` of those numbers", *run.cells, "")
        finished.set()
