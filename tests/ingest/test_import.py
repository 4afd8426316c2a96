import errno
import gzip
import math
from itertools import pairwise

import numpy as np
import pyarrow.parquet as pq
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.ingest import distinct
from streamcore.store.format import files, schemas
from tests import oracles
from tests.support import (
    TINY,
    cores_of,
    edge_file,
    edges_of,
    graphs,
    imported,
    manifest_of,
    random_pairs,
    read_store,
    thread_counts,
    tuned,
    tunings,
)


@settings(max_examples=50)
@given(graphs, st.booleans(), tunings, thread_counts)
def test_the_store_holds_the_simple_graph(pairs, directed, tuning, threads):
    with tuned(**tuning):
        graph = imported(pairs, directed=directed, threads=threads)
        assert sc.check_store(graph).ok
    edges = oracles.simple(pairs, directed)
    loops = sum(u == v for u, v in pairs)
    assert (graph.edges, graph.self_loops) == (len(edges), loops)
    assert graph.duplicates == len(pairs) - loops - len(edges)

    vertices, arcs = read_store(graph.path)
    degrees = {v: len(neighbors) for v, neighbors in oracles.counted_neighbors(pairs).items()}
    assert [(row["id"], row["degree"]) for row in vertices] == sorted(degrees.items())
    assert graph.max_degree == max(degrees.values())
    reverse = {(v, u) for u, v in edges}
    assert sorted(arc[:2] for arc in arcs) == sorted(edges | reverse)
    if directed:
        assert all(bits == ((u, v) in edges) + 2 * ((u, v) in reverse) for u, v, bits in arcs)
        assert sorted(read_store(graph.path, "out")[1]) == sorted(edges)
        assert sorted(read_store(graph.path, "in")[1]) == sorted(reverse)

    def place(row):
        degree = row["in_degree"] + row["out_degree"] if directed else row["degree"]
        return (-math.floor(math.log2(degree**2)) if degree else 1, row["id"])

    assert [row["vertex"] for row in sorted(vertices, key=place)] == list(range(len(vertices)))


def test_the_files_do_not_depend_on_memory_threads_or_edge_order():
    pairs = random_pairs(3) + random_pairs(4) + random_pairs(5)
    hashes = []
    for spare, threads, edges in ((100, 3, pairs), (1 << 30, 1, pairs[::-1] * 2)):
        with tuned(**TINY | {"spare_bytes": spare}):
            graph = imported(edges, threads=threads)
        hashes.append([file.sha256 for file in graph._manifest.files()])
    assert hashes[0] == hashes[1]
    assert len(hashes[0]) > 4


def test_only_a_hub_spans_windows_and_it_has_them_to_itself():
    with tuned(**TINY):
        graph = imported([(0, leaf) for leaf in range(1, 21)] + list(pairwise(range(1, 21))))
    index = manifest_of(graph.path)["adjacencies"]["undirected"]["index"]["path"]
    windows = [tuple(row.values()) for row in pq.read_table(graph.path / index).to_pylist()]
    assert windows[:5] == [(0, 0, 6), (0, 0, 6), (0, 0, 6), (0, 0, 2), (1, 2, 6)]
    assert all(before[1] < after[0] for before, after in pairwise(windows[3:]))


def test_many_rows_on_few_ids_are_handled_in_large_pieces(monkeypatch):
    calls = []
    monkeypatch.setattr(distinct, "_edge_keys", lambda *args, real=distinct._edge_keys: calls.append(1) or real(*args))
    assert imported([(1, 2), (2, 3)] * 5000, threads=1).duplicates == 9998
    assert len(calls) == 1


def test_unsigned_shards_work(monkeypatch):
    monkeypatch.setattr(schemas, "SIGNED_VERTICES", 1)
    assert cores_of(imported(random_pairs(1))) == oracles.core_numbers(random_pairs(1))


def test_too_many_vertices_are_refused(monkeypatch):
    monkeypatch.setattr("streamcore.formats.edges.MAX_VERTICES", 3)
    with pytest.raises(sc.InputError, match="more than 3 vertices"):
        imported([(1, 2), (3, -4)])  # small ids, which take another way, cannot be too many


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("suffix", "pack"), [("txt", bytes), ("gz", gzip.compress), ("zst", zstandard.compress)])
def test_line_ends_comments_and_compression(tmp_path, ending, suffix, pack):
    lines = ["# a comment", "", *(f"{v}, {v + 1}" for v in range(200)), "% another", "200,0"]
    (path := tmp_path / f"g.{suffix}").write_bytes(pack(ending.join(lines).encode()))
    with tuned(block_bytes=64):
        assert cores_of(path) == dict.fromkeys(range(201), 2)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_the_first_malformed_line_is_named_and_no_store_is_left(tmp_path, ending):
    lines = [f"{v} {v + 1}" for v in range(500)]
    lines[320] = lines[400] = "7"
    (path := tmp_path / "g.txt").write_bytes(ending.join(lines).encode())
    with tuned(block_bytes=64), pytest.raises(sc.InputError, match=r"g\.txt, line 321\b"):
        sc.import_graph(path, tmp_path / "s", threads=4)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing\n"])
@pytest.mark.parametrize("directed", [False, True])
def test_an_empty_file_is_an_empty_graph(tmp_path, text, directed):
    (tmp_path / "g.txt").write_text(text)
    graph = sc.import_graph(tmp_path / "g.txt", directed=directed)
    assert sc.check_store(graph).ok
    for method in ("auto", "peel", "montresor", "emcore", "psw"):
        result = sc.core_numbers(graph, method=method, verify=True)
        assert (result.vertices, result.edges, result.max_core, result.mean_core) == (0, 0, 0, 0)
        assert result.to_arrow().column_names == ["vertex", "core"]
    assert sc.core_subgraph(graph, 0).to_arrow().num_rows == 0
    assert sc.degeneracy_ordering(graph).to_arrow().num_rows == 0


def test_force_replaces_a_store_and_spares_the_users_files(tmp_path):
    store = tmp_path / "s"
    sc.core_numbers(imported([(1, 2)], store))
    (store / "notes.txt").write_text("mine")
    with pytest.raises(sc.StoreError, match="--force"):
        imported([(1, 2), (2, 3)], store)
    assert sc.open_graph(store).edges == 1
    assert cores_of(imported([(1, 2), (2, 3), (1, 3)], store, force=True)) == {1: 2, 2: 2, 3: 2}
    names = {"manifest.json", "notes.txt", manifest_of(store)["generation"]}
    assert {path.name for path in store.iterdir()} == names


@pytest.mark.parametrize("name", ["file", "folder/file", "folder/manifest.json"])
def test_force_never_replaces_anything_else(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    with pytest.raises(sc.StoreError, match="not a store"):
        imported([(1, 2)], tmp_path / name.split("/")[0], force=True)
    assert (tmp_path / name).read_text() == "{}"


def test_an_empty_folder_may_become_a_store(tmp_path):
    assert imported([(1, 2)], tmp_path).edges == 1


def test_a_full_disk_leaves_the_old_store(tmp_path, monkeypatch):
    imported([(1, 2)], tmp_path / "s")
    before = set(tmp_path.rglob("*"))

    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "sync", fail)
    with pytest.raises(sc.DiskError):
        imported([(3, 4), (4, 5)], tmp_path / "s", force=True)
    assert set(tmp_path.rglob("*")) == before
    assert cores_of(tmp_path / "s") == {1: 1, 2: 1}  # and failing to keep them is no error


def test_reading_options_are_refused_for_a_store(tmp_path):
    with pytest.raises(sc.OptionError, match="imported already"):
        sc.core_numbers(imported([(1, 2)]), directed=True)
    with pytest.raises(sc.OptionError, match="Did you mean memory"):
        sc.core_numbers(edge_file(tmp_path / "g.txt", [(1, 2)]), memroy="1G")


def test_edges_are_packed_only_where_the_file_cache_would_not_hold_them():
    pairs, stores = np.random.default_rng(1).integers(0, 2000, (40_000, 2)), []
    for nbytes in (0, 1 << 40):
        with tuned(file_cache_bytes=nbytes):
            stores.append(sc.import_graph(pairs))
    packed, unpacked = stores
    assert edges_of(packed) == edges_of(unpacked)
    assert unpacked.stats.bytes_written - packed.stats.bytes_written > 4 * packed.edges
