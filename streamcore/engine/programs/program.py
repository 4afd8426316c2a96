"""`VertexProgram`: what a vertex computes from its neighbors' values. docs/architecture.md has a worked example."""

import hashlib
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from streamcore.engine.programs import templates
from streamcore.engine.programs.templates import Vertex as Vertex
from streamcore.runtime.kernels.instructions import bits_of_float, float_of_bits
from streamcore.runtime.kernels.jit import I64, U32, helper, instantiate, kernel, signed

_programs: dict[str, "VertexProgram"] = {}  # by suffix, so that a cluster's workers can find one


def _is_never_complete(total: Any, vertex: Vertex) -> bool:
    return False


def _keep_total(total: Any, vertex: Vertex) -> Any:
    return total


def _no_slack(new: Any, vertex: Vertex) -> int:
    return 0


def _is_never_partial(vertex: Vertex) -> bool:
    return False


@helper
def _as_integer(number: Any) -> int:
    return signed(number)


@helper
def _as_float(number: Any) -> float:
    return float(number)


@helper
def _pack_float(number: Any) -> int:
    return signed(bits_of_float(float(number)))


@helper
def _unpack_float(bits: Any) -> float:
    return float(float_of_bits(bits))


class VertexProgram:
    """A visit to a vertex computes `finish(fold(... fold(start(vertex), value, weight, vertex) ...), vertex)`.

    The functions are plain ones at the top of a module. numba compiles them, so they use numbers, loops and the
    arrays in `Vertex`, and make no array or object. Make the program at the top of that module too.

    Parameters
    ----------
    name
        For traces and progress.
    dtype
        Of the vertices' values: np.uint32, np.int64 or np.float64.
    start : (vertex) -> total
    fold : (total, value, weight, vertex) -> total
        Takes one neighbor's value, and the edge's weight or else 1.0. Its return annotation, int or float, is the
        total's type. The order of neighbors must not matter.
    finish : (total, vertex) -> result
        By default the result is the total. In a synchronous run, its return annotation is the result's type.
    is_complete : (total, vertex) -> bool
        Whether the remaining neighbors cannot change the result. It only saves time.
    wakes : (old, new, other) -> bool
        Makes the program monotone. It says whether a neighbor's change from `old` to `new` can change the result
        of a vertex whose own value is `other`. True is always safe.
    slack : (new, vertex) -> int
        Just after `finish`: how many such changes the vertex can ignore. It only saves time.
    is_partial : (vertex) -> bool
        Just after a `finish` that has changed the value: whether another visit may move it further, though no
        neighbor changes. It is for a program whose table can be too short for a list.
    only_falls
        Whether no value is ever above its vertex's degree, or rises. Most can then be held in one byte.
    """

    def __init__(
        self,
        name: str,
        dtype: DTypeLike,
        *,
        start: Callable[..., Any],
        fold: Callable[..., Any],
        finish: Callable[..., Any] = _keep_total,
        is_complete: Callable[..., bool] = _is_never_complete,
        wakes: Callable[..., bool] | None = None,
        slack: Callable[..., int] = _no_slack,
        is_partial: Callable[..., bool] = _is_never_partial,
        only_falls: bool = False,
    ) -> None:
        self.name, self.dtype, self.is_monotone = name, np.dtype(dtype), wakes is not None
        self.may_be_partial, self.only_falls = is_partial is not _is_never_partial, only_falls
        if self.dtype not in (np.uint32, np.int64, np.float64):
            raise TypeError(f"A vertex program's values are np.uint32, np.int64 or np.float64, not {self.dtype}.")
        float_values, float_total = self.dtype == np.float64, _returns_float(fold)
        if wakes is not None and finish is _keep_total and float_total != float_values:
            raise TypeError(
                f"{fold.__name__} gives the new value, so annotate it `-> {'float' if float_values else 'int'}`."
            )
        float_result = float_values
        if wakes is None:
            float_result = _returns_float(fold if finish is _keep_total else finish)
        self.result_dtype = np.dtype(np.float64 if float_result else np.int64)
        self.packed_dtype = np.dtype(np.int64 if self.dtype.itemsize == 8 else np.uint32)

        functions = {"start": start, "fold": fold, "finish": finish, "is_complete": is_complete}
        functions |= {} if wakes is None else {"wakes": wakes, "slack": slack, "is_partial": is_partial}
        places = [(f.__module__, f.__qualname__, f.__code__.co_firstlineno) for f in functions.values()]
        self._module = fold.__module__
        self.suffix = hashlib.sha256(repr((name, self.dtype.str, places)).encode()).hexdigest()[:12]
        names = vars(templates) | {role: helper(function) for role, function in functions.items()}
        names |= {
            "unpack_value": _unpack_float if float_values else _as_integer,
            "unpack_total": _unpack_float if float_total else _as_integer,
            "pack_total": _pack_float if float_total else _as_integer,
            "pack_result": _pack_float if float_result else _as_integer,
            "as_total": _as_float if float_total else _as_integer,
        }
        wide = self.dtype.itemsize == 8
        hints = {templates.Packed: I64 if wide else U32}

        def copy(template: Callable[..., Any]) -> Callable[..., Any]:
            return instantiate(template, self.suffix, self._module, names, hints)

        inner = templates.fold_list, templates.wake_list, templates.wake_dependents
        names |= {template.__name__: helper(copy(template)) for template in inner}
        self.gather = kernel(copy(templates.gather))
        if self.is_monotone:
            self.visit, self.wake = kernel(copy(templates.visit)), kernel(copy(templates.wake))
            self.follow = kernel(copy(templates.follow))
        _programs[self.suffix] = self

    def __reduce__(self) -> tuple[Callable[[str, str], "VertexProgram"], tuple[str, str]]:
        return _find, (self._module, self.suffix)


def _find(module: str, suffix: str) -> VertexProgram:
    import_module(module)
    return _programs[suffix]


def _returns_float(function: Callable[..., Any]) -> bool:
    returned = function.__annotations__.get("return")
    if returned not in (int, float, "int", "float"):
        raise TypeError(f"Annotate {function.__name__} with `-> int` or `-> float`.")
    return returned in (float, "float")
