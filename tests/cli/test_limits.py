"""What the machine may refuse: disk, memory, and permission to write."""

import ctypes
import json
import os
import resource
import shutil
import subprocess
from pathlib import Path

import pytest

import streamcore as sc
from streamcore.runtime.files import disk
from tests.support import MIB, cli, cli_json, command, environment, imported


@pytest.fixture
def text(tmp_path):
    sc.generate_graph("rmat", 14, tmp_path / "g.txt")
    return tmp_path / "g.txt"


def test_too_little_disk_is_refused_before_the_work(text, tmp_path, monkeypatch):
    graph = sc.import_graph(text, tmp_path / "s")
    usage = shutil.disk_usage(tmp_path)._replace(free=MIB)
    monkeypatch.setattr(disk.shutil, "disk_usage", lambda _: usage)
    for call in (
        lambda: sc.import_graph(text, tmp_path / "s", force=True),
        lambda: sc.core_numbers(graph, method="psw"),
        lambda: sc.build_index(graph, weights="degree"),
        lambda: sc.update_graph(graph, compact=True),
    ):
        with pytest.raises(sc.DiskError, match=r"needs about .* MiB of disk.* has 1 MiB free.*--scratch"):
            call()
    assert sc.open_graph(tmp_path / "s")._manifest == graph._manifest


def test_a_write_that_the_system_refuses_leaves_the_store_and_the_output(text, tmp_path):
    store, out = sc.import_graph(text, tmp_path / "s").path, tmp_path / "out.csv"
    cli("subgraph", store, "-k", 100, "-o", out), cli("update", store, "--compact")
    before = out.read_bytes(), (store / "manifest.json").read_bytes()
    for words in (["import", text, "-o", store, "--force"], ["subgraph", store, "-k", 1, "-o", out]):
        done = cli(*words, status=3, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000,) * 2))
        assert "Out of disk space" in done.stderr
    assert before == (out.read_bytes(), (store / "manifest.json").read_bytes()) and sc.check_store(store).ok


def test_a_memory_limit_below_the_budget_is_an_error(text):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2048 * MIB,) * 2)

    assert "`ulimit -v`" in cli("cores", text, "--memory", "4GiB", status=3, preexec_fn=limit).stderr
    assert cli_json("cores", text, preexec_fn=limit)["stats"]["budget_bytes"] <= 1024 * MIB


def test_scratch_space_in_ram_gets_a_warning(text):
    if not Path("/dev/shm").is_dir():
        pytest.skip("this system has no /dev/shm")
    assert cli("cores", text, "--scratch", "/dev/shm", "--quiet").stderr.count("is in RAM") == 1


def obey_permissions():
    """Root would write anyway."""
    if os.geteuid() == 0:
        drop_capability, override_permissions = 24, 1
        assert ctypes.CDLL(None).prctl(drop_capability, override_permissions, 0, 0, 0) == 0


def test_a_read_only_store_answers_and_refuses_changes(tmp_path):
    store = imported([(1, 2), (2, 3), (3, 1)], tmp_path / "s").path
    sc.update_graph(store, add=[(3, 4)])
    paths = [store, *store.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    assert cli_json("search", store, 1, 2, preexec_fn=obey_permissions)["members"] == [1, 2, 3]
    assert cli_json("communities", store, "-k", 2, "-r", 1, preexec_fn=obey_permissions)["found"] == 1
    for words in (["index", store], ["update", store, "--compact"]):
        assert "read-only" in cli(*words, status=2, preexec_fn=obey_permissions).stderr
    assert set(store.rglob("*")) == set(paths[1:])


def test_commands_share_a_store_while_it_is_updated(text, tmp_path):
    store = sc.import_graph(text, tmp_path / "s").path
    (tmp_path / "add.txt").write_text("-1 -2\n")
    expected = sc.core_numbers(store).max_core
    lines = [
        ["cores", "--fresh"],
        ["update", "--add", tmp_path / "add.txt", "--compact"],
        ["index", "--weights", "degree"],
    ]
    lines += [["cores", "--fresh"]]
    started = [
        subprocess.Popen(command(name, store, *rest, "--json"), stdout=subprocess.PIPE, env=environment())
        for name, *rest in lines
    ]
    answers = [json.loads(process.communicate(timeout=300)[0]) for process in started]
    assert [answer.get("max_core", expected) for answer in answers] == [expected] * 4
    assert sc.check_store(store).ok and len(list(store.glob("data-*"))) == 1


def test_many_threads_stay_within_a_limit_on_addresses(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4096 * MIB,) * 2)

    sc.generate_graph("rmat", 19, tmp_path / "g.txt")
    for memory in ("2GiB", "3GiB"):
        words = "import", tmp_path / "g.txt", "-o", tmp_path / memory, "--threads", 64, "--memory", memory
        assert cli_json(*words, env={"MALLOC_ARENA_MAX": 512}, preexec_fn=limit)["edges"] > 7_000_000


def test_a_full_disk_under_update_advises_no_option_that_it_lacks(text, tmp_path):
    store = sc.import_graph(text, tmp_path / "s").path
    cli("update", store, "--compact")
    done = cli(
        "update",
        store,
        "--compact",
        status=3,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999,) * 2),
    )
    assert "put --scratch or the store on a larger disk" in done.stderr and " -o" not in done.stderr
