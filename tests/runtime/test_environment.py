"""Other machines: control groups, processors, read-only installations, Windows."""

import os
import subprocess
import sys

import pytest

from streamcore.runtime.memory import machine
from tests import oracles
from tests.support import MIB, ROOT, cli, cli_json, edge_file, environment, imported, random_pairs

_KERNEL = "from streamcore.runtime.kernels import jit\n@jit.kernel\ndef one(x: int) -> int:\n    return x + 1\n"
_USE = "import one; print(len(one.jit.load_cached())); list(one.jit.compile_share(0, 1))"


def python(code, folder, **variables):
    words = [sys.executable, "-c", code]
    return subprocess.run(words, cwd=folder, env=environment(**variables), capture_output=True, text=True, check=False)


def test_memory_high_is_a_limit_and_file_pages_are_free(tmp_path, monkeypatch):
    files = {"cgroup": "0::/", "memory.max": "max", "memory.high": 600 * MIB, "memory.current": 500 * MIB}
    files["memory.stat"] = f"anon {100 * MIB}\nactive_file {300 * MIB}\ninactive_file {100 * MIB}"
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_containers", machine._containers.__wrapped__)
    assert (machine.available_memory(), machine.imposed_limit()[0]) == (500 * MIB, 600 * MIB)


def test_two_processors_share_a_cache_that_may_be_read_only(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))  # the package's own would remember an earlier run
    (tmp_path / "one.py").write_text(_KERNEL)
    processors = [{}, {"NUMBA_CPU_NAME": "generic"}]
    assert [python(_USE, tmp_path, **one).stdout.strip() for one in processors * 2] == ["1", "1", "0", "0"]
    (tmp_path / "one.py").touch()
    read_only = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse\n"
    assert python(read_only + _USE, tmp_path).stdout.strip() == "0"


def test_windows_gets_one_sentence(tmp_path):
    code = "import sys; sys.platform = 'win32'; from streamcore.cli.main import main; main()"
    done = python(code, tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and "WSL" in done.stderr


def test_a_batch_that_is_refused_whole_exits_3(tmp_path):
    edge_file(tmp_path / "g.txt", [(1, 2)])
    (tmp_path / "b.toml").write_text('[[jobs]]\ncommand = "cores"\ngraph = "g.txt"\nmemory = 384\n')
    assert "Is a unit missing, as in 384MiB?" in cli("run", tmp_path / "b.toml", status=3).stdout


_COPY_MOST_KERNELS = """
import importlib, os, pathlib, pkgutil, streamcore
from streamcore.runtime.kernels import cache, jit

for module in pkgutil.walk_packages(streamcore.__path__, "streamcore."):
    importlib.import_module(module.name)
files = {kernel: cache.writable_folder() / kernel.file_name for kernel in jit._waiting}
sizes = {kernel: file.stat().st_size for kernel, file in files.items() if file.exists()}
by_size = sorted(sizes, key=sizes.get, reverse=True)
smallest = {kernel.function.__module__.rpartition(".")[0]: kernel for kernel in by_size}
os.makedirs("cache/streamcore", 0o700)
for kernel in set(by_size) - set(smallest.values()):
    pathlib.Path("cache/streamcore", kernel.file_name).write_bytes(files[kernel].read_bytes())
"""


def test_compile_leaves_no_kernel_out(tmp_path):
    """It walks the packages, so it is enough that each lacks its smallest kernel."""
    assert python(_COPY_MOST_KERNELS, tmp_path).returncode == 0
    assert "compiling kernels" in cli("compile", env={"NUMBA_CACHE_DIR": tmp_path / "cache"}).stderr
    code = (
        "import importlib, pkgutil, streamcore; from streamcore.runtime.kernels import jit; "
        "[importlib.import_module(m.name) for m in pkgutil.walk_packages(streamcore.__path__, 'streamcore.')]; "
        "print(len(jit._waiting) > 100, jit.load_cached())"
    )
    assert python(code, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache").stdout.strip() == "True []"


_USES_CONSTANTS = """
import constants
from constants import STEPS, Pair
from streamcore.runtime.kernels import jit

@jit.helper
def inner(x):
    return x + STEPS[1] + constants.OFFSET + Pair(0, 1000).second

@jit.kernel
def outer(x: int) -> int:
    return inner(x)
"""
_CONSTANTS = "import typing\nSTEPS = 0, 1\nOFFSET = 10\nclass Pair(typing.NamedTuple):\n first: int\n second: int\n"


def test_a_kernel_follows_the_constants_of_other_modules(tmp_path):
    (tmp_path / "uses.py").write_text(_USES_CONSTANTS)
    text, results = _CONSTANTS, []
    for old, new in (("", ""), ("0, 1", "0, 2"), ("10", "20"), ("first: int\n second", "second: int\n first")):
        (tmp_path / "constants.py").write_text(text := text.replace(old, new))
        results.append(python("import uses; print(uses.outer(0))", tmp_path, PYTHONDONTWRITEBYTECODE=1).stdout)
    assert list(map(int, results)) == [1011, 1012, 1022, 22]


def test_a_kernels_name_has_numbas_version_and_settings(tmp_path):
    (tmp_path / "one.py").write_text(_KERNEL)
    name = "import one; print(one.one.file_name)"
    names = [python(name, tmp_path, **one).stdout for one in ({}, {}, {"NUMBA_ENABLE_AVX": 0}, {"NUMBA_OPT": 0})]
    (tmp_path / "numba").mkdir()
    for file in ("__init__.py", "_version.py"):
        (tmp_path / "numba" / file).write_text("version = '99'")
    names.append(python(name, tmp_path).stdout)
    assert names[0] == names[1] and len(set(names)) == 4 and all(names)


@pytest.mark.parametrize("fault", ["open folder", "open file", "foreign folder", "foreign file"])
def test_code_that_a_stranger_could_have_written_is_not_loaded(tmp_path, fault):
    if "foreign" in fault and os.geteuid():
        pytest.skip("only root can give a file away")
    (tmp_path / "one.py").write_text(_KERNEL)
    own = {"NUMBA_CACHE_DIR": tmp_path / "cache", "XDG_CACHE_HOME": tmp_path / "personal"}
    code = "from streamcore.runtime.kernels import cache; cache._PACKAGE = cache.Path('.')\n" + _USE
    assert [python(code, tmp_path, **own).stdout.strip() for _ in range(2)] == ["1", "0"]
    (path,) = tmp_path.glob("cache/streamcore" + ("/one.*" if "file" in fault else ""))
    path.chmod(0o777) if "open" in fault else os.chown(path, 12345, -1)
    assert python(code, tmp_path, **own).stdout.strip() == "1"


def test_a_kernel_folder_that_is_passed_over_is_named(tmp_path):
    (tmp_path / "streamcore").mkdir()
    (tmp_path / "streamcore").chmod(0o1777)
    done = cli("cores", edge_file(tmp_path / "g.txt", [(1, 2)]), env={"NUMBA_CACHE_DIR": tmp_path})
    assert f"the kernels in {tmp_path}/streamcore are not used" in done.stderr
    assert not list((tmp_path / "streamcore").iterdir())


# As if numba had changed what the loader calls.
_BREAK_LOADER = """
import os, sys
if "loader_check" in " ".join(sys.orig_argv):
    open(os.environ["CHECKS"], "a").write("x")
from streamcore.runtime.kernels import entry
entry.entry_module = lambda *_: FAIL
"""
_ONLY_WHAT_RUNS = "from streamcore.runtime.kernels import jit; jit.compile_here = jit._waiting.clear; "  # is compiled
_GENERATE = (
    _ONLY_WHAT_RUNS + "import streamcore as sc; sc.generate_graph('rmat', 6, 'g.txt'); print(open('g.txt').read())"
)


@pytest.mark.parametrize("fault", ["raises", "crashes", "disabled"])
def test_plain_numba_takes_over_where_the_loader_does_not_work(tmp_path, fault):
    expected = python(_GENERATE, tmp_path).stdout
    (site := tmp_path / "site").mkdir()
    variables = {"NUMBA_CACHE_DIR": tmp_path / "cache", "CHECKS": tmp_path / "checks"}
    if fault == "disabled":
        variables["NUMBA_DISABLE_JIT"] = 1
    else:
        failure = "1 / 0" if fault == "raises" else "os.abort()"
        (site / "sitecustomize.py").write_text(_BREAK_LOADER.replace("FAIL", failure))
    for _ in range(2):
        done = python(_GENERATE, tmp_path, **variables, PYTHONPATH=f"{site}:{ROOT}")
        assert done.stdout == expected and "plain numba" in done.stderr, done.stderr
    assert fault == "disabled" or (tmp_path / "checks").read_text() == "x"


def test_plain_numba_gives_the_same_core_numbers(tmp_path):
    store = imported(pairs := random_pairs(3), tmp_path / "s").path
    code = (
        f"import sys; sys.argv[1:] = 'cores', {str(store)!r}, '-o', '-'; from streamcore.cli.main import main; main()"
    )
    done = python(_ONLY_WHAT_RUNS + code, tmp_path, NUMBA_DISABLE_JIT=1)
    assert dict(map(int, line.split(",")) for line in done.stdout.split()[1:]) == oracles.core_numbers(pairs)
    assert done.stderr.count("NUMBA_DISABLE_JIT is set") == 1


def test_slurms_variables_bind_without_control_groups(tmp_path):
    code = "from streamcore.runtime.memory.machine import *; print(imposed_limit()[0] >> 20, processor_count())"
    assert python(code, tmp_path, SLURM_MEM_PER_NODE=900, SLURM_CPUS_PER_TASK=1).stdout == "900 1\n"
    assert python(code, tmp_path, SLURM_MEM_PER_CPU=300, SLURM_CPUS_ON_NODE=2).stdout.split()[0] == "600"
    refused = cli("cores", "g.txt", "--memory", "1GiB", env={"SLURM_MEM_PER_NODE": 900}, status=3)
    assert "SLURM job's limit" in refused.stderr


def test_variables_give_the_default_budget_and_scratch_space(tmp_path):
    edges = edge_file(tmp_path / "g.txt", [(1, 2)])
    found = cli_json("cores", edges, env={"STREAMCORE_MEMORY": "300MiB", "STREAMCORE_SCRATCH": tmp_path / "new"})
    assert found["stats"]["budget_bytes"] == 300 * MIB and (tmp_path / "new").is_dir()
    assert "STREAMCORE_MEMORY must be" in cli("cores", edges, env={"STREAMCORE_MEMORY": "lots"}, status=2).stderr
