"""Constraints and sentinels, against exact enumeration."""

import random
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import streamcore as sc
from streamcore.influence import stopping
from streamcore.influence.sentinels import Sentinels
from tests import oracles
from tests.influence.test_calls import figures
from tests.influence.test_estimates import tiny_case
from tests.support import cli, cli_json, numbers_of, rows, tuned, warned


def campaign(seed, vertices):
    rng, ask = random.Random(seed), {"k": 2}
    fixed, barred = rng.sample(vertices, 2)
    if rng.random() < 0.4:
        ask["include"] = [fixed]
    if rng.random() < 0.4:
        ask["exclude"] = [barred]
    if rng.random() < 0.5:
        ask["audience"] = {vertex: rng.choice([0.5, 1, 7]) for vertex in rng.sample(vertices, 3)}
    if rng.random() < 0.5:
        costs = {vertex: rng.choice([0, 1, 2, 3, 9]) for vertex in vertices} | {fixed: 1}
        ask |= {"costs": costs, "spend": 4, "k": rng.choice([None, 2])}
    return ask


def is_allowed(seeds, ask):
    if not set(ask.get("include", ())) <= set(seeds) or set(ask.get("exclude", ())) & set(seeds):
        return False
    if "spend" not in ask:
        return len(set(seeds)) == ask["k"]
    return len(seeds) <= (ask["k"] or 9) and sum(ask["costs"][seed] for seed in seeds) <= ask["spend"]


@pytest.fixture
def sentinels(monkeypatch):
    """A list that gets each choice of sentinels."""
    made, real = [], stopping.pick_sentinels
    monkeypatch.setattr(stopping, "pick_sentinels", lambda *given: made.append(real(*given)) or made[-1])
    return made


@pytest.mark.parametrize(("case", "model", "members"), [(3, "ic", 1 << 22), (3, "lt", 1 << 22), (9, "ic", 0)])
def test_constraints_guarantees_and_bounds_hold(case, model, members, sentinels):
    graph, p, chances = tiny_case(case, model)
    if members == 0:
        p, chances = 0.6, dict.fromkeys(chances, 0.6)
    vertices = sorted({end for arc in chances for end in arc})
    sets = [seeds for size in range(len(vertices) + 1) for seeds in combinations(vertices, size)]
    reach = cache(lambda seeds: oracles.exact_reach(chances, seeds, model))
    misses, errors = 0, []
    for seed in range(120):
        ask = campaign(seed, vertices)
        values = ask.get("audience", dict.fromkeys(vertices, 1))
        worth = {s: sum(values.get(v, 0) * c for v, c in reach(s).items()) for s in sets if is_allowed(s, ask)}
        with tuned(sketch_members=members), warned():
            found = sc.select_seeds(graph, model=model, p=p, epsilon=0.15, delta=0.05, seed=seed, **ask)
        truth, best = worth[tuple(sorted(found.seeds))], max(worth.values())  # a KeyError if they are not allowed
        share = 0.632 if "spend" not in ask else 0.393 if ask["k"] is None else 0.196
        misses += found.lower_bound > truth + 1e-9 or best > found.upper_bound + 1e-9 or truth < (share - 0.15) * best
        errors.append((found.spread - truth) / max(truth, 1))
        assert found.cost == (sum(ask["costs"][v] for v in found.seeds) if "spend" in ask else None)
        assert sum(row[2] for row in rows(found)) == pytest.approx(found.spread)
    assert misses <= 6 and abs(sum(errors)) / len(errors) < 0.01
    assert (sum(map(bool, sentinels)) > 60) == (members == 0)


def test_poor_sentinels_are_given_up(monkeypatch):
    graph = sc.import_graph([*combinations(range(30), 2), (40, 41)])
    poor = Sentinels(np.array([numbers_of(graph)[40]], "uint32"), np.ones(1, int), 1)
    monkeypatch.setattr(stopping, "pick_sentinels", lambda *_: poor)
    with tuned(sketch_members=0):
        found = sc.select_seeds(graph, 1, p=0.5)
    assert found.seeds[0] < 30 and found.spread == pytest.approx(30, abs=1)


@pytest.mark.parametrize("ask", [{}, {"include": [1999], "exclude": [0, 1]}, {"audience": range(0, 2400, 3)}])
def test_sentinels_spare_the_giants_and_change_with_no_budget(ask, sentinels, monkeypatch):
    monkeypatch.setattr("streamcore.influence.sentinels._SPREAD_PER_SPARE", 100)
    graph = sc.import_graph(nx.disjoint_union(*(nx.barabasi_albert_graph(n, 4, seed=n) for n in (1400, 1000))))
    with tuned(sketch_members=1 << 12):
        found = sc.select_seeds(graph, 20, p=0.3, **ask)
        with tuned(spare_bytes=20_000, cached_read_seconds=0):
            assert rows(sc.select_seeds(graph, 20, p=0.3, **ask)) == rows(found)
    assert len(sentinels[-1].labels) >= 4 and found.sketch_bytes < 40 * found.sketches
    assert is_allowed(found.seeds, {"k": 20, **ask})
    truth = sc.estimate_spread(graph, seeds=found, p=0.3, runs=300, audience=ask.get("audience")).spread
    assert found.lower_bound < truth == pytest.approx(found.spread, rel=0.06)
    assert sum(sorted(row[2] for row in rows(found))[-3:]) > 0.9 * truth


@tuned(sketch_members=1 << 12)
def test_an_updated_store_gives_a_fresh_import_s_campaign(tmp_path):
    pairs, more = list(nx.gnm_random_graph(40, 90, seed=1).edges), [(39, v) for v in range(20)] + [(50, 3)]
    graph = sc.import_graph(pairs, tmp_path / "s")
    sc.update_graph(graph, add=more)
    fresh = sc.import_graph(pairs + more)
    vertices = sorted(numbers_of(fresh))
    ask = {"include": [7], "exclude": [39], "audience": {v: v % 4 for v in vertices}, "spend": 9}
    ask["costs"] = {v: 1 + v % 3 for v in vertices}
    assert rows(sc.select_seeds(graph, **ask)) == rows(sc.select_seeds(fresh, **ask))
    ask = {"audience": ask["audience"], "model": "lt", "runs": 50}
    found, expected = (sc.estimate_spread(source, [39], **ask) for source in (graph, fresh))
    assert (figures(found), rows(found)) == (figures(expected), rows(expected))


STARS = [("a", "a1"), ("a", "a2"), ("a", "a3"), ("b", "b1"), ("b", "b2"), ("c", "c1")]
COSTS = dict.fromkeys({end for pair in STARS for end in pair}, 1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({"include": ["x"]}, "--include: The graph has no vertex 'x'"),
        ({"exclude": ["x"]}, "--exclude: The graph has no vertex 'x'"),
        ({"audience": ["x"]}, "--audience: The graph has no vertex 'x'"),
        ({"costs": COSTS | {"x": 1}, "spend": 1}, "--costs: The graph has no vertex 'x'"),
        ({"include": ["a", "b"], "exclude": ["b"]}, "'b' is in both"),
        ({"include": ["a", "b", "c"]}, "names 3 vertices"),
        ({"include": 5}, "must be a file"),
        ({"exclude": set(COSTS) - {"a"}}, "leaves only 1"),
        ({"costs": COSTS | {"b": -1}, "spend": 1}, "'b' a negative cost"),
        ({"costs": {v: 1 for v in COSTS if v != "c1"}, "spend": 1}, "no cost for 'c1'"),
        ({"costs": COSTS, "spend": 1.5, "include": ["b", "a"]}, r"\('a', 'b'\) cost 2, which is more than --spend 1.5"),
        ({"costs": COSTS, "spend": 0.5}, "the cheapest costs 1"),
        ({"costs": COSTS, "spend": float("nan")}, "--spend must be a number"),
        ({"costs": COSTS}, "go together"),
        ({"audience": {"a": -1}}, "'a' a negative value"),
        ({"audience": {"a": 0}}, "no vertex that is worth"),
        ({"audience": ["a"], "sketches": "k"}, "needs its own"),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.select_seeds(STARS, **{"k": 2, "directed": True, **ask})


def test_an_audience_that_no_allowed_seed_reaches():
    ask = {"audience": ["a"], "exclude": ["a"], "directed": True, "epsilon": 0.3}
    with warned():
        assert sc.select_seeds(STARS, 1, **ask).spread == 0
        assert rows(sc.select_seeds(STARS, costs=COSTS, spend=2, **ask)) == []


def test_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sc.import_graph(STARS, "g", directed=True)
    rows = "".join(f"{v},5,{0.1 if v in 'bc' else 0.3 if v == 'a' else 9}\n" for v in COSTS)
    (tmp_path / "costs.csv").write_text("vertex,score,cost\n" + rows.replace("c,5,0.1", "c,5,0.2"))
    (tmp_path / "who.txt").write_text("a1\nc1\n")
    found = cli_json("seeds", "g", "-p", 1, "--costs", "costs.csv", "--spend", 0.3, "-o", "s.csv")
    assert (found["seeds"], found["cost"], round(found["spread"], 1)) == (["b", "c"], 0.3, 5)
    assert cli_json("seeds", "g", "-p", 1, "-k", 3, "--include", "s.csv")["seeds"] == ["b", "c", "a"]
    done = cli("spread", "g", "-p", 1, "--seeds", "s.csv", "--audience", "who.txt", "-o", "p.csv")
    assert "audience: 2 vertices, worth 2" in done.stdout and "expected spread 1.00" in done.stdout
    assert (tmp_path / "p.csv").read_text().split()[::4] == ["vertex,probability", "a3,0", "c,1"]
    assert "input" in cli("spread", "g", "--seeds", "s.csv", "-o", "s.csv", status=2).stderr


def test_a_file_that_excludes_nobody_gets_a_warning(tmp_path):
    (tmp_path / "rivals.csv").write_text("vertex\n")
    with pytest.warns(sc.StreamcoreWarning, match="--exclude: .*rivals.csv names no vertex"):
        assert sc.select_seeds([(1, 2), (1, 3)], 1, p=1, directed=True, exclude=tmp_path / "rivals.csv").seeds == [1]


def test_a_spreadsheets_error_is_not_skipped_in_silence(tmp_path):
    (tmp_path / "rivals.csv").write_text("vertex\n#N/A\n2\n")
    with pytest.warns(sc.StreamcoreWarning, match="rivals.csv: 1 line.* taken as comments"):
        assert sc.select_seeds([(1, 2), (1, 3)], 1, p=1, directed=True, exclude=tmp_path / "rivals.csv").seeds == [1]


@pytest.mark.parametrize("other", ["plain", "'@hub"])
def test_a_table_of_seeds_is_read_back_with_its_spreadsheet_guards(tmp_path, other):
    """Unless the graph has an id that looks guarded, which is then the one that is meant."""
    graph = sc.import_graph([("@hub", "a"), ("@hub", "b"), (other, "c")], directed=True)
    sc.select_seeds(graph, 1, p=1).write(tmp_path / "seeds.csv")
    assert "'@hub" in (tmp_path / "seeds.csv").read_text()
    assert sc.estimate_spread(graph, seeds=tmp_path / "seeds.csv", p=1).spread == (3 if other == "plain" else 2)


@pytest.mark.parametrize("header", ["id,price,", "vertex,cost,", "who,what,,"])
def test_a_file_of_costs_may_end_each_line_with_a_comma(tmp_path, header):
    ending = "," * (header.count(",") - 1)
    (tmp_path / "costs.csv").write_text(f"{header}\n1,9{ending}\n2,9{ending}\n3,2{ending}\n")
    found = sc.select_seeds([(1, 2), (2, 3)], costs=tmp_path / "costs.csv", spend=5)
    assert (found.seeds, found.cost) == ([3], 2)
