import platform
import subprocess
import sys

import numpy as np
import pytest

import streamcore as sc
from streamcore.runtime.memory import machine
from streamcore.runtime.memory.budget import Budget
from streamcore.runtime.settings import Settings
from streamcore.runtime.sizes import parse_size
from tests.support import MIB, ROOT, job


@pytest.mark.parametrize(
    ("text", "nbytes"),
    [
        ("512MiB", 512 * MIB),
        ("2GB", 2 * 10**9),
        ("2G", 2 << 30),
        (" 1.5 gib ", 3 << 29),
        ("25%", 250),
        ("4096", 4096),
        (77, 77),
        *[(bad, None) for bad in ("", "lots", "-1G", "120%", "5 XB", "1e9", True)],
    ],
)
def test_sizes(text, nbytes):
    assert parse_size(text, total=1000) == nbytes


@pytest.mark.parametrize("count", [10, MIB])
def test_an_array_is_reserved_until_its_last_view_goes(count):
    budget = Budget(10 * MIB, floor=MIB)
    view = budget.array(count, np.uint32)[1:].view(np.uint8)
    assert budget.free == 9 * MIB - 4 * count
    del view
    assert budget.free == 9 * MIB


def test_overdraft_is_refused_and_reserves_nothing():
    budget = Budget(MIB)
    with pytest.raises(sc.BudgetError, match=r"--memory \d+MiB"):
        budget.array(MIB + 1, np.uint8)
    assert budget.free == MIB


V2 = {"a/b/memory.max": "max", "a/memory.max": 500 * MIB, "a/memory.current": 300 * MIB}
V2 |= {"a/memory.stat": f"inactive_file {100 * MIB}", "a/cpu.max": "50000 100000"}
V1 = {"memory/memory.limit_in_bytes": 500 * MIB, "memory/memory.usage_in_bytes": 300 * MIB}
V1 |= {"memory/memory.stat": f"total_inactive_file {100 * MIB}"}
V1 |= {"cpu,cpuacct/cpu.cfs_quota_us": 50000, "cpu,cpuacct/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("membership", "files"),
    [("0::/a/b", V2), *((f"4:memory:/docker/x\n2:{cpu}:/docker/x", V1) for cpu in ("cpu,cpuacct", "cpuacct,cpu"))],
)
def test_container_limits_bind(tmp_path, monkeypatch, request, membership, files):
    for remembered in (machine.total_memory, machine._containers, machine.processor_count):
        remembered.cache_clear()
        request.addfinalizer(remembered.cache_clear)
    for name, text in {**files, "self": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "self")
    assert Settings().limit() == 150 * MIB
    assert Settings(memory="50%").limit() == 250 * MIB
    assert machine.processor_count() == 1
    with pytest.raises(sc.BudgetError, match=r"container's limit.*--memory 500MiB or less"), job():
        pass


def test_threads_shrink_to_what_the_budget_affords():
    with job(threads=10_000) as work:
        assert 1 < work.threads < 100
        assert work.budget.free > work.limit // 2


_BATCHES = """
import resource, numpy as np
from streamcore.runtime.memory import machine
machine.keep_freed_memory(16 << 20)
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(100):
    arrays = [np.ones(1 << 16) for _ in range(8)]
    del arrays
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators have other rules")
def test_kept_memory_spares_later_batches_their_page_faults():
    assert int(subprocess.check_output([sys.executable, "-c", _BATCHES], cwd=ROOT)) < 3 * 1024  # one batch has 1,024
