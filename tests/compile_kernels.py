"""Compile every kernel of the package into the kernel cache."""

import pkgutil
from importlib import import_module

import streamcore
from streamcore.runtime.kernels import jit

if __name__ == "__main__":
    for module in pkgutil.walk_packages(streamcore.__path__, "streamcore."):
        import_module(module.name)
    import_module("tests.engine.programs")
    list(jit.compile_share(0, 1))
