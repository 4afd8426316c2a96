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
import streamcore as sc

real = JITCodeLibrary._object_getbuffer_hook

def hook(module):
    signal.raise_signal(signal.SIGINT)
    return real(module)

JITCodeLibrary._object_getbuffer_hook = hook
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    sc.core_numbers([(1, 2)])
except KeyboardInterrupt:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    print(sc.core_numbers([(1, 2), (2, 3), (3, 1)]).max_core)
"""


def test_ctrl_c_while_kernels_load_leaves_them_usable():
    done = subprocess.run([sys.executable, "-c", LOAD], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "2\n")
