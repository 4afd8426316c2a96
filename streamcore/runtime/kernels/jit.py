"""Kernels: marking them, their types, and loading them.

A kernel's signature comes from its annotations, so all kernels can be loaded before a job measures its
floor, and none compiles later while buffers are live. Kernels run without numba's allocator: they
cannot make an array behind the budget's back. numba is imported only to compile.
"""

import hashlib
import inspect
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from streamcore.runtime.kernels import cache as disk
from streamcore.runtime.kernels.linking import MachineCode, link, target
from streamcore.runtime.process.interrupts import uninterrupted

U8 = NDArray[np.uint8]
U16 = NDArray[np.uint16]
U32 = NDArray[np.uint32]
U64 = NDArray[np.uint64]
I64 = NDArray[np.int64]
F64 = NDArray[np.float64]

# numba widens unsigned minus unsigned to uint64, and uint64 with int64 to float64. Convert first.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], Any] = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED_SOURCES = {
    str(Path(__file__).with_name(f"{name}.py")) for name in ("compiler", "entry", "intrinsics", "linking")
}
_waiting: list["_Kernel"] = []
_loading = threading.RLock()


def _compiler() -> ModuleType:
    from streamcore.runtime.kernels import compiler

    return compiler


class _Compilable:
    """A function that kernels may call. numba asks it for `_numba_type_` when it compiles one that does."""

    def __init__(self, function: Callable[..., Any], inlined: bool = False) -> None:
        self.function, self._inlined = function, inlined

    @cached_property
    def _dispatcher(self) -> Any:
        return _compiler().dispatcher(self.function, self._inlined)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_


class _Instruction:
    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def _numba_type_(self) -> Any:
        return _compiler().instruction_type(self._name)


class _Kernel(_Compilable):
    code: MachineCode | None = None

    def __call__(self, *arguments: Any) -> Any:
        if type(result := self._entry(arguments)) is bytes:
            kind, details, _ = pickle.loads(result)
            raise kind(*details or ())
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (f"{self.function.__module__}:{self.function.__qualname__}",)

    @cached_property
    def _entry(self) -> Callable[[tuple[Any, ...]], Any]:
        """Linked on first use, which takes a few pages. Only outside a job can it still have to be compiled."""
        with _loading:
            if not self.load():
                self.compile()
            assert self.code is not None
            return link(self.code)

    @cached_property
    def file_name(self) -> str | None:
        with suppress(OSError):  # the source is in no file
            sources = b"".join(map(_source_hash, sorted(_source_files(self.function) | _SHARED_SOURCES)))
            digest = hashlib.sha256(sources + target()).hexdigest()
            return f"{self.function.__module__}.{self.function.__name__}-{digest[:16]}"
        return None

    def load(self) -> bool:
        if self.code is None and self.file_name and (content := disk.read(self.file_name)):
            self.code = MachineCode.from_bytes(content)
            if self.code.needs_numba:
                _compiler().offer_own_functions()
        return self.code is not None

    def compile(self) -> bool:
        """Returns whether the cache has kept it."""
        with uninterrupted():  # LLVM calls back into Python, and crashes if that raises
            self.code = code = _compiler().machine_code(self.function)
        return self.file_name is not None and disk.write(self.file_name, code.to_bytes())


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. It takes numbers, bools, flat arrays and NamedTuples of them, by position."""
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
    return disk.writable_folder() is not None and all(waiting.file_name for waiting in _waiting)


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


@cache
def _source_files(function: Any) -> frozenset[str]:
    """The files that define a function, the functions that it calls, and the tuples that it takes."""
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        if isinstance(callee := function.__globals__.get(name), _Compilable):
            files |= _source_files(callee.function)
    tuples = (hint for hint in function.__annotations__.values() if isinstance(hint, type) and hasattr(hint, "_fields"))
    return frozenset(files.union(map(inspect.getfile, tuples)))


@cache
def _source_hash(file: str) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()
