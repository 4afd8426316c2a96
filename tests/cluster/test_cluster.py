"""A real scheduler and two worker processes, on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from distributed import Client, LocalCluster, Security

import streamcore as sc
from streamcore.cluster import connection, remote, worker_pool
from streamcore.engine.trace import Trace
from tests import oracles
from tests.support import (
    MIB,
    ROOT,
    cli,
    cli_json,
    clustered_pairs,
    cores_of,
    environment,
    imported,
    random_pairs,
    rows,
    tuned,
)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    sc.generate_graph("web", 13, folder / "edges.txt")
    with tuned(window_arcs=1024):
        return sc.import_graph(folder / "edges.txt", folder / "store").path


@pytest.fixture(scope="module")
def client(store):
    sc.core_numbers(store), sc.select_seeds(store, 1)  # so that the workers find their kernels compiled
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


def busy_workers(result):
    return {address for round in result.rounds for address in round.tasks}


def test_two_workers_give_the_local_answers(client, store):
    cores = sc.core_numbers(store, client=client, memory="1GiB")
    assert rows(cores) == rows(sc.core_numbers(store)) and cores.stats.method == "cluster"
    assert max(round.bytes_sent + round.bytes_received for round in cores.rounds[1:]) < 2000  # names of files
    for options in ({"seed": 3}, {"model": "lt", "keep": "ctt2"}, {"p": 0.02, "keep": "ctt1"}):
        shared, local = (sc.select_seeds(store, 4, epsilon=0.3, client=where, **options) for where in (client, None))
        assert rows(shared) == rows(local) and shared.sketches_stored == local.sketches_stored
        assert busy_workers(cores) == busy_workers(shared) == set(client.nthreads())


def test_sentinels_and_an_audience_on_two_workers(client):
    graph = sc.import_graph([(v, (v * v + step) % 300) for v in range(300) for step in (1, 2, 5)])
    for ask in ({}, {"audience": {v: v % 7 for v in range(300)}, "include": [4]}):
        with tuned(sketch_members=100):
            shared, local = (sc.select_seeds(graph, 4, p=0.5, client=where, **ask) for where in (client, None))
        assert rows(shared) == rows(local) and shared.sketches_stored < shared.sketches / 4


def test_label_propagation_on_two_workers(client):
    for seed in range(4):
        pairs = clustered_pairs(seed, 12)
        with tuned(window_arcs=8):
            graph = imported(pairs)
        found = sc.connected_components(graph, client=client)
        assert found.stats.method == "cluster" and dict(rows(found)) == oracles.component_numbers(pairs)


def test_directed_updated_and_slowly_converging_graphs(client, tmp_path):
    pairs = random_pairs(3, 60)
    with tuned(window_arcs=8):
        graph = imported(pairs[5:], tmp_path / "s", directed=True)
    sc.update_graph(graph, add=pairs[:5])
    for mode in ("undirected", "in", "total"):
        assert cores_of(graph, mode=mode, client=client) == oracles.core_numbers(pairs, mode)
    strip = [(v * 7919 % 3001, (v + step) * 7919 % 3001) for v in range(2990) for step in (1, 2)]
    parts = sc.connected_components(strip[:2000] + strip[2010:], client=client)
    assert parts.components == 2 and rows(parts) == rows(sc.connected_components(strip[:2000] + strip[2010:]))
    slow = sc.core_numbers(strip, client=client)
    assert slow.trace[-1].kind == "worklist" and rows(slow) == rows(sc.core_numbers(strip))
    assert cores_of([(1, 1)], client=client) == {1: 0}


@pytest.mark.parametrize(
    "call", [sc.core_numbers, lambda store, **more: sc.select_seeds(store, 4, epsilon=0.3, **more)]
)
def test_a_worker_killed_midway_changes_nothing(client, store, monkeypatch, call):
    client.wait_for_workers(2, timeout=60)
    victim, pid = min(client.run(os.getpid).items())
    real, calls, killed = worker_pool.Worker.call, [], threading.Event()

    def call_and_kill(worker, *arguments):
        calls.append(worker.address)
        if worker.address == victim and calls.count(victim) == 2:
            os.kill(pid, signal.SIGKILL)
            killed.set()
        elif worker.address != victim and arguments[0] == "draw":  # or it might take all the batches
            assert killed.wait(60)
        return real(worker, *arguments)

    monkeypatch.setattr(worker_pool.Worker, "call", call_and_kill)
    shared = call(store, client=client)
    assert rows(shared) == rows(call(store)) and len(busy_workers(shared)) >= 2
    assert calls.count(victim) == 2 and victim not in client.nthreads()


def test_a_batch_spreads_its_jobs(client, store, tmp_path):
    client.wait_for_workers(2, timeout=60)
    (tmp_path / "b.toml").write_text(f'jobs = [{{command = "cores", graph = "{store}", threads = [1, 2]}}]')
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    batch = sc.run_batch(tmp_path / "b.toml", client=client)
    assert repr(batch) == "Batch(done=2)" and len({job["digest"] for job in batch.jobs}) == 1
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) == {a: n + 1 for a, n in before.items()}


def test_workers_that_cannot_do_the_work_are_named(client, store):
    client.wait_for_workers(2, timeout=60)
    worker = min(client.nthreads())

    def set_there(module, name, value):
        client.run(lambda: setattr(__import__(module), name, value), workers=[worker])

    set_there("streamcore", "__version__", "0.0.1")
    with pytest.raises(sc.ClusterError, match=f"{worker} has streamcore 0.0.1"):
        sc.core_numbers(store, client=client)
    set_there("streamcore", "__version__", sc.__version__)
    set_there("os", "access", lambda *_: False)
    with pytest.raises(sc.ClusterError, match=f"{worker} cannot see {store}"):
        sc.select_seeds(store, 1, client=client)
    set_there("os", "access", os.access)
    with pytest.raises(sc.BudgetError, match=r"On the worker tcp://127\.0\.0\.1"):
        sc.core_numbers(store, client=client, memory=130 * MIB)


def test_a_stopped_call_frees_its_workers(client, store, monkeypatch):
    client.wait_for_workers(2, timeout=60)

    def sessions():
        return sum(client.run(lambda: len(remote._sessions)).values())

    def stop(*_, **__):
        assert sessions() == 2
        raise KeyboardInterrupt

    monkeypatch.setattr(Trace, "record", stop)
    with pytest.raises(KeyboardInterrupt):
        sc.core_numbers(store, client=client)
    assert sessions() == 0


def test_bad_clusters_are_refused(store, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = cli("cores", store, "--cluster", f"tcp://127.0.0.1:{unused.getsockname()[1]}", status=2)
    assert "Cannot reach a Dask scheduler" in done.stderr
    for options in ({"cluster": "local:0"}, {"client": "x"}, {"cluster": "local:1", "method": "peel"}):
        with pytest.raises(sc.OptionError):
            sc.core_numbers(store, **options)
    monkeypatch.setattr(connection, "find_spec", lambda _: None)
    with pytest.raises(sc.OptionError, match="extra `cluster`"):
        sc.select_seeds(store, 1, cluster="local:2")


def test_local_workers_listen_on_loopback_and_hold_the_budget(store):
    words = "seeds", store, "-k", 3, "--epsilon", 0.3, "--memory", "320MiB"
    local = cli_json(*words)
    command = [sys.executable, "-m", "streamcore", *map(str, words), "--cluster", "local:2"]
    hosts, peak = set(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment()) as process:
        while process.poll() is None:
            try:
                for member in (process, *process.children(recursive=True)):
                    hosts |= {c.laddr.ip for c in member.net_connections() if c.status == psutil.CONN_LISTEN}
                    peak = max(peak, member.memory_info().rss)
                process.wait(0.05)
            except (psutil.Error, subprocess.TimeoutExpired):
                pass
        output, errors = process.communicate()
    assert hosts == {"127.0.0.1"} and peak <= 320 * MIB and "Traceback" not in errors
    assert re.findall(r"\d\. \+[\d.]+ +(\d+)", output) == list(map(str, local["seeds"]))


def test_one_machine_never_imports_dask():
    script = (
        "import sys, streamcore as sc; sc.core_numbers([(1, 2)]); print({'dask', 'distributed'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True) == "set()\n"


def test_the_manuals_scheduler_and_worker_with_tls(store, tmp_path):
    """Its commands as written, with this machine's addresses."""
    (scheduler, worker, _), (*exports, cores) = (
        [line.partition("#")[0] for line in block.splitlines()]
        for block in re.findall(r"```sh\n(.*?)```", (ROOT / "docs/cluster.md").read_text(), re.DOTALL)
    )
    security = Security.temporary()
    for name in ("ca.pem", "client.pem"):
        (tmp_path / name).write_text(security.tls_ca_file)
    (tmp_path / "client.key").write_text(security.tls_client_key)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]

    def words(line):
        line = line.replace("10.0.0.1", "127.0.0.1").replace("8786", str(port)).replace("tcp:", "tls:")
        return line.replace("/shared/web.store", str(store)).split()

    shared = (
        "--tls-ca-file ca.pem --tls-cert client.pem --tls-key client.key --no-dashboard --dashboard-address 127.0.0.1:0"
    )
    lines = f"{scheduler} {shared} --port 8786", f"{worker} {shared} --host 127.0.0.1 --no-nanny --local-directory ."
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path, "env": environment()}
    servers = [subprocess.Popen([sys.executable, "-m", *words(line)], **quiet) for line in lines]
    try:
        while servers[0].poll() is None and not psutil.Process(servers[0].pid).net_connections():
            time.sleep(0.1)
        variables = dict(word.split("=") for line in exports for word in line.split()[1:])
        found = cli_json(*words(cores)[1:], env=variables, cwd=tmp_path)
    finally:
        for server in servers:
            server.kill()
            server.wait()
    assert (
        found["mean_core"] == sc.core_numbers(store).mean_core
        and found["rounds"][0]["tasks"].popitem()[0][:4] == "tls:"
    )
