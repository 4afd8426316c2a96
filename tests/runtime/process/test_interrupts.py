import signal
import subprocess
import sys

import pytest

from streamcore.runtime.process.interrupts import uninterrupted


def test_a_signal_is_put_off_and_not_lost(ctrl_c):
    steps = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("finished")
    assert steps == ["finished"] and signal.getsignal(signal.SIGINT) is signal.default_int_handler


LOAD = """
import signal
from numba.core.codegen import JITCodeLibrary
from streamcore.runtime.kernels.jit import kernel

@kernel
def twice(number: int) -> int:
    return 2 * number

real = JITCodeLibrary._object_getbuffer_hook

def hook(module):
    signal.raise_signal(signal.SIGINT)
    return real(module)

JITCodeLibrary._object_getbuffer_hook = hook
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    twice(3)
except KeyboardInterrupt:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    print(twice(1))
"""


def test_ctrl_c_while_kernels_compile_leaves_them_usable():
    done = subprocess.run([sys.executable, "-c", LOAD], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "2\n")
