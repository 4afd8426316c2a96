"""The processes of `local:N`: none outlives its call, whatever has become of the others."""

import logging
import os
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client, Security

import streamcore as sc
from streamcore.cluster.certificate import security_of
from streamcore.cluster.local import local_cluster
from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import share
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import ClusterError
from streamcore.runtime.job import Job
from streamcore.runtime.memory import machine
from streamcore.runtime.settings import Settings
from tests.support import MIB, cli, cli_json, command, edge_file, environment, warned


def members(address, security):
    """The scheduler, and then its workers."""
    with Client(address, security=security) as client:
        return list(map(psutil.Process, [client.run_on_scheduler(os.getpid), *client.run(os.getpid).values()]))


def have_ended(processes):
    def is_running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 10
    while any(map(is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not any(map(is_running, processes))


@pytest.mark.parametrize("fate", [None, signal.SIGKILL, signal.SIGSTOP])
def test_the_scheduler_waits_for_its_workers_to_end(tmp_path, fate):
    with local_cluster(3, Settings(threads=2, scratch=tmp_path)) as (address, security):
        with Client(address, security=security) as client:
            assert list(client.nthreads().values()) == [2, 2, 2]
        processes = members(address, security)
        if fate is not None:
            processes[1].send_signal(fate)
    assert not any(process.is_running() for process in processes) and not list(tmp_path.iterdir())


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_frozen_worker_ends_without_the_scheduler(tmp_path, fate):
    with local_cluster(2, Settings(scratch=tmp_path)) as (address, security):
        scheduler, frozen, _ = processes = members(address, security)
        frozen.suspend()
        scheduler.send_signal(fate)
    assert have_ended(processes) and not list(tmp_path.iterdir())


def test_all_end_when_the_caller_is_killed(tmp_path):
    script = (
        "import sys; from streamcore.cluster.local import *\n"
        "with local_cluster(2, Settings(scratch=sys.argv[1])) as (address, security):\n"
        "    print(address, security.tls_ca_file, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], env=environment(), **pipes) as caller:
        address, certificate = caller.stdout.readline().split()
        processes = members(address, security_of(Path(certificate).parent))
        caller.kill()
    assert len(processes) == 3 and have_ended(processes)


@pytest.mark.parametrize("server", ["SCHEDULER", "WORKER"])
def test_a_server_that_cannot_start_says_why(tmp_path, monkeypatch, server):
    monkeypatch.setenv(f"DASK_DISTRIBUTED__{server}__PRELOAD", "['no_such_plugin']")
    before = psutil.Process().children(recursive=True)
    with (
        pytest.raises(ClusterError, match=r"did not start.*no_such_plugin"),
        local_cluster(2, Settings(scratch=tmp_path)),
    ):
        pass
    assert psutil.Process().children(recursive=True) == before and not list(tmp_path.iterdir())


def test_other_workers_do_not_write_over_the_reason(tmp_path, monkeypatch):
    (plugin := tmp_path / "plugin.py").write_text(
        "import os\n"
        f"try: os.mkdir({str(tmp_path / 'first')!r})\n"
        "except FileExistsError:\n"
        "    while True: os.write(2, b'still starting\\n')\n"
        "raise ValueError('the reason')\n"
    )
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", repr([str(plugin)]))
    with (
        pytest.raises(ClusterError, match=r"did not start \(ValueError: the reason\)"),
        local_cluster(2, Settings(scratch=tmp_path)),
    ):
        pass


def test_workers_without_a_task_open_their_sessions_too(tmp_path):
    job = Job(Settings(scratch=tmp_path, memory="1GiB"))
    with WorkerPool("local:2", None) as pool:
        pool.connect(job.settings, job.progress)
        pool.begin(job, Session)
        assert pool.map(job, "one task", getattr, [("folder",)]) == [pool.folder]
        assert [worker.ready for worker in pool.workers()] == [True, True] and len(pool.rounds[0].tasks) == 1


def test_discarded_files_go_before_the_call_ends(tmp_path):
    job = Job(Settings(scratch=tmp_path, memory="1GiB"))
    with WorkerPool("local:1", None) as pool:
        pool.connect(job.settings, job.progress)
        with pool.sharing(job, tmp_path):
            kept, *others = (share(job, pool.folder, number) for number in range(6))
            pool.discard(others)
            deadline = time.monotonic() + 10
            while len(os.listdir(pool.folder)) > 1 and time.monotonic() < deadline:
                time.sleep(0.01)
            assert list(map(str, pool.folder.iterdir())) == [kept.path] and kept.open(job) == 0
    assert not list(tmp_path.iterdir())


def test_only_the_runs_own_processes_are_let_in(tmp_path):
    with local_cluster(1, Settings(scratch=tmp_path)) as (address, security):
        with Client(address, security=security) as client:
            (worker,) = client.nthreads()
        assert address.startswith("tls://127.0.0.1:") and worker.startswith("tls://127.0.0.1:")
        certificate = Path(security.tls_ca_file)
        assert [stat.S_IMODE(path.stat().st_mode) for path in (certificate, certificate.parent)] == [0o600, 0o700]
        other = Security.temporary()
        other.tls_ca_file = str(certificate)  # the public half is shown to all who connect
        for target, security in ((address.replace("tls:", "tcp:"), None), (address, other)):
            with pytest.raises((OSError, RuntimeError)):
                Client(target, security=security, timeout=1)


def test_the_caller_and_the_workers_divide_the_default_budget(tmp_path, monkeypatch):
    memory = psutil.virtual_memory()._replace(available=8 << 30)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    job = Job(Settings(scratch=tmp_path))
    with WorkerPool("local:3", None) as pool:
        pool.join(job)
        assert {job.limit, *pool.client.run(Settings().limit).values()} == {1 << 30}
    edges = edge_file(tmp_path / "g.txt", [(1, 2)])
    slurm = {"SLURM_MEM_PER_NODE": 4096}
    assert cli_json("cores", edges, "--cluster", "local:3", env=slurm)["stats"]["budget_bytes"] == 512 * MIB


def test_a_named_budget_must_fit_for_all_of_them_together(tmp_path, monkeypatch):
    edges, slurm = edge_file(tmp_path / "g.txt", [(1, 2)]), {"SLURM_MEM_PER_NODE": 2048}
    refusal = cli("cores", edges, "--cluster", "local:3", "--memory", "1GiB", env=slurm, status=3).stderr
    assert "each of these 4 processes" in refusal and "--memory 488MiB or less" in refusal
    assert cli_json("cores", edges, "--cluster", "local:3", "--memory", "488MiB", env=slurm)["max_core"] == 1
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2048")
    with pytest.raises(sc.BudgetError, match="each of these 4 processes"):
        sc.import_graph(edges, cluster="local:3", memory="1GiB")
    monkeypatch.delenv("SLURM_MEM_PER_NODE")
    monkeypatch.setattr(machine, "total_memory", lambda: 1 << 30)
    with warned() as warnings:
        sc.import_graph(edges, cluster="local:1", memory="600MiB")
    assert "more than this machine's" in warnings[0]


def test_a_lost_worker_is_told_of_in_our_words_alone(tmp_path):
    sc.generate_graph("rmat", 17, tmp_path / "g.txt")
    store = sc.import_graph(tmp_path / "g.txt", tmp_path / "s").path
    words = command("pagerank", store, "--cluster", "local:2", "--quiet", "--damping", 0.99, "--scratch", tmp_path)
    with psutil.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment()) as process:
        while not list(tmp_path.glob(".streamcore-*/shared/*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.children()[0].children()[0].kill()
        errors = process.communicate()[1].splitlines()
    assert process.returncode == 0 and all(line.startswith("streamcore: ") for line in errors), errors


def test_no_logger_of_dasks_speaks_during_a_call(tmp_path):
    loggers = [logging.getLogger(name) for name in ("distributed.client", "tornado.application", "asyncio")]
    with WorkerPool("local:1", None) as pool:
        pool.join(Job(Settings(scratch=tmp_path, memory="1GiB")))
        assert not any(logger.isEnabledFor(logging.ERROR) for logger in loggers)
    assert loggers[0].isEnabledFor(logging.ERROR)


def test_a_file_is_flushed_before_another_machine_is_given_its_name(tmp_path, monkeypatch):
    job, calls = Job(Settings(scratch=tmp_path, memory="1GiB")), []
    monkeypatch.setattr(
        psutil, "disk_partitions", lambda all: [SimpleNamespace(mountpoint=str(tmp_path), fstype="nfs")]
    )
    for name in ("fsync", "link"):
        monkeypatch.setattr(os, name, lambda *_, name=name, **__: calls.append(name))
    share(job, tmp_path, SpillArray(job, "u1", 10))
    assert calls == ["fsync", "link"]
