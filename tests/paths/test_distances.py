import math

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import streamcore as sc
from tests import oracles
from tests.support import TINY, cli, cli_json, graphs, rows, thread_counts, tuned, tunings, weighted_arcs


@settings(max_examples=80)
@given(graphs, tunings, thread_counts, st.booleans(), st.booleans(), st.integers(1, 3), st.booleans())
def test_distances_are_the_shortest_paths(pairs, tuning, threads, directed, weighted, count, is_updated):
    table, lengths = weighted_arcs(pairs, directed, [0.0, 0.1, 0.3, 1e-17, 7.0] if weighted else [1])
    vertices = sorted({vertex for pair in pairs for vertex in pair})
    sources, later = vertices[:: max(1, len(vertices) // count)], len(table) // 4 * is_updated
    with tuned(**tuning):
        graph = sc.import_graph(table[later:], directed=directed, weight_column=3)
        if later:
            sc.update_graph(graph, add=table[:later], weight_column=3)
        result = sc.distances(graph, sources, weighted=weighted, threads=threads)
    each = [oracles.distances(vertices, lengths, source) for source in sources]
    least = {vertex: min(found[vertex] for found in each) for vertex in vertices}
    finite = [distance for distance in least.values() if distance < math.inf]
    assert rows(result) == [(vertex, distance if distance < math.inf else None) for vertex, distance in least.items()]
    assert (result.vertices, result.reached, result.farthest) == (len(vertices), len(finite), max(finite))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("spare_bytes", [4_000, 40_000, 1 << 30])
def test_scipy_and_networkx_agree_on_a_road(tmp_path, weighted, spare_bytes):
    sc.generate_graph("road", 90, tmp_path / "road.txt")
    ends = np.loadtxt(tmp_path / "road.txt", np.int64)
    weights = np.random.default_rng(2).lognormal(0, 3, len(ends)) if weighted else np.ones(len(ends))
    triples = list(zip(*ends.T.tolist(), weights.tolist(), strict=True))
    (network := nx.Graph()).add_weighted_edges_from(triples)
    source = min(max(nx.connected_components(network), key=len))
    with tuned(window_arcs=128, page_values=64, spare_bytes=spare_bytes):
        found = dict(rows(sc.distances(triples, [source], weighted=weighted, weight_column=3)))
    theirs = dijkstra(coo_array((weights, tuple(ends.T.astype(np.int32))), (90**2, 90**2)), False, source)
    assert found == {vertex: theirs[vertex] if theirs[vertex] < math.inf else None for vertex in network}
    assert found == dict.fromkeys(network) | nx.single_source_dijkstra_path_length(network, source)


@pytest.mark.parametrize("tuning", [{}, TINY])
@pytest.mark.parametrize("name", ["bfs-dir", "bfs-undir", "sssp-dir", "sssp-undir"])
def test_the_answers_of_graphalytics(data, name, tuning):
    path, weighted = data / "graphalytics" / f"{name}-input", name.startswith("sssp")
    reading = {"vertex_file": f"{path}.v"} if weighted else {"format": "adjlist"}
    with tuned(**tuning):
        found = sc.distances(
            f"{path}.e" if weighted else path, [1], weighted=weighted, directed="-dir" in name, **reading
        )
    lines = (line.split() for line in path.with_name(f"{name}-output").read_text().splitlines())
    expected = {int(vertex): None if float(value) > 1e18 else pytest.approx(float(value)) for vertex, value in lines}
    assert dict(rows(found)) == expected


def test_the_command_and_its_table(tmp_path):
    (edges := tmp_path / "edges.csv").write_text("from,to,weight\na,b,1.5\nb,c,2\nd,c,1\n")
    words = "distances", edges, "a", "--directed"
    assert cli(*words, "-o", "-").stdout == "vertex,distance\na,0\nb,1\nc,2\nd,\n"
    assert "reached 3 of 4 vertices, along arcs\nthe farthest is 2 steps away" in cli(*words).stdout
    figures = cli_json(*words, "--weighted", "-o", tmp_path / "out.parquet")
    assert [figures[key] for key in ("vertices", "reached", "farthest")] == [4, 3, 3.5]
    assert pq.read_table(tmp_path / "out.parquet")["distance"].to_pylist() == [0, 1.5, 3.5, None]
    result = sc.distances(edges, ["c"], directed=True)
    assert (result["c"], result["a"]) == (0, None) and "<td>c</td>" in result._repr_html_()
    with tuned(named_vertices=0):
        assert (result["c"], result["a"]) == (0, None)


@pytest.mark.parametrize(
    ("edges", "sources", "error", "message"),
    [
        ([(1, 2, 1), (3, 4, -2)], [1], sc.InputError, "negative weight -2"),
        ([(1, 2, 1e308), (2, 3, 1e308)], [1], sc.InputError, "too large to add"),
        ([(1, 2, 1)], [1, 7], sc.InputError, "no vertex '7'"),
        ([(1, 2, 1)], [], sc.OptionError, "at least one vertex"),
        ([(1, 2, 1)], "1", sc.OptionError, "must be a list"),
    ],
)
def test_bad_input_is_named(edges, sources, error, message):
    with pytest.raises(error, match=message):
        sc.distances(edges, sources, weighted=True)
