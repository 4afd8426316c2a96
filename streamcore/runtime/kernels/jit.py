"""How kernels are compiled: the options, their types, and the disk cache.

A kernel's signature comes from its annotations, so all kernels can be loaded before a job measures its
floor, and none compiles later while buffers are live. Kernels run without numba's allocator: they
cannot make an array behind the budget's back.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted
from numpy.typing import NDArray

from streamcore.runtime.kernels import instructions
from streamcore.runtime.kernels.cache import InstalledCache, WritableCache
from streamcore.runtime.process.interrupts import uninterrupted

U8 = NDArray[np.uint8]
U32 = NDArray[np.uint32]
U64 = NDArray[np.uint64]
I64 = NDArray[np.int64]
F64 = NDArray[np.float64]

# numba widens unsigned minus unsigned to uint64, and uint64 with int64 to float64. Convert first.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], Any] = np.uint64

Function = TypeVar("Function", bound=Callable[..., Any])

_TYPES: dict[Any, Any] = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    U8: types.uint8[::1],
    U32: types.uint32[::1],
    U64: types.uint64[::1],
    I64: types.int64[::1],
    F64: types.float64[::1],
}
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_QUICK_VERSIONS = [(0, 68)]
_SHARED_SOURCES = {__file__, instructions.__file__}
_waiting: list[Any] = []
_loading = threading.Lock()


def kernel(function: Function) -> Function:
    """Mark a function that Python calls. It takes numbers, bools, flat arrays and NamedTuples of them."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    _waiting.append(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Mark a function that only kernels call. It is inlined into them."""
    return cast(Function, numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function))


def subroutine(function: Function) -> Function:
    """A helper with many callers. Copying it into each would only make compiling slow."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def instantiate(template: Function, suffix: str, module: str, names: dict[str, Any], hints: dict[Any, Any]) -> Function:
    """A copy of a plain function whose global names are `names`, and whose annotations go through `hints`.

    A closure would do the same, but numba cannot find a closure over compiled functions in its disk cache.
    `suffix` tells the copies apart there, and importing `module` must make this copy again.
    """
    copy = FunctionType(template.__code__, names, f"{template.__name__}_{suffix}")
    copy.__qualname__, copy.__module__ = copy.__name__, module
    copy.__annotations__ = {name: hints.get(hint, hint) for name, hint in template.__annotations__.items()}
    return cast(Function, copy)


def load_cached() -> list[str]:
    """Load the kernels imported so far that the disk cache holds. Returns the module of each other one."""
    with _loading, uninterrupted():  # LLVM calls back into Python, and crashes if that raises
        _waiting[:] = [dispatcher for dispatcher in _waiting if not _load(dispatcher)]
        return [dispatcher.py_func.__module__ for dispatcher in _waiting]


def can_cache() -> bool:
    return not any(isinstance(dispatcher._cache, NullCache) for dispatcher in _waiting)


def compile_here() -> None:
    """Compile the kernels that the cache could not give."""
    with _loading:
        while _waiting:
            with uninterrupted():
                _compile(_waiting[0])
                del _waiting[0]


def compile_share(share: int, count: int) -> Iterator[None]:
    """Compile every count-th kernel into the cache, pausing after each that was not there."""
    for dispatcher in _waiting[share::count]:
        if not _load(dispatcher):
            with suppress(OSError):
                dispatcher._cache.flush()  # it may be damaged
            dispatcher.compile(_prepare(dispatcher))
            yield


def _load(dispatcher: Any) -> bool:
    """numba's own cache lookup first starts its compiler: 0.3 s and 50 MiB that cached code never uses.

    Going round that is safe on the versions that the tests have run on, so others take the usual way.
    """
    signature, context = _prepare(dispatcher), dispatcher.targetctx
    quick = numba.version_info.short in _QUICK_VERSIONS
    for kind in (lambda _: dispatcher._cache, InstalledCache):
        with suppress(Exception), global_compiler_lock:  # a damaged entry is a missing one
            place = kind(dispatcher.py_func)
            if (found := (place._load_overload if quick else place.load_overload)(signature, context)) is not None:
                dispatcher.add_overload(found)
                dispatcher.disable_compile()
                return True
    return False


def _compile(dispatcher: Any) -> None:
    signature = _prepare(dispatcher)
    try:
        dispatcher.compile(signature)
    except Exception:  # a cache that is damaged or cannot be written must not stop the work
        dispatcher._cache = NullCache()
        dispatcher.compile(signature)
    dispatcher.disable_compile()


@cache
def _prepare(dispatcher: Any) -> tuple[Any, ...]:
    """Attach the disk cache, and return the signature."""
    function = dispatcher.py_func
    # numba names cache files after this, and by itself notices neither other files nor bounds checks. Machines that
    # share the cache get files of their own, so that none writes over another's.
    with suppress(RuntimeError, OSError):  # no folder is writable, or the source is in no file
        sources = b"".join(map(_source_hash, sorted(_source_files(function) | _SHARED_SOURCES)))
        target = bool(numba.config.BOUNDSCHECK), numba.__version__, dispatcher.targetctx.codegen().magic_tuple()
        digest = hashlib.sha256(sources + repr(target).encode()).hexdigest()
        function.__qualname__ = f"{function.__name__}_{digest[:12]}"
        dispatcher._cache = WritableCache(function)
    return tuple(_numba_type(hint) for name, hint in function.__annotations__.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hint in _TYPES:
        return _TYPES[hint]
    return types.BaseTuple.from_types([_numba_type(field) for field in hint.__annotations__.values()], hint)


def _source_files(function: Any) -> set[str]:
    """The files that define a function, the functions that it calls, and the tuples that it takes."""
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        if is_jitted(callee := function.__globals__.get(name)):
            files |= _source_files(cast(Any, callee).py_func)
    return files | {inspect.getfile(hint) for hint in function.__annotations__.values() if _is_tuple(hint)}


def _is_tuple(hint: Any) -> bool:
    return hasattr(hint, "_fields")


@cache
def _source_hash(file: str) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()
