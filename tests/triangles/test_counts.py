import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import cli, graphs, imported, rows, thread_counts, tuned, tunings, warned


@settings(max_examples=120)
@given(graphs, tunings, thread_counts, st.booleans())
def test_counts_equal_their_definition(pairs, tuning, threads, directed):
    expected, lists = oracles.triangles(pairs), oracles.counted_neighbors(pairs)
    with tuned(**tuning):
        found = sc.count_triangles(imported(pairs, directed=directed), threads=threads)
        table = rows(found)
    paths = {vertex: len(mine) * (len(mine) - 1) // 2 for vertex, mine in lists.items()}
    assert table == [(v, expected[v], expected[v] / max(1, paths[v])) for v in sorted(expected)]
    assert 3 * found.triangles == sum(expected.values())
    assert found.transitivity == sum(expected.values()) / max(1, sum(paths.values()))
    assert found.mean_clustering == pytest.approx(sum(row[2] for row in table) / len(table), abs=1e-13)


def test_kept_counts_do_not_outlive_an_update(tmp_path):
    rng = random.Random(1)
    pairs = [tuple(rng.sample(range(30), 2)) for _ in range(120)]
    graph = imported(pairs, tmp_path / "g")
    assert [sc.count_triangles(graph).stats.method == "kept" for _ in range(2)] == [False, True]
    sc.update_graph(graph, add=(more := [(99, vertex) for vertex in range(25)]))
    assert {row[0]: row[1] for row in rows(sc.count_triangles(graph))} == oracles.triangles(pairs + more)


def test_graphs_without_triangles(tmp_path):
    with warned() as said:
        assert sc.count_triangles([(1, 2), (2, 3), (3, 1)], bipartite=True).triangles == 0
    assert ["densest --discount" in text for text in said] == [True]
    (tmp_path / "g.txt").write_text("1 1\n")
    assert "0 triangles" in cli("triangles", tmp_path / "g.txt", "--plot", tmp_path / "p.svg").stdout


def test_public_graphs(data):
    found = sc.count_triangles(data / "groups/com-dblp.ungraph.txt.gz")
    assert (found.triangles, round(found.mean_clustering, 4)) == (2_224_385, 0.6324)
    network = nx.read_edgelist(data / "ca-GrQc.txt", nodetype=int)
    assert {row[0]: row[1] for row in rows(sc.count_triangles(data / "ca-GrQc.txt"))} == nx.triangles(network)
    ours = sc.count_triangles(data / "graphalytics/lcc-undir-input", format="adjlist")
    published = dict(line.split() for line in (data / "graphalytics/lcc-undir-output").read_text().splitlines())
    assert {v: share for v, _, share in rows(ours)} == pytest.approx(
        {int(v): float(x) for v, x in published.items()}, abs=1e-4
    )
