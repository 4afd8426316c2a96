"""The bound and the seeds that come from degrees."""

from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import tuned

arcs = st.sets(
    st.tuples(st.integers(0, 5), st.integers(0, 5)).filter(lambda arc: arc[0] != arc[1]), min_size=1, max_size=5
)


@settings(max_examples=40)
@given(arcs, st.booleans(), st.sampled_from(["ic", "lt"]), st.sampled_from(["wc", 0.2]), st.sampled_from([1, 2]))
def test_no_seeds_pass_the_upper_bound(pairs, directed, model, p, k):
    both = pairs if directed else pairs | {(v, u) for u, v in pairs}
    chances = {(u, v): 1 / sum(head == v for _, head in both) if p == "wc" else p for u, v in both}
    vertices = {end for arc in pairs for end in arc}
    best = max(sum(oracles.exact_reach(chances, seeds, model).values()) for seeds in combinations(vertices, k))
    with tuned(sketch_members=0):  # so few sketches that the degrees give the tighter bound
        found = sc.select_seeds(sorted(pairs), k, model=model, p=p, directed=directed, epsilon=0.5, delta=1e-9)
    assert found.lower_bound <= found.spread <= found.upper_bound >= best - 1e-9


def test_on_a_tree_the_bound_is_the_best_spread():
    found = sc.select_seeds(nx.balanced_tree(3, 6), 1)
    assert found.upper_bound == 5  # one and its four neighbors' worth


def test_where_luck_would_choose_the_highest_degrees_do():
    source = nx.gnm_random_graph(20_000, 60_000, seed=1)
    with tuned(sketch_members=1 << 10):
        found = sc.select_seeds(source, 10)
    least = sorted(degree for _, degree in source.degree)[-15]
    assert min(source.degree[seed] for seed in found.seeds) >= least
    assert found.spread == pytest.approx(sc.estimate_spread(source, found.seeds).spread, rel=0.15)
