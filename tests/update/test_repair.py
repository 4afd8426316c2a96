"""Many small updates of graphs with enough levels and communities for every rule of the repairs to matter."""

import random
from itertools import combinations

import pytest

import streamcore as sc
from tests import oracles
from tests.support import cores_of, imported, rows, tuned


@pytest.mark.parametrize(("seed", "most"), [(0, 2), (1, 6), (2, 320), (3, 320)])
def test_cores_and_the_index_follow_single_edges(tmp_path, seed, most):
    rng = random.Random(seed)
    every = list(combinations(range(24), 2))
    edges = {(u, v) for u, v in every if rng.random() < (0.6 if u // 8 == v // 8 else 0.04 * (seed % 3))}
    weights, levels, served = [rng.randrange(10 if seed % 2 else 1000) for _ in range(24)], 0, 0
    with tuned(kept_communities=most):
        graph = imported([*edges, *((v, v) for v in range(24))], tmp_path / "s")
        sc.build_index(graph, weights=weights)
        for _ in range(25):
            flipped = {
                rng.choice([pair for pair in every if pair[1] - pair[0] < 5 + 20 * (rng.random() < 0.2)])
                for _ in range(rng.choice([1, 1, 3]))
            }
            done = sc.update_graph(graph, add=sorted(flipped - edges) or None, remove=sorted(flipped & edges) or None)
            edges ^= flipped
            pairs = [*edges, *((v, v) for v in range(24))]
            assert (done.stats.method, done.cores) == ("delta", "repaired")
            assert cores_of(graph) == oracles.core_numbers(pairs)
            levels += done.index_levels
            for k in range(1, 6):
                found = sc.influential_communities(graph, k, min(most, 24), weights=weights)
                expected = oracles.communities_by_prefix(pairs, weights, k)[:most]
                assert sorted(rows(found)) == sorted(
                    (n, w, v) for n, (w, members) in enumerate(expected, 1) for v in members
                )
                served += found.stats.method == "index"
    assert 0 < levels < 25 * 3 and served > 25 * 5 * (0.99 if seed % 2 == 0 else 0.5)


def test_an_edge_that_changes_no_tree_computes_none(tmp_path):
    ladder = [(v, v + step) for v in range(20) for step in (1, 2, 3) if v + step < 20]
    graph = imported(ladder, tmp_path / "s")
    sc.build_index(graph, weights=range(20, 0, -1), max_k=2)
    assert sc.update_graph(graph, add=[(2, 17)]).index_levels == 0
    assert sc.update_graph(graph, remove=[(2, 17), (9, 10)]).index_levels == 2  # the first closes no triangle
    assert sc.update_graph(graph, remove=[(14, 15)]).index_levels == 0
    assert sc.update_graph(graph, remove=[(13, 15)]).index_levels > 0


def test_a_repair_reads_little(tmp_path):
    with tuned(window_arcs=512):
        graph = imported(
            [(100 * g + u, 100 * g + v) for g in range(400) for u, v in combinations(range(12), 2)], tmp_path / "s"
        )
    sc.core_numbers(graph)
    whole = sum(shard.stat().st_size for shard in graph.path.glob("data-*/undirected/*"))
    done = sc.update_graph(graph, remove=[(700, 701)])
    assert done.stats.bytes_read < whole / 4 and sc.core_numbers(graph).shell_sizes[10] == 12
