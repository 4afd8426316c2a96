import random
import shutil
from collections import Counter

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.trusses import plan
from tests import oracles
from tests.support import (
    ROOT,
    TINY,
    cli,
    clustered_pairs,
    edges_of,
    folder,
    imported,
    random_pairs,
    rows,
    thread_counts,
    tuned,
    tunings,
    warned,
)


def dense_pairs(seed):
    """Each vertex has edges to some of the few before it, so that one edge's fall passes far along."""
    rng = random.Random(seed)
    reach, chance = rng.randint(3, 12), rng.uniform(0.5, 0.95)
    return [(u, u - step) for u in range(rng.randint(5, 40)) for step in range(1, reach) if rng.random() < chance] or [
        (1, 2)
    ]


graphs = st.builds(
    lambda make, seed: make(seed), st.sampled_from([random_pairs, clustered_pairs, dense_pairs]), st.integers(0, 10**6)
)


def numbers_of(graph, **options):
    table = rows(sc.truss_numbers(graph, **options))
    found = {frozenset(row[:2]): row[2] for row in table}
    assert len(found) == len(table)
    return found


@settings(max_examples=100)
@given(graphs, tunings, thread_counts, st.booleans())
def test_numbers_equal_their_definition(pairs, tuning, threads, directed):
    with tuned(**tuning):
        assert numbers_of(imported(pairs, directed=directed), threads=threads) == oracles.truss_numbers(pairs)


@pytest.mark.parametrize("seed", range(12))
def test_blocks_reach_the_same_numbers(seed, monkeypatch):
    monkeypatch.setattr(plan, "_WASTE", 10**9)
    pairs = dense_pairs(seed) + [(u + 100, v + 100) for u, v in dense_pairs(seed + 50)]
    with tuned(**TINY | {"spare_bytes": 1500, "file_cache_bytes": 0, "batch_rows": 32, "window_arcs": 64}):
        found = sc.truss_numbers(imported(pairs))
    assert {frozenset(row[:2]): row[2] for row in rows(found)} == oracles.truss_numbers(pairs)
    assert found.stats.method == "blocks" or found.edges < 150


@settings(max_examples=80)
@given(graphs, tunings, thread_counts, st.booleans(), st.sampled_from([2, 3, 4, 5, 7, "max", "max"]), st.booleans())
def test_a_truss_has_the_edges_with_its_number_or_more(pairs, tuning, threads, directed, k, is_kept):
    numbers = oracles.truss_numbers(pairs)
    least = max(numbers.values(), default=2) if k == "max" else k
    expected = {edge for edge in oracles.simple(pairs, directed) if numbers[frozenset(edge)] >= least}
    with folder() as place, tuned(**tuning):
        graph = imported(pairs, place / "g", directed=directed)
        if is_kept:
            sc.truss_numbers(graph)
        truss = sc.truss_subgraph(graph, k, threads=threads)
        assert sorted(row if directed else tuple(sorted(row)) for row in rows(truss)) == sorted(expected)
        assert (truss.k, truss.edges, truss.vertices) == (least, len(expected), len({v for e in expected for v in e}))
        assert (truss.stats.method == "kept") == is_kept
        truss.write(place / "t.store")
        assert set(edges_of(sc.open_graph(place / "t.store"))) == expected


def test_kept_numbers_are_never_stale(tmp_path):
    graph = imported(pairs := dense_pairs(3), tmp_path / "g")
    assert [sc.truss_numbers(graph).stats.method for _ in range(2)] == ["peel", "kept"]
    assert numbers_of(graph) == oracles.truss_numbers(pairs)
    assert sc.check_store(graph).ok and "trusses" in sc.store_info(graph).kept
    sc.update_graph(graph, add=(more := [(99, vertex) for vertex in range(9)]), remove=pairs[:9])
    assert numbers_of(graph) == oracles.truss_numbers(pairs[9:] + more)
    for file in graph.path.glob("*/kept/trusses-*/*.parquet"):
        file.write_bytes(file.read_bytes()[:-40])
    assert numbers_of(graph) == oracles.truss_numbers(pairs[9:] + more)


def test_numbers_that_the_first_format_kept(tmp_path):
    found = sc.truss_numbers(shutil.copytree(ROOT / "tests/stores/v1-trusses", tmp_path / "g"))
    assert (found.stats.method, Counter(row[2] for row in rows(found))) == ("kept", {4: 6, 3: 2, 2: 1})


def test_bad_input_and_graphs_without_triangles(tmp_path):
    (path := tmp_path / "g.txt").write_text("1 1\n")
    assert "at least 2" in cli("truss", path, "-k", 1, status=2).stderr
    assert "no triangles" in cli("truss", path, "--plot", tmp_path / "p.svg").stdout
    assert (sc.truss_numbers(path).max_truss, sc.truss_subgraph(path, "max").edges) == (0, 0)
    with warned() as said:
        assert rows(sc.truss_numbers([(1, 2)], bipartite=True, sides=True)) == [(1, 2, 2)]
    assert ["densest --discount" in text for text in said] == [True]


def test_public_graphs(data):
    dblp = sc.import_graph(data / "groups/com-dblp.ungraph.txt.gz")
    assert sc.truss_numbers(dblp).max_truss == sc.truss_subgraph(dblp, "max").k == 114
    network = nx.read_edgelist(data / "email-Eu-core.txt.gz", nodetype=int)
    network.remove_edges_from(list(nx.selfloop_edges(network)))
    numbers = numbers_of(data / "email-Eu-core.txt.gz")
    for k in (3, 10, 23, 24):
        assert {edge for edge, number in numbers.items() if number >= k} == set(
            map(frozenset, nx.k_truss(network, k).edges)
        )
