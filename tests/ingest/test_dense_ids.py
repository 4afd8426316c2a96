import random

import pytest

import streamcore as sc
from streamcore.ingest.ids.dense import Bitmap
from tests.support import edges_of, read_store, tuned


@pytest.mark.parametrize("late", [7, 10**5, -1, 2**40, "x"])
@pytest.mark.parametrize("gaps", [1, 37])
@pytest.mark.parametrize("threads", [1, 3])
def test_small_ids_followed_by_any_other_kind(tmp_path, late, gaps, threads):
    rng = random.Random(gaps)
    pairs = [(gaps * v, gaps * (v + 1)) for v in range(200)] + [
        tuple(gaps * v for v in rng.sample(range(200), 2)) for _ in range(300)
    ]
    pairs.insert(400, (late, 0))
    table = [(u, v, weight) for weight, (u, v) in enumerate(pairs)]
    (tmp_path / "g.txt").write_text("".join(f"{u} {v} {weight}\n" for u, v, weight in table))
    with tuned(block_bytes=128, batch_rows=16):
        graph = sc.import_graph(tmp_path / "g.txt", directed=True, weight_column=3, threads=threads)
    name = str if late == "x" else int
    assert edges_of(graph) == {(name(u), name(v)): weight for u, v, weight in table}
    assert [row["id"] for row in read_store(graph.path)[0]] == sorted({name(v) for pair in pairs for v in pair})


def test_a_few_large_ids_are_hashed(monkeypatch):
    monkeypatch.delattr(Bitmap, "rank")
    assert edges_of(sc.import_graph([(1, 10**7), (5, 1)])) == {(1, 10**7): None, (1, 5): None}


def test_ids_as_large_as_the_spare_bytes_need_no_hashing(monkeypatch):
    monkeypatch.delattr("streamcore.ingest.sink.IntegerNumberer")
    with tuned(spare_bytes=60_000):
        assert edges_of(sc.import_graph([(1, 60_000), (5, 1)])) == {(1, 60_000): None, (1, 5): None}
