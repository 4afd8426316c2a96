"""Making machine code callable. It takes LLVM's linker, but not numba, whose import takes longer than most commands."""

import ctypes
import marshal
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding

from streamcore.runtime.kernels.installation import compilers, numba_settings

ENTRY = "streamcore_entry"  # takes a tuple of arguments; returns the result, or a pickled exception as bytes

_ENTRY_TYPE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
_engines: list[Any] = []  # each owns one kernel's code


class MachineCode(NamedTuple):
    objects: tuple[bytes, ...]
    needs_numba: bool  # whether it calls numba's own C functions

    def to_bytes(self) -> bytes:
        return marshal.dumps(tuple(self))

    @classmethod
    def from_bytes(cls, content: bytes) -> "MachineCode":
        return cls(*marshal.loads(content))


@cache
def target() -> bytes:
    """All that machine code depends on beside its source. Machines that share a cache differ in this."""
    settings = numba_settings()
    processor = None if settings["NUMBA_CPU_NAME"] == "generic" else (binding.get_host_cpu_name(), _features())
    return repr((compilers(), binding.get_process_triple(), settings, processor)).encode()


def _features() -> str:
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on this system
        return ""


@cache
def _native_target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


def target_machine() -> Any:
    return _native_target().create_target_machine(opt=0, jit=True)


def link(code: MachineCode) -> Callable[[tuple[Any, ...]], Any]:
    """Each kernel has an engine of its own, since numba may give the same name to functions of two processes."""
    engine = binding.create_mcjit_compiler(empty := binding.parse_assembly(""), target_machine())
    engine.remove_module(empty)  # or it would be compiled, which takes longer than linking
    for content in code.objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(content))
    engine.finalize_object()
    _engines.append(engine)
    return _ENTRY_TYPE(engine.get_function_address(ENTRY))


def result_of(returned: Any) -> Any:
    """From what an entry has returned, the kernel's result. Raises the kernel's exception."""
    if type(returned) is bytes:
        kind, details, _ = pickle.loads(returned)
        raise kind(*details or ())
    return returned
