"""Against exact enumeration."""

import random
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.influence.greedy import choose_seeds, gains_of
from streamcore.influence.sketches.collection import Collection
from tests import oracles
from tests.support import job, rows, tuned


def tiny_case(seed, model):
    """A graph, its -p, and each arc's probability."""
    rng = random.Random(seed)
    directed, p = rng.random() < 0.7, rng.choice(["wc", "weight", 0.2])
    edges = rng.sample(list(combinations(range(6), 2)), 8 if directed else 5)
    weights = {
        edge[:: rng.choice([1, -1])]: rng.choice([0, 0.05, 0.2] if model == "lt" else [0, 0.3, 1]) for edge in edges
    }
    arcs = weights if directed else weights | {(v, u): w for (u, v), w in weights.items()}
    in_degrees = Counter(head for _, head in arcs)
    chances = {arc: {"wc": 1 / in_degrees[arc[1]], "weight": w}.get(p, p) for arc, w in arcs.items()}
    with tuned(window_arcs=2):
        graph = sc.import_graph([(*arc, w) for arc, w in weights.items()], directed=directed, weight_column="weight")
    return graph, p, chances


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("case", range(10))
def test_both_directions_of_sampling_agree_with_enumeration(model, case, tmp_path):
    graph, p, chances = tiny_case(case, model)
    found = sc.select_seeds(graph, 2, model=model, p=p, epsilon=0.01, save_sketches=tmp_path / "k")
    assert found.spread == pytest.approx(oracles.exact_spread(chances, found.seeds, model), abs=0.06)
    seeds = [next(iter(chances))[0]]
    exact = oracles.exact_spread(chances, seeds, model)
    assert sc.estimate_spread(graph, seeds, model=model, p=p, runs=100_000).spread == pytest.approx(exact, abs=0.02)
    assert sc.estimate_spread(graph, seeds, sketches=tmp_path / "k").spread == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize(("model", "expected"), [("ic", 2.65), ("lt", 2.8)])
def test_two_arcs_into_one_vertex(model, expected):
    found = sc.estimate_spread([(0, 2, 0.3), (1, 2, 0.5)], [0, 1], model=model, p="weight", runs=200_000, directed=True)
    assert found.spread == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_bounds_and_intervals_cover_the_truth_as_often_as_promised(model):
    graph, p, chances = tiny_case(3, model)
    vertices = sorted({end for arc in chances for end in arc})
    exact = {seeds: oracles.exact_spread(chances, seeds, model) for seeds in combinations(vertices, 2)}
    best, misses, covered = max(exact.values()), 0, 0
    for seed in range(200):
        found = sc.select_seeds(graph, 2, model=model, p=p, epsilon=0.3, delta=0.1, seed=seed)
        truth = exact[tuple(sorted(found.seeds))]
        misses += not (found.lower_bound <= truth and best <= found.upper_bound and truth >= 0.33 * best)
        low, high = sc.estimate_spread(graph, found.seeds, model=model, p=p, runs=300, seed=seed).interval
        covered += low <= truth <= high
    assert misses <= 20
    assert 181 <= covered <= 198  # 190, give or take three deviations


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([0, 100, 400, 1 << 20]))
def test_greedy_is_plain_greedy_in_any_memory(seed, spare):
    rng = random.Random(seed)
    count = rng.randint(1, 12)
    k = rng.randint(1, count)
    sketches = [rng.sample(range(count), min(count, rng.choice([1, 1, 2, 3, 9]))) for _ in range(rng.randint(1, 40))]
    with tuned(batch_rows=4, spare_bytes=spare), job() as work:
        collection = Collection(work)
        for sketch in sketches:
            members = np.array(sketch, np.uint32)
            collection.add(np.array([len(sketch)], np.uint32), members) if len(sketch) > 1 else collection.count(
                1, members
            )
        choice = choose_seeds(work, collection, count, k)
        gains = gains_of(work, collection, count, choice.seeds)

    def cover(seeds):
        return sum(not set(seeds).isdisjoint(sketch) for sketch in sketches)

    assert choice.seeds.tolist() == oracles.plain_greedy(sketches, count, k)
    assert np.cumsum(gains).tolist() == [cover(choice.seeds[: size + 1]) for size in range(k)]
    assert choice.covered == cover(choice.seeds)
    assert max(map(cover, combinations(range(count), k))) <= choice.best_possible


def test_every_vertex_can_be_ranked():
    found = sc.select_seeds([(0, leaf) for leaf in range(1, 30)], 30, p=0.5, directed=True)
    ranks, vertices, gains, spreads = zip(*rows(found), strict=True)
    assert (ranks, vertices[0], sorted(vertices)) == (tuple(range(1, 31)), 0, list(range(30)))
    assert list(gains) == sorted(gains, reverse=True) and gains[0] == pytest.approx(15.5, abs=2)
    assert spreads[-1] == pytest.approx(30) and found.spread == 30
