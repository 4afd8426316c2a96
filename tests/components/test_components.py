import csv
import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import (
    cli,
    cli_json,
    clustered_pairs,
    graphs,
    imported,
    read_store,
    rows,
    thread_counts,
    tuned,
    tunings,
)

scattered = st.integers(0, 10**6).map(lambda seed: [*clustered_pairs(seed), *clustered_pairs(seed + 1, 9, 2)])


@settings(max_examples=50)
@given(graphs | scattered, st.booleans(), st.booleans(), tunings, st.sampled_from([4, 24, 100]), thread_counts)
def test_both_methods_give_the_definitions_answer(pairs, directed, text, tuning, spare, threads):
    pairs = [(f"v{u}", f"v{v}") if text else (u, v) for u, v in pairs[: len(pairs) // 2 + 1]]
    expected = oracles.component_numbers(pairs)
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=directed, threads=threads)
    for method, room in (("auto", spare), ("auto", 1 << 20), ("label-propagation", tuning["spare_bytes"])):
        with tuned(**tuning | {"spare_bytes": room}):
            found = sc.connected_components(graph, method=method)
            assert rows(found) == sorted(expected.items()), method
        numbers = list(expected.values())
        assert (found.vertices, found.components, found.largest) == (len(numbers), max(numbers) + 1, numbers.count(0))
        assert method != "auto" or (found.stats.method, found.stats.passes) == ("union-find", 1)


def test_a_path_that_winds_through_every_slice():
    ids = random.Random(0).sample(range(5000), 5000)
    with tuned(window_arcs=256, spare_bytes=400):
        found = sc.connected_components([(ids[v], ids[v + 1]) for v in range(4999) if v != 999])
        assert [number for _, number in rows(found)] == [int(v in ids[:1000]) for v in range(5000)]


def test_after_an_update_and_without_edges(tmp_path):
    graph = imported([(1, 2), (2, 3), (7, 8), (8, 9), (9, 10)], tmp_path / "s")
    sc.update_graph(graph, add=[(0, 3)], remove=[(9, 10), (7, 8)])
    for method in ("union-find", "label-propagation"):
        assert dict(rows(sc.connected_components(graph, method=method))) == {
            0: 0,
            1: 0,
            2: 0,
            3: 0,
            7: 2,
            8: 1,
            9: 1,
            10: 3,
        }
        assert rows(sc.connected_components([(5, 5), (4, 4)], method=method)) == [(4, 0), (5, 1)]
        nothing = sc.connected_components(nx.Graph(), method=method)
        assert (nothing.components, nothing.largest, rows(nothing)) == (0, 0, [])


def test_the_command(tmp_path):
    (path := tmp_path / "g.csv").write_text("source,target\nd,e\n=a,b\nc,b\n")
    summary = cli("components", path, "--directed", "-o", tmp_path / "c.csv").stdout
    assert "5 vertices in 2 weakly connected components\nthe largest has 3 of them (60.0%)" in summary
    assert (tmp_path / "c.csv").read_text() == "vertex,component\n'=a,0\nb,0\nc,0\nd,1\ne,1\n"
    assert {"vertices": 5, "components": 2, "largest": 3}.items() <= cli_json("components", path).items()
    with pytest.raises(sc.OptionError, match="Leave --method out"):
        sc.connected_components(path, method="union-find", cluster="local:1")


def test_public_graphs_match_networkx(data):
    with open(data / "expected.tsv") as file:
        names = [row["file"] for row in csv.DictReader(file, delimiter="\t") if int(row["edges"]) < 300_000]
    assert len(names) >= 20
    for name in names:
        graph = sc.import_graph(data / name)
        vertices, arcs = read_store(graph.path)
        source = nx.Graph(arcs)
        source.add_nodes_from(row["id"] for row in vertices)
        ordered = sorted(nx.connected_components(source), key=lambda members: (-len(members), min(members)))
        expected = {vertex: number for number, members in enumerate(ordered) for vertex in members}
        for method in ("union-find", "label-propagation"):
            with tuned(spare_bytes=graph.vertices):
                assert dict(rows(sc.connected_components(graph, method=method))) == expected, name
