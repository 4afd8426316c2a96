import random

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import cli, cli_json, graphs, rows, thread_counts, tuned, tunings, weighted_arcs

TRIANGLE_AND_TAIL = [(1, 2), (2, 3), (3, 1), (3, 4)]


def total_error(result, expected):
    assert [vertex for vertex, _ in rows(result)] == sorted(expected)
    return sum(abs(weight - expected[vertex]) for vertex, weight in rows(result))


@pytest.mark.parametrize("directed", [False, True])
@settings(max_examples=15)
@given(graphs, st.booleans(), st.booleans(), st.sampled_from([0, 0.5, 0.85]), tunings, thread_counts)
def test_it_solves_the_equations_with_the_same_bits_in_every_way(
    directed, pairs, weighted, personalized, damping, tuning, threads
):
    pairs = [*pairs, (10**6, 10**6), (pairs[0][0], 10**6 + 1)]  # an isolated vertex, and a dead end
    table, arcs = weighted_arcs(pairs, directed, [0, 1e-6, 0.3, 1, 5e7] if weighted else [1])
    vertices, rng = list(oracles.counted_neighbors(pairs)), random.Random(len(pairs))
    jumps = {v: rng.choice([0, 0.1, 3]) for v in vertices[::3]} | {vertices[1]: 1} if personalized else None
    options = {"damping": damping, "weighted": weighted, "personalize": jumps, "directed": directed}
    found = sc.pagerank(table, **options)
    assert total_error(found, oracles.pagerank(vertices, arcs, damping, jumps)) < 1e-8
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = sc.import_graph(table, directed=directed, weight_column="weight", threads=threads)
    for way, spare in (("streamed", tuning["spare_bytes"]), ("disk", 120)):
        with tuned(**tuning | {"way": way, "spare_bytes": spare}):
            assert rows(sc.pagerank(graph, **options)) == rows(found), way


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize(("damping", "tolerance"), [(0.85, 1e-9), (0.85, 1e-13), (0.995, 1e-9), (0.3, 1e-3)])
def test_it_has_networkxs_meaning_and_keeps_its_tolerance(kind, damping, tolerance):
    source = kind(nx.gnm_random_graph(300, 420, seed=1, directed=True))
    nx.set_edge_attributes(source, {edge: sum(edge) % 5 for edge in source.edges}, "weight")
    jumps = {v: v % 4 for v in range(0, 300, 7)}
    expected = nx.pagerank(source, damping, jumps, tol=1e-18 if damping < 0.9 else 1e-15, max_iter=10**5)
    options = {"damping": damping, "tolerance": tolerance, "directed": source.is_directed()}
    assert total_error(sc.pagerank(source, weighted=True, personalize=jumps, **options), expected) < 10 * tolerance


def test_acceleration_does_not_spoil_a_step_that_is_exact():
    """On this square the first step is exact, and the second accelerated one is far off."""
    square = [(1, 2), (2, 3), (3, 4), (4, 1)]
    expected = oracles.pagerank([1, 2, 3, 4], weighted_arcs(square, False, [1])[1], personalization={1: 1, 2: 1})
    assert total_error(sc.pagerank(square, personalize=[1, 2]), expected) < 1e-8


def test_an_updated_store_gives_a_fresh_imports_bits(tmp_path):
    rng = random.Random(1)
    table = [(u, v, rng.random()) for u, v in nx.gnm_random_graph(60, 400, seed=1).edges]
    graph = sc.import_graph(table[100:], tmp_path / "s", weight_column="weight")
    assert sc.update_graph(graph, add=table[:100]).stats.method == "delta"
    options = {"weighted": True, "personalize": {v: rng.random() for v in range(40)}}
    assert rows(sc.pagerank(graph, **options)) == rows(sc.pagerank(table, **options))


def test_vertices_that_are_alike_tie_exactly_and_pagerank_is_kept(tmp_path):
    graph = sc.import_graph(nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)), tmp_path / "s")
    first, again = sc.pagerank(graph), sc.pagerank(graph)
    assert len({weight for _, weight in rows(first)}) == 10
    assert (rows(again), again.stats.passes) == (rows(first), 0)
    assert [row["vertex"] for row in first.top] == [v for v, _ in sorted(rows(first), key=lambda row: -row[1])[:10]]
    for options in ({"damping": 0.5}, {"personalize": [0]}, {"fresh": True}):
        assert sc.pagerank(graph, **options).stats.passes > 0
    assert rows(sc.pagerank(graph)) == rows(first)


@pytest.mark.parametrize("name", [int, "Dr. no {}".format])
def test_every_form_of_personalization(tmp_path, name):
    graph, one, four = sc.import_graph([(name(u), name(v)) for u, v in TRIANGLE_AND_TAIL]), name(1), name(4)
    files = {
        "plain.txt": f"{one}\n{four}\n",
        "headed.csv": f"vertex\n{four}\n{one}\n",
        "valued.csv": f"vertex;weight\n{one};0,5\n{four};0,5\n{name(2)};0\n",
    }
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    pq.write_table(table := pa.table({"id": [one, four]}), tmp_path / "p.parquet")
    forms = [[one, four], {one, four}, np.array([one, four]), pl.Series([one, four]), table, {one: 2, four: 2}]
    forms += [pd.Series([3, 3], [one, four]), [(one, 1), (four, 1)], pd.DataFrame({"vertex": [one, four]})]
    expected = oracles.pagerank(
        [1, 2, 3, 4], weighted_arcs(TRIANGLE_AND_TAIL, False, [1])[1], personalization={1: 1, 4: 1}
    )
    for form in [*forms, *(tmp_path / file for file in (*files, "p.parquet"))]:
        assert total_error(sc.pagerank(graph, personalize=form), {name(v): x for v, x in expected.items()}) < 1e-8, form


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"damping": 1}, "--damping must be"),
        ({"damping": float("nan")}, "--damping must be"),
        ({"tolerance": 0}, "--tolerance must be"),
        ({"weighted": True}, "has none. Import it with --weight-column"),
        ({"personalize": [1, 99]}, "no vertex '99'"),
        ({"personalize": [1, 1]}, "repeats 1"),
        ({"personalize": {1: 1, 2: -1}}, "gives 2 a negative number"),
        ({"personalize": {1: 0}}, "no vertex a number above 0"),
        ({"personalize": []}, "no vertex a number above 0"),
        ({"personalize": "nowhere.csv"}, "does not exist"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.pagerank(sc.import_graph(TRIANGLE_AND_TAIL), **options)


@pytest.mark.parametrize(("weight", "message"), [(-2, "negative weight -2"), (1e308, "too large or small")])
def test_weights_that_are_no_chances_are_refused(weight, message):
    with pytest.raises(sc.InputError, match=f"vertex 'b', .*{message}"):
        sc.pagerank([("a", "b", 1), ("b", "c", weight)], weighted=True, directed=True)


def test_the_command(tmp_path):
    (edges := tmp_path / "g.csv").write_text("source,target,weight\na,b,3\na,c,1\n")
    (jumps := tmp_path / "p.csv").write_text("a\n")
    words = "pagerank", edges, "--directed", "--weighted", "--damping", 0.5, "--personalize", jumps
    top = {row["vertex"]: row["weight"] for row in cli_json(*words)["top"]}
    assert top == pytest.approx({"a": 2 / 3, "b": 1 / 4, "c": 1 / 12}, abs=1e-8)
    assert "  2. 0.25         b" in cli(*words, "-o", tmp_path / "r.csv").stdout
    assert (tmp_path / "r.csv").read_text().startswith("vertex,weight\na,0.66666")
    assert "replace the input" in cli(*words, "-o", jumps, status=2).stderr


@pytest.mark.parametrize("shape", [nx.path_graph(400), nx.star_graph(400), nx.lollipop_graph(60, 340)])
@pytest.mark.parametrize(("damping", "tolerance"), [(0, 1e-9), (0.85, 1e-300), (0.9999, 1e-9), (0.5, 1e-3)])
@pytest.mark.parametrize("personal", [False, True])
def test_conjugate_gradients_keep_the_stated_error_on_hard_cases(shape, damping, tolerance, personal):
    links = nx.to_numpy_array(shape)
    jumps = np.eye(len(links))[-1] if personal else np.full(len(links), 1 / len(links))
    exact = np.linalg.solve(np.eye(len(links)) - damping * links / links.sum(axis=0), (1 - damping) * jumps)
    found = sc.pagerank(shape, damping=damping, tolerance=tolerance, personalize=[len(links) - 1] if personal else None)
    assert np.abs(found.to_arrow()["weight"].to_numpy() - exact).sum() < max(10 * tolerance, 1e-13)
    assert found.stats.passes < 1000


@pytest.mark.parametrize("damping", [0.85, 0.99])
def test_the_error_stays_below_ten_times_the_tolerance_on_a_long_path(damping):
    count, personal = 1500, [0, 700, 1499]
    walk = np.eye(count, k=1) + np.eye(count, k=-1)
    jumps = np.isin(np.arange(count), personal) / 3
    exact = np.linalg.solve(np.eye(count) - damping * walk / walk.sum(axis=0), (1 - damping) * jumps)
    path = sc.import_graph([(vertex, vertex + 1) for vertex in range(count - 1)])
    for tolerance in (1e-3, 1e-6, 1e-9):
        found = sc.pagerank(path, damping=damping, tolerance=tolerance, personalize=personal).to_arrow()["weight"]
        assert np.abs(found.to_numpy() - exact).sum() < 10 * tolerance


@pytest.mark.parametrize("directed", [False, True])
def test_values_that_do_not_fit_are_not_written_on_arcs_between_nearby_ids(directed):
    band = np.array([(v, (v + step) % 1000) for v in range(1000) for step in range(1, 40 + v % 3)])
    with tuned(window_arcs=4096):
        graph = sc.import_graph(band, directed=directed)
    expected = rows(sc.pagerank(graph, fresh=True))
    with tuned(way="disk", near_values=64):
        result = sc.pagerank(graph, fresh=True)
    assert rows(result) == expected
    assert result.stats.bytes_written < 2 * len(band) * result.stats.passes
