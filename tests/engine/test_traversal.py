import threading
from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings

import streamcore as sc
from streamcore.engine.traversal.blocks import Blocks
from streamcore.engine.traversal.buckets import Buckets, Schedule
from streamcore.engine.traversal.values import Values
from streamcore.runtime.arrays.spill_array import SpillArray
from tests import oracles
from tests.engine.programs import peel_edges
from tests.support import cores_of, graphs, job, rows, thread_counts, tuned, tunings


@settings(max_examples=20)
@given(graphs, tunings, thread_counts)
def test_buckets_of_edges_peel_the_line_graph(pairs, tuning, threads):
    edges = sorted(oracles.simple(pairs))[:60]
    line = [(a, b) for a, b in combinations(range(len(edges)), 2) if set(edges[a]) & set(edges[b])]
    lists = oracles.counted_neighbors(line + [(edge, edge) for edge in range(len(edges))])
    lengths = [len(lists[edge]) for edge in range(len(edges))]
    touching = np.array([other for edge in range(len(edges)) for other in lists[edge]], np.uint32)
    with tuned(**tuning), job(threads) as work:
        (keys := SpillArray(work, np.uint32)).append(np.array(lengths))
        buckets = Buckets(work, Values(work, keys, tuning["spare_bytes"]), None, Schedule.AT_ONCE, by_one=True)
        buckets.run(peel_edges, np.cumsum([0, *lengths]), touching)
        expected = dict.fromkeys(range(len(edges)), 0) | oracles.core_numbers(line)
        assert dict(enumerate(keys.slice(0, len(edges)).tolist())) == expected


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """Large enough to overflow the queues and to fill many blocks."""

    def make(kind, size):
        sc.generate_graph(kind, size, path := tmp_path_factory.mktemp(kind) / "edges.txt")
        ends = np.loadtxt(path, np.int64)
        weights = np.random.default_rng(1).random(len(ends))
        with tuned(window_arcs=256):
            return sc.import_graph(
                pa.table({"source": ends[:, 0], "target": ends[:, 1], "weight": weights}), weight_column="weight"
            )

    return {kind: make(kind, size) for kind, size in (("road", 150), ("web", 13), ("rmat", 12))}


CALLS = {
    "peel": lambda graph, **options: cores_of(graph, method="peel", **options),
    "weighted": lambda graph, **options: cores_of(graph, weighted=True, method="peel", **options),
    "layers": lambda graph, **options: rows(sc.core_numbers(graph, layers=True, **options)),
    "worklist": lambda graph, **options: cores_of(graph, method="montresor", **options),
    "weighted worklist": lambda graph, **options: cores_of(graph, weighted=True, method="montresor", **options),
    "steps": lambda graph, **options: rows(sc.distances(graph, sources(graph), **options)),
    "lengths": lambda graph, **options: rows(sc.distances(graph, sources(graph), weighted=True, **options)),
}


def sources(graph):
    return sc.core_numbers(graph)._innermost(2)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("kind", ["road", "web", "rmat"])
def test_racing_threads_with_little_memory_give_one_threads_answer(generated, kind, name):
    expected = CALLS[name](generated[kind], threads=1)
    small = {"queue_vertices": 128, "lone_arcs": 16, "list_batch_arcs": 16, "page_values": 64, "patience_arcs": 0}
    for spare_bytes, local_arcs in ((60_000, 0), (60_000, 2), (1 << 30, 0)):
        with tuned(**small, spare_bytes=spare_bytes, local_arcs=local_arcs):
            assert CALLS[name](generated[kind], threads=4) == expected


@pytest.mark.parametrize(("kind", "by_blocks"), [("road", True), ("rmat", False)])
def test_blocks_are_for_graphs_whose_edges_join_nearby_ids(generated, monkeypatch, kind, by_blocks):
    graph, phases, seen = generated[kind], Blocks.phases, []
    monkeypatch.setattr(Blocks, "phases", lambda self, *rest: seen.append(bool(self)) or phases(self, *rest))
    reads = []
    for local_arcs in (0.8, 2):
        with tuned(spare_bytes=60_000, page_values=256, local_arcs=local_arcs):
            reads.append(sc.distances(graph, sources(graph), weighted=True, threads=1).stats.reads)
    assert any(seen) == by_blocks == (5 * reads[0] < reads[1])


def test_threads_are_kept_between_rounds(generated, monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self) or start(self))
    with tuned(lone_arcs=1):
        result = sc.core_numbers(generated["rmat"], method="peel", threads=16)
    assert np.count_nonzero(result.shell_sizes) > 30 and len(started) <= 16
