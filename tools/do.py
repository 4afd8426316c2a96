"""Set up a virtual environment in .venv, then run the example or the tests. Needs only Python and pip.

python3 tools/do.py example
python3 tools/do.py test [pytest's arguments]
python3 tools/do.py floors [--prepare]
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PYTHON = ROOT / ".venv/bin/python"
QUICK_TESTS = [
    "streamcore",
    "tests/ingest/test_text_ids.py",
    "tests/store/test_damage.py",
    "tests/cluster/test_waiting.py",
]


def run(*words: object) -> None:
    if status := subprocess.run(list(map(str, words)), cwd=ROOT).returncode:
        sys.exit(status)


def set_up(extras: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode()).hexdigest()
    stamp = ROOT / f".venv/installed-{wanted[:16]}"
    if not stamp.exists():
        print("Installing into .venv", file=sys.stderr)
        if not (ROOT / ".venv/bin/pip").exists():
            run(sys.executable, "-m", "venv", ROOT / ".venv")
        run(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}")
        stamp.touch()


def example() -> None:
    set_up("[plot]")
    print("$ .venv/bin/streamcore run configs/demo.toml", flush=True)
    run(ROOT / ".venv/bin/streamcore", "run", "configs/demo.toml")


def floors(only_prepare: bool) -> None:
    """A quick part of the tests, in an environment of its own with the oldest releases that pyproject.toml allows.

    Preparing installs and compiles, which is most of the work, and can be done beside other things.
    """
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    oldest = [
        f"{need.replace('>=', '==')}.*"
        for need in project["dependencies"] + project["optional-dependencies"]["cluster"]
    ]
    python = ROOT / ".venv/floors/bin/python"
    run(sys.executable, "-m", "venv", python.parent.parent)
    run(
        python,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        *oldest,
        "pytest",
        "pytest-xdist",
        "hypothesis",
    )
    os.environ["NUMBA_CACHE_DIR"] = str(python.parent.parent / "kernels")
    os.environ["NUMBA_BOUNDSCHECK"] = "0"  # the other tests check the bounds, and this halves the compiling
    if only_prepare:
        run(python, "-m", "tests.compile_kernels")
    else:
        run(python, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", *QUICK_TESTS)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("streamcore needs Python 3.11 or later.")
    if sys.argv[1:] == ["example"]:
        example()
    elif sys.argv[1:] in (["floors"], ["floors", "--prepare"]):
        floors(only_prepare=len(sys.argv) == 3)
    elif sys.argv[1:2] == ["test"]:
        set_up("[dev]")
        run(PYTHON, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", *sys.argv[2:])
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
