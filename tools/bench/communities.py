"""Benchmarks of influential communities."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

import streamcore as sc
from tools.bench.common import Bench, generated, heading, row


def _random_weights(store: Path, path: Path) -> Path:
    ids = sc.core_numbers(store).to_arrow()["vertex"]
    csv.write_csv(pa.table({"vertex": ids, "weight": np.random.default_rng(1).random(len(ids))}), path)
    return path


def _forget(store: Path) -> None:
    for file in store.glob("data-*/kept/*.parquet"):
        file.unlink()


def search(bench: Bench, scale: int, memory: str) -> None:
    with bench.place("communities", 2 ** (scale - 22) * 5) as folder:
        store = folder / "store"
        bench.once("import", generated("rmat", scale, folder / "edges.txt"), "-o", store, memory=memory)
        weights = {"degree": "degree", "random": _random_weights(store, folder / "weights.csv")}
        cores = bench.run("cores", store, "--fresh", memory=memory)
        columns = "Weights", "k", "r", "Method", "Seconds", "Peak MiB", "Ratio to `cores`"
        heading(f"Communities of RMAT-{scale} at {memory}; a fresh `cores` takes {cores.seconds:.2f} s", *columns)

        def time_one(name: str, k: int, r: int, method: str = "auto", *more: str) -> object:
            _forget(store)
            words = "-k", k, "-r", r, "--weights", weights.get(name, name), "--method", method, *more
            run = bench.once("communities", store, *words, "-o", folder / "out.parquet", memory=memory)
            ran = ", ".join([f"{method}: {run.result['stats']['method']}".removeprefix("forward: "), *more])
            row(name, k, r, ran, *run.cells, f"{run.seconds / cores.seconds:.2f}")
            return run.result["communities"]

        bench.once("communities", store, "-k", 1, "-r", 1, "--weights", weights["random"], memory=memory)  # compiles
        for name in weights:
            if time_one(name, 32, 40) != time_one(name, 32, 40, "forward"):
                raise SystemExit(f"the methods disagree under {name} weights")
        for name in weights:
            for k, r in ((2, 40), (8, 40), (128, 40), (256, 40), (32, 10), (32, 320)):
                time_one(name, k, r)
        time_one("degree", 32, 40, "auto", "--non-containing")
        time_one("pagerank", 32, 40)


def _seconds(call: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def index(bench: Bench) -> None:
    """On an open graph, with its cores and PageRank kept. Peels are timed at every 32nd k and scaled."""
    with bench.place("index", 2) as folder:
        graph = sc.import_graph(generated("rmat", 20, folder / "edges.txt"), folder / "store", memory="2GiB")
        random = np.random.default_rng(1).random(graph.vertices)
        top, stored = sc.core_numbers(graph).max_core, sc.store_info(graph).store_bytes
        sc.influential_communities(graph, 1, 1), sc.influential_communities(graph, 1, 1, weights=random)
        columns = (
            "Build s",
            "A peel for each k, s",
            "Speed-up",
            "Bytes to store's",
            "Query ms",
            "Forward ms",
            "Speed-up",
        )
        heading(f"The index of RMAT-20 (largest core {top})", "Weights", *columns)
        for name, weights in (("pagerank", "pagerank"), ("degree", "degree"), ("random", random)):

            def ask(k: int, method: str, weights: object = weights) -> pa.Table:
                return sc.influential_communities(graph, k, 40, weights=weights, method=method).to_arrow()

            built = sc.build_index(graph, weights=weights)
            levels = range(16, top + 1, 32)
            peels = top * statistics.mean(_seconds(lambda k=k: ask(k, "forward")) for k in levels)
            if ask(32, "index") != ask(32, "forward"):
                raise SystemExit(f"the index and the peel disagree under {name} weights")
            query, forward = (_seconds(lambda method=method: ask(32, method), 5) for method in ("index", "forward"))
            build = f"{built.stats.seconds:.1f}", f"{peels:.0f}", f"{peels / built.stats.seconds:.0f}"
            answer = f"{1000 * query:.1f}", f"{1000 * forward:.0f}", f"{forward / query:.0f}"
            row(name, *build, f"{built.index_bytes / stored:.2f}", *answer)
