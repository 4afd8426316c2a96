"""Blocked vertices, against exact enumeration."""

import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.influence.blocking import greedy
from tests import oracles
from tests.influence.test_estimates import tiny_case
from tests.support import TINY, cli, imported, random_pairs, rows, thread_counts, tuned


def blocked_spread(chances, seeds, blocked, model):
    return oracles.exact_spread({arc: p for arc, p in chances.items() if not set(arc) & set(blocked)}, seeds, model)


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("case", range(6))
def test_blocked_spreads_and_blockers(case, model):
    graph, p, chances = tiny_case(case, model)
    vertices = sorted({end for arc in chances for end in arc})
    start = max(vertices, key=lambda vertex: oracles.exact_spread(chances, [vertex], model))
    left = {vertex: blocked_spread(chances, [start], [vertex], model) for vertex in vertices if vertex != start}
    found = sc.select_blockers(graph, [start], 2, model=model, p=p)
    assert found.spread_before == pytest.approx(oracles.exact_spread(chances, [start], model), rel=0.02)
    assert found.spread == pytest.approx(blocked_spread(chances, [start], found.blocked, model), rel=0.02)
    first = found.blocked[0]
    assert left[first] <= 1.02 * min(left.values())
    assert sc.estimate_spread(graph, [start], block=[first], model=model, p=p).spread == pytest.approx(
        left[first], rel=0.03
    )
    seeds = sc.select_seeds(graph, 1, block=[first], model=model, p=p, epsilon=0.05)
    true = blocked_spread(chances, seeds.seeds, [first], model)
    assert seeds.seeds != [first] and seeds.spread == pytest.approx(true, rel=0.05)


@settings(max_examples=40)
@given(st.integers(0, 10**6), thread_counts, st.sampled_from([120, 3000, 1 << 30]))
def test_each_blocker_saves_the_most_where_every_arc_is_live(seed, threads, spare_bytes):
    rng, network = random.Random(seed), nx.DiGraph(pairs := random_pairs(seed))
    seeds, worths = rng.sample(list(network), rng.randint(1, 2)), {v: rng.choice([1, 1, 4]) for v in network}
    barred = rng.sample(list(network), 1)

    def reached(blocked):
        rest = network.subgraph(set(network) - set(blocked))
        return sum(worths[v] for v in set(seeds).union(*(nx.descendants(rest, one) for one in seeds)))

    with tuned(**TINY | {"spare_bytes": spare_bytes}, cascade_entries=16), pytest.MonkeyPatch.context() as patch:
        patch.setattr(greedy, "_PILOT_RUNS", 3), patch.setattr(greedy, "_WORK", 1)
        found = sc.select_blockers(
            imported(pairs, directed=True), seeds, 4, p=1, audience=worths, exclude=barred, threads=threads
        )
        table = rows(found)
    for count in range(min(4, len(table) + 1)):
        before = found.blocked[:count]
        best = min((reached([*before, v]) for v in network if v not in seeds + barred), default=reached(before))
        assert (table[count][2:] if count < len(table) else (0, best)) == (reached(before) - best, best)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_blockers_do_not_depend_on_the_budget(model, monkeypatch):
    monkeypatch.setattr(greedy, "_WORK", 1 << 13)
    pairs = random_pairs(7)
    expected = rows(sc.select_blockers(pairs, [pairs[0][0]], 3, model=model, threads=1))
    with tuned(**TINY, cascade_entries=16):
        assert rows(sc.select_blockers(pairs, [pairs[0][0]], 3, model=model, threads=3)) == expected


def test_blocking_is_not_deleting():
    """Without the vertex 2, the arc from 0 would be the only one into 1, and so certain."""
    assert sc.estimate_spread([(0, 1), (2, 1)], [0], block=[2], directed=True).spread == pytest.approx(1.5, abs=0.02)


def test_giant_cascades_stop_at_a_blocked_vertex():
    path = [(v, v + 1) for v in range(400)]
    with tuned(cascade_entries=16):
        assert sc.estimate_spread(path, [0], block=[300], p=1, runs=3).spread == 300


def test_bad_input(tmp_path):
    with pytest.raises(sc.InputError, match="'b' is both a seed and in --block"):
        sc.estimate_spread([("a", "b")], ["b"], block=["b"])
    with pytest.raises(sc.InputError, match="'b' is both in --include and in --block"):
        sc.select_seeds([("a", "b")], 1, include=["b"], block=["b"])
    with pytest.raises(sc.InputError, match="'z'"):
        sc.select_blockers([("a", "b")], ["z"])
    (path := tmp_path / "g.txt").write_text("a b\nc c\n"), (tmp_path / "s.txt").write_text("c\n")
    assert "no other vertex" in cli("block", path, "--seeds", tmp_path / "s.txt", "--plot", tmp_path / "p.svg").stdout


def test_several_blockers_from_one_count(monkeypatch):
    """1 and 2 save the most at first. With 1 blocked, 2 saves nothing, and the table says so."""
    monkeypatch.setattr(greedy, "_NODES_OF_ALL_ROUNDS", 1)
    found = sc.select_blockers([(0, 1), (1, 2), (2, 3), (2, 4), (0, 5)], [0], 3, p=1, directed=True)
    assert rows(found)[:2] == [(1, 1, 4, 2), (2, 2, 0, 2)]
