"""Benchmarks of `partition` and of strong components."""

import csv
import gzip
import random
import re
import subprocess
from pathlib import Path

import igraph
import numpy as np
import pyarrow as pa
import pyarrow.csv

import streamcore as sc
from tools.bench.common import Bench, heading, row
from tools.bench.dense import means, networkit, stores

GRAPHS = {
    "rmat 20": ("rmat", 20, None),
    "web 22": ("web", 22, None),
    "planted 2,500,000": ("planted", 2_500_000, None),
    "road 4,000": ("road", 4000, None),
}


def _as_igraph(graph: sc.Graph) -> tuple[igraph.Graph, list]:
    """Its vertices go by ascending id. Also the ids."""
    whole = sc.core_subgraph(graph, 0)
    matrix = whole.to_scipy().tocoo()
    edges = np.column_stack((matrix.row, matrix.col))[matrix.row < matrix.col]
    return igraph.Graph(matrix.shape[0], edges), whole.members()["vertex"].to_pylist()


def _leiden(peer: igraph.Graph, runs: int) -> igraph.VertexClustering:
    """The median by modularity."""
    random.seed(1)
    found = [peer.community_leiden("modularity", n_iterations=2) for _ in range(runs)]
    return sorted(found, key=lambda one: one.modularity)[runs // 2]


def _known_groups(data: Path, name: str) -> dict[int, int]:
    """For DBLP, each author's first of the 5,000 best groups."""
    if name.startswith("email-Eu"):
        return dict(np.loadtxt(data / "email-Eu-core-department-labels.txt", int).tolist())
    if "dblp" not in name:
        return {}
    with gzip.open(data / "groups/com-dblp.top5000.cmty.txt.gz", "rt") as file:
        return {int(word): group for group, line in reversed(list(enumerate(file))) for word in line.split()}


def quality(data: Path) -> None:
    columns = "igraph's Leiden", "`partition`", "Share", "Agreement with known groups: igraph, `partition`"
    heading("Modularity, and normalized mutual information", "Graph", *columns)
    with open(data / "expected.tsv") as file:
        names = [line["file"] for line in csv.DictReader(file, delimiter="\t") if int(line["vertices"]) > 1000]
    for name in (
        *names,
        "git-objects.parquet",
        "groups/com-dblp.ungraph.txt.gz",
        "groups/LFR_N10000_ad5_mc50_mu0.3.csv.gz",
    ):
        graph = sc.import_graph(data / name)
        (peer, ids), ours, known = _as_igraph(graph), sc.partition_graph(graph), _known_groups(data, name)
        theirs, cell = _leiden(peer, 5 if graph.edges < 10**6 else 3), ""
        if known:
            places, truth = zip(*((place, known[one]) for place, one in enumerate(ids) if one in known), strict=True)
            answers = np.array(theirs.membership), ours.to_arrow()["group"].to_numpy()
            scores = (igraph.compare_communities(truth, one[list(places)].tolist(), "nmi") for one in answers)
            cell = ", ".join(f"{score:.3f}" for score in scores)
        row(
            name,
            f"{theirs.modularity:.4f}",
            f"{ours.modularity:.4f}",
            f"{ours.modularity / theirs.modularity:.1%}",
            cell,
        )


def _gve(program: Path, store: Path) -> str:
    """Its seconds by its own clock, and its modularity."""
    matrix, path = sc.core_subgraph(store, 0).to_scipy().tocoo(), store.with_name("graph.mtx")
    with open(path, "wb") as file:
        file.write(b"%%MatrixMarket matrix coordinate pattern general\n")
        file.write(b"%d %d %d\n" % (*matrix.shape, matrix.nnz))
        options = pa.csv.WriteOptions(include_header=False, delimiter=" ")
        pa.csv.write_csv(pa.table([matrix.row + 1, matrix.col + 1], ["row", "column"]), file, options)
    del matrix
    said = subprocess.run([program, path, "1"], capture_output=True, text=True, check=True).stdout
    milliseconds, modularity = re.findall(r"\{(\S+)ms,.* (\S+) modularity.*leidenStaticOmp", said)[0]
    return f"{float(milliseconds) / 1000:.1f}, {float(modularity):.4f}"


def against_peers(bench: Bench, memory: str, gve: Path | None, with_igraph: bool) -> None:
    columns = "NetworKit's PLM", "GVE-Leiden", "`partition`", "Ratio to PLM", *["igraph's modularity"] * with_igraph
    heading(f"From the store at {memory}: seconds, and modularity", "Graph", *columns)
    ratios = []
    for name, store in stores(bench, GRAPHS):
        run, (seconds, modularity) = bench.run("partition", store, memory=memory), networkit(store, "partition")
        ratios.append([run.seconds / seconds])
        ours, others = f"{run.seconds:.1f}, {run.result['modularity']:.4f}", _gve(gve, store) if gve else ""
        best = [f"{_leiden(_as_igraph(sc.open_graph(store))[0], 1).modularity:.4f}"] if with_igraph else []
        row(name, f"{seconds:.1f}, {modularity:.4f}", others, ours, f"{ratios[-1][0]:.2f}", *best)
    row("Geometric mean", "", "", "", *means(ratios), *[""] * with_igraph)


def strong_components(bench: Bench, memory: str) -> None:
    heading(f"Strong components from the store at {memory}", "Graph", "Components", "NetworKit, s", "Seconds", "Ratio")
    ratios = []
    for name, store in stores(bench, GRAPHS, "--directed"):
        run, (seconds, count) = bench.run("components", store, "--strong", memory=memory), networkit(store, "strong")
        if count != run.result["components"]:
            raise SystemExit(f"NetworKit finds another count of strong components in {name}")
        ratios.append([run.seconds / seconds])
        row(name, f"{count:,.0f}", f"{seconds:.2f}", run.cells[0], f"{ratios[-1][0]:.2f}")
    row("Geometric mean", "", "", "", *means(ratios))
