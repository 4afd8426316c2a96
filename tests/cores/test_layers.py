import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import cli, cli_json, edge_file, graphs, imported, rows, thread_counts, tuned, tunings


@settings(max_examples=60)
@given(graphs, tunings, thread_counts, st.sampled_from(["undirected", "in", "out", "total"]))
def test_layers_are_the_rounds_of_the_peel(pairs, tuning, threads, mode):
    with tuned(**tuning):
        result = sc.core_numbers(imported(pairs, directed=True), layers=True, mode=mode, threads=threads, verify=True)
    cores, layers = oracles.core_numbers(pairs, mode), oracles.onion_layers(pairs, mode)
    assert rows(result) == [(vertex, cores[vertex], layers[vertex]) for vertex in sorted(cores)]
    assert result.layers == max(layers.values())
    if mode == "undirected":
        (network := nx.Graph(pairs)).remove_edges_from(list(nx.selfloop_edges(network)))
        assert layers == nx.onion_layers(network)


@pytest.mark.parametrize("spare_bytes", [200_000, 1 << 30])
def test_networkx_agrees_on_a_public_graph(data, spare_bytes):
    network = nx.Graph(rows(sc.core_subgraph(path := data / "email-Enron.txt.gz", 0)))
    with tuned(spare_bytes=spare_bytes):
        found = {vertex: layer for vertex, _, layer in rows(sc.core_numbers(path, layers=True))}
    assert found == nx.onion_layers(network)


def test_the_command(tmp_path):
    edges = edge_file(tmp_path / "edges.txt", [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5)])
    assert cli("cores", edges, "--layers", "-o", "-").stdout == "vertex,core,layer\n1,2,3\n2,2,3\n3,2,3\n4,1,2\n5,1,1\n"
    assert cli_json("cores", edges, "--layers")["layers"] == 3 and "layers" not in cli_json("cores", edges)
    assert "Leave out --weighted" in cli("cores", edges, "--layers", "--max-passes", 2, status=2).stderr
