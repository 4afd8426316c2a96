"""Benchmarks of community search: Filippov's experiment (section 3.1), departments, and speed."""

import random
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import networkx as nx

import streamcore as sc
from streamcore.synthetic.kinds import GROUP
from tools.bench.common import Bench, generated, heading, row
from tools.bench.thesis_search import kept_by_thesis

_QUERIES = 50
_SIZES = (2, 4, 8, 16, 32)
_THESIS_VERTICES = 128  # in all its queries of one size, since it is slow

Draw = Callable[[int, int], tuple[list[int], list[int]]]  # so many true members, and so much noise


def _load(graph: sc.Graph) -> tuple[nx.Graph, dict[int, int]]:
    edges, cores = (
        call.to_arrow().to_pydict().values() for call in (sc.core_subgraph(graph, 0), sc.core_numbers(graph))
    )
    return nx.Graph(zip(*edges, strict=True)), dict(zip(*cores, strict=True))


def _from_cores(network: nx.Graph, cores: dict[int, int], rng: random.Random, hops: int) -> Draw:
    """Members lie near a random vertex inside the core of half the largest k. Noise has half that k at most."""
    k = max(cores.values()) // 2
    core = nx.Graph(network.subgraph(vertex for vertex in network if cores[vertex] >= k))
    centers, low = (
        sorted(core),
        sorted(v for v in nx.node_connected_component(network, min(core)) if cores[v] <= k // 2),
    )

    def draw(members: int, noise: int) -> tuple[list[int], list[int]]:
        while len(near := nx.single_source_shortest_path_length(core, rng.choice(centers), hops)) < members:
            pass
        return rng.sample(sorted(near), members), rng.sample(low, noise)

    return draw


def _from_groups(groups: list[list[int]], rng: random.Random) -> Draw:
    def draw(members: int, noise: int) -> tuple[list[int], list[int]]:
        own = rng.choice([group for group in groups if len(group) >= members])
        return rng.sample(own, members), rng.sample([v for group in groups if group is not own for v in group], noise)

    return draw


def _shares(cases: list[tuple[list[int], list[int]]], kept: list[set[int]]) -> tuple[str, str]:
    true = sum(len(held.intersection(members)) for (members, _), held in zip(cases, kept, strict=False))
    stray = sum(len(held.intersection(noise)) for (_, noise), held in zip(cases, kept, strict=False))
    members, noise = (sum(len(case[side]) for case in cases[: len(kept)]) for side in (0, 1))
    return f"{true / members:.0%}", f"{1 - stray / noise:.0%}" if noise else ""


def _experiment(name: str, graph: sc.Graph, network: nx.Graph, cores: dict[int, int], draw: Draw) -> None:
    for size in _SIZES:
        clean = [draw(size, 0) for _ in range(_QUERIES)]
        answers = sc.search_communities(graph, [members for members, _ in clean]).queries
        cells = [_shares(clean, [set(found.kept) for found in answers])[0]]
        if size >= 4:
            noisy = [draw(size - size // 4, size // 4) for _ in range(_QUERIES)]
            queries = [members + noise for members, noise in noisy]
            ours, classic = (sc.search_communities(graph, queries, keep_all=flag).queries for flag in (False, True))
            means = [statistics.mean(found.density for found in side) for side in (ours, classic)]
            theirs = [kept_by_thesis(network, cores, query) for query in queries[: _THESIS_VERTICES // size]]
            cells += _shares(noisy, [set(found.kept) for found in ours])
            cells += [f"{means[0]:.2f}", f"{means[0] / means[1]:.2f}", ", ".join(_shares(noisy, theirs))]
        row(name, size, *cells, *[""] * (6 - len(cells)))


def quality(bench: Bench, data: Path) -> None:
    rng = random.Random(1)
    columns = "Clean: kept", "Noisy: kept", "Noise dropped", "Density", "To `--keep-all`", "Thesis: kept, dropped"
    heading(f"{_QUERIES} queries of each size", "Graph", "Query", *columns)
    for name in ("ca-AstroPh", "email-Enron"):
        network, cores = _load(graph := sc.import_graph(data / f"{name}.txt.gz"))
        for hops in (1, 2):
            _experiment(f"{name}, {hops}", graph, network, cores, _from_cores(network, cores, rng, hops))
    with bench.place("planted", 1) as folder:
        network, cores = _load(graph := sc.import_graph(generated("planted", 50 * GROUP, folder / "edges.txt")))
    groups = [list(range(first, first + GROUP)) for first in range(0, graph.vertices, GROUP)]
    _experiment("planted", graph, network, cores, _from_groups(groups, rng))
    _departments(data, rng)


def _departments(data: Path, rng: random.Random) -> None:
    network, _ = _load(graph := sc.import_graph(data / "email-Eu-core.txt.gz"))
    lines = (data / "email-Eu-core-department-labels.txt").read_text().splitlines()
    label = dict(tuple(map(int, line.split())) for line in lines)
    groups = defaultdict(list)
    for vertex in sorted(network):
        groups[label[vertex]].append(vertex)
    draw = _from_groups(list(groups.values()), rng)
    columns = "Precision", "With `--keep-all`", "By chance", "Kept", "Noise dropped"
    heading("Departments of email-Eu-core", "Query", "Noise", *columns)
    for size, noise in ((4, 0), (8, 0), (8, 2), (16, 4), (32, 8)):
        cases = [draw(size - noise, noise) for _ in range(_QUERIES)]
        sides = [
            sc.search_communities(graph, [a + b for a, b in cases], keep_all=flag).queries for flag in (False, True)
        ]
        precisions = [
            statistics.mean(
                sum(label[vertex] == label[members[0]] for vertex in found.members) / found.size
                for (members, _), found in zip(cases, side, strict=True)
            )
            for side in sides
        ]
        chance = statistics.mean(len(groups[label[members[0]]]) / len(network) for members, _ in cases)
        shares = _shares(cases, [set(found.kept) for found in sides[0]])
        row(size, noise, *(f"{share:.0%}" for share in (*precisions, chance)), *shares)


def speed(bench: Bench, data: Path, scale: int, memory: str) -> None:
    """Each query is one call on an open graph, with its members fetched."""
    columns = "Median ms", "Slowest ms", "Median size", "Median k"
    heading(f"Queries of 6 vertices and 2 random ones, at {memory}", "Graph", "The 6 are", *columns)
    with bench.place("search", 2 ** (scale - 22) * 5) as folder:
        for name in ("cnr-2000", f"RMAT-{scale}"):
            source = data / "cnr-2000.graph" if name == "cnr-2000" else generated("rmat", scale, folder / "edges.txt")
            graph = sc.import_graph(source, folder / name, memory=memory)
            table = sc.core_numbers(graph).to_arrow()
            ids, cores = (column.to_numpy() for column in table.columns)
            built = bench.once("search", graph.path, ids[cores.argmax()], memory=memory)
            row(
                name,
                f"the first command, which builds the hierarchy in {built.cells[1]} MiB",
                f"{1000 * built.seconds:,.0f}",
                "",
                "",
                "",
            )
            rng = random.Random(1)
            for kind, k, near in (
                ("near each other", 1, 50),  # by id, as in a crawl
                ("near, in the 16-core", 16, 50),
                ("near, in the core of half the largest k", cores.max() // 2, 50),
                ("unrelated", 1, len(ids) - 1),
            ):
                pool, times, found = ids[cores >= k], [], []
                while len(times) < 41:
                    first = rng.randrange(len(pool) - near)
                    query = [*pool[rng.sample(range(first, first + near), 6)], *(rng.choice(ids) for _ in range(2))]
                    began = time.perf_counter()
                    found.append(sc.search_community(graph, query, min_keep=4))
                    assert found[-1].members
                    times.append(1000 * (time.perf_counter() - began))
                sizes = (statistics.median(getattr(one, key) for one in found) for key in ("size", "min_degree"))
                row(name, kind, f"{statistics.median(times):,.0f}", f"{max(times):,.0f}", *sizes)
