"""Benchmarks of connected components and PageRank."""

import json
import statistics
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from tools.bench.common import SHAPES, Bench, generated, heading, row
from tools.bench.measure import measure


def against_networkit(bench: Bench, memory: str) -> None:
    columns = "NetworKit s", "Seconds", "Peak MiB", "Ratio", "With `-o`, s", "Ratio"
    heading(f"Components from the store at {memory}", "Graph", "Components", *columns)
    ratios = []
    for kind, size, degree in SHAPES:
        with bench.place(kind, 5) as folder:
            text = generated(kind, size, folder / "edges.txt", degree)
            store, ours, theirs = folder / "store", folder / "ours.parquet", folder / "theirs.npy"
            bench.once("import", text, "-o", store, memory=memory)
            script = Path(__file__).with_name("networkit_components.py")
            peer = json.loads(measure([sys.executable, script, text, theirs, bench.repeats]).stdout)["seconds"]
            alone, written = (bench.run("components", store, *words, memory=memory) for words in ([], ["-o", ours]))
            _agree(ours, theirs)
        ratios.append((alone.seconds / peer, written.seconds / peer))
        figures = *alone.cells, f"{ratios[-1][0]:.2f}", written.cells[0], f"{ratios[-1][1]:.2f}"
        row(f"{kind} {size:,}", f"{alone.result['components']:,}", f"{peer:.2f}", *figures)
    alone_mean, written_mean = (f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    row("Geometric mean", "", "", "", "", alone_mean, "", written_mean)


def _agree(ours: Path, theirs: Path) -> None:
    """Two numberings are one partition if each has as many numbers as there are pairs of them."""
    table = pq.read_table(ours)
    found, expected = table["component"].to_numpy(), np.load(theirs)[table["vertex"].to_numpy()]
    if len({len(np.unique(labels)) for labels in (found, expected, found << 32 | expected)}) != 1:
        raise SystemExit("streamcore and NetworKit find different components")


def many_vertices(bench: Bench, memory: str) -> None:
    heading(f"From the store to a table at {memory}", "Graph", "Vertices", "Command", "Seconds", "Peak MiB", "Passes")
    for kind, size in (("rmat", 22), ("matching", 45_000_000), ("road", 9900)):
        with bench.place(kind, 15) as folder:
            store = folder / "store"
            bench.once("import", generated(kind, size, folder / "edges.txt"), "-o", store, memory="2GiB")
            for name in ("components", "pagerank"):
                run = bench.once(name, store, "-o", folder / "out.parquet", memory=memory)
                row(
                    f"{kind} {size:,}",
                    f"{run.result['vertices']:,}",
                    f"`{name}`",
                    *run.cells,
                    run.result["stats"]["passes"],
                )
