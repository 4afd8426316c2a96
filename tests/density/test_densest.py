import math
import random
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import streamcore as sc
from tests import oracles
from tests.support import TINY, cli, clustered_pairs, imported, random_pairs, rows, thread_counts, tuned, tunings


def weights_of(table, directed, weighted, discount):
    """By edge, from the definition."""
    arcs, lists = (
        {row[:2]: row[2] for row in table if row[0] != row[1]},
        oracles.counted_neighbors([r[:2] for r in table]),
    )
    weights = {}
    for (u, v), weight in arcs.items():
        degree = len(lists[v]) if directed and (v, u) not in arcs else max(len(lists[u]), len(lists[v]))
        weight = max(weight, arcs.get((v, u), 0)) if weighted else 1
        weights[frozenset((u, v))] = weight / math.log(5 + degree) if discount else weight
    return weights


def density_of(weights, members):
    return sum(weight for edge, weight in weights.items() if edge <= members) / len(members)


def best_of_every_subset(weights):
    vertices = set().union(*weights)
    subsets = (set(some) for size in range(1, len(vertices) + 1) for some in combinations(vertices, size))
    return max((density_of(weights, members) for members in subsets), default=0)


def best_by_linear_program(weights):
    """Charikar's: an edge takes at most what each of its ends has, and the vertices have 1 together."""
    vertices, count = list(set().union(*weights)), len(weights)
    if not count:
        return 0
    limits = np.zeros((2 * count + 1, count + len(vertices)))
    for row, (edge, end) in enumerate((edge, end) for edge, ends in enumerate(weights) for end in ends):
        limits[row, [edge, count + vertices.index(end)]] = 1, -1
    limits[-1, count:] = 1
    return -linprog([-weight for weight in weights.values()] + [0] * len(vertices), limits, [0] * (2 * count) + [1]).fun


@settings(max_examples=120)
@given(
    st.integers(0, 10**6), tunings, thread_counts, st.booleans(), st.booleans(), st.booleans(), st.sampled_from([2, 20])
)
def test_each_is_within_the_tolerance_of_the_best(seed, tuning, threads, directed, weighted, discount, slice_bits):
    rng = random.Random(seed)
    pairs = rng.choice([random_pairs(seed, 8), random_pairs(seed), clustered_pairs(seed)])
    table = [(*pair, rng.choice([0, 0.25, 1, 1, 3, 40])) for pair in dict.fromkeys(pairs)]
    weights, tolerance = weights_of(table, directed, weighted, discount), rng.choice([0.001, 0.001, 0.2, 1e-5])
    asked = {"weighted": weighted, "discount": discount, "tolerance": tolerance}
    with tuned(**tuning, slice_bits=slice_bits):
        graph = sc.import_graph(table, directed=directed, weight_column="weight")
        found = sc.densest_subgraphs(graph, 3, threads=threads, **asked)
        members = rows(found)
    with tuned(slice_bits=slice_bits):
        roomy = sc.densest_subgraphs(graph, 3, threads=1, **asked)
    assert (roomy.subgraphs, rows(roomy)) == (found.subgraphs, members) and members == sorted(members)
    for one in found.subgraphs:
        best = (best_of_every_subset if len(set().union(*weights)) <= 8 else best_by_linear_program)(weights)
        own = {vertex for rank, vertex in members if rank == one.rank}
        assert (one.vertices, one.edges) == (len(own), sum(edge <= own for edge in weights))
        assert one.density == pytest.approx(density_of(weights, own), rel=1e-12)
        assert best * (1 - 1e-12) <= one.upper_bound <= (1 + tolerance) * one.density
        weights = {edge: weight for edge, weight in weights.items() if not edge & own}
    assert len(found.subgraphs) == 3 or not any(weights.values())


def test_an_updated_store_answers_as_a_fresh_one(tmp_path):
    pairs, more = clustered_pairs(5, 9, 9), [(7000, vertex) for vertex in range(0, 1000, 31)]
    with tuned(**TINY):
        sc.update_graph(graph := imported(pairs, tmp_path / "g"), add=more)
        ours, fresh = (sc.densest_subgraphs(one, 4, discount=True, tolerance=0.05) for one in (graph, pairs + more))
    assert (ours.subgraphs, rows(ours)) == (fresh.subgraphs, rows(fresh))


def test_the_discount_finds_a_ring_that_the_innermost_core_hides():
    from tools.bench.tables import ratings_with_ring

    table, ring = ratings_with_ring(300_000, 40, seed=1)
    graph = sc.import_graph(table, bipartite=True)
    found = {vertex for _, vertex in rows(sc.densest_subgraphs(graph, discount=True))}
    core = set(sc.core_subgraph(graph, "max").members()["vertex"].to_pylist())
    assert len(found & ring) > 0.9 * len(found | ring) and len(core & ring) < 0.5 * len(core | ring)


def test_bad_input(tmp_path):
    with pytest.raises(sc.InputError, match="negative weight -1"):
        sc.densest_subgraphs([(1, 2, 1), (2, 3, -1)], weighted=True)
    for wrong in ({"r": 0}, {"tolerance": 0}, {"tolerance": math.nan}, {"tolerance": "1"}):
        with pytest.raises(sc.OptionError):
            sc.densest_subgraphs([(1, 2)], **wrong)
    (tmp_path / "g.txt").write_text("1 1\n")
    assert "the graph has no edge" in cli("densest", tmp_path / "g.txt", "--plot", tmp_path / "p.svg").stdout


def test_cnr_2000(data):
    (best,) = sc.densest_subgraphs(data / "cnr-2000.graph").subgraphs
    assert round(best.density, 2) == 57.83
