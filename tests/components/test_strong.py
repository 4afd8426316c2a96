import random
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.support import imported, random_pairs, rows, thread_counts, tuned, tunings


def chained_cycles(seed, count=8, longest=6):
    rng = random.Random(seed)
    ids = iter(rng.sample(range(10 * count * longest), count * longest))
    cycles = [[next(ids) for _ in range(rng.randint(1, longest))] for _ in range(count)]
    arcs = [(cycle[at - 1], cycle[at]) for cycle in cycles for at in range(len(cycle))]
    return arcs + [(rng.choice(one), rng.choice(other)) for one, other in pairwise(cycles) if rng.random() < 0.9]


def expected_numbers(arcs):
    found = sorted(nx.strongly_connected_components(nx.DiGraph(arcs)), key=lambda one: (-len(one), min(one)))
    return {vertex: number for number, members in enumerate(found) for vertex in members}


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([random_pairs, chained_cycles]), tunings, thread_counts)
def test_they_equal_networkxs(seed, make, tuning, threads):
    with tuned(**tuning):
        found = sc.connected_components(imported(arcs := make(seed), directed=True), strong=True, threads=threads)
        assert dict(rows(found)) == expected_numbers(arcs)


@pytest.mark.parametrize(("count", "longest"), [(2, 20_000), (5000, 5)])
@pytest.mark.parametrize("method", ["depth-first", "forward-backward"])
def test_long_cycles_and_chains_take_few_passes(count, longest, method):
    graph = imported(arcs := chained_cycles(1, count, longest), directed=True)
    with tuned(**({} if method == "depth-first" else {"spare_bytes": 100_000, "file_cache_bytes": 0})):
        found = sc.connected_components(graph, strong=True)
    assert (found.stats.method, dict(rows(found))) == (method, expected_numbers(arcs))
    assert found.stats.passes < 60


def test_an_undirected_graph_is_told_what_is_missing():
    with pytest.raises(sc.OptionError, match="--directed"):
        sc.connected_components([(1, 2)], strong=True)
