"""What compiles kernels here: Python, numba, llvmlite and our own compiler. Finding that out imports none of them."""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_OWN_COMPILER = ("compiler", "entry", "intrinsics", "linking", "plain", "records")
# numba's variables that change the code, each with what leaving it out means.
_SETTINGS = {
    "NUMBA_BOUNDSCHECK": "0",
    "NUMBA_CPU_NAME": "",
    "NUMBA_CPU_FEATURES": None,
    "NUMBA_ENABLE_AVX": None,
    "NUMBA_OPT": None,
    "NUMBA_LOOP_VECTORIZE": None,
    "NUMBA_SLP_VECTORIZE": None,
}


@cache
def compilers() -> str:
    """A hash that differs if any of them does."""
    files = [Path(__file__).with_name(f"{name}.py") for name in _OWN_COMPILER]
    sources = [file.read_bytes() for file in files], _version_of("numba"), _version_of("llvmlite")
    return hashlib.sha256(repr((sys.version_info[:2], os.uname().machine, sources)).encode()).hexdigest()[:16]


def numba_settings() -> dict[str, str | None]:
    return {name: os.environ.get(name, default) for name, default in _SETTINGS.items()}


def _version_of(package: str) -> bytes:
    """Its own file of versions is read in far less time than its metadata."""
    with suppress(OSError):
        if (found := find_spec(package)) is not None and found.origin is not None:
            return Path(found.origin).with_name("_version.py").read_bytes()
    from importlib.metadata import version

    return version(package).encode()
