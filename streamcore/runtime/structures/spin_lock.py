"""A lock in one element of an array, for a few instructions' work."""

from streamcore.runtime.kernels.instructions import atomic_swap, sched_yield, store_last
from streamcore.runtime.kernels.jit import I64, helper, signed

_LOCKED = -1  # as the bits of a float, this is no number
_SPINS = 64  # before it lets the holder have the processor


@helper
def lock(array: I64, index: int) -> int:
    """Returns the element, which must not be -1."""
    value, spins = atomic_swap(array, index, _LOCKED), 0
    while value == _LOCKED:
        value, spins = atomic_swap(array, index, _LOCKED), spins + 1
        if spins % _SPINS == 0:
            sched_yield()
    return signed(value)


@helper
def unlock(array: I64, index: int, value: int) -> None:
    store_last(array, index, value)
