"""Calling kernels, and their cache."""

import sys
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from streamcore.runtime.kernels import cache, jit, precompile
from streamcore.runtime.kernels.jit import F64, U32, kernel, unsigned
from tests.support import cli, edge_file


class Pair(NamedTuple):
    words: U32
    scale: float


@kernel
def pick(pair: Pair, index: int, negate: bool, out: F64) -> tuple[float, int, bool]:
    if index < 0:
        raise OSError(28, "no room")
    out[0] = value = pair.words[index] * pair.scale * (1 - 2 * negate)
    return value, unsigned(-index), index == 1


def test_arguments_results_and_errors_cross_whole():
    pair, out = Pair(np.array([5, 2**32 - 1], np.uint32), 0.5), np.zeros(1)
    references = sys.getrefcount(out)
    assert pick(pair, np.uint32(1), np.True_, out) == (-(2**31) + 0.5, 2**64 - 1, True)
    assert out[0] == -(2**31) + 0.5 and pick(pair, 0, False, out) == (2.5, 0, False)
    with pytest.raises(OSError, match="no room") as caught:
        pick(pair, -1, False, out)
    assert caught.value.errno == 28
    with pytest.raises(IndexError):
        pick(pair, 2, False, out)
    del caught
    assert sys.getrefcount(out) == references


@pytest.mark.parametrize(
    "words",
    [
        np.zeros(4, np.int32),
        np.zeros(4, np.uint64),
        np.zeros(4, ">u4"),
        np.zeros(4, np.uint32)[::2],
        np.zeros((2, 2), np.uint32),
        np.zeros(17, np.uint8)[1:].view(np.uint32),
        np.frombuffer(bytes(16), np.uint32),
        [0, 0],
    ],
)
def test_an_array_of_another_kind_is_refused(words):
    with pytest.raises((TypeError, ValueError)):
        pick(Pair(words, 1.0), 0, False, np.zeros(1))


def test_a_damaged_entry_is_a_missing_one(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache.write("k", b"code")
    assert cache.read("k") == b"code"
    (file,) = tmp_path.glob("*/*")
    file.write_bytes(file.read_bytes()[:-1] + b"E")
    assert cache.read("k") is None


def test_a_command_does_not_import_numba_once_its_kernels_are_compiled(tmp_path):
    cli("cores", edges := edge_file(tmp_path / "g.txt", [(1, 2)]))
    imported = cli("cores", edges, env={"PYTHONPROFILEIMPORTTIME": 1}).stderr
    assert "pyarrow" in imported and "numba" not in imported


def test_a_helper_that_cannot_keep_its_kernel_asks_for_no_other(monkeypatch):
    monkeypatch.setattr(jit, "_waiting", [])
    monkeypatch.setattr(cache, "read", lambda _: None)
    monkeypatch.setattr(cache, "write", lambda *_: False)
    monkeypatch.setattr(precompile, "sys", SimpleNamespace(modules={}))
    monkeypatch.setattr(cache, "is_beside_the_package", lambda: False)
    kernel(pick.function)
    assert precompile._help(0, 1, 0, []) == 1
