import gc
import os
import subprocess
import sys

import psutil
import pytest

import streamcore as sc
from streamcore.runtime.files.scratch import WorkFolder, replacing
from tests.support import edge_file, environment, imported, tuned


def test_a_killed_runs_folder_is_reclaimed_and_nothing_else(tmp_path):
    (tmp_path / ".streamcore-mine").mkdir()
    live = WorkFolder(tmp_path)
    script = (
        "import os, pathlib, sys; from streamcore.runtime.files.scratch import WorkFolder;"
        "held = WorkFolder(pathlib.Path(sys.argv[1])); os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], env=environment())
    assert len(list(tmp_path.iterdir())) == 3
    WorkFolder(tmp_path).close()
    assert set(tmp_path.iterdir()) == {tmp_path / ".streamcore-mine", live.path}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(RuntimeError), replacing(target) as draft:
        draft.write_text("new")
        raise RuntimeError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_temporary_store_lives_as_long_as_its_results(tmp_path):
    result = sc.core_numbers(imported([(1, 2)], scratch=tmp_path))
    assert result.to_arrow().num_rows == 2
    del result
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def like_nfs(monkeypatch):
    """Deleting a file that is open leaves a hidden one."""
    unlink = os.unlink

    def hide_or_unlink(path, *, dir_fd=None):
        whole = os.path.join(os.readlink(f"/proc/self/fd/{dir_fd}"), path) if dir_fd is not None else str(path)
        if whole in (file.path for file in psutil.Process().open_files()):
            os.rename(whole, os.path.join(os.path.dirname(whole), ".nfs0001"))
        else:
            unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", hide_or_unlink)


def test_no_folder_is_left_where_open_files_cannot_be_deleted(tmp_path, like_nfs):
    with tuned(checkpoint_seconds=0):
        sc.core_numbers(edge_file(tmp_path / "g.txt", [(1, 2)]), scratch=tmp_path).write(tmp_path / "out.csv")
    gc.collect()
    assert sorted(os.listdir(tmp_path)) == ["g.txt", "out.csv"]


def test_removal_goes_on_after_an_error_and_leaves_the_claim(tmp_path, like_nfs):
    with WorkFolder(tmp_path) as folder:
        for name in "abc":
            (folder / name).mkdir()
            (folder / name / "file").touch()
        held = [open(folder / name / "file") for name in "ac"]  # noqa: SIM115
    assert sorted(os.listdir(folder)) == ["a", "c", "streamcore.claim"]
    for file in held:
        file.close()
    WorkFolder(tmp_path).close()
    assert not os.listdir(tmp_path)
