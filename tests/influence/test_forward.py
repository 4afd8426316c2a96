"""Seeds by forward cascades, and the baselines, against exact enumeration."""

import random
from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import streamcore as sc
from streamcore.influence.forward.plan import least_mean
from tests import oracles
from tests.influence.test_campaigns import is_allowed
from tests.support import TINY, cli, cli_json, rows, tuned

EDGES = [(0, 1), (1, 2), (2, 0), (2, 3), (4, 5)]


def chances_of(p):
    degrees = Counter(end for edge in EDGES for end in edge)
    return {(u, v): 1 / degrees[v] if p == "wc" else p for edge in EDGES for u, v in (edge, edge[::-1])}


@pytest.mark.parametrize(("model", "p"), [("ic", "wc"), ("lt", "wc"), ("ic", 0.2)])
def test_the_bounds_and_the_guarantee_hold(model, p):
    graph, misses, methods = sc.import_graph(EDGES), 0, Counter()
    spread = cache(lambda seeds: oracles.exact_spread(chances_of(p), seeds, model))
    for seed in range(40):
        rng, ask = random.Random(seed), {"k": 2}
        ask |= rng.choice(
            [{}, {"include": [3]}, {"exclude": [2, 4]}, {"costs": {v: 1 + v % 3 for v in range(6)}, "spend": 3}]
        )
        best = max(spread(seeds) for size in (1, 2) for seeds in combinations(range(6), size) if is_allowed(seeds, ask))
        with tuned(costly_sketches=0):
            found = sc.select_seeds(graph, model=model, p=p, seed=seed, delta=0.1, **ask)
        true = spread(tuple(sorted(found.seeds)))
        assert is_allowed(found.seeds, ask) and found.spread == pytest.approx(true, rel=0.08)
        assert true >= 0.85 * best and found.upper_bound >= best - 1e-9
        misses, methods[found.stats.method] = misses + (found.lower_bound > true), methods[found.stats.method] + 1
    assert misses <= 4 and methods["forward"] >= 30


def test_the_bound_on_a_mean_holds_with_rare_large_numbers():
    rng = np.random.default_rng(1)
    bounds = [least_mean(Counter((1 + 500 * (rng.random(2000) < 0.002)).tolist()), 0.05) for _ in range(200)]
    assert sum(bound > 2 for bound in bounds) <= 10 and np.median(bounds) > 1.05


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_answer_is_the_same_in_any_budget_and_after_updates(tmp_path, model):
    grid = [(v, v + step) for v in range(60) for step in (1, 8) if (v * 7 + step) % 5]
    sc.update_graph(updated := sc.import_graph(grid[:-30], tmp_path / "g"), add=grid[-30:])

    def answer(graph, **options):
        found = sc.select_seeds(graph, 3, model=model, epsilon=0.5, **options)
        return found.stats.method, rows(found), found.lower_bound

    with tuned(costly_sketches=0):
        expected = answer(grid, threads=1)
        with tuned(**TINY | {"batch_rows": 256, "spare_bytes": 300}, cascade_entries=64):
            assert answer(updated, threads=3) == expected and expected[0] == "forward"


def test_candidates_costs_and_baselines(tmp_path):
    arcs = [(0, leaf) for leaf in range(1, 6)] + [(10, 11), (11, 12), (12, 13), (20, 21), (20, 22), (0, 10)]
    asked = {"p": 1, "directed": True, "candidates": [10, 11, 20], "compare": True}
    found = sc.select_seeds(arcs, costs={10: 2, 11: 1, 20: 3}, spend=3, **asked)
    assert [(row[1], row[4]) for row in rows(found)][:1] in ([(10, 2)], [(11, 1)]) and found.spread > 3.5
    assert sc.select_seeds(arcs, 1, **asked).baselines == {"degree": 3, "pagerank": 3, "core": 3}
    assert sc.select_seeds(arcs, 1, audience={13: 0.5, 22: 4}, **asked).baselines["degree"] == 4
    with pytest.raises(sc.OptionError, match="only 3"):
        sc.select_seeds(arcs, 4, **asked)
    (path := tmp_path / "g.txt").write_text("a b\nb c\n")
    assert "by pagerank" in cli("seeds", path, "--compare", "--plot", tmp_path / "p.svg").stdout
    assert "baselines" not in cli_json("seeds", path)
