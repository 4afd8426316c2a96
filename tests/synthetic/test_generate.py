import networkx as nx
import numpy as np
import pytest

import streamcore as sc


def generated(tmp_path, kind, size, **options):
    sc.generate_graph(kind, size, tmp_path / "g.txt", **options)
    return np.loadtxt(tmp_path / "g.txt", np.int64)


def test_uniform_degrees_are_poisson(tmp_path):
    edges = generated(tmp_path, "uniform", 5000)
    degrees = np.bincount(edges.reshape(-1))
    assert (len(edges), len(degrees)) == (80_000, 5000) and degrees.var() == pytest.approx(32, rel=0.1)
    assert not np.array_equal(edges, generated(tmp_path, "uniform", 5000, seed=2))


def test_preferential_degrees_follow_the_power_law(tmp_path):
    edges = generated(tmp_path, "preferential", 20_000, degree=5)
    degrees = np.bincount(edges.reshape(-1))
    assert len(edges) == 100_000 and (edges[:, 1] <= edges[:, 0]).all() and degrees.min() == 5
    for k in (10, 40):  # with m edges each, the share of degree k or more is m(m + 1) / k(k + 1)
        assert (degrees >= k).mean() == pytest.approx(30 / (k * (k + 1)), rel=0.1)


def test_a_road_network_is_most_of_a_grid(tmp_path):
    edges = [(divmod(u, 100), divmod(v, 100)) for u, v in generated(tmp_path, "road", 100).tolist()]
    grid = nx.grid_2d_graph(100, 100)
    assert all(grid.has_edge(*edge) for edge in edges) and edges == sorted(set(edges))
    assert len(edges) / grid.number_of_edges() == pytest.approx(0.62, abs=0.01)
