from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.engine import planner
from streamcore.engine.lists.gather import PADDING
from streamcore.engine.loading.band import Band
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.io.files import read_rate
from tests import oracles
from tests.engine.programs import read_all
from tests.support import imported, job, random_pairs, read_store, tuned


def lists_of(sweep, **options):
    found = {}

    def visit(span):
        with span.turn():
            for window in span:
                for vertex, (start, stop) in zip(window.vertices.tolist(), pairwise(window.offsets), strict=True):
                    found.setdefault(vertex, []).extend(window.neighbors[start:stop].tolist())

    sweep.run("test", visit, **options)
    return found


@pytest.fixture(scope="module")
def ring():
    with tuned(window_arcs=8):
        return imported([(v, (v + 1) % 40) for v in range(40)])


@pytest.mark.parametrize("mode", ["undirected", "in", "out", "total"])
@pytest.mark.parametrize("cache", [0, 600, 1 << 20])
def test_each_view_gives_the_neighbors_that_count(mode, cache):
    pairs = random_pairs(9)
    with tuned(window_arcs=4), job(3) as work:
        graph = imported(pairs, directed=True)
        id_of = {row["vertex"]: row["id"] for row in read_store(graph.path)[0]}
        expected = {v: sorted(items) for v, items in oracles.counted_neighbors(pairs, mode).items() if items}
        sweep = Sweep(work, graph, mode)
        with tuned(spare_bytes=cache):
            sweep.cache()
        for _ in range(2):
            found = lists_of(sweep)
            assert list(found) == sorted(found)
            assert {id_of[v]: sorted(map(id_of.get, items)) for v, items in found.items() if items} == expected


@settings(max_examples=25)
@given(st.integers(0, 1 << 30), st.sampled_from([2, 5, 64]), st.sampled_from([0.02, 0.3, 1]), st.integers(1, 3))
def test_each_view_gives_the_weights_of_its_arcs(seed, window_arcs, density, threads):
    """Vertex 0 is a hub with arcs both ways, vertex 1 has only out-arcs, and vertex 2 only in-arcs."""
    rng = np.random.default_rng(seed)
    is_arc = rng.random((14, 14)) < density
    is_arc[0] = is_arc[:, 0] = True
    is_arc[:, 1] = is_arc[2] = False
    arcs = {(u, v): float(rng.random()) for u, v in np.argwhere(is_arc).tolist() if u != v}
    backward = {(v, u): weight for (u, v), weight in arcs.items()}
    expected = {
        "out": [*arcs.items()],
        "in": [*backward.items()],
        "total": [*arcs.items(), *backward.items()],
        "undirected": [(pair, arcs.get(pair, 0) + backward.get(pair, 0)) for pair in arcs | backward],
    }
    table = pa.table({"source": [u for u, _ in arcs], "target": [v for _, v in arcs], "weight": list(arcs.values())})
    with tuned(window_arcs=window_arcs), job(threads) as work:
        graph = sc.import_graph(table, directed=True, weight_column="weight", repeats="sum")
        id_of = {row["vertex"]: row["id"] for row in read_store(graph.path)[0]}
        for view, weights in expected.items():
            found = []

            def visit(span, found=found):
                for window in span:
                    owners = np.repeat(window.vertices, np.diff(window.offsets))
                    rows = zip(owners.tolist(), window.neighbors.tolist(), window.weights.tolist(), strict=True)
                    found.extend([((id_of[u], id_of[v]), weight) for u, v, weight in rows])

            Sweep(work, graph, view, weighted=True).run("test", visit)
            assert sorted(found) == sorted(weights)


def test_idle_windows_are_not_read(ring):
    with job() as work:
        sweep = Sweep(work, ring)
        assert list(lists_of(sweep, wanted=lambda first, last: first <= 9 <= last)) == [8, 9, 10, 11]
        assert sweep.decoded == 8


def test_the_cache_saves_reads_and_follows_the_work(ring):
    with tuned(window_arcs=8), job(1) as work:
        sweep = Sweep(work, ring)
        with tuned(spare_bytes=3 * (5 * 3 + 8) + PADDING):  # three windows of 5 offsets and 8 arcs
            sweep.cache()
        lists_of(sweep), lists_of(sweep)
        assert sweep.decoded == 80 + 56
        for _ in range(3):
            lists_of(sweep, wanted=lambda first, last: first >= 32)
        assert sweep.decoded == 80 + 56 + 16


def test_a_band_counts_support_from_above_and_refuses_to_overflow(ring):
    values = np.zeros(40, np.uint32)
    values[10:13], values[13] = 5, 9
    with job() as work:
        sweep, band = Sweep(work, ring), Band(work.budget, SpillArray.over(work, values), 5, 9)
        needed = 3 * 4 + 4 * 3 + 4 + PADDING  # degrees, offsets and arcs
        assert band.load(sweep, np.empty(needed - 4, np.uint8), "test") is None
        lists, degrees = band.load(sweep, np.empty(needed, np.uint8), "test")
        assert (read_all(lists), degrees.tolist()) == ([[1], [0, 2], [1]], [1, 2, 2])


@pytest.mark.parametrize(("rate", "spills"), [(1e6, False), (4e8, True), (1e12, True)])
def test_without_the_file_cache_windows_are_kept_on_a_quick_disk_only(monkeypatch, rate, spills):
    """Random lists take 2 bytes an arc in the store, which must be read too, and 3 in scratch space."""
    monkeypatch.setattr(planner, "_LEAST_SAVING", 0)
    monkeypatch.setattr(planner, "read_rate", lambda *tried: rate * (read_rate(*tried) > 0))
    graph = sc.import_graph(np.random.default_rng(1).integers(0, 60_000, (600_000, 2)))
    with tuned(spare_bytes=0, file_cache_bytes=0), job(1) as work:
        (sweep := Sweep(work, graph)).cache(for_many_passes=True)
        for _ in range(2):
            sweep.run("test", list)
        assert sweep.decoded == sweep.arcs * (1 if spills else 2)


@pytest.mark.parametrize("for_many_passes", [False, True])
def test_a_cache_reserves_all_that_it_allocates(for_many_passes):
    graph = sc.import_graph(np.random.default_rng(1).integers(0, 50_000, (200_000, 2)))
    with job(1) as work:
        sweep, free = Sweep(work, graph), work.budget.free
        sweep.cache(for_many_passes=for_many_passes)
        first = [sweep.window(index, 0).neighbors.copy() for index in range(sweep.windows)]
        assert all(np.array_equal(sweep.window(index, 0).neighbors, own) for index, own in enumerate(first))
        cache = sweep._cache
        rooms = [] if for_many_passes else cache._rooms[0][0]
        assert free - work.budget.free >= cache._memory.nbytes + sum(array.nbytes for array in rooms)
        assert np.shares_memory(sweep.window(0, 0).neighbors, cache._memory) == for_many_passes
        assert sweep.decoded == sweep.arcs


@pytest.mark.parametrize(("view", "weighted"), [("in", False), ("total", False), ("in-arcs", True)])
def test_ample_memory_keeps_every_window_as_it_is(view, weighted):
    rng = np.random.default_rng(2)
    table = dict(zip(("source", "target", "weight"), rng.integers(0, 90, (3, 700)), strict=True))
    with tuned(window_arcs=7):
        graph = sc.import_graph(pa.table(table), directed=True, weight_column="weight")
    with job(1) as work:
        (sweep := Sweep(work, graph, view, weighted)).cache(for_many_passes=True)
        passes = [[list(map(np.copy, sweep.window(index, 0))) for index in range(sweep.windows)] for _ in range(2)]
        np.testing.assert_equal(*passes)
        assert sweep.decoded == sweep.arcs
