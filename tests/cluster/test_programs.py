"""Vertex programs on workers, with the values in memory, on disk, or some of each."""

import itertools
import os
import signal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cluster import remote, worker_pool
from streamcore.engine.programs.distributed import monotone
from streamcore.engine.programs.distributed.synchronous import DividedState
from streamcore.engine.trace import Trace
from tests import oracles
from tests.support import cores_of, graphs, imported, random_pairs, rows, tuned, tunings, warned, weighted_arcs

workers = st.sampled_from([1, 2, 3, 3])


@settings(max_examples=40)
@given(graphs, st.sampled_from(["undirected", "in", "out", "total"]), workers, tunings)
def test_cores_and_components_are_those_of_the_definition(clients, pairs, mode, count, tuning):
    with tuned(**tuning):
        graph = imported(pairs, directed=mode != "undirected")
        assert cores_of(graph, mode=mode, client=clients[count]) == oracles.core_numbers(pairs, mode)
        assert dict(rows(sc.connected_components(graph, client=clients[count]))) == oracles.component_numbers(pairs)


@settings(max_examples=20)
@given(graphs, st.sampled_from(["undirected", "in", "total"]), workers, tunings)
def test_weighted_cores_are_the_local_ones(clients, pairs, mode, count, tuning):
    table, _ = weighted_arcs(pairs, mode != "undirected", [0, 0.1, 0.7, 3])
    with tuned(**tuning):
        graph = sc.import_graph(table, directed=mode != "undirected", weight_column=3)
        shared = cores_of(graph, mode=mode, weighted=True, client=clients[count], verify=True)
    assert shared == cores_of(graph, mode=mode, weighted=True, fresh=True)


@settings(max_examples=12)
@given(graphs, st.booleans(), st.booleans(), st.booleans(), workers, tunings)
def test_pagerank_is_the_local_one_to_the_bit(clients, pairs, directed, weighted, personal, count, tuning):
    table, _ = weighted_arcs(pairs, directed, [0.1, 3])
    ask = {"weighted": weighted, "personalize": [pairs[0][0]] if personal else None, "tolerance": 1e-3, "damping": 0.5}
    with tuned(**tuning):
        graph = sc.import_graph(table, directed=directed, weight_column=3)
        shared = sc.pagerank(graph, client=clients[count], **ask)
    assert rows(shared) == rows(sc.pagerank(graph, **ask)) and shared.stats.method == "cluster" and shared.rounds


def test_workers_with_and_without_the_memory_work_together(clients, monkeypatch):
    ways = itertools.cycle(["disk", "streamed", "streamed"])
    monkeypatch.setattr(monotone, "choose_way", lambda *_, **__: next(ways))
    for seed in range(12):
        with tuned(window_arcs=8, batch_rows=4, patience_arcs=1 << 40):
            graph = imported(pairs := random_pairs(seed, 80))
            assert cores_of(graph, client=clients[3]) == oracles.core_numbers(pairs, "undirected")
            assert dict(rows(sc.connected_components(graph, client=clients[3]))) == oracles.component_numbers(pairs)


def test_a_graph_without_vertices_and_a_negative_weight(clients, tmp_path):
    (tmp_path / "e.txt").touch()
    for call in (sc.core_numbers, sc.connected_components, sc.pagerank):
        assert rows(call(tmp_path / "e.txt", client=clients[2])) == []
    for call in (sc.core_numbers, sc.pagerank):
        with pytest.raises(sc.InputError, match=r"^At the vertex \d, an edge has the negative weight"):
            call([(1, 2, -1)], weighted=True, client=clients[2])


@pytest.mark.parametrize(
    ("call", "steps"), [(sc.core_numbers, (Trace, "record")), (sc.pagerank, (DividedState, "gather"))]
)
def test_a_stopped_call_leaves_only_a_checkpoint_and_resumes(clients, tmp_path, monkeypatch, call, steps):
    with tuned(window_arcs=8):
        graph = imported(random_pairs(3, 90), tmp_path / "s")
    before, real, count = sorted(graph.path.rglob("*")), getattr(*steps), itertools.count()

    def stop(*arguments, **options):
        real(*arguments, **options)
        if next(count) == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(*steps, stop)
    with tuned(checkpoint_seconds=0):
        with pytest.raises(KeyboardInterrupt):
            call(graph, client=clients[2], scratch=tmp_path / "scratch")
        assert sorted(graph.path.rglob("*")) == before
        assert [path.name[:18] for path in (tmp_path / "scratch").iterdir()] == [".streamcore-resume"]
        resumed = call(graph, client=clients[3], scratch=tmp_path / "scratch")
    assert rows(resumed) == rows(call(graph, fresh=True)) and not any((tmp_path / "scratch").iterdir())


def test_without_a_folder_to_share_the_caller_does_the_work(clients, monkeypatch):
    monkeypatch.setattr(remote.os, "access", lambda _, mode: mode == os.R_OK)
    with pytest.warns(sc.StreamcoreWarning, match="can write neither"):
        found = sc.core_numbers([(1, 2), (2, 3), (1, 3)], client=clients[2])
    assert (found.max_core, found.rounds, found.stats.method) == (2, [], "peel")


def test_pagerank_goes_on_when_a_worker_is_killed_within_a_round(processes, monkeypatch):
    with tuned(window_arcs=8):
        graph = imported(random_pairs(3, 90))
    (victim, pid), real, calls = max(processes.run(os.getpid).items()), worker_pool.Worker.call, itertools.count()

    def call(worker, *arguments):
        if worker.address == victim and next(calls) == 10:
            os.kill(pid, signal.SIGKILL)
        return real(worker, *arguments)

    monkeypatch.setattr(worker_pool.Worker, "call", call)
    with warned() as warnings:
        assert rows(sc.pagerank(graph, client=processes)) == rows(sc.pagerank(graph, fresh=True))
    assert warnings == [f"the worker {victim} was lost; others take its work"]
