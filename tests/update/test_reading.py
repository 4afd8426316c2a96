"""An update reads its files as the store's import was read."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.ingest.test_repeats import RULES, merged, random_rows
from tests.support import cli, cli_json, cores_of, edges_of, folder, graphs, imported, rows, tuned, tunings, warned


def saved(place, text, name="more.csv"):
    (place / name).write_text(text)
    return place / name


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("text", ["a,b,p,q\n7,8,2,3\n", "q,p,z\n3,2,9\n", "7,8,2,3\n", "2 3\n", "source,target\n2,3\n"])
def test_the_columns_are_remembered(tmp_path, text, compact):
    first = saved(tmp_path, "a,b,p,q\n7,8,1,2\n", "g.csv")
    graph = sc.import_graph(first, tmp_path / "s", source_column="p", target_column="q", directed=True)
    sc.update_graph(graph, add=[(1, 3)], compact=compact)
    with warned():
        assert edges_of(sc.update_graph(graph.path, add=saved(tmp_path, text)).graph).keys() == {(1, 2), (1, 3), (2, 3)}


def test_sides_direction_and_nulls_are_remembered(tmp_path):
    options = {"bipartite": True, "directed": True, "reverse": True, "null": "-", "on_bad_row": "skip", "skip_lines": 1}
    graph = sc.import_graph(saved(tmp_path, "export 1\nu,f\n1,1\n", "g.csv"), tmp_path / "s", **options)
    with warned():
        done = sc.update_graph(graph, add=saved(tmp_path, "export 2\nu,f\n1,2\n5,-\n"))
    assert (done.skipped_rows, list(edges_of(graph))) == (1, [("right:1", "left:1"), ("right:2", "left:1")])
    assert sc.update_graph(graph, remove=[(1, 1)]).removed == 1


@settings(max_examples=40)
@given(
    st.integers(0, 10**6), st.sampled_from(sorted(RULES)), st.booleans(), st.booleans(), st.sampled_from([None, 0.77])
)
def test_repeats_are_merged_with_the_stores_edges(seed, rule, directed, compact, least):
    listed = [(u, v, min(abs(weight), 1)) for u, v, weight in random_rows(seed, rule)]
    first, second = listed[::2], listed[1::2]
    options = {"repeats": rule, "min_weight": least, "weight_column": None if rule == "count" else 3}
    with folder() as place, warned():
        graph = sc.import_graph(iter(first), place / "s", directed=directed, **options)
        kept = merged(first, rule, directed, least)
        done = sc.update_graph(graph, add=iter(second), compact=compact)
        remaining = [row for row in first if (row[:2] if directed else tuple(sorted(row[:2]))) in kept]
        assert edges_of(graph) == pytest.approx(merged(remaining + second, rule, directed, least))
        assert done.edges == graph.edges


@settings(max_examples=30)
@given(graphs, st.booleans(), tunings)
def test_removed_vertices_take_their_edges(pairs, directed, sizes):
    ids = sorted({end for pair in pairs for end in pair})
    leaving = set(ids[::3])
    kept = [pair for pair in pairs if leaving.isdisjoint(pair)] + [(v, v) for v in ids if v not in leaving]
    with folder() as place, tuned(**sizes), warned():
        graph = imported(pairs, place / "s", directed=directed)
        before = graph.edges
        sc.core_numbers(graph)
        done = sc.update_graph(graph, remove_vertices=[*leaving, 123456789])
        assert (done.removed_vertices, done.removed, done.not_present) == (len(leaving), before - graph.edges, 0)
        assert cores_of(graph) == oracles.core_numbers(kept)


def test_an_index_outlives_removed_vertices(tmp_path):
    pairs, weights = [(u, v) for u in range(6) for v in range(u)], {v: 10.0 - v for v in range(6)}
    graph = imported(pairs, tmp_path / "s")
    sc.build_index(graph, weights=weights)
    sc.update_graph(graph, remove_vertices=[2])
    del weights[2]
    found = [rows(sc.influential_communities(graph, 2, 3, weights=weights, method=m)) for m in ("index", "forward")]
    assert found[0] == found[1] != []


@pytest.mark.parametrize("more", [[], ["--compact"], ["--remove-vertices", "gone.txt"]])
def test_a_dry_run_counts_and_changes_nothing(tmp_path, more):
    store = imported([(1, 2), (2, 3), (3, 1)], tmp_path / "s").path
    saved(tmp_path, "1\n", "gone.txt"), saved(tmp_path, "77\n", "lone.txt")
    before = {path: path.stat().st_mtime_ns for path in (store, *store.rglob("*"))}
    words = "update", store, "--add", saved(tmp_path, "3,4\n2,3\n"), "--vertices", "lone.txt", *more
    assert "would add 1 edge with 2 new vertices" in cli(*words, "--dry-run", cwd=tmp_path).stdout
    dry = cli_json(*words, "--dry-run", cwd=tmp_path)
    assert {path: path.stat().st_mtime_ns for path in (store, *store.rglob("*"))} == before
    real = cli_json(*words, cwd=tmp_path)
    assert dry | {"stats": None} == real | {"stats": None}
    assert (real["vertices"], real["edges"]) == ((4, 2) if len(more) == 2 else (5, 4))


@pytest.mark.parametrize(
    ("added", "says"),
    [([("x", "y"), ("y", "z")], "--source-column"), ([("Rene\u0301", "a")], "Unicode"), ([("x", "y")], None)],
)
def test_strange_ids_get_a_warning(tmp_path, added, says):
    graph = sc.import_graph([("a", "b"), ("b", "Ren\u00e9")], tmp_path / "s")
    with warned() as said:
        sc.update_graph(graph, add=added)
    assert [says in text for text in said] == [True] * bool(says)


def test_a_store_without_sides_gets_none(tmp_path):
    graph = sc.import_graph([("a", "b")], tmp_path / "s")
    with pytest.raises(sc.OptionError, match="two sides"):
        sc.update_graph(graph, add=[("a", "c")], bipartite=True)
