"""The hash that kernels draw random numbers from."""

from streamcore.runtime.kernels.jit import helper, signed, unsigned


@helper
def scramble(value: int) -> int:
    """SplitMix64's finaliser."""
    word = unsigned(value)
    word = (word ^ word >> unsigned(30)) * unsigned(0xBF58476D1CE4E5B9)
    word = (word ^ word >> unsigned(27)) * unsigned(0x94D049BB133111EB)
    return signed(word ^ word >> unsigned(31))
