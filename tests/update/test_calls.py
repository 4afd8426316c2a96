import gc
import shutil
import threading

import pytest

import streamcore as sc
from tests.support import ROOT, cli, cli_json, cores_of, imported, manifest_of, rows, tuned

SQUARE = [(1, 2), (2, 3), (3, 4), (4, 1), (4, 5)]


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return imported(SQUARE, tmp_path / "s").path


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_command_counts_what_it_passes_over(store, tmp_path):
    (tmp_path / "add.csv").write_text("source,target\n1,3\n3,1\n2,1\n6,6\n2,3\n")
    (tmp_path / "remove.txt").write_text("5 4\n2 3\n2 4\n8 9\nx 1\n")
    shards = contents(next(store.glob("data-*/undirected")))
    done = cli_json("update", store, "--add", "add.csv", "--remove", "remove.txt")
    counts = {"added": 2, "removed": 2, "vertices": 6, "edges": 5, "already_present": 1, "not_present": 3}
    assert (counts | {"self_loops": 1, "duplicates": 1, "new_vertices": 1}).items() <= done.items()
    assert cores_of(store) == {1: 2, 2: 2, 3: 2, 4: 2, 5: 0, 6: 0}
    assert contents(next(store.glob("data-*/undirected"))) == shards and sc.store_info(store).format_version == 2
    assert "'x' is text" in cli("update", store, "--add", "remove.txt", "--add", "add.csv", status=2).stderr


@pytest.mark.parametrize(
    ("text", "message"), [("1 3\n2\n", "line 2"), ("1 3\n2 x\n", "'x' is text"), (None, "does not exist")]
)
def test_a_malformed_file_changes_nothing(store, tmp_path, text, message):
    before = contents(store)
    if text is not None:
        (tmp_path / "add.txt").write_text(text)
    with pytest.raises(sc.InputError, match=message):
        sc.update_graph(store, add="add.txt", remove=[(1, 2)])
    assert contents(store) == before


def test_a_first_row_is_never_taken_for_a_size_line(store, tmp_path):
    (tmp_path / "add.txt").write_text("3 4\n1 2\n2 3\n1 3\n3 1\n")
    assert sc.update_graph(store, add="add.txt").already_present == 3
    (tmp_path / "add.txt").write_text("")
    assert sc.update_graph(store, add="add.txt").stats.method == "unchanged"


def test_readers_finish_on_their_generation_which_then_goes(store):
    reader = sc.open_graph(store)
    result = sc.core_numbers(reader)
    sc.update_graph(store, add=[(0, 1), (0, 2)])
    sc.update_graph(store, remove=[(1, 2)], compact=True)
    assert cores_of(reader, fresh=True) == dict(rows(result)) == {1: 2, 2: 2, 3: 2, 4: 2, 5: 1}
    with pytest.raises(sc.StoreError, match="changed since it was opened"):
        sc.build_index(reader)
    del reader, result
    gc.collect()
    assert [path.name for path in store.glob("data-*")] == [manifest_of(store)["generation"]]
    fresh = imported([*SQUARE[1:], (0, 1), (0, 2)])
    assert sc.open_graph(store)._manifest.fingerprint() == fresh._manifest.fingerprint()


def test_a_growing_delta_is_folded_into_new_shards(store):
    with tuned(delta_arcs=64 * 6):
        methods = [sc.update_graph(store, add=[(1, 10 + n)]).stats.method for n in range(5)]
    assert methods == ["delta"] * 3 + ["rewrite", "delta"] and len(list(store.glob("data-*"))) == 2


def test_writers_take_turns(store):
    threads = [threading.Thread(target=sc.update_graph, args=[store], kwargs={"add": [(1, 10 + n)]}) for n in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sc.open_graph(store).edges == 9 and sc.check_store(store).ok


def test_nothing_stale_is_served(store):
    graph = sc.open_graph(store)
    sc.build_index(graph), sc.core_hierarchy(graph), sc.select_seeds(graph, 1, save_sketches="sketches")
    frozen = dict(rows(sc.pagerank(graph)))
    sc.update_graph(graph, add=[(5, 1), (5, 2), (5, 3), (5, 9)])
    fresh = imported([*SQUARE, (5, 1), (5, 2), (5, 3), (5, 9)])
    for call in (sc.pagerank, sc.core_hierarchy, lambda graph: sc.influential_communities(graph, 2, 3)):
        assert rows(call(graph)) == rows(call(fresh))
    old = sc.influential_communities(graph, 1, 9, method="index")
    assert rows(old) == rows(sc.influential_communities(fresh, 1, 9, weights=frozen | {9: (1 - 0.85) / 6}))
    with pytest.raises(sc.InputError, match="before an update"):
        sc.select_seeds(graph, 1, sketches="sketches")


def test_a_new_vertex_needs_a_weight(store):
    sc.build_index(store, weights=[5, 4, 3, 2, 1])
    before = contents(store)
    for weights, message in (
        (None, "new vertex: 7, 8.*--weights"),
        ({7: 1}, "new vertex: 8"),
        ([(7, 1), (7, 2)], "repeats 7"),
    ):
        with pytest.raises(sc.InputError, match=message):
            sc.update_graph(store, add=[(7, 8)], weights=weights)
        assert contents(store) == before
    sc.update_graph(store, add=[(7, 8)], weights={7: 9, 8: 8, 1: 0, 99: 0})
    (top,) = sc.influential_communities(store, 1, 1, weights=[5, 4, 3, 2, 1, 9, 8], method="index").communities
    assert top.members == [7, 8]
    sc.update_graph(store, add=[(8, 9)], drop_indexes=True)
    assert sc.store_info(store).kept == ["cores-undirected"]


def test_stores_of_each_version_take_updates(tmp_path):
    shutil.copytree(ROOT / "tests/stores", tmp_path, dirs_exist_ok=True)
    assert sc.update_graph(tmp_path / "v1-directed-text", add=[("end", "7", 0.5)]).edges == 5
    with pytest.raises(sc.StoreError, match="Build it again"):
        sc.update_graph(tmp_path / "v1-integers", add=[(1, -7)])
    graph = sc.open_graph(tmp_path / "v2-delta")
    assert sc.check_store(graph).ok and sc.search_community(graph, ["a", "e"]).stats.method == "hierarchy kept"
    assert cores_of(graph) == cores_of(graph, fresh=True) == {"a": 2, "b": 2, "c": 2, "d": 0, "e": 2}
    weights = {"a": 4, "b": 3, "c": 2, "d": 1, "e": 5}
    found = sc.influential_communities(graph, 2, 5, weights=weights)
    assert found.stats.method == "index" and [c.members for c in found.communities] == [list("eab"), list("eabc")]
    assert sc.update_graph(graph, add=[("d", "a")]).cores == "repaired"


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("compact", [False, True])
def test_an_update_that_only_changes_weights_says_so(tmp_path, directed, compact):
    rows = [(1, 2, 5), (2, 3, 5), (3, 4, 5), (4, 5, 5), *((n, n + 1, 1) for n in range(10, 900))]
    store = sc.import_graph(rows, tmp_path / "s", weight_column=3, directed=directed).path
    (tmp_path / "add.txt").write_text("1 2 9\n2 3 1\n3 4 7\n4 5 8\n")
    (tmp_path / "remove.txt").write_text("4 5\n")
    words = ["update", store, "--add", tmp_path / "add.txt", *(["--compact"] if compact else [])]
    assert "would change the weight of 3" in cli(*words, "--dry-run").stdout
    done = cli_json(*words, "--remove", tmp_path / "remove.txt")
    assert (done["reweighted"], done["already_present"], done["added"]) == (2, 3, 1)
    assert "weight of" not in cli(*words).stdout
