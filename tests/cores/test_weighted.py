"""Cores by weight. Every answer is compared exactly with sums of fractions."""

import math
import random
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cores.weighted.proof import prove
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from tests import oracles
from tests.support import TINY, cli, cli_json, cores_of, graphs, job, numbers_of, rows, thread_counts, tuned, tunings

modes = st.sampled_from(["undirected", "in", "out", "total"])
DRAWS = {
    "ties": lambda rng: rng.choice([0, 0, 1, 1, 2, 3]),
    "tenths": lambda rng: rng.randint(0, 9) / 10,
    "random": lambda rng: rng.random(),
    "wide": lambda rng: rng.choice([1, 1, 2.0**-53, 2.0**-200, 5e-324, rng.random() * 10.0 ** rng.randint(-40, 40)]),
}
draws = st.sampled_from(list(DRAWS))


def weighed(pairs, draw):
    rng = random.Random(len(pairs))
    return [(u, v, float(DRAWS[draw](rng))) for u, v in pairs]


def stored(triples, store=None, **options):
    return sc.import_graph(triples, store, source_column=1, target_column=2, weight_column=3, **options)


def test_the_oracle_agrees_with_trying_every_subgraph():
    rng = random.Random(1)
    triples = [(u, v, rng.randint(0, 5)) for u, v in combinations(range(7), 2) if rng.random() < 0.6]
    subsets = [set(chosen) for size in range(1, 8) for chosen in combinations(range(7), size)]

    def weakest(members):
        return min(sum(w for a, b, w in triples if v in (a, b) and {a, b} <= members) for v in members)

    assert oracles.weighted_cores(triples) == {v: max(weakest(s) for s in subsets if v in s) for v in range(7)}


@settings(max_examples=100)
@given(graphs, draws, modes, st.booleans(), st.sampled_from(["peel", "montresor", "psw"]), tunings, thread_counts)
def test_every_method_gives_the_exact_sums(pairs, draw, mode, directed, method, tuning, threads):
    triples, directed = weighed(pairs, draw), directed or mode != "undirected"
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = stored(triples, directed=directed)
    with tuned(**tuning):
        found = cores_of(graph, weighted=True, mode=mode, method=method, threads=threads, verify=True)
    assert found == oracles.weighted_cores(triples, mode, directed)


@pytest.mark.parametrize("way", ["streamed", "disk", "worklist"])
def test_a_list_that_is_longer_than_the_table(way):
    """The hub's answer lies below the bounds of 40 neighbors, and its table holds two."""
    triples = [(0, leaf, 0.25) for leaf in range(1, 41)] + [(leaf, -leaf, leaf / 4) for leaf in range(1, 41)]
    with tuned(way=way, batch_rows=4):
        found = cores_of(stored(triples), weighted=True, method="psw" if way == "disk" else "montresor")
    assert found == oracles.weighted_cores(triples) and found[0] == 5


@settings(max_examples=15)
@given(graphs, modes, tunings)
def test_weights_of_one_give_the_plain_cores(pairs, mode, tuning):
    graph = stored([(u, v, 1) for u, v in pairs], directed=True)
    with tuned(**tuning):
        assert cores_of(graph, weighted=True, mode=mode) == oracles.core_numbers(pairs, mode)


@settings(max_examples=15)
@given(graphs, st.booleans())
def test_counted_repeats_give_the_cores_of_a_multigraph(pairs, directed):
    found = cores_of(pairs, weighted=True, repeats="count", directed=directed)
    assert found == oracles.weighted_cores([(u, v, 1) for u, v in pairs], merge=sum)


@settings(max_examples=20)
@given(graphs, draws, modes, tunings)
def test_the_proof_refuses_the_next_float(pairs, draw, mode, tuning):
    triples = weighed(pairs, draw)
    truth, graph = oracles.weighted_cores(triples, mode, True), stored(triples, directed=True)
    numbers, vertex, top = numbers_of(graph), random.Random(len(pairs)).choice(list(truth)), max(truth.values())
    lies = [{**truth, vertex: math.nextafter(truth[vertex], towards)} for towards in (-1, math.inf)]
    lies += [dict.fromkeys(truth, 0.0), {v: min(core, math.nextafter(top, 0)) for v, core in truth.items()}]
    for lie in (lie for lie in lies if lie != truth):
        with tuned(**tuning), job() as work, pytest.raises(sc.VerificationError):
            claims = SpillArray(work, np.float64)
            claims.append(np.array([lie[v] for v in sorted(truth, key=numbers.get)]))
            prove(Sweep(work, graph, mode, weighted=True), claims)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("delta_arcs", [0, 1000])
def test_an_update_never_leaves_them_stale(tmp_path, directed, delta_arcs):
    rng = random.Random(3)
    edges = {pair: rng.random() for pair in combinations(range(12), 2) if rng.random() < 0.7}
    changes = [({(0, 1): 7.0}, []), ({(0, 1): 9.0}, []), ({(3, 40): 2.5}, [(0, 1)])]  # the second changes only a weight
    with tuned(**TINY, delta_arcs=delta_arcs):
        graph = stored([(*pair, w) for pair, w in edges.items()], tmp_path / "s", directed=directed)
        for added, removed in changes:
            sc.core_numbers(graph, weighted=True)
            assert sc.core_numbers(graph, weighted=True).stats.method == "kept"
            sc.update_graph(graph, add=[(*pair, w) for pair, w in added.items()], remove=removed or None)
            edges = {pair: w for pair, w in (edges | added).items() if pair not in removed}
            for mode in ("undirected", "in", "total") if directed else ("undirected",):
                expected = oracles.weighted_cores([(*pair, w) for pair, w in edges.items()], mode, directed)
                assert cores_of(graph, weighted=True, mode=mode) == expected


def test_early_answers_are_upper_bounds():
    triples = [(v, v + 1, 1.0) for v in range(30)]
    result = sc.core_numbers(triples, weighted=True, max_passes=1, method="psw")
    assert not result.exact and min(core for _, core in rows(result)) == 1 and result.max_core == 2


@pytest.mark.parametrize("method", ["peel", "montresor"])
@pytest.mark.parametrize(("weight", "problem"), [(-2, "'b'.*negative weight -2|'a'.*negative"), (1.7e308, "too large")])
def test_weights_that_cannot_be_used(method, weight, problem):
    with pytest.raises(sc.InputError, match=problem):
        sc.core_numbers([("a", "b", weight), ("b", "c", 1)], weighted=True, method=method)


def test_the_command(tmp_path):
    (tmp_path / "w.csv").write_text("source,target,weight\na,b,5\nb,c,0.5\n")
    figures = cli_json("cores", "w.csv", "--weighted", "-o", "out.csv", cwd=tmp_path)
    assert (figures["max_core"], figures["mean_core"], figures["weighted"]) == (5, pytest.approx(3.5), True)
    assert (tmp_path / "out.csv").read_text() == "vertex,core\na,5\nb,5\nc,0.5\n"
    sc.import_graph([(1, 2)], tmp_path / "plain")
    assert "--weighted needs edge weights" in cli("cores", tmp_path / "plain", "--weighted", status=2).stderr
