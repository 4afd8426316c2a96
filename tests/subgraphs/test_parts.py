"""Parts of a graph, as graphs and as a table's rows, beside networkx."""

import random

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.support import TINY, cli, clustered_pairs, edges_of, folder, read_store, rows, tuned, warned


def request(rng, ids):
    options = {"largest_component": rng.random() < 0.4}
    if rng.random() < 0.75:
        options |= {"members": rng.sample(ids, rng.randint(1, len(ids))), "hops": rng.choice([0, 0, 1, 2, 10**12])}
    return options | {"k": rng.choice([None, 1, 2, "max"] if any(options.values()) else [2, "max"])}


def part_of(network, k, largest_component, members=None, hops=0, ends="both"):
    """Of an undirected graph."""
    part = network.copy()
    if members is not None:
        near = set(nx.multi_source_dijkstra_path_length(network, set(members), hops, lambda *_: 1))
        part = nx.Graph(network.edges(near)) if ends == "any" else network.subgraph(near)
    if largest_component and part:
        part = part.subgraph(min(nx.connected_components(part), key=lambda piece: (-len(piece), min(piece))))
    return part if k is None or not part else nx.k_core(part, None if k == "max" else k)


def simple(pairs, kind=nx.Graph):
    network = kind(pairs)
    network.remove_edges_from(list(nx.selfloop_edges(network)))
    return network


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_a_subgraph_and_its_store_are_those_of_networkx(seed):
    rng = random.Random(seed)
    name, directed = rng.choice([int, "v{:03}".format]), rng.random() < 0.4
    pairs = [(name(u), name(v)) for u, v in clustered_pairs(seed, 4, 5)]
    weights = {pair: float(len(str(sorted(pair))) + (directed and pair[0] < pair[1])) for pair in pairs}
    options = request(rng, sorted(simple(pairs)))
    inside = set(part_of(simple(pairs), **options))
    arcs = {(u, v): weight for (u, v), weight in weights.items() if u != v and {u, v} <= inside}
    expected = arcs if directed else {tuple(sorted(pair)): weight for pair, weight in arcs.items()}
    with folder() as place, tuned(**TINY if rng.random() < 0.4 else {}):
        table = [(*pair, weight) for pair, weight in weights.items()]
        found = sc.core_subgraph(table, directed=directed, with_weights=True, **options)
        assert set(found.members()["vertex"].to_pylist()) == inside and found.edges == len(expected)
        assert {(u, v) if directed else tuple(sorted((u, v))): w for u, v, w in rows(found)} == expected
        found.write(place / "next.store")
        stored = sc.open_graph(place / "next.store")
        assert (stored.directed, edges_of(stored)) == (directed, expected) and sc.check_store(stored).ok
        assert {row["id"] for row in read_store(stored.path)[0]} == inside


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_filtered_rows_are_those_whose_edge_networkx_keeps(seed):
    rng = random.Random(seed)
    name, bipartite = rng.choice([int, "v{:03}".format]), rng.random() < 0.4
    table = [(name(u), name(v)) for u, v in clustered_pairs(seed, 4, 5)]
    table = [(*pair, number) for number, pair in enumerate(rng.choices(table, k=2 * len(table)))]
    pairs = [((u, "left"), (v, "right")) if bipartite else (u, v) for u, v, _ in table]
    options = request(rng, sorted(simple(pairs)))
    options |= {"ends": rng.choice(["both", "any"])} if "members" in options else {}
    part, distinct, seen, expected = part_of(simple(pairs), **options), rng.random() < 0.4, set(), []
    for row, pair in zip(table, pairs, strict=True):
        expected += [row] * (part.has_edge(*pair) and not (distinct and frozenset(pair) in seen))
        seen.add(frozenset(pair))
    if bipartite and "members" in options:
        options["members"] = [f"{side}:{vertex}" for vertex, side in options["members"]]
    with tuned(**TINY if rng.random() < 0.4 else {}):
        assert sc.filter_table(table, bipartite=bipartite, distinct=distinct, **options) == expected


RATINGS = pd.DataFrame({"user": [1, 1, 2, 2, 3], "item": [2, 7, 2, 7, 8], "stars": [5, 4, 3, 2, 1]})


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".tsv.gz", ".arrow"])
@pytest.mark.parametrize("sides", [False, True])
def test_any_table_that_was_written_names_members(suffix, sides, tmp_path):
    graph = sc.import_graph(RATINGS, bipartite=True)
    sc.connected_components(graph, sides=sides).write(groups := tmp_path / f"groups{suffix}")
    sc.core_subgraph(graph, 2, sides=False).write(edges := tmp_path / f"edges{suffix}")
    for options in ({"members": groups, "group": 0}, {"members": edges}):
        assert sc.filter_table(RATINGS, bipartite=True, **options).stars.tolist() == [5, 4, 3, 2]
        assert sc.core_subgraph(graph, **options).edges == 4
    assert rows(sc.core_subgraph(graph, members=groups, group=1, sides=True)) == [(3, 8)]


def test_a_bare_id_stands_for_its_only_side():
    graph = sc.import_graph(RATINGS, bipartite=True)
    assert sc.filter_table(RATINGS, bipartite=True, members=[1, "right:2", 8], ends="any").stars.tolist() == [
        5,
        4,
        3,
        1,
    ]
    assert rows(sc.core_subgraph(graph, members=[1, 7])) == [("left:1", "right:7")]
    assert sc.distances(graph, [3]).reached == 2 and sc.search_community(graph, [8]).kept == ["right:8"]
    with pytest.raises(sc.InputError, match="both sides have '2'"):
        sc.core_subgraph(graph, members=[2])
    with pytest.raises(sc.InputError, match="both sides have '2'"):
        sc.filter_table(RATINGS, bipartite=True, members=[2])
    with pytest.raises(sc.InputError, match="one that both sides have as left:ID"):
        sc.distances(graph, [2])


def test_members_that_are_not_there_get_a_warning():
    with warned() as warnings:
        assert sc.filter_table([(1, 2), (2, 3)], members=[1, 2, 9]) == [(1, 2)]
        assert sc.filter_table([(1, 2), (2, 3)], members=[1, 3], bipartite=False) == []
    assert "--members: the graph has no vertex '9'" in warnings and "no row is left: none joins two members" in warnings


def test_the_largest_k_and_distinct_pairs_follow_counts_and_direction():
    table = [(1, 2), (2, 1), (1, 2), (3, 4), (4, 5), (5, 3)]
    assert sc.filter_table(table, "max") == table[3:] and sc.filter_table(table, "max", count="rows") == table[:3]
    assert sc.filter_table(table[:3], distinct=True) == table[:1]
    assert sc.filter_table(table[:3], distinct=True, directed=True) == table[:2]


def test_a_new_store_keeps_its_sides_and_replaces_nothing_unasked(tmp_path):
    RATINGS.to_csv(tmp_path / "r.csv", index=False)
    words = "subgraph", tmp_path / "r.csv", "--bipartite", "--largest-component", "-o", tmp_path / "next.store"
    assert "the largest component has 4 vertices, 4 edges" in cli(*words).stdout
    assert "--force" in cli(*words, status=2).stderr
    table = sc.core_numbers(tmp_path / "next.store", sides=True).to_arrow()
    assert table.schema.types[0] == pa.int64() and table["side"].to_pylist() == ["left", "left", "right", "right"]
    with pytest.raises(sc.OptionError, match="would replace the input"):
        sc.core_subgraph(tmp_path / "next.store", 1).write(tmp_path / "next.store", force=True)
