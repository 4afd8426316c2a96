import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import ROOT, cli, clustered_pairs, imported, random_pairs, rows, thread_counts, tuned, tunings


@pytest.mark.filterwarnings("ignore:invalid value")
@settings(max_examples=50)
@given(st.integers(0, 10**6), st.sampled_from([random_pairs, clustered_pairs]), tunings, thread_counts, st.booleans())
def test_every_figure_equals_networkxs(seed, make, tuning, threads, directed):
    arcs = nx.DiGraph(pairs := make(seed))
    arcs.remove_edges_from(list(nx.selfloop_edges(arcs)))
    network = nx.Graph(arcs)
    with tuned(**tuning):
        found = sc.graph_stats(imported(pairs, directed=directed), threads=threads)
        table = rows(found)
    numbers, cores, clustering = oracles.component_numbers(pairs), nx.core_number(network), nx.clustering(network)
    columns = [
        network.degree,
        cores,
        numbers,
        nx.triangles(network),
        clustering,
        *[arcs.in_degree, arcs.out_degree] * directed,
    ]
    assert table == [(v, *(column[v] for column in columns)) for v in sorted(network)]
    largest = network.subgraph(v for v in network if numbers[v] == 0)
    correlation = nx.degree_assortativity_coefficient(network) if network.size() else math.nan
    figures = found.to_dict()
    assert nx.diameter(largest) / 2 <= figures.pop("diameter_at_least") <= nx.diameter(largest)
    assert figures | {"stats": None} == pytest.approx(
        {
            "vertices": len(network),
            "edges": network.size(),
            "arcs": arcs.size() if directed else None,
            "max_degree": max(degree for _, degree in network.degree),
            "mean_degree": 2 * network.size() / len(network),
            "components": nx.number_connected_components(network),
            "largest": len(largest),
            "max_core": max(cores.values()),
            "triangles": sum(nx.triangles(network).values()) // 3,
            "transitivity": nx.transitivity(network),
            "mean_clustering": nx.average_clustering(network),
            "assortativity": None if math.isnan(correlation) else correlation,
            "stats": None,
        }
    )


def test_a_long_path_with_a_large_star_and_no_triangles_asked_for():
    pairs = [(v, v + 1) for v in range(3000)] + [(3000, -leaf) for leaf in range(1, 5000)]
    found = sc.graph_stats(pairs, triangles=False)
    assert (found.diameter_at_least, found.triangles) == (3001, None)
    assert found.assortativity == pytest.approx(nx.degree_assortativity_coefficient(nx.Graph(pairs)))
    assert found.to_arrow().column_names == ["vertex", "degree", "core", "component"]


def test_by_period_and_without_edges(tmp_path):
    weeks = sc.graph_stats(ROOT / "examples/payments", by="day:week").periods
    assert (
        weeks[1]["triangles"] == sc.count_triangles(ROOT / "examples/payments", where="day >= '2026-03-23'").triangles
    )
    (tmp_path / "g.txt").write_text("")
    assert "mean degree" in cli("stats", tmp_path / "g.txt", "--plot", tmp_path / "p.pdf").stdout
