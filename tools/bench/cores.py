"""Benchmarks of core decomposition."""

import shutil
import statistics
import sys
import threading
import timeit
from functools import partial
from pathlib import Path

import pandas as pd

import streamcore as sc
from tools.bench.common import MIB, Bench, generated, heading, row, size_on_disk
from tools.bench.measure import measure, set_file_cache


def startup(bench: Bench) -> None:
    heading("Start-up", "Command", "Seconds", "Ratio")
    with bench.place("startup", 0) as folder:
        tiny = generated("path", 10, folder / "tiny.txt")
        commands = {
            '`python -c "import numpy, pyarrow.parquet"`': ["-c", "import numpy, pyarrow.parquet"],
            "`cores` on a file of ten vertices": ["-m", "streamcore", "cores", tiny],
            "`--help`": ["-m", "streamcore", "--help"],
        }
        turns = [[measure([sys.executable, *words]).seconds for words in commands.values()] for _ in range(11)]
    medians = list(map(statistics.median, zip(*turns, strict=True)))
    for name, seconds in zip(commands, medians, strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / medians[0]:.1f}")


def small_calls(bench: Bench) -> None:
    heading("A call from Python on 30 edges, median of 200", "Call", "ms")
    pairs = [(vertex % 17, (vertex * 7 + 1) % 19) for vertex in range(30)]
    frame = pd.DataFrame([(f"v{u}", f"v{v}") for u, v in pairs], columns=["source", "target"])
    frame.to_csv(file := bench.folder / "small.csv", index=False)
    for name, call in {
        "`core_numbers` of pairs of integers": partial(sc.core_numbers, pairs),
        "The same of a frame of names": partial(sc.core_numbers, frame),
        "The same of a CSV file": partial(sc.core_numbers, file),
        "The same of a `Graph`": partial(sc.core_numbers, sc.import_graph(pairs), fresh=True),
        "`connected_components` of the pairs": partial(sc.connected_components, pairs),
        "`pagerank`": partial(sc.pagerank, pairs),
        "`influential_communities`": partial(sc.influential_communities, pairs, k=1, r=2),
        "`search_community`": partial(sc.search_community, pairs, [1]),
        "`select_seeds`": partial(sc.select_seeds, pairs, 2),
    }.items():
        row(name, f"{1000 * statistics.median(timeit.repeat(call, 'gc.enable()', number=1, repeat=200)):.1f}")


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


def headline(bench: Bench, kept: Path | None) -> None:
    """Twitter-2010's size, without the file cache. The disk's figures leave out the text's 24 GB."""
    with bench.place("headline", 35) as folder:
        if not (text := (kept or folder) / "headline.txt").exists():
            generated("rmat", 27, text, degree=10)
        set_file_cache(text, False)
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
        made = bench.once("import", text, "-o", folder / "store", "--file-cache=off", memory="1GiB")
        counts = f"{made.result['vertices']:,} vertices, {2 * made.result['edges']:,} arcs"
        stored = f"{size_on_disk(folder / 'store') / 1e9:.1f} GB stored"
        heading(f"{counts} at 1GiB, {stored}", "Step", "Seconds", "Peak MiB", "Method, passes", "Peak disk GB")
        report("`import`", *made.cells, "")
        run = bench.once("cores", folder / "store", "--fresh", "--file-cache=off", memory="1GiB")
        report(f"`cores` (largest {run.result['max_core']:,})", *run.cells, run.plan)
        run = bench.once("cores", folder / "store", "--verify", memory="1GiB")
        report("`cores --verify` of those numbers, with the file cache", *run.cells, "")
        finished.set()
