"""From a Python function to machine code. This module and `entry` use calls that numba does not document."""

import ctypes
import re
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core.registry import cpu_target

from streamcore.runtime.kernels import intrinsics
from streamcore.runtime.kernels.entry import entry_module
from streamcore.runtime.kernels.linking import MachineCode, target_machine
from streamcore.runtime.kernels.plain import signature_of

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_EXTERNAL = re.compile(r'^declare [^@]*@"?([^("]+)|^@"?([^ "]+)"? = external ', re.MULTILINE)


def dispatcher(function: Callable[..., Any], inlined: bool) -> Any:
    return numba.njit(**_OPTIONS, forceinline=inlined)(function)


def instruction_type(name: str) -> Any:
    """numba's type for one of `intrinsics`."""
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(getattr(intrinsics, name))


def offer_own_functions() -> None:
    """Let machine code link to numba's C functions."""
    cpu_target.target_context.refresh()


def machine_code(function: Callable[..., Any]) -> MachineCode:
    signature = signature_of(function)
    compiling = dispatcher(function, inlined=False)
    compiling.compile(signature)
    compiled = compiling.overloads[signature]
    names = ("".join(groups) for groups in _EXTERNAL.findall(compiled.library.get_llvm_str()))
    process = ctypes.CDLL(None)
    needs_numba = not all(name.startswith("llvm.") or hasattr(process, name) for name in names)
    entry = binding.parse_assembly(str(entry_module(compiled, function.__name__)))
    return MachineCode((compiled.library._get_compiled_object(), target_machine().emit_object(entry)), needs_numba)
