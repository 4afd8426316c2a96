"""--top, --sides, --label, --iterations, and the kinds of file that a table can be."""

import json
import random

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings

import streamcore as sc
from tests.support import TINY, graphs, rows, tuned


@settings(max_examples=8)
@given(graphs)
def test_top_and_named_components_in_little_memory(pairs):
    count, graph = random.Random(len(pairs)).choice([1, 3, 12, 10**9]), sc.import_graph(pairs, directed=True)
    least = {vertex: min(piece) for piece in nx.connected_components(nx.Graph(pairs)) for vertex in piece}
    for call, more in ((sc.core_numbers, ()), (sc.pagerank, ()), (sc.distances, ([pairs[0][0]],))):
        whole = sorted((row for row in rows(call(graph, *more)) if row[1] is not None), key=lambda row: -row[1])
        with tuned(**TINY):
            found = call(sc.import_graph(pairs, directed=True), *more, top=count)
            assert rows(found) == whole[:count] and found[whole[-1][0]] == whole[-1][1]
    with tuned(**TINY):
        named = sc.connected_components(pairs, label="id")
        assert rows(named) == sorted(least.items()) and named[pairs[0][1]] == least[pairs[0][1]]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("steps", [0, 1, 4])
def test_iterations_are_plain_steps_from_an_even_start(directed, steps):
    network = (nx.DiGraph if directed else nx.Graph)([(0, 1), (1, 2), (2, 0), (2, 3), (4, 3)]).to_directed()
    ranks = dict.fromkeys(network, 1 / 5)
    for _ in range(steps):
        lost = sum(rank for vertex, rank in ranks.items() if not network.out_degree(vertex))
        ranks = {
            vertex: 0.15 / 5 + 0.85 * (lost / 5 + sum(ranks[u] / network.out_degree(u) for u in network.pred[vertex]))
            for vertex in network
        }
    graph = sc.import_graph(list(network.edges), directed=directed)
    assert dict(rows(sc.pagerank(graph, iterations=steps))) == pytest.approx(ranks, abs=1e-15)


def test_every_table_of_a_bipartite_graph_can_have_bare_ids():
    graph = sc.import_graph([(1, 1), (1, 20), (3, 1), (3, 20)], bipartite=True)
    for call, more in (
        (sc.core_numbers, ()),
        (sc.degeneracy_ordering, ()),
        (sc.connected_components, ()),
        (sc.pagerank, ()),
        (sc.distances, ([3],)),
        (sc.influential_communities, ()),
        (sc.search_community, ([3],)),
        (sc.search_communities, ([[3]],)),
        (sc.select_seeds, (2,)),
        (sc.estimate_spread, ([3],)),
    ):
        plain, bare = (call(graph, *more, sides=sides).to_arrow() for sides in (False, True))
        assert bare.schema.field("vertex").type == pa.int64()
        assert [f"{row['side']}:{row['vertex']}" for row in bare.to_pylist()] == plain["vertex"].to_pylist()
        assert bare.drop_columns(["vertex", "side"]) == plain.drop_columns(["vertex"])
    assert rows(sc.core_numbers([(1, "a")], bipartite=True, sides=True)) == [("1", "left", 1), ("a", "right", 1)]
    assert rows(sc.core_subgraph([(1, 2)], 1, bipartite=True, directed=True, reverse=True, sides=True)) == [
        (2, 1, "right")
    ]
    with pytest.raises(sc.OptionError, match="--sides is for a graph with two sides"):
        sc.core_numbers([(1, 2)], sides=True)


@pytest.mark.parametrize("suffix", [".arrow", ".jsonl", ".jsonl.gz", ".csv.gz", ".csv.zst", ".tsv.zst"])
def test_other_libraries_read_every_kind_of_file(suffix, tmp_path):
    found = sc.distances([('a"\\b', "é\x01\t", 2.0), ("x y", "z", 1.0)], ['a"\\b'], weighted=True)
    found.write(path := tmp_path / f"t{suffix}")
    if suffix == ".arrow":
        assert pa.ipc.open_file(path).read_all() == found.to_arrow()
    elif "jsonl" in suffix:
        assert repr(list(map(json.loads, pa.input_stream(path).read().splitlines()))) == repr(
            found.to_arrow().to_pylist()
        )
    else:
        frame = pd.read_csv(path, sep="\t" if "tsv" in suffix else ",")
        assert frame.vertex.tolist() == found.to_pandas().vertex.tolist() and frame.distance.sum() == 2


def test_filtered_text_keeps_its_bytes_when_it_is_compressed(tmp_path):
    (tmp_path / "t.csv").write_bytes(text := b'source,target,note\r\n1,2,"a,b"\r\n')
    sc.filter_table(tmp_path / "t.csv", 1, tmp_path / "o.csv.zst")
    sc.filter_table(tmp_path / "t.csv", 1, tmp_path / "o.jsonl")
    assert pa.input_stream(tmp_path / "o.csv.zst").read() == text
    assert json.loads((tmp_path / "o.jsonl").read_text()) == {"source": 1, "target": 2, "note": "a,b"}
