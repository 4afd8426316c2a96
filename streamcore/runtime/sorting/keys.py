"""Signed integers and floats as unsigned keys that sort in the same order."""

import numpy as np

from streamcore.runtime.kernels.jit import F64, U64

SIGN = np.uint64(1 << 63)  # flipping it makes signed numbers sort as unsigned


def sortable(weights: F64) -> U64:
    """Unsigned numbers in the order of the floats, so the sort keeps a repeated edge's largest weight."""
    bits = weights.view(np.uint64)
    return np.where(bits & SIGN, ~bits, bits | SIGN)


def from_sortable(bits: U64) -> F64:
    return np.where(bits & SIGN, bits ^ SIGN, ~bits).view(np.float64)
