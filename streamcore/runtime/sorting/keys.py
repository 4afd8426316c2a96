"""Signed integers and floats as unsigned keys that sort in the same order."""

import numpy as np

from streamcore.runtime.kernels.jit import F64, I64, U64

SIGN = np.uint64(1 << 63)  # flipping it makes signed numbers sort as unsigned


def sortable(weights: F64) -> U64:
    """Unsigned numbers in the order of the floats, so the sort keeps a repeated edge's largest weight."""
    return _flipped(weights.view(np.int64), weights.view(np.int64) >> 63)


def from_sortable(bits: U64) -> F64:
    return _flipped(bits.view(np.int64), ~bits.view(np.int64) >> 63).view(np.float64)


def _flipped(bits: I64, are_negative: I64) -> U64:
    """The sign bit, and all bits where `are_negative` is -1. That array becomes the result."""
    are_negative |= np.int64(-1 << 63)
    are_negative ^= bits
    return are_negative.view(np.uint64)
