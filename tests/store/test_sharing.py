"""One store, several commands: with working locks, with NFS's, and with locks that do nothing."""

import errno
import fcntl
import os
import pickle
import random
import resource
import stat
import subprocess
import sys
import time

import pytest

import streamcore as sc
from streamcore.communities.index.metadata import find_index
from streamcore.communities.index.read import index_weights
from streamcore.runtime.files.scratch import WorkFolder, sync
from streamcore.runtime.progress import Progress
from streamcore.store.generations.locks import writing
from tests.store.contender import CLIQUE
from tests.support import ROOT, cli, cores_of, edge_file, environment, imported, job, rows
from tests.test_faults import before_each_step


@pytest.fixture
def store(tmp_path):
    return imported(CLIQUE, tmp_path / "s").path


@pytest.fixture
def nfs(monkeypatch):
    """A folder's lock stays on its machine, and an exclusive one needs a file that is open for writing."""
    real = fcntl.flock

    def flock(file, mode):
        descriptor = file if isinstance(file, int) else file.fileno()
        if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            if mode & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
                raise OSError(errno.EBADF, "Bad file descriptor")
            real(descriptor, mode)

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def no_locks(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)


def test_on_nfs_a_second_writer_waits(store, nfs):
    class Impatient(Progress):
        def note(self, text):
            raise TimeoutError(text)

    with writing(store, Progress()), pytest.raises(TimeoutError, match="waiting"), writing(store, Impatient()):
        pass


def test_on_nfs_a_reader_keeps_its_generation(store, nfs, tmp_path):
    with sc.open_graph(store) as graph:
        cli("update", store, "--add", edge_file(tmp_path / "e", [(7, 8)]), "--compact")
        assert len(cores_of(graph)) == 5
        assert sc.check_store(graph).files > 0
    assert len(list(store.glob("data-*"))) == 1


@pytest.mark.parametrize("first", [{}, {"compact": True}])
@pytest.mark.parametrize("second", [{}, {"compact": True}])
def test_without_locks_an_update_at_any_step_of_another_loses_nothing(tmp_path, no_locks, first, second):
    outcomes = set()
    for moment in range(1000):
        store, steps = imported(CLIQUE, tmp_path / str(moment)).path, []

        def interrupt(step, store=store, steps=steps, moment=moment):
            steps.append(step)
            if len(steps) == moment + 1:
                sc.update_graph(store, add=[(20, 21)], threads=1, **second)

        try:
            with before_each_step(interrupt):
                sc.update_graph(store, add=[(10, 11)], threads=1, **first)
            expected = {10, 11, 20, 21}
        except sc.StoreError as error:
            assert "Try again" in str(error)
            expected = {20, 21}
        if len(steps) <= moment:
            break
        assert sc.check_store(store).ok and set(cores_of(store)) - set(range(5)) == expected, moment
        outcomes.add(len(expected))
    assert outcomes == {2, 4}


def test_without_locks_a_work_folder_is_not_taken_from_its_owner(tmp_path, no_locks):
    with WorkFolder(tmp_path) as first, WorkFolder(tmp_path):
        assert first.exists()


@pytest.mark.parametrize("locks", ["working", "none"])
def test_stress(store, tmp_path, locks):
    sc.build_index(store, weights="degree")
    rng, roles, logs = random.Random(1), ["write", "write", "index", "read"], []

    def start(role):
        logs.append((role, tmp_path / f"{len(logs)}.log"))
        words = [sys.executable, "-m", "tests.store.contender", store, role, str(len(logs)), locks]
        with open(logs[-1][1], "w") as log:
            return subprocess.Popen(words, stdout=log, cwd=ROOT, env=environment())

    def done(role):
        return [word for kind, log in logs if kind == role for word in log.read_text().split() if word != "again"]

    running, deadline = list(map(start, roles)), time.monotonic() + 300
    try:
        for turn in range(6):
            wanted = {role: len(done(role)) + 2 for role in roles}
            while any(len(done(role)) < count for role, count in wanted.items()):
                assert all(process.poll() is None for process in running) and time.monotonic() < deadline
                time.sleep(rng.random() / 2)
            running[turn % 3].kill(), running[turn % 3].wait()
            running[turn % 3] = start(roles[turn % 3])
    finally:
        for process in running:
            process.kill(), process.wait()
    assert sc.check_store(store).ok
    assert set(map(int, done("write"))) <= cores_of(store).keys()


def test_a_new_index_leaves_the_old_one_to_its_readers(store):
    sc.build_index(store, weights="degree")
    graph = sc.open_graph(store)
    old = find_index(graph, "degree", 1)
    cli("index", store, "--weights", "degree")
    assert (new := find_index(graph, "degree", 1)).folder != (folder := old.folder)
    with job() as work:
        assert index_weights(work, old).slice(0, 5).tolist() == [4] * 5
    del old
    assert not folder.exists() and new.folder.exists()


def test_inputs_stay_guarded_after_an_update(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = edge_file(tmp_path / "g.csv", CLIQUE), edge_file(tmp_path / "more.csv", [(4, 5)])
    graph = sc.import_graph("g.csv", "s")
    sc.update_graph(graph, add="more.csv")
    monkeypatch.chdir(tmp_path.parent)
    for file in files:
        with pytest.raises(sc.OptionError, match="input"):
            sc.core_numbers(graph).write(file)


def test_check_store_checks_the_open_generation(store):
    graph = sc.open_graph(store)
    sc.update_graph(store, add=[(7, 8)], compact=True)
    (store / graph._manifest.adjacencies["undirected"].shards[0].path).write_bytes(b"spoilt")
    with pytest.raises(sc.StoreError, match="damaged"):
        sc.check_store(graph)
    assert sc.check_store(store).ok
    with pytest.raises(sc.OptionError, match="memory"):
        sc.store_info(graph, memroy="1GiB")


def test_folders_that_cannot_be_flushed(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    assert sc.update_graph(imported(CLIQUE, tmp_path / "s"), add=[(4, 5)]).edges == 11


def test_macos_flushes_the_drive(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    sync(tmp_path)
    assert calls == [51]


def test_a_pickled_graph_holds_its_generation_or_says_that_it_is_gone(store, tmp_path):
    copy = pickle.loads(pickled := pickle.dumps(sc.open_graph(store, progress=True)))
    cli("update", store, "--add", edge_file(tmp_path / "e", [(7, 8)]), "--compact")
    with copy, sc.core_numbers(copy) as cores:
        assert cores.vertices == 5
        with pytest.raises(TypeError, match="to_arrow"):
            pickle.dumps(cores)
    late = pickle.loads(pickled)
    with pytest.raises(sc.StoreError, match="try again"):
        sc.core_numbers(late)
    assert pickle.loads(pickle.dumps(sc.estimate_spread(CLIQUE, [1], p=1))).spread == 5


CALLS = [
    sc.core_numbers,
    sc.connected_components,
    sc.pagerank,
    sc.degeneracy_ordering,
    sc.core_hierarchy,
    lambda graph: sc.core_subgraph(graph, 2),
    lambda graph: sc.influential_communities(graph, 2, 2, weights="degree"),
    lambda graph: sc.search_community(graph, [1, 2]),
    lambda graph: sc.select_seeds(graph, 2),
]


def open_files():
    return sum(
        map(os.path.lexists, (f"/dev/fd/{n}" for n in range(min(4096, resource.getrlimit(resource.RLIMIT_NOFILE)[0]))))
    )


@pytest.mark.parametrize("kind", ["store", "edges"])
def test_small_results_hold_no_descriptors(store, kind):
    sc.build_index(store, weights="degree")
    source = store if kind == "store" else CLIQUE
    kept = [call(source) for call in CALLS]
    tables, before = list(map(rows, kept)), open_files()
    kept += [call(source) for call in CALLS * 2]
    assert list(map(rows, kept)) == tables * 3
    assert open_files() <= before


def test_closing_releases_at_once(tmp_path):
    before = open_files()
    graph = sc.import_graph([(v, v + 1) for v in range(70_000)], scratch=tmp_path)
    with graph, sc.core_numbers(graph) as cores:
        assert open_files() > before
    assert open_files() <= before and not list(tmp_path.iterdir()) and cores.max_core == 1
    for use in (cores.to_arrow, lambda: sc.core_numbers(graph)):
        with pytest.raises(sc.OptionError, match="closed"):
            use()
