"""Checks on output paths, cheap enough to run before the work starts."""

import os
from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path

from streamcore.runtime.errors import OptionError, as_path

TABLE_SUFFIXES = (".parquet", ".csv", ".tsv")
GRAPH_SUFFIXES = (*TABLE_SUFFIXES, ".graphml")
ARROW_SUFFIXES = (".arrow", ".feather")
STANDARD_OUTPUT = Path("-")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def output_path(path: str | os.PathLike[str], suffixes: Collection[str], inputs: Collection[Path]) -> Path:
    """`path`, if a file of one of those kinds can be written there without harming an input."""
    target = as_path(path, "The output")
    folder = target.resolve().parent
    if path == "-" and ".csv" in suffixes:
        return STANDARD_OUTPUT
    if target.suffix.lower() not in suffixes:
        raise OptionError(f"Cannot tell what to write to {target}: end its name in {', '.join(suffixes)}.")
    if not folder.is_dir():
        raise OptionError(f"Cannot write {target}: the folder {folder} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OptionError(f"Cannot write {target}: it is not an ordinary file. Choose another name.")
    if not os.access(folder, os.W_OK):
        raise OptionError(f"Cannot write {target}: the folder {folder} is read-only. Choose another.")
    if target.exists() and any(target.resolve().is_relative_to(source.resolve()) for source in inputs):
        raise OptionError(f"Writing {target} would replace the input. Choose another name.")
    return target


def plot_path(path: str | os.PathLike[str], inputs: Collection[Path]) -> Path:
    if find_spec("matplotlib") is None:
        raise OptionError("--plot needs matplotlib. Install it with `pip install matplotlib`.")
    return output_path(path, PLOT_SUFFIXES, inputs)
