"""Set-up shared by the tests and the docstring examples."""

import os
import subprocess
import sys

import pytest

# Kernels in this process check every index. Commands that the tests start run as users' do, without.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")


def pytest_sessionstart(session):
    """Before parallel workers start, fill both kernel caches. Otherwise each would compile the same kernels."""
    if session.config.pluginmanager.has_plugin("dsession"):
        command, root = [sys.executable, "-m", "tests.compile_kernels"], session.config.rootpath
        kinds = {"0", os.environ["NUMBA_BOUNDSCHECK"]}
        compilers = [subprocess.Popen(command, cwd=root, env=os.environ | {"NUMBA_BOUNDSCHECK": on}) for on in kinds]
        assert {compiler.wait() for compiler in compilers} == {0}, "a kernel does not compile"


@pytest.fixture(autouse=True)
def _example_folder(request):
    """Docstring examples run in a new folder that holds edges.txt: a 4-clique with one more vertex."""
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        request.getfixturevalue("monkeypatch").chdir(folder)
        (folder / "edges.txt").write_text("1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n4 5\n")
