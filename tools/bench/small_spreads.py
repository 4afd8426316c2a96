"""Benchmarks of seeds whose spread is small, and of blocking."""

from pathlib import Path

import numpy as np

import streamcore as sc
from tools.bench.common import Bench, heading, row
from tools.bench.dense import stores

_PUBLIC = (
    "email-Enron.txt.gz",
    "ca-GrQc.txt",
    "CA-CondMat.txt",
    "NetHEPT-32k.txt",
    "facebook_combined.txt.gz",
    "email-Eu-core.txt.gz",
    "wiki-Vote.txt",
)


def _listed(path: Path, rows: object) -> Path:
    np.savetxt(path, np.asarray(rows), "%d", header="vertex" if np.ndim(rows) == 1 else "vertex cost", comments="")
    return path


def _degrees(graph: object) -> tuple[np.ndarray, np.ndarray]:
    table = sc.graph_stats(graph, triangles=False).to_arrow()
    return table["vertex"].to_numpy(), table["degree"].to_numpy()


def few_candidates(bench: Bench, memory: str) -> None:
    columns = "`seeds -k 5`", "`--candidates`", "`--exclude`", "Prices", "Method", "`seeds -k 50`", "`block -k 30`"
    heading(f"5 of 100 vertices of at most median degree, and 30 blockers, at {memory}, in seconds", "Graph", *columns)
    for name, store in stores(bench, {f"rmat {scale}": ("rmat", scale, None) for scale in (19, 22)}):
        (ids, degrees), rng, folder = _degrees(store), np.random.default_rng(1), store.parent
        is_chosen = np.isin(ids, rng.choice(ids[degrees <= np.median(degrees)], 100, replace=False))
        ways = (
            ["-k", 5],
            ["-k", 5, "--candidates", _listed(folder / "some.txt", ids[is_chosen])],
            ["-k", 5, "--exclude", _listed(folder / "others.txt", ids[~is_chosen])],
            ["--spend", 5, "--costs", _listed(folder / "costs.txt", np.column_stack((ids, np.where(is_chosen, 1, 9))))],
            ["-k", 50],
        )
        runs = [bench.run("seeds", store, *words, memory=memory) for words in ways]
        cases = _listed(folder / "cases.txt", runs[-1].result["seeds"][:10])
        block = bench.run("block", store, "--seeds", cases, "-k", 30, memory=memory)
        seconds, methods = [run.cells[0] for run in runs], {run.result["stats"]["method"] for run in runs[1:4]}
        row(name, *seconds[:4], ", ".join(sorted(methods)), seconds[4], block.cells[0])


def road(bench: Bench, memory: str) -> None:
    heading(
        f"50 seeds of the road-like graph at {memory}", "p", "Seconds", "Over `cores`", "By `spread`", "Upper bound"
    )
    for _, store in stores(bench, {"road": ("road", 5000, None)}):
        cores = bench.run("cores", store, "--fresh", memory=memory)
        for p in ("wc", 0.25):
            run = bench.run("seeds", store, "-k", 50, "-p", p, memory=memory)
            spread = sc.estimate_spread(store, run.result["seeds"], p=p, runs=40_000).spread
            row(
                p,
                run.cells[0],
                f"{run.seconds / cores.seconds:.1f}",
                f"{spread:.1f}",
                f"{run.result['upper_bound']:.0f}",
            )


def blockers(data: Path) -> None:
    heading(
        "The spread from 10 random seeds under wc, with 30 blocked",
        "Graph",
        "None",
        "By degree",
        "By PageRank",
        "`block`",
        "Over the better of those",
    )
    for name in _PUBLIC:
        graph = sc.import_graph(data / name, directed=False)
        ids, degrees = _degrees(graph)
        seeds = np.random.default_rng(1).choice(ids, 10, replace=False).tolist()
        scores = degrees, sc.pagerank(graph).to_arrow()["weight"].to_numpy()
        tops = [[one for one in ids[np.argsort(-score)[:40]].tolist() if one not in seeds][:30] for score in scores]
        choices = None, *tops, sc.select_blockers(graph, seeds, 30).blocked
        spreads = [sc.estimate_spread(graph, seeds, block=blocked, seed=1, runs=100_000).spread for blocked in choices]
        row(name.partition(".")[0], *(f"{one:.1f}" for one in spreads), f"{spreads[3] / min(spreads[1:3]):.2f}")
    graph, plain = sc.import_graph(data / "karate.adjlist"), []

    def left(blocked: list[int]) -> float:
        return sc.estimate_spread(graph, [1, 34], block=blocked, seed=1).spread

    for _ in range(5):
        plain.append(min((one for one in range(2, 34) if one not in plain), key=lambda one: left([*plain, one])))
    ours = sc.select_blockers(graph, [1, 34], 5).blocked
    print(
        f"\nOn the karate club, 5 blockers leave {left(ours):.2f}, and greedy choice by simulation {left(plain):.2f}."
    )
