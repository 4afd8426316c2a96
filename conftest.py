"""Set-up shared by the tests and the docstring examples."""

import os

import pytest

# Kernels in this process check every index. Commands that the tests start run as users' do, without.
os.environ["NUMBA_BOUNDSCHECK"] = "1"


@pytest.fixture(autouse=True)
def _example_folder(request):
    """Docstring examples run in a new folder that holds edges.txt: a 4-clique with one more vertex."""
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        request.getfixturevalue("monkeypatch").chdir(folder)
        (folder / "edges.txt").write_text("1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n4 5\n")
