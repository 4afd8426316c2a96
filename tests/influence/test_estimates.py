"""Against exact enumeration."""

import math
import random
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.influence.campaign import SeedLimits
from streamcore.influence.choice.cover import gains_of
from streamcore.influence.choice.greedy import choose_seeds
from streamcore.influence.model import NOTHING
from streamcore.influence.sketches.collection import Collection
from streamcore.runtime.arrays.spill_array import SpillArray
from tests import oracles
from tests.support import job, rows, tuned, warned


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
    simulated = sc.estimate_spread(graph, seeds, model=model, p=p, runs=100_000)
    assert simulated.spread == pytest.approx(exact, abs=0.02)
    assert sc.estimate_spread(graph, seeds, sketches=tmp_path / "k").spread == pytest.approx(exact, abs=0.06)
    reach = {vertex: chance for vertex, chance in rows(simulated) if chance}
    assert reach == pytest.approx({v: c for v, c in oracles.exact_reach(chances, seeds, model).items() if c}, abs=0.007)
    assert sum(reach.values()) == pytest.approx(simulated.spread)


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


def collection_of(work, sketches):
    collection = Collection(work)
    for sketch in sketches:
        members = np.array(sketch, np.uint32)
        if len(sketch) == 1:
            collection.count(1, members)
        elif len(sketch) < 4:
            collection.add(np.array([len(sketch)]), members)
        else:
            collection.add_large([members[:2], members[2:]])
    return collection


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([0, 100, 1500, 1 << 20]), st.booleans())
def test_greedy_with_costs_is_the_best_of_its_ways_in_any_memory(seed, spare, counts):
    rng = random.Random(seed)
    count, spend = rng.randint(1, 9), rng.choice([1, 4, 16])
    costs, k = (
        [rng.choice([0, 1, 1, 2, 4, 8, math.inf]) for _ in range(count)],
        rng.randint(1, count) if counts else None,
    )
    sketches = [rng.sample(range(count), min(count, rng.choice([1, 1, 2, 3, 6]))) for _ in range(rng.randint(1, 40))]
    with tuned(batch_rows=4, spare_bytes=spare), job() as work:
        limits = SeedLimits(count, k, NOTHING, SpillArray.over(work, np.array(costs, float)), spend)
        choice = choose_seeds(work, collection_of(work, sketches), limits, NOTHING)

    def cover(seeds):
        return sum(not set(seeds).isdisjoint(sketch) for sketch in sketches)

    sets = (seeds for size in range((k or count) + 1) for seeds in combinations(range(count), size))
    best, seeds = max(cover(s) for s in sets if sum(costs[v] for v in s) <= spend), choice.seeds.tolist()
    assert sum(costs[v] for v in seeds) <= spend and len(set(seeds)) == len(seeds) <= (k or count)
    assert limits.share * best <= choice.covered == cover(seeds) <= best <= choice.best_possible
    if k is None:
        ways = [
            oracles.greedy_within(sketches, costs, spend, count, price) for price in (lambda c: 1, lambda c: c or 1e-9)
        ]
        assert seeds == max(ways, key=cover)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from([0, 100, 1500, 1 << 20]))
def test_greedy_is_plain_greedy_in_any_memory(seed, spare):
    rng = random.Random(seed)
    count = rng.randint(1, 12)
    k = rng.randint(1, count)
    sketches = [rng.sample(range(count), min(count, rng.choice([1, 1, 2, 3, 9]))) for _ in range(rng.randint(1, 40))]
    with tuned(batch_rows=4, spare_bytes=spare), job() as work:
        collection = collection_of(work, sketches)
        choice = choose_seeds(work, collection, SeedLimits(count, k, NOTHING, None, None), NOTHING)
        gains = gains_of(work, collection, choice.seeds)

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
    assert gains[0] == pytest.approx(15.5, abs=1) and gains[1:] == pytest.approx([0.5] * 29, abs=0.15)
    assert len(set(gains)) > 15  # each has its own
    assert spreads[-1] == pytest.approx(30) and found.spread == 30


@pytest.mark.parametrize(("model", "p"), [("ic", "wc"), ("ic", 0.03), ("ic", "weight"), ("lt", "wc"), ("lt", "weight")])
def test_every_arc_of_a_long_list_has_its_own_chance(model, p):
    weights = [(leaf % 5) / 100 for leaf in range(40)]
    chances = {"wc": [1 / 40] * 40, 0.03: [0.03] * 40, "weight": weights}[p]
    inward = sc.import_graph([(v, 40, w) for v, w in enumerate(weights)], directed=True, weight_column="weight")
    outward = sc.import_graph([(40, v, w) for v, w in enumerate(weights)], directed=True, weight_column="weight")
    with warned():
        found = sc.select_seeds(inward, 40, model=model, p=p, epsilon=0.02, exclude=[40], audience=[40])
        reach = dict(rows(sc.estimate_spread(outward, [40], model=model, p=p, runs=40_000)))
    missed = 1
    for _, leaf, gain, _ in rows(found):
        assert gain == pytest.approx(chances[leaf] * missed, abs=0.003)
        missed *= 1 - chances[leaf] * (model == "ic")
    assert [reach[leaf] for leaf in range(40)] == pytest.approx([1] * 40 if p == "wc" else chances, abs=0.004)
