"""Other machines: control groups, processors, read-only installations, Windows."""

import subprocess
import sys

from streamcore.runtime.memory import machine
from tests.support import MIB, cli, edge_file, environment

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


def test_two_processors_share_a_cache_that_may_be_read_only(tmp_path):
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


def test_compile_leaves_no_kernel_out(tmp_path):
    assert "compiling kernels" in cli("compile", env={"NUMBA_CACHE_DIR": tmp_path}).stderr
    code = (
        "import importlib, pkgutil, streamcore; from streamcore.runtime.kernels import jit; "
        "[importlib.import_module(m.name) for m in pkgutil.walk_packages(streamcore.__path__, 'streamcore.')]; "
        "print(len(jit._waiting) > 100, jit.load_cached())"
    )
    assert python(code, tmp_path, NUMBA_CACHE_DIR=tmp_path).stdout.strip() == "True []"
