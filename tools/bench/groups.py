"""Benchmarks of community search against groups that are known from outside the graph."""

import gzip
import json
import random
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import streamcore as sc
from tools.bench.common import Bench, generated, heading, row

GRAPHS = ("LFR", "com-DBLP", "email-Eu-core", "football")
KINDS = ((1, 0), (3, 0), (6, 2))  # members of the group, and random vertices from outside it

_GROUPS, _SMALLEST, _LARGEST = 100, 6, 500
_LFR = "groups/LFR_N10000_ad5_mc50_mu0.3"

Case = tuple[list[int], set[int]]  # a query, and the group that is meant


def load(data: Path, name: str) -> tuple[np.ndarray, list[list[int]]]:
    """The edges, and the groups."""
    if name == "LFR":
        edges, groups = f"{_LFR}.csv.gz", json.loads(gzip.decompress((data / f"{_LFR}.json.gz").read_bytes()))
        groups = groups["communities"]
    elif name == "com-DBLP":
        lines = gzip.decompress((data / "groups/com-dblp.top5000.cmty.txt.gz").read_bytes()).splitlines()
        edges, groups = "groups/com-dblp.ungraph.txt.gz", [list(map(int, line.split())) for line in lines]
    else:
        edges, labels = {
            "email-Eu-core": ("email-Eu-core.txt.gz", "email-Eu-core-department-labels.txt"),
            "football": ("groups/football.edges", "groups/football.clusters"),
        }[name]
        by_label = defaultdict(list)
        for vertex, label in np.loadtxt(data / labels, np.int64).tolist():
            by_label[label].append(vertex)
        groups = list(by_label.values())
    pairs = np.loadtxt(data / edges, np.int64, usecols=(0, 1))
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0), groups


def draw(edges: np.ndarray, groups: list[list[int]], seed: int) -> list[Case]:
    """Groups are drawn with replacement, and a vertex with no edge is in none."""
    rng, vertices = random.Random(seed), np.unique(edges).tolist()
    known, cases = set(vertices), []
    usable = [inside for group in groups if _SMALLEST <= len(inside := known.intersection(group)) <= _LARGEST]
    for group in rng.choices(usable, k=_GROUPS):
        for members, noise in KINDS:
            query = rng.sample(sorted(group), members)
            while len(query) < members + noise:
                if (other := rng.choice(vertices)) not in group and other not in query:
                    query.append(other)
            cases.append((query, group))
    return cases


def f1(found: Iterable[int], group: set[int]) -> float:
    found = set(found)
    return 2 * len(found & group) / (len(found) + len(group))


def peers(edges: np.ndarray) -> dict[str, Callable[[list[int]], set[int]]]:
    import networkit as nk

    graph = nk.Graph(int(edges.max()) + 1)
    for tail, head in edges.tolist():
        graph.addEdge(tail, head)
    nk.setSeed(1, False)
    methods = {
        "LocalTightnessExpansion": nk.scd.LocalTightnessExpansion(graph),
        "GCE": nk.scd.GCE(graph, "M"),
        "LFMLocal": nk.scd.LFMLocal(graph),
        "PageRankNibble": nk.scd.PageRankNibble(graph, 0.1, 1e-4),
    }
    # The methods do not keep their graph alive.
    return {name: lambda query, m=method, _=graph: m.expandOneCommunity(query) for name, method in methods.items()}


def quality(data: Path, seed: int = 2) -> None:
    """The queries of seed 1 on all graphs but football were among those on which `local` was tuned."""
    scores: dict[str, list[list[float]]] = defaultdict(list)
    for name in GRAPHS:
        edges, groups = load(data, name)
        graph, cases = sc.import_graph(edges), draw(edges, groups, seed)
        for method in ("local", "dense"):
            answers = sc.search_communities(graph, [query for query, _ in cases], method=method).to_dict()["queries"]
            scores[f"`{method}`"].append(
                [f1(a["members"], group) for a, (_, group) in zip(answers, cases, strict=True)]
            )
        scores["`local`, with the true `--size`"].append([f1(_sized(graph, *case), case[1]) for case in cases])
        for peer, expand in peers(edges).items():
            scores[peer].append([f1(expand(query), group) for query, group in cases])
    heading("Mean F1", "Method", *GRAPHS, "Mean", "1 member", "3 members", "6 and 2 others")
    for method, values in scores.items():
        table = np.reshape(values, (len(GRAPHS), _GROUPS, len(KINDS)))
        row(method, *(f"{mean:.3f}" for mean in (*table.mean((1, 2)), table.mean(), *table.mean((0, 1)))))


def _sized(graph: sc.Graph, query: list[int], group: set[int]) -> list[int]:
    try:
        return sc.search_community(graph, query, method="local", size=len(group)).members
    except sc.InputError:
        return []


def speed(bench: Bench, data: Path, scale: int, memory: str) -> None:
    """Each query is one call on an open graph, with its members fetched."""
    heading(f"`local` at {memory}", "Graph", "Query", "A whole command, ms", "Peak MiB", "Median ms", "Slowest ms")
    with bench.place("local", 2 ** (scale - 22) * 5) as folder:
        edges, groups = load(data, "com-DBLP")
        graph = sc.import_graph(edges, folder / "dblp", memory=memory)
        _time(bench, "com-DBLP", "as above", graph, [query for query, _ in draw(edges, groups, 2)], memory)
        graph = sc.import_graph(generated("rmat", scale, folder / "edges.txt"), folder / "rmat", memory=memory)
        ids, cores = (column.to_numpy() for column in sc.core_numbers(graph).to_arrow().columns)
        rng = np.random.default_rng(1)
        for kind, pool, size in (
            ("1 random vertex", ids, 1),
            ("8 random vertices", ids, 8),
            ("3 of the innermost core", ids[cores == cores.max()], 3),
        ):
            _time(bench, f"RMAT-{scale}", kind, graph, [rng.choice(pool, size).tolist() for _ in range(21)], memory)


def _time(bench: Bench, name: str, kind: str, graph: sc.Graph, queries: list[list[int]], memory: str) -> None:
    run, times = bench.run("search", graph.path, *queries[0], "--method", "local", memory=memory), []
    for query in queries:
        began = time.perf_counter()
        assert sc.search_community(graph, query, method="local", min_keep=1 + len(query) // 2).members
        times.append(1000 * (time.perf_counter() - began))
    row(
        name, kind, f"{1000 * run.seconds:,.0f}", run.cells[1], f"{statistics.median(times):,.1f}", f"{max(times):,.0f}"
    )
