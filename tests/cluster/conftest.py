import os
from contextlib import ExitStack
from unittest.mock import patch

import pytest
from distributed import Client, LocalCluster

QUIET = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module", autouse=True)
def _environment_restored():
    """Dask sets its workers' variables in this process. One would change the allocator of all later tests' commands."""
    with patch.dict(os.environ):
        yield


@pytest.fixture(scope="module")
def clients():
    """By their count of workers, which are threads of this process. The single worker has two threads."""
    with ExitStack() as stack:
        found = {}
        for count in (1, 2, 3):
            sizes = {"n_workers": count, "threads_per_worker": 1 + (count == 1), "memory_limit": 0}
            cluster = stack.enter_context(LocalCluster(processes=False, protocol="tcp://", **sizes, **QUIET))
            found[count] = stack.enter_context(Client(cluster, set_as_default=False))
        yield found


@pytest.fixture(scope="module")
def processes():
    """Two worker processes, each of which is replaced if it dies."""
    with LocalCluster(n_workers=2, threads_per_worker=1, **QUIET) as cluster, Client(cluster) as client:
        yield client
