import csv
import random
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cores import emcore
from streamcore.cores.plan import memory_needs
from streamcore.engine.lists.store import lists_bytes
from tests import oracles
from tests.support import TINY, cores_of, graphs, imported, random_pairs, rows, thread_counts, tuned, tunings, warned

METHODS = ("peel", "montresor", "emcore", "psw", "auto")
modes = st.sampled_from(["undirected", "undirected", "in", "out", "total"])


def kinds(result):
    return [step.kind for step in result.trace]


def shuffled(graph):
    ids = random.Random(0).sample(range(len(graph)), len(graph))
    return nx.relabel_nodes(graph, dict(zip(graph, ids, strict=True)))


@settings(max_examples=80)
@given(graphs, modes, tunings, thread_counts)
def test_every_method_gives_the_definitions_answer(pairs, mode, tuning, threads):
    expected = sorted(oracles.core_numbers(pairs, mode).items())
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=mode != "undirected" or len(pairs) % 2 == 0, threads=threads)
    with tuned(**tuning):
        for method in METHODS:
            result = sc.core_numbers(graph, method=method, mode=mode, verify=method == "auto")
            assert rows(result) == expected, method
            assert result.exact
    assert result.max_core == max(core for _, core in expected)
    assert result.mean_core == pytest.approx(sum(core for _, core in expected) / len(expected))


GENERATED = {
    "preferential": lambda: nx.powerlaw_cluster_graph(3000, 6, 0.6, seed=1),
    "geometric": lambda: nx.random_geometric_graph(2000, 0.045, seed=1),
    "grid": lambda: nx.grid_2d_graph(40, 40),
    "fan": lambda: nx.compose(nx.star_graph(1500), nx.path_graph(range(1, 1501))),
    "lollipop": lambda: nx.lollipop_graph(40, 600),
}


@pytest.mark.parametrize("name", GENERATED)
def test_generated_graphs_match_networkx(name):
    source = shuffled(GENERATED[name]())
    source.remove_nodes_from(list(nx.isolates(source)))
    with tuned(window_arcs=256, batch_rows=512, spare_bytes=40_000, patience_arcs=10**6):
        graph = imported(source.edges, threads=4)
        for method in METHODS:
            assert cores_of(graph, method=method) == nx.core_number(source), method


def test_total_degree_cores_match_networkx():
    source = nx.gnp_random_graph(200, 0.2, seed=2, directed=True)
    assert cores_of(imported(source.edges, directed=True), mode="total") == nx.core_number(source)


def test_racing_threads_lose_no_update():
    source = nx.random_geometric_graph(20_000, 0.02, seed=3)
    expected = nx.core_number(source)
    with tuned(window_arcs=4096):
        graph = imported(source.edges)
    for _ in range(5):
        assert cores_of(graph, method="montresor", threads=4) == expected
        with tuned(window_arcs=512, spare_bytes=600_000):
            assert cores_of(graph, method="peel", threads=4) == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_hub_of_more_than_65536_neighbors(method):
    leaves = 140_000
    graph = imported([(0, v) for v in range(1, leaves + 1)] + [(v, v + 1) for v in range(1, leaves, 2)])
    assert sc.core_numbers(graph, method=method).shell_sizes.tolist() == [0, 0, leaves + 1]


def test_auto_degrades_in_steps_and_says_why():
    with tuned(window_arcs=512):
        graph = imported(nx.powerlaw_cluster_graph(2000, 12, 0.5, seed=1).edges, threads=1)
    chosen = []
    for spare, cache in ((1 << 20, 0), (80_000, 0), (45_000, 1 << 20), (6000, 1 << 20)):
        with tuned(spare_bytes=spare, file_cache_bytes=cache):
            result = sc.core_numbers(graph, fresh=True)
        chosen.append((result.stats.method, "not" in result.reason))
    assert chosen == [("peel", False), ("peel", True), ("peel", True), ("psw", True)]


@pytest.mark.parametrize("mode", ["undirected", "in", "out", "total"])
@pytest.mark.parametrize("spare", [0, 100_000, 1 << 30])
def test_the_peel_with_degrees_and_cores_beyond_a_byte(tmp_path, mode, spare):
    pairs = [*nx.gnp_random_graph(330, 0.9, 1, directed=True).edges, *nx.scale_free_graph(3000, seed=1).edges()]
    with tuned(window_arcs=300):
        graph = imported(pairs, tmp_path / "s", directed=True)
    late_hub = [(u, v) for other in range(400, 900) for u, v in ((10**6, other), (other, 10**6))]
    for added in ([], late_hub):
        if added:
            sc.update_graph(graph, add=added)
        expected = cores_of(graph, method="montresor", mode=mode)
        with tuned(spare_bytes=spare, batch_rows=128, window_arcs=300):
            assert cores_of(graph, method="peel", mode=mode, threads=4, verify=True) == expected
    assert max(expected.values()) > 255


@pytest.fixture(scope="module")
def cliques():
    source = nx.disjoint_union_all(nx.complete_graph(size) for size in range(3, 30))
    with tuned(window_arcs=64):
        return imported(source.edges), nx.core_number(source)


def test_emcore_peels_band_after_band(cliques):
    with tuned(spare_bytes=3_500):
        result = sc.core_numbers(cliques[0], method="emcore")
    assert kinds(result).count("band") >= 4
    assert dict(rows(result)) == cliques[1]


def test_emcore_survives_a_band_larger_than_its_estimate(cliques, monkeypatch):
    monkeypatch.setattr(emcore, "_FILL", 10.0)
    with tuned(spare_bytes=12_000):
        assert cores_of(cliques[0], method="emcore") == cliques[1]


@pytest.mark.parametrize("method", ["montresor", "emcore", "psw"])
def test_a_long_path_that_does_not_fit_ends_by_worklist(method):
    with tuned(window_arcs=256, spare_bytes=4000, patience_arcs=10**5):
        result = sc.core_numbers(imported(shuffled(nx.path_graph(5000)).edges), method=method)
    assert kinds(result)[-1] == "worklist"
    assert len(result.trace) < 20
    assert result.shell_sizes.tolist() == [0, 5000]


@pytest.mark.parametrize("method", ["auto", "montresor", "psw"])
def test_early_answers_are_falling_upper_bounds(method):
    with tuned(**TINY):
        graph = imported(pairwise(random.Random(1).sample(range(60), 60)))
    before = dict.fromkeys(range(60), 2)
    for passes in (1, 2, 4):
        result = sc.core_numbers(graph, method=method, max_passes=passes)
        bounds = dict(rows(result))
        assert not result.exact and len(result.trace) == passes
        assert all(1 <= bounds[v] <= before[v] for v in bounds) and bounds != before
        assert sum(step.changed for step in result.trace) == list(bounds.values()).count(1) - 2
        before = bounds
    assert sc.core_numbers(graph, method=method, max_passes=200).exact


def test_early_answers_do_not_depend_on_threads_or_cache():
    with tuned(window_arcs=64):
        graph = imported(nx.random_geometric_graph(2000, 0.05, seed=1).edges)
    expected = cores_of(graph, max_passes=2, threads=1)
    with tuned(spare_bytes=0):
        assert cores_of(graph, method="montresor", max_passes=2, threads=4) == expected


def test_only_exact_numbers_are_kept_and_only_for_their_mode(tmp_path):
    pairs = [*pairwise(random.Random(1).sample(range(60), 60)), *random_pairs(2)]
    graph = imported(pairs, tmp_path / "s", directed=True)
    assert not sc.core_numbers(graph, max_passes=1).exact
    methods = [sc.core_numbers(graph, mode=mode).stats.method for mode in ("undirected", "in", "in")]
    assert methods == ["peel", "peel", "kept"]
    assert sc.store_info(graph).kept == ["cores-in", "cores-undirected"]
    assert cores_of(graph, mode="in") == oracles.core_numbers(pairs, "in")
    assert sc.core_numbers(graph, fresh=True).stats.method == "peel"
    assert sc.core_numbers(graph, method="psw").stats.method == "psw"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "montressor"}, "Did you mean montresor"),
        ({"mode": "in"}, "--directed"),
        ({"max_passes": 0}, "at least 1"),
        ({"max_passes": 1, "verify": True}, "Leave one out"),
        ({"threads": 0}, "--threads"),
        ({"memory": "plenty"}, "512MiB"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sc.OptionError, match=message):
        sc.core_numbers(imported([(1, 2)]), **options)


def test_public_graphs_by_every_method(data):
    with open(data / "expected.tsv") as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    assert len(expected) >= 26
    for row in expected:
        with tuned(window_arcs=1 << 13), warned() as warnings:
            graph = sc.import_graph(data / row["file"])
        assert not warnings, row["file"]
        first = sc.core_numbers(graph, verify=True)
        figures = first.vertices, first.edges, first.max_core, round(first.mean_core * first.vertices)
        assert figures == tuple(map(int, list(row.values())[1:])), row["file"]
        for method, threads in zip(METHODS, (1, 2, 3, 2, 1), strict=True):
            with tuned(spare_bytes=max(4000, 2 * graph.edges)):
                assert sc.core_numbers(graph, method=method, threads=threads).to_arrow() == first.to_arrow()


def test_published_figures(data):
    astro, condmat = (sc.core_numbers(data / name) for name in ("ca-AstroPh.txt.gz", "CA-CondMat.txt"))
    assert (astro.max_core, round(astro.mean_core, 1)) == (56, 12.6)
    assert (condmat.max_core, round(condmat.mean_core, 2)) == (25, 4.90)
    assert [astro.shell_sizes[k:].sum() for k in (2, 4, 8, 16, 32)] == [17439, 13741, 9425, 5664, 1926]


@pytest.mark.parametrize(
    ("kind", "size", "options", "spare_bytes", "expected"),
    [
        ("road", 200, {}, 60_000, "blocks of ids"),
        ("web", 14, {}, 200_000, "blocks of ids"),
        ("preferential", 8000, {"degree": 10}, 100_000, "lie in scratch space"),
        ("rmat", 13, {}, 120_000, "not the graph"),
    ],
)
def test_without_the_file_cache_the_plan_goes_by_the_graph(tmp_path, kind, size, options, spare_bytes, expected):
    sc.generate_graph(kind, size, path := tmp_path / "edges.txt", **options)
    with tuned(window_arcs=128):
        graph = sc.import_graph(path)
    with tuned(spare_bytes=spare_bytes, page_values=64, file_cache_bytes=0, far_arcs=0.01):
        result = sc.core_numbers(graph)
    (network := nx.read_edgelist(path, nodetype=int)).remove_edges_from(list(nx.selfloop_edges(network)))
    assert expected in result.reason and dict(rows(result)) == nx.core_number(network)


def test_a_skewed_graph_is_peeled_where_emcore_would_have_hardly_any_room(tmp_path):
    sc.generate_graph("rmat", 13, path := tmp_path / "edges.txt", degree=64)
    graph = sc.import_graph(path)
    least = memory_needs(graph, threads=2)["peel"] + lists_bytes(graph.vertices, 0)
    methods = []
    for spare_bytes in (least, least + 60_000):
        with tuned(spare_bytes=spare_bytes, file_cache_bytes=0):
            methods.append(sc.core_numbers(graph, fresh=True, threads=2).stats.method)
    assert methods == ["peel", "emcore"]
