"""Distances beside SciPy."""

import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import streamcore as sc
from tools.bench import tables
from tools.bench.common import SHAPES, Bench, heading, row
from tools.bench.measure import measure


def against_scipy(bench: Bench, memory: str, kinds: list[str]) -> None:
    columns = "SciPy s", "Seconds", "Ratio", "Without file cache"
    heading(f"Distances from the store at {memory}", "Graph", "By", *columns)
    for kind, size, degree in (shape for shape in SHAPES if shape[0] in kinds):
        with bench.place(kind, 12) as folder:
            edges, store = tables.weighted_edges(kind, size, degree, folder / "edges.parquet"), folder / "store"
            bench.once("import", edges, "--weight-column", "weight", "-o", store, memory="2GiB")
            sc.core_subgraph(store, 0, with_weights=True).write(edges)  # each edge once
            pieces = sc.connected_components(store).to_arrow()
            source = pieces["vertex"][int(pieces["component"].to_numpy().argmin())].as_py()
            script, theirs, ours = (
                Path(__file__).with_name("scipy_distances.py"),
                folder / "a.npy",
                folder / "a.parquet",
            )
            times = map(float, measure([sys.executable, script, edges, source, bench.repeats, theirs]).stdout.split())
            for words, peer, expected in zip(([], ["--weighted"]), times, np.load(theirs), strict=True):
                bench.once("distances", store, source, *words, "-o", ours, memory=memory)
                ids, lengths = (column.to_numpy() for column in pq.read_table(ours).columns)
                if not np.array_equal(np.nan_to_num(lengths, nan=np.inf), expected[ids]):
                    raise SystemExit(f"streamcore and SciPy disagree on {kind}")
                run, uncached = (
                    bench.run("distances", store, source, *words, "--file-cache", choice, memory=memory).seconds
                    for choice in ("auto", "off")
                )
                figures = (f"{figure:.2f}" for figure in (peer, run, run / peer, uncached / peer))
                row(f"{kind} {size:,}", "weight" if words else "steps", *figures)
