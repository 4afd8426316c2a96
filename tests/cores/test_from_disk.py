"""The two ways to core numbers that only a graph beyond the file cache takes: by blocks, and by a peel that prunes."""

import random
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cores import plan
from streamcore.engine.lists.store import Lists
from streamcore.engine.programs.worklist import Worklist
from tests import oracles
from tests.cores.test_weighted import stored
from tests.runtime.test_checkpoint import interrupt, resumed
from tests.support import cores_of, folder, graphs, imported, rows, thread_counts, tuned, tunings

modes = st.sampled_from(["undirected", "in", "out", "total"])


def nearby_pairs(seed, count=700):
    """Stretches of differing density, some far edges or none, and perhaps a vertex of over 255 neighbors."""
    rng = random.Random(seed)
    densities = [rng.randint(1, 6) for _ in range(count // 50)]
    pairs = [(v, min(count, v + rng.randint(1, 8))) for v in range(count) for _ in range(densities[v // 50])]
    pairs += [(rng.randrange(count), rng.randrange(count)) for _ in range(rng.choice([0, 100]))]
    pairs += [(5, v) for v in rng.sample(range(count), rng.choice([0, 300]))]
    return [pair[:: rng.choice([1, -1])] for pair in pairs]


@pytest.fixture
def by_blocks(monkeypatch):
    monkeypatch.setattr(plan, "_choose", lambda *_: (plan.WORKLIST, plan.BY_BLOCKS))


def calls_of(monkeypatch, kind, name):
    calls, real = [], getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda *arguments: calls.append(name) or real(*arguments))
    return calls


@settings(max_examples=25)
@given(st.integers(0, 10**6), modes, st.sampled_from([1500, 6000, 1 << 20]), st.booleans(), thread_counts)
def test_blocks_give_the_definitions_answer(seed, mode, spare_bytes, is_updated, threads):
    pairs = nearby_pairs(seed)
    late = [(3, 650), (701, 702), (702, 20), (20, 701)] * is_updated
    with tuned(window_arcs=64), pytest.MonkeyPatch.context() as patch, folder() as place:
        graph = imported(pairs, f"{place}/store", directed=mode != "undirected")
        if late:
            sc.update_graph(f"{place}/store", add=late)
            graph = f"{place}/store"
        patch.setattr(plan, "_choose", lambda *_: (plan.WORKLIST, plan.BY_BLOCKS))
        with tuned(spare_bytes=spare_bytes, subgraph_bytes=4000, page_values=16, batch_rows=64, queue_vertices=128):
            found = rows(sc.core_numbers(graph, mode=mode, threads=threads))
    assert found == sorted(oracles.core_numbers(pairs + late, mode).items())


@pytest.mark.usefixtures("by_blocks")
@pytest.mark.parametrize(("closed", "core", "loads"), [(True, 2, 0), (False, 1, 1)])
def test_all_lists_are_loaded_again_only_if_the_corrections_spread(monkeypatch, closed, core, loads):
    """Each stretch of a path looks like a part of a cycle, so on a path nearly every bound is too high."""
    runs = calls_of(monkeypatch, Worklist, "run")
    with tuned(window_arcs=64):
        graph = imported([*pairwise(range(20_000)), *[(19_999, 0)] * closed])
    with tuned(spare_bytes=60_000, page_values=64):
        assert cores_of(graph) == dict.fromkeys(range(20_000), core)
    assert len(runs) == loads


@pytest.mark.usefixtures("by_blocks")
@pytest.mark.parametrize("saves", [1, 2])
def test_blocks_resume_from_a_checkpoint(tmp_path, saves):
    pairs = nearby_pairs(1)
    with tuned(window_arcs=64, spare_bytes=6000, page_values=16, checkpoint_seconds=0, lone_arcs=1):
        graph = imported(pairs)
        assert interrupt(lambda **more: sc.core_numbers(graph, **more), saves, scratch=tmp_path)
        result, was_resumed = resumed(lambda **more: sc.core_numbers(graph, **more), tmp_path)
    assert was_resumed and dict(rows(result)) == oracles.core_numbers(pairs)


@settings(max_examples=25)
@given(graphs, modes, st.booleans(), tunings, thread_counts)
def test_a_peel_that_prunes_gives_the_definitions_answer(pairs, mode, weighted, tuning, threads):
    triples, directed = [(u, v, 1 + (u + 2 * v) % 3) for u, v in pairs], mode != "undirected"
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = stored(triples, directed=directed)
    with tuned(**tuning | {"spare_bytes": 200, "lone_arcs": 1}, pruned_share=0):
        found = cores_of(graph, method="peel", mode=mode, weighted=weighted, threads=threads, file_cache="off")
    expected = oracles.weighted_cores(triples, mode, directed) if weighted else oracles.core_numbers(pairs, mode)
    assert found == expected


def test_pruning_saves_reading(monkeypatch):
    rewrites, network = calls_of(monkeypatch, Lists, "rewrite"), nx.barabasi_albert_graph(6000, 8, seed=1)
    with tuned(window_arcs=256):
        graph, read = imported(network.edges), []
    for share in (2, 0.25):
        with tuned(spare_bytes=60_000, pruned_share=share, lone_arcs=64):
            result = sc.core_numbers(graph, method="peel", file_cache="off", threads=1)
        assert dict(rows(result)) == nx.core_number(network) and bool(rewrites) == (share < 1)
        read.append(result.stats.bytes_read)
    assert read[1] < 0.8 * read[0]
