"""Kernels: marking them, their types, and loading them.

A kernel's signature comes from its annotations, so all kernels can be loaded before a job measures its
floor, and none compiles later while buffers are live. Kernels run without numba's allocator: they
cannot make an array behind the budget's back. numba is imported only to compile. It cannot type `:=` on a call.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from streamcore.runtime.kernels import cache as disk
from streamcore.runtime.kernels import loader_check
from streamcore.runtime.kernels.fingerprint import fingerprint
from streamcore.runtime.kernels.linking import MachineCode, link, result_of, target
from streamcore.runtime.process.interrupts import uninterrupted

U8 = NDArray[np.uint8]
U16 = NDArray[np.uint16]
U32 = NDArray[np.uint32]
U64 = NDArray[np.uint64]
I64 = NDArray[np.int64]
F32 = NDArray[np.float32]
F64 = NDArray[np.float64]

# numba widens unsigned minus unsigned to uint64, and uint64 with int64 to float64. Convert first.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], Any] = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])

_waiting: list["_Kernel"] = []
_loading = threading.RLock()


def _compiler() -> ModuleType:
    from streamcore.runtime.kernels import compiler

    return compiler


class _Compilable:
    """A function that kernels may call. numba asks it for `_numba_type_` when it compiles one that does."""

    def __init__(self, function: Callable[..., Any], inlined: bool = False) -> None:
        self.function, self.is_inlined = function, inlined

    @cached_property
    def _dispatcher(self) -> Any:
        return _compiler().dispatcher(self.function, self.is_inlined)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_


class _Instruction:
    def __init__(self, name: str) -> None:
        self.intrinsic = name

    def __repr__(self) -> str:
        return f"instruction({self.intrinsic!r})"

    @property
    def _numba_type_(self) -> Any:
        return _compiler().instruction_type(self.intrinsic)


class _Kernel(_Compilable):
    code: MachineCode | None = None
    _plain: Callable[[tuple[Any, ...]], Any] | None = None  # in place of the code, where the loader does not work

    def __call__(self, *arguments: Any) -> Any:
        return result_of(self._entry(arguments))

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (f"{self.function.__module__}:{self.function.__qualname__}",)

    @cached_property
    def _entry(self) -> Callable[[tuple[Any, ...]], Any]:
        """Linked on first use, which takes a few pages. Only outside a job can it still have to be compiled."""
        with _loading:
            if not self.load():
                self.compile()
            if self._plain is not None:
                return self._plain
            assert self.code is not None
            return link(self.code)

    @cached_property
    def file_name(self) -> str:
        digest = hashlib.sha256(fingerprint(self.function) + target()).hexdigest()
        return f"{self.function.__module__}.{self.function.__name__}-{digest[:16]}"

    def load(self) -> bool:
        if self._plain is not None or loader_check.is_jit_disabled():
            return self._plain is not None
        if self.code is None and (content := disk.read(self.file_name)):
            self.code = MachineCode.from_bytes(content)
            if self.code.needs_numba:
                _compiler().offer_own_functions()
        return self.code is not None

    def compile(self) -> bool:
        """Returns whether the cache has kept it."""
        is_plain = loader_check.reason_for_plain_numba() is not None
        with uninterrupted():  # LLVM calls back into Python, and crashes if that raises
            if is_plain:
                from streamcore.runtime.kernels import plain

                self._plain = plain.compiled(self.function, self.file_name)
                return False
            self.code = code = _compiler().machine_code(self.function)
        return disk.write(self.file_name, code.to_bytes())


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. It takes numbers, bools, flat arrays, Records and NamedTuples of them."""
    _waiting.append(marked := _Kernel(function))
    return cast(Function, marked)


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It is inlined into them."""
    return cast(Function, _Compilable(function, inlined=True))


def subroutine(function: Function) -> Function:
    """A helper with many callers. Copying it into each would only make compiling slow."""
    return cast(Function, _Compilable(function))


def instruction(name: str) -> Callable[..., Any]:
    """The function of that name in `intrinsics`, which only kernels can call."""
    return cast(Callable[..., Any], _Instruction(name))


def instantiate(template: Function, suffix: str, module: str, names: dict[str, Any], hints: dict[Any, Any]) -> Function:
    """A copy of a plain function whose global names are `names`, and whose annotations go through `hints`.

    A closure would do the same, but a kernel's name in the disk cache must say what it calls.
    `suffix` tells the copies apart there, and importing `module` must make this copy again.
    """
    copy = FunctionType(template.__code__, names, f"{template.__name__}_{suffix}")
    copy.__qualname__, copy.__module__ = copy.__name__, module
    copy.__annotations__ = {name: hints.get(hint, hint) for name, hint in template.__annotations__.items()}
    return cast(Function, copy)


def load_cached() -> list[str]:
    """Load the kernels imported so far that the disk cache holds. Returns the module of each other one."""
    with _loading:
        _waiting[:] = [waiting for waiting in _waiting if not waiting.load()]
        return [waiting.function.__module__ for waiting in _waiting]


def can_cache() -> bool:
    """Whether other processes can compile kernels for this one."""
    return disk.writable_folder() is not None and not loader_check.is_known_to_fail()


def compile_here() -> None:
    """Compile the kernels that the cache could not give."""
    with _loading:
        list(compile_share(0, 1))
        _waiting.clear()


def compile_share(share: int, count: int) -> Iterator[bool]:
    """Compile every count-th kernel that the cache lacks. After each, yield whether the cache has kept it."""
    for waiting in _waiting[share::count]:
        if not waiting.load():
            yield waiting.compile()
