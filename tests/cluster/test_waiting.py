"""Slow, paused and late workers. Each call ends, with the answer or an error."""

import asyncio
import os
import signal
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster
from distributed.core import Status

import streamcore as sc
from streamcore.cluster import remote, waiting, worker_pool
from tests import oracles
from tests.support import clustered_pairs, cores_of, imported, warned

PAIRS = clustered_pairs(2)


@pytest.fixture(scope="module")
def graph():
    graph = imported(PAIRS)
    sc.core_numbers(graph)
    return graph


@contextmanager
def cluster_of(workers, **options):
    quiet = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, **quiet, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def answers(graph, client, **options):
    with warned():
        outcome = waiting.begun(lambda: cores_of(graph, client=client, **options))
        return outcome.result(150) == oracles.core_numbers(PAIRS)


def test_slow_replies(graph):
    def slow_down(dask_scheduler):
        gather = dask_scheduler.handlers["gather"]

        async def slowly(keys, serializers=None):
            await asyncio.sleep(0.4)
            return await gather(keys=keys, serializers=serializers)

        dask_scheduler.handlers["gather"] = slowly

    with cluster_of(1) as client:
        client.run_on_scheduler(slow_down)
        assert answers(graph, client)


def test_paused_and_frozen_workers(graph, monkeypatch):
    def pause(dask_worker):
        dask_worker.status = Status.paused

    monkeypatch.setattr(worker_pool, "_WAIT_SECONDS", 3)
    with cluster_of(2, memory_limit=0) as client:
        first, second = client.nthreads()
        client.run(pause, workers=[first])
        assert answers(graph, client)
        monkeypatch.setattr(waiting, "_ANSWER_SECONDS", 3)
        os.kill(frozen := client.run(os.getpid, workers=[second])[second], signal.SIGSTOP)
        try:
            with pytest.raises(sc.ClusterError, match="not answered"):
                answers(graph, client)
        finally:
            os.kill(frozen, signal.SIGCONT)
        monkeypatch.setattr(waiting, "_ANSWER_SECONDS", 60)
        client.run(pause, workers=[second])
        with pytest.raises(sc.ClusterError, match="paused"):
            answers(graph, client)


def test_a_budget_is_fitted_below_where_dask_pauses():
    def limit_of_a_session():
        from streamcore.runtime.settings import Settings

        remote.open_session("t", 1, remote.Caller(Settings(memory="1900MiB"), ("", 0), {}), Settings.limit)
        return remote._sessions[remote._address(), "t"]

    with cluster_of(1, memory_limit="2GiB") as client:
        assert 0.7 * 2**31 < client.submit(limit_of_a_session).result() < 0.8 * 2**31


def test_an_adaptive_cluster_starts_its_first_worker(graph):
    with cluster_of(0) as client:
        client.cluster.adapt(minimum=0, maximum=1)
        assert answers(graph, client)
