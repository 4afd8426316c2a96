"""`streamcore compile`."""

import argparse
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

import streamcore
from streamcore.cli.arguments import resources
from streamcore.cli.report import Report
from streamcore.runtime.errors import OptionError
from streamcore.runtime.settings import Settings

NAME = "compile"
SUMMARY = "fill the kernel cache for this processor, for images and shared installations"


def arguments(_: argparse.ArgumentParser) -> None:
    """It has only those of every command."""


def run(args: argparse.Namespace) -> Report:
    settings = Settings(**resources(args))
    from streamcore.runtime.job import running
    from streamcore.runtime.kernels import jit

    package = Path(streamcore.__file__).parent
    for file in sorted(package.rglob("*.py")):
        if f"from {jit.__name__} import" in file.read_text(encoding="utf-8"):
            import_module(".".join(file.relative_to(package.parent).with_suffix("").parts))
    if jit.load_cached() and not jit.can_cache():
        raise OptionError("No folder for the kernel cache can be written. Set NUMBA_CACHE_DIR to one that can.")
    with running(settings) as job:  # which compiles all that has been imported
        return Report({"stats": asdict(job.stats("compile"))}, ["every kernel is compiled for this processor"])
