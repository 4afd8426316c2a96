"""Kernels through numba's documented calls alone, for where the loader does not work. They start and run slower."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import CellType, FunctionType, ModuleType
from typing import Any, get_args

import numba
import numpy as np
from numba import types

from streamcore.runtime.kernels import cache as disk
from streamcore.runtime.kernels import intrinsics
from streamcore.runtime.kernels.fingerprint import used_globals

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def signature_of(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(map(_numba_type, _hints(function)))


def compiled(function: Callable[..., Any], name: str) -> Callable[[tuple[Any, ...]], Any]:
    """It takes a tuple of arguments. numba caches it under `name`, which must say what it was compiled from."""
    folder, hints = disk.writable_folder(), _hints(function)
    with _configured(DISABLE_JIT=False, CACHE_DIR=str(folder or "")):
        copy = _with_dispatchers(function)
        copy.__qualname__ = name.rpartition(".")[2]
        options = {"nogil": True, "error_model": "numpy"}
        try:
            dispatcher = numba.njit(cache=folder is not None, **options)(copy)
        except RuntimeError:  # its source is in no file
            dispatcher = numba.njit(**options)(copy)
        dispatcher.compile(signature_of(function))
        dispatcher.disable_compile()
    return lambda arguments: dispatcher(*map(_converted, hints, arguments))


@contextmanager
def _configured(**settings: object) -> Iterator[None]:
    before = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(before)


def _hints(function: Any) -> list[Any]:
    return [hint for name, hint in function.__annotations__.items() if name != "return"]


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "layout"):
        return numba.from_dtype(np.dtype(hint.layout, align=True))
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types(list(map(_numba_type, _hints(hint))), hint)
    (dtype,) = get_args(get_args(hint)[-1]) or get_args(hint)
    return numba.from_dtype(np.dtype(dtype))[::1]


def _converted(hint: Any, value: Any) -> Any:
    """As the loader's entry does it."""
    if hint is int:
        return (int(value) + (1 << 63)) % (1 << 64) - (1 << 63)
    if hasattr(hint, "layout"):
        return np.frombuffer(value, np.dtype(hint.layout, align=True), 1)[0]
    if hasattr(hint, "_fields"):
        return hint(*map(_converted, _hints(hint), value))
    return hint(value) if hint in _SCALARS else value


def _with_dispatchers(function: Any) -> FunctionType:
    """A copy that calls numba's own objects in place of our helpers and instructions."""
    names = dict(function.__globals__)
    for name, value in used_globals(function).items():
        module, _, attribute = name.rpartition(".")
        if not module:
            names[name] = _for_numba(value)
        elif (replaced := _for_numba(value)) is not value:
            attributes, names[module] = vars(names[module]), ModuleType(module)
            vars(names[module]).update(attributes, **{attribute: replaced})
    cells = tuple(CellType(_for_numba(cell.cell_contents)) for cell in function.__closure__ or ())
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)


def _for_numba(value: Any) -> Any:
    if hasattr(value, "intrinsic"):
        return getattr(intrinsics, value.intrinsic)
    return _dispatcher(value.function) if hasattr(value, "is_inlined") else value


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    return numba.njit(error_model="numpy")(_with_dispatchers(function))
