"""The processes of `local:N`: none outlives its call, whatever has become of the others."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client

from streamcore.cluster.local import local_cluster
from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import share
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.runtime.errors import ClusterError
from streamcore.runtime.job import Job
from streamcore.runtime.settings import Settings
from tests.support import environment


def members(address):
    """The scheduler, and then its workers."""
    with Client(address) as client:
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
    with local_cluster(3, Settings(threads=2, scratch=tmp_path)) as address:
        with Client(address) as client:
            assert list(client.nthreads().values()) == [2, 2, 2]
        processes = members(address)
        if fate is not None:
            processes[1].send_signal(fate)
    assert not any(process.is_running() for process in processes) and not list(tmp_path.iterdir())


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_frozen_worker_ends_without_the_scheduler(tmp_path, fate):
    with local_cluster(2, Settings(scratch=tmp_path)) as address:
        scheduler, frozen, _ = processes = members(address)
        frozen.suspend()
        scheduler.send_signal(fate)
    assert have_ended(processes) and not list(tmp_path.iterdir())


def test_all_end_when_the_caller_is_killed(tmp_path):
    script = (
        "import sys; from streamcore.cluster.local import *\n"
        "with local_cluster(2, Settings(scratch=sys.argv[1])) as address: print(address, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], env=environment(), **pipes) as caller:
        processes = members(caller.stdout.readline().strip())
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
