import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.communities import forward
from tests import oracles
from tests.support import cli, cli_json, folder, graphs, random_pairs, rows, thread_counts, tuned, tunings


def listed(result):
    return [(community["influence"], community["members"]) for community in result.to_dict()["communities"]]


def compare_methods(pairs, oracle, tuning, threads):
    rng = random.Random(len(pairs))
    if rng.random() < 0.3:
        pairs = [(f"v{u}", f"v{v}") for u, v in pairs]
    choices = rng.choice([[1.0], [-1.5, 0.0, -0.0, 2.0], range(1000)])
    weights = {vertex: rng.choice(choices) for vertex in oracles.counted_neighbors(pairs)}
    with tuned(**tuning), folder() as place:
        graph = sc.import_graph(pairs, place / "s", directed=rng.random() < 0.3, threads=threads)
        top = sc.build_index(graph, weights=weights).max_core
        for k in {1, rng.randint(1, top + 1), top or 1, top + 1}:
            non_containing, r = rng.random() < 0.5, rng.choice([1, 3, 100])
            expected = [
                (influence, sorted(members, key=lambda v: (weights[v], v), reverse=True))
                for influence, members in oracle(pairs, weights, k, non_containing)[:r]
            ]
            for method in ("backward", "forward", "index"):
                found = sc.influential_communities(
                    graph, k, r, weights=weights, non_containing=non_containing, method=method
                )
                assert listed(found) == expected, (method, k, r, non_containing)
                assert bool(found.note) == (len(expected) < r)


@settings(max_examples=25)
@given(st.integers(0, 10**6), tunings, thread_counts)
def test_tiny_graphs_against_brute_force(seed, tuning, threads):
    compare_methods(random_pairs(seed, vertices=9), oracles.influential_communities, tuning, threads)


@settings(max_examples=20)
@given(graphs, graphs, tunings, thread_counts)
def test_larger_graphs_with_several_components(first, second, tuning, threads):
    compare_methods(first + second[:25], oracles.communities_by_prefix, tuning, threads)


@pytest.fixture
def caves(tmp_path):
    source = nx.relaxed_caveman_graph(60, 8, 0.15, seed=1)
    with tuned(window_arcs=64):
        return sc.import_graph(source, tmp_path / "s")


@pytest.mark.usefixtures("without_scratch_reads")
def test_backward_reads_little_and_hands_over_when_it_outgrows_memory(caves):
    options = {"k": 3, "weights": list(range(480))}
    sc.core_numbers(caves)
    few, whole = (sc.influential_communities(caves, r=2, method=name, **options) for name in ("auto", "forward"))
    assert few.stats.method == "backward" and few.stats.bytes_read < whole.stats.bytes_read / 2
    assert rows(few) == rows(whole)
    expected = rows(sc.influential_communities(caves, r=200, **options))
    with tuned(spare_bytes=3000):
        many = sc.influential_communities(caves, r=200, method="backward", **options)
    assert many.stats.method == "forward" and rows(many) == expected


def test_a_ring_that_converges_slowly_is_peeled_on_disk(monkeypatch):
    calls = []
    monkeypatch.setattr(forward, "peel_on_disk", lambda *args, peel=forward.peel_on_disk: calls.append(peel(*args)))
    with tuned(window_arcs=256, spare_bytes=4000, patience_arcs=1):
        found = sc.influential_communities(
            nx.cycle_graph([*range(0, 2000, 2), *range(1999, 0, -2)]),
            2,
            3,
            weights=list(range(2000, 0, -1)),
            method="forward",
        )
    assert listed(found) == [(1, list(range(2000)))]
    assert len(calls) == 1 and found.stats.passes < 100


def test_an_index_serves_only_its_weights_and_levels(caves, tmp_path):
    def method(k, weights):
        return sc.influential_communities(caves, k, 5, weights=weights).stats.method

    mine = dict.fromkeys(range(480), 1.0)
    assert (sc.build_index(caves, weights=mine, max_k=3).max_k, sc.build_index(caves, weights="degree").max_k) == (3, 6)
    (tmp_path / "w.csv").write_text("".join(f"{v};1,0\n" for v in reversed(mine)))
    assert [method(3, mine), method(3, tmp_path / "w.csv"), method(99, "degree")] == ["index"] * 3
    assert [method(4, mine), method(3, {**mine, 7: 1.5}), method(3, "pagerank")] == ["backward"] * 3
    capped, peeled = (sc.influential_communities(caves, 3, 999, weights=mine, method=m) for m in ("index", "forward"))
    assert rows(capped) == rows(peeled)
    with pytest.raises(sc.StoreError, match="no index for these weights"):
        sc.influential_communities(caves, 3, 5, method="index")
    sc.build_index(caves, weights="degree")
    assert sum(name.startswith("index") for name in sc.store_info(caves).kept) == 2
    sc.import_graph([(1, 2)], caves.path, force=True)
    assert sc.store_info(caves.path).kept == []


def test_an_index_query_reads_only_its_answer(caves):
    with tuned(batch_rows=256):
        size = sc.build_index(caves, weights="degree").index_bytes
    assert sc.influential_communities(caves, 4, 1, weights="degree").stats.bytes_read < size / 20


def test_a_damaged_index_is_found_and_never_misleads(caves):
    sc.build_index(caves, weights="degree")
    expected, rng = rows(sc.influential_communities(caves, 2, 30, weights="degree")), random.Random(0)
    for path in sorted(caves.path.glob("data-*/kept/index-*/*.parquet")):
        original = path.read_bytes()
        for place in rng.sample(range(len(original)), 15):
            path.write_bytes(original[:place] + bytes([original[place] ^ 16]) + original[place + 1 :])
            with pytest.raises(sc.StoreError, match=path.name):
                sc.check_store(caves)
            try:
                assert rows(sc.influential_communities(caves, 2, 30, weights="degree")) == expected
            except sc.StoreError as error:
                assert "damaged" in str(error)
        path.write_bytes(original)


def test_the_commands(tmp_path):
    (tmp_path / "g.txt").write_text("a b\nb c\nc a\nc d\nd b\n")
    (weights := tmp_path / "w.csv").write_text("vertex,weight\na,1\nb,2\nc,3\nd,4\n")
    ask = "communities", tmp_path / "g.txt", "-k", 2, "-r", 5, "--weights", weights
    assert cli_json(*ask, "--method", "index")["communities"] == [
        {"influence": 2, "size": 3, "members": ["d", "c", "b"]},
        {"influence": 1, "size": 4, "members": ["d", "c", "b", "a"]},
    ]
    assert cli_json(*ask, "--non-containing", "-o", tmp_path / "o.csv")["communities"] == [{"influence": 2, "size": 3}]
    assert (tmp_path / "o.csv").read_text() == "rank,influence,vertex\n1,2,d\n1,2,c\n1,2,b\n"
    summary = cli(*ask).stdout
    assert "1. influence 2, 3 members: d, c, b" in summary and "only 2 of the 5" in summary
    assert "replace the input" in cli(*ask, "-o", weights, status=2).stderr
    cli("import", tmp_path / "g.txt", "-o", tmp_path / "s")
    assert cli_json("index", tmp_path / "s")["max_core"] == 2
    assert "no 9-core" in cli("communities", tmp_path / "s", "-k", 9, "-r", 1).stdout


@pytest.mark.parametrize(("name", "levels", "step"), [("ca-AstroPh.txt.gz", 57, 1), ("cnr-2000.graph", 84, 8)])
def test_public_graphs_by_every_method(data, tmp_path, name, levels, step):
    graph = sc.import_graph(data / name, tmp_path / "s")
    assert sc.build_index(graph).max_core == levels - 1
    for k in sorted({1, *range(2, levels, step), levels - 1, levels}):
        for non_containing in (False, True)[: 1 + (k % 8 == 2)]:
            ask = {"k": k, "r": 40, "non_containing": non_containing}
            expected = sc.influential_communities(graph, method="index", **ask).to_arrow()
            assert (len(expected) == 0) == (k == levels)
            assert sc.influential_communities(graph, method="backward", **ask).to_arrow() == expected
            with tuned(**{"spare_bytes": graph.edges // 2} if k % 32 == 2 else {}):
                assert sc.influential_communities(graph, method="forward", **ask).to_arrow() == expected
