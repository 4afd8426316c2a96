"""From a Python function to machine code. This module and `entry` use calls that numba does not document."""

import ctypes
import re
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target

from streamcore.runtime.kernels import intrinsics
from streamcore.runtime.kernels.entry import entry_module
from streamcore.runtime.kernels.linking import MachineCode, target_machine
from streamcore.runtime.kernels.plain import signature_of

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_EXTERNAL = re.compile(r'^declare [^@]*@"?([^("]+)|^@"?([^ "]+)"? = external ', re.MULTILINE)


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """A helper's code, which is only ever linked into kernels, and optimized there.

    numba would also optimize each helper and make machine code of it, with all that it calls, at every level of calls.
    """

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)


class _Linking(JITCodeLibrary):  # type: ignore[misc]
    """A kernel's code. A function is linked in only if something there calls it, so callers come first."""

    def finalize(self) -> None:
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries if library is self or isinstance(library, _LinkedOnly) else ():
                if callee not in callees_first:
                    visit(callee)
                    callees_first[callee] = None

        visit(self)
        self._linking_libraries = list(reversed(callees_first))
        super().finalize()


def _compiler_into(library: type) -> type:
    class Into(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__name__)
            self.state.library.enable_object_caching()
            compiled = super().compile_extra(function)
            compiled.metadata.clear()  # numba's intermediate code, which takes much memory
            return compiled._replace(type_annotation=None)

    return Into


def dispatcher(function: Callable[..., Any], inlined: bool) -> Any:
    """For kernels to call."""
    return numba.njit(**_OPTIONS, forceinline=inlined, pipeline_class=_compiler_into(_LinkedOnly))(function)


def instruction_type(name: str) -> Any:
    """numba's type for one of `intrinsics`."""
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(getattr(intrinsics, name))


def offer_own_functions() -> None:
    """Let machine code link to numba's C functions."""
    cpu_target.target_context.refresh()


def machine_code(function: Callable[..., Any]) -> MachineCode:
    signature = signature_of(function)
    compiling = numba.njit(**_OPTIONS, pipeline_class=_compiler_into(_Linking))(function)
    compiling.compile(signature)
    compiled = compiling.overloads[signature]
    names = ("".join(groups) for groups in _EXTERNAL.findall(compiled.library.get_llvm_str()))
    process = ctypes.CDLL(None)
    needs_numba = not all(name.startswith("llvm.") or hasattr(process, name) for name in names)
    entry = binding.parse_assembly(str(entry_module(compiled, function.__name__)))
    return MachineCode((compiled.library._get_compiled_object(), target_machine().emit_object(entry)), needs_numba)
