"""Benchmarks of triangles, trusses and the densest subgraph."""

import re
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import streamcore as sc
from tools.bench import tables
from tools.bench.common import SHAPES, Bench, generated, heading, row
from tools.bench.measure import measure

GRAPHS = {f"{kind} {size:,}": (kind, size, degree) for kind, size, degree in (("rmat", 20, None), *SHAPES[1:])}
GRAPHS["planted 2,500,000"] = ("planted", 2_500_000, None)


def stores(bench: Bench, graphs: dict[str, tuple], *options: str) -> Iterator[tuple[str, Path]]:
    """A graph is the arguments of a generator, or just a file."""
    for name, (kind, *shape) in graphs.items():
        with bench.place("graph", 6) as folder:
            edges = generated(kind, shape[0], folder / "edges.txt", shape[1]) if shape else kind
            bench.once("import", edges, "-o", folder / "store", *options, memory="2GiB")
            yield name, folder / "store"


def networkit(store: Path, task: str) -> tuple[float, float]:
    seconds, figure = measure(
        [sys.executable, Path(__file__).with_name("networkit_store.py"), store, task]
    ).stdout.split()
    return float(seconds), float(figure)


def means(ratios: Sequence[Sequence[float]]) -> list[str]:
    return [f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)]


def _acctd_seconds(program: Path, store: Path) -> float:
    """By its own clock, without loading. It reads a folder with the degrees and the sorted lists as 32-bit numbers."""
    from tools.bench.networkit_store import arcs_of

    vertices, batches = arcs_of(store, "undirected")
    keys = np.sort(np.concatenate([tails << np.uint64(32) | heads for tails, heads in batches]))
    degrees = np.bincount((keys >> np.uint64(32)).astype(np.int64), minlength=vertices)
    np.append([4, vertices, len(keys)], degrees).astype(np.int32).tofile(store.parent / "b_degree.bin")
    keys.astype(np.uint32).tofile(store.parent / "b_adj.bin")
    said = subprocess.run([program, store.parent, "org"], capture_output=True, text=True, check=True)
    return float(re.findall(r"Parallel K-Truss: ([\d.]+)", said.stdout + said.stderr)[0])


def against_peers(bench: Bench, memory: str, data: Path, acctd: Path | None) -> None:
    """Nothing that the store has kept is used, so `-k max` and `densest` compute the core numbers too."""
    columns = "NetworKit", "`triangles`", "Ratio", "AccTD", "`truss`", "Ratio", "`-k max`", "Over `triangles`"
    heading(f"From the store at {memory}, in seconds", "Graph", *columns, "`cores`", "`densest`", "Ratio")
    ratios = []
    for name, store in stores(bench, GRAPHS | {"git-objects": (data / "git-objects.parquet",)}):
        commands = "triangles", "truss", "truss -k max", "cores", "densest"
        runs = [bench.run(first, store, *rest, "--fresh", memory=memory) for first, *rest in map(str.split, commands)]
        peer, clustering = networkit(store, "triangles")
        if (
            abs(clustering - runs[0].result["mean_clustering"]) > 1e-9
            or runs[1].result["max_truss"] != runs[2].result["k"]
        ):
            raise SystemExit(f"the answers on {name} disagree")
        triangles, truss, largest, cores, densest = (run.seconds for run in runs)
        other = _acctd_seconds(acctd, store) if acctd else np.nan
        ratios.append(own := (triangles / peer, truss / other, largest / triangles, densest / cores))
        cells = peer, triangles, own[0], other, truss, own[1], largest, own[2], cores, densest, own[3]
        row(name, *(f"{cell:.2f}" for cell in cells))
    first, second, third, fourth = means(ratios)
    row("Geometric mean", "", "", first, "", "", second, "", third, "", "", fourth)


def rings(rows: int = 5_000_000) -> None:
    heading(
        f"A ring among {rows:,} ratings: its overlap with the answer",
        "Accounts, and items",
        "`densest --discount`",
        "Innermost core",
    )
    for size in (40, 45, 50, 60, 70, 80):
        table, ring = tables.ratings_with_ring(rows, size, seed=1)
        graph = sc.import_graph(table, bipartite=True)
        answers = sc.densest_subgraphs(graph, discount=True).to_arrow(), sc.core_subgraph(graph, "max").members()
        found = [set(answer["vertex"].to_pylist()) for answer in answers]
        row(size, *(f"{len(one & ring) / len(one | ring):.0%}" for one in found))
