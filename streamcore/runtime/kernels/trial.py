"""The kernel by which the loader is checked. It uses each way in which a kernel meets Python and numba."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.kernels.instructions import atomic_add
from streamcore.runtime.kernels.jit import F64, U32, helper, signed, unsigned
from streamcore.runtime.kernels.linking import MachineCode, link, result_of
from streamcore.runtime.kernels.records import Record


class _Scale(Record):
    factor: float


class _Scaled(NamedTuple):
    words: U32
    scale: _Scale


@helper
def _twice(number: int) -> int:
    return 2 * signed(number)


def _trial(scaled: _Scaled, index: int, negate: bool, out: F64) -> tuple[float, int, bool]:
    if index < 0:
        raise OSError(28, "no room")
    out[len(out) - 1] = value = _twice(atomic_add(scaled.words, index, 1)) * scaled.scale.factor * (1 - 2 * negate)
    return value, unsigned(-index), index == 1


def passes() -> bool:
    from streamcore.runtime.kernels.compiler import machine_code

    entry = link(MachineCode.from_bytes(machine_code(_trial).to_bytes()))
    scaled, out = _Scaled(np.array([5, 7], np.uint32), _Scale(factor=0.25)), np.zeros(3)
    is_right = result_of(entry((scaled, 1, True, out))) == (-3.5, 2**64 - 1, True)
    try:
        result_of(entry((scaled, -1, False, out)))
    except OSError as error:
        return is_right and error.errno == 28 and (scaled.words.tolist(), out.tolist()) == ([5, 8], [0, 0, -3.5])
    return False
