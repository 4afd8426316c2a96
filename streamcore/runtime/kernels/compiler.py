"""From a Python function to machine code. Only this module and those that it imports use numba."""

import ctypes
import re
from collections.abc import Callable
from typing import Any, get_args

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.core.registry import cpu_target

from streamcore.runtime.kernels import intrinsics
from streamcore.runtime.kernels.entry import entry_module
from streamcore.runtime.kernels.linking import MachineCode, target_machine

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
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
    signature = tuple(_numba_type(hint) for name, hint in function.__annotations__.items() if name != "return")
    compiling = dispatcher(function, inlined=False)
    compiling.compile(signature)
    compiled = compiling.overloads[signature]
    names = ("".join(groups) for groups in _EXTERNAL.findall(compiled.library.get_llvm_str()))
    process = ctypes.CDLL(None)
    needs_numba = not all(name.startswith("llvm.") or hasattr(process, name) for name in names)
    entry = binding.parse_assembly(str(entry_module(compiled, function.__name__)))
    return MachineCode((compiled.library._get_compiled_object(), target_machine().emit_object(entry)), needs_numba)


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types([_numba_type(field) for field in hint.__annotations__.values()], hint)
    (dtype,) = get_args(get_args(hint)[-1]) or get_args(hint)
    return numba.from_dtype(np.dtype(dtype))[::1]
