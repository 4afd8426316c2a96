"""Settling which words of a command are its inputs, where it has several."""

import argparse
import os
from pathlib import Path

from streamcore.runtime.errors import OptionError

UPDATE_FILES = ("add", "remove", "subtract")


def gather_inputs(args: argparse.Namespace, marked: int) -> None:
    """`graph` or `table` becomes a list if there are several. The last `marked` words came after a `--`."""
    if args.command == "update":
        _settle_update(args)
    if not hasattr(args, "input"):
        return
    name = "graph" if hasattr(args, "graph") else "table"
    inputs, vertices = [getattr(args, name), *getattr(args, "further", ())], getattr(args, "vertices", [])
    while len(vertices) > marked and _is_like(vertices[0], inputs[0]):  # as the shell leaves a pattern
        inputs.append(vertices.pop(0))
    if len(inputs := inputs + (args.input or [])) > 1:
        setattr(args, name, inputs)


def _is_like(word: str, first: str) -> bool:
    """Whether it is a file with the same extension, or like `first` the folder of a partition."""
    if os.path.isdir(first):
        return os.path.isdir(word) and "=" in Path(first).name and "=" in Path(word).name
    return os.path.isfile(first) and os.path.isfile(word) and Path(word).suffix == Path(first).suffix != ""


def _settle_update(args: argparse.Namespace) -> None:
    """In `update --add more.csv STORE`, the option has taken the store too."""
    for files in (getattr(args, name) or [] for name in UPDATE_FILES):
        if args.store is None and len(files) > 1 and os.path.isfile(Path(files[-1], "manifest.json")):
            args.store = files.pop()
    if args.store is None:
        raise OptionError("update needs a STORE, as in `streamcore update edges.store --add more.csv`.")
    for name in UPDATE_FILES:
        if len(files := getattr(args, name) or []) == 1:
            setattr(args, name, files[0])
