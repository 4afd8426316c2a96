import subprocess
import sys

import pytest

import streamcore as sc
from streamcore.runtime.files.scratch import WorkFolder, replacing
from tests.support import environment, imported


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
