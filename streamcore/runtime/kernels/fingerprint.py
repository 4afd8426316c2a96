"""A hash of everything in the source that a kernel's machine code depends on.

numba takes the global names of a function as constants, whichever module they came from. So the hash is of the
function's own instructions and of the value of every name that they use, down through the functions that they call.
"""

import ctypes
import hashlib
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, GenericAlias, ModuleType
from typing import Any

import numpy as np

_PLAIN = {int, float, bool, str, bytes, type(None)}


@cache
def fingerprint(function: Any) -> bytes:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = function.__code__, function.__annotations__, function.__defaults__, cells, used_globals(function)
    return hashlib.sha256(_described(parts).encode()).digest()


def used_globals(function: Any) -> dict[str, Any]:
    """Of a module of constants or helpers, only the attributes that the function may use, as `module.name`."""
    names = list(_names_in(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for prefix, module in list(used.items()):
        if isinstance(module, ModuleType) and module.__name__ not in ("numpy", "math"):
            used |= {f"{prefix}.{name}": vars(module)[name] for name in names if name in vars(module)}
    return used


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _described(value: Any) -> str:
    """The same in every process, so it has no addresses."""
    if type(value) in _PLAIN:
        return repr(value)
    if isinstance(value, CodeType):
        return f"code({value.co_code.hex()},{_described(value.co_consts)},{value.co_names},{value.co_varnames})"
    if isinstance(value, dict):
        return f"dict({','.join([f'{name!r}:{_described(item)}' for name, item in value.items()])})"
    if isinstance(value, type):
        return _described_class(value)
    if isinstance(value, GenericAlias):
        return _described_hint(value)
    if isinstance(value, tuple | list):
        return f"{type(value).__name__}({','.join(map(_described, value))})"
    if isinstance(value, frozenset):
        return _described(sorted(map(_described, value)))
    if isinstance(value, np.ndarray):
        return repr((value.dtype.str, value.shape, value.tobytes()))
    if isinstance(value, ctypes.Structure):
        return repr(bytes(value))
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(called := getattr(value, "function", None), FunctionType):  # a helper, or another kernel
        return f"{fingerprint(called).hex()} {value.is_inlined}"
    if isinstance(value, FunctionType):
        return f"{value.__module__}.{value.__qualname__}"
    return repr(value)


@cache
def _described_class(kind: type) -> str:
    if not hasattr(kind, "_fields") and not hasattr(kind, "layout"):
        return repr(kind)
    text = _described((kind.__name__, kind.__annotations__, getattr(kind, "_field_defaults", None)))
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _described_hint(hint: GenericAlias) -> str:
    return repr(hint)
