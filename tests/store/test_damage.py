import hashlib
import json
import random
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.store.format.files import FileWriter
from tests import oracles
from tests.support import ROOT, TINY, cores_of, imported, job, manifest_of, random_pairs, read_store, tuned


def rewrite_manifest(store, change):
    body = manifest_of(store)
    del body["checksum"]
    change(body)
    text = json.dumps(body, sort_keys=True, separators=(",", ":"))
    body["checksum"] = hashlib.sha256(text.encode()).hexdigest()
    (store / "manifest.json").write_text(json.dumps(body))


def test_a_flipped_bit_is_found_by_check_and_never_changes_an_answer(tmp_path):
    pairs, rng = random_pairs(5), random.Random(0)
    expected = oracles.core_numbers(pairs)
    with tuned(window_arcs=32, shard_windows=4):
        assert cores_of(imported(pairs, tmp_path / "s")) == expected
    for path in sorted((tmp_path / "s").rglob("*.parquet")):
        original = path.read_bytes()
        for place in rng.sample(range(len(original)), 40):
            changed = bytearray(original)
            changed[place] ^= 1 << rng.randrange(8)
            path.write_bytes(changed)
            with pytest.raises(sc.StoreError, match=path.name):
                sc.check_store(tmp_path / "s")
            try:
                assert cores_of(tmp_path / "s", fresh=path.parent.name != "kept") == expected
            except sc.StoreError as error:
                assert "damaged" in str(error)
        path.write_bytes(original)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda body: body.update(format_version=99), "format version 99"),
        (lambda body: body["vertex_table"][0].update(path="../x.parquet"), "outside the store"),
        (lambda body: body.update(generation="/etc"), "not a folder of the store"),
        (lambda body: body.update(vertices=1), "counts disagree"),
        (lambda body: body.update(edges="many"), "wrong type"),
        (lambda body: body.pop("adjacencies"), "damaged"),
    ],
)
def test_a_bad_manifest_is_refused(tmp_path, change, message):
    rewrite_manifest(imported([(1, 2)], tmp_path / "s").path, change)
    with pytest.raises(sc.StoreError, match=message):
        sc.open_graph(tmp_path / "s")


def test_an_edited_or_missing_manifest_is_refused(tmp_path):
    path = imported([(1, 2)], tmp_path / "s").path / "manifest.json"
    path.write_text(path.read_text().replace('"edges": 1', '"edges": 3'))
    with pytest.raises(sc.StoreError, match="checksum"):
        sc.open_graph(tmp_path / "s")
    path.unlink()
    with pytest.raises(sc.StoreError, match="missing"):
        sc.core_numbers(tmp_path / "s")
    assert imported([(1, 2)], tmp_path / "s", force=True).edges == 1


@pytest.mark.parametrize(
    ("neighbors", "message"),
    [([1, 2, 0, 900], "cannot be there"), ([1, 2, 0, 1], "without its reverse"), ([2, 1, 0, 0], "out of order")],
)
def test_wrong_arcs_under_right_hashes_are_found(tmp_path, neighbors, message):
    store = imported([(0, 1), (0, 2)], tmp_path / "s").path
    path = manifest_of(store)["adjacencies"]["undirected"]["shards"][0]["path"]
    table = pq.read_table(store / path)
    with job() as work:
        writer = FileWriter(work, store, path, table.schema)
        writer.write(table.set_column(1, table.schema[1], pa.array(neighbors, pa.int32())))
        entry = vars(writer.seal())
    rewrite_manifest(store, lambda body: body["adjacencies"]["undirected"]["shards"][0].update(entry))
    with pytest.raises(sc.StoreError, match=message):
        sc.check_store(store)


def test_a_missing_shard_is_named():
    with tuned(**TINY):
        graph = imported(random_pairs(5))
    next(graph.path.glob("data-*/undirected/00001.parquet")).unlink()
    with pytest.raises(sc.StoreError, match=r"00001\.parquet is damaged: it is missing"):
        sc.core_numbers(graph)


def test_stores_of_format_version_1_open_whole(tmp_path):
    shutil.copytree(ROOT / "tests/stores", tmp_path, dirs_exist_ok=True)
    plain, rich = (sc.open_graph(tmp_path / name) for name in ("v1-integers", "v1-directed-text"))
    assert sc.check_store(plain).ok and sc.check_store(rich).ok
    assert sc.core_numbers(plain).stats.method == "kept"
    assert cores_of(plain) == cores_of(plain, fresh=True) == {-7: 0, 1: 3, 2: 3, 3: 3, 4: 3, 2**62: 1}
    assert cores_of(rich, mode="out") == {"007": 1, "Zoë": 1, "a b": 1, "end": 0}
    arcs = [("007", "Zoë", 0.5), ("Zoë", "a b", 0.25), ("a b", "007", 1.0), ("a b", "end", 0.125)]
    assert sorted(read_store(rich.path, "out")[1]) == arcs
    found = sc.influential_communities(plain, 3, 5, method="index")
    assert [community.members for community in found.communities] == [[4, 3, 2, 1]]
    assert sc.pagerank(plain).stats.passes == 0
