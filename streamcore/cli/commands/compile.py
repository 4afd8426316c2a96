"""`streamcore compile`."""

import argparse
import pkgutil
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module

import streamcore
from streamcore.cli.arguments import resources
from streamcore.cli.report import Report
from streamcore.runtime.errors import OptionError
from streamcore.runtime.settings import Settings

NAME = "compile"
SUMMARY = "fill the kernel cache for this processor, for images and shared installations"
EXAMPLE = "compile"


def arguments(_: argparse.ArgumentParser) -> None:
    """It has only those of every command."""


def run(args: argparse.Namespace) -> Report:
    settings = Settings(**resources(args))
    from streamcore.runtime.job import running
    from streamcore.runtime.kernels import cache, jit

    for module in pkgutil.walk_packages(streamcore.__path__, "streamcore."):
        with suppress(ModuleNotFoundError):  # it needs an extra, and has no kernels
            import_module(module.name)
    if jit.load_cached() and cache.writable_folder() is None:
        raise OptionError("No folder for the kernel cache can be written. Set NUMBA_CACHE_DIR to one that can.")
    with running(settings) as job:  # which compiles all that has been imported
        return Report({"stats": asdict(job.stats("compile"))}, ["every kernel is compiled for this processor"])
