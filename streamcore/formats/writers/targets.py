"""Checks on output paths, cheap enough to run before the work starts."""

import os
from collections.abc import Collection
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path

from streamcore.formats.sources.names import Name, is_remote
from streamcore.runtime.errors import OptionError, as_path

ARROW_SUFFIXES = (".arrow", ".feather")
_PACKED = tuple(f"{kind}{packing}" for kind in (".csv", ".tsv", ".jsonl") for packing in (".gz", ".zst"))
TABLE_SUFFIXES = (".parquet", ".csv", ".tsv", ".jsonl", *ARROW_SUFFIXES, *_PACKED)
STORE_SUFFIX = ".store"
GRAPH_SUFFIXES = (*TABLE_SUFFIXES, ".graphml", STORE_SUFFIX)
STANDARD_OUTPUT = Path("-")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")

Target = Path | str  # the text is an address in S3


def suffix_of(target: Name) -> str:
    """What kind of table it is, compressed or not."""
    return Path(os.fspath(target).lower().removesuffix(packing_of(target))).suffix


def packing_of(target: Name) -> str:
    return suffix if (suffix := Path(target).suffix.lower()) in (".gz", ".zst") else ""


def listing_of(suffixes: Collection[str]) -> str:
    plain = ", ".join(suffix for suffix in suffixes if suffix not in _PACKED)
    return f"{plain} (text also with .gz or .zst)" if _PACKED[0] in suffixes else plain


def output_path(path: Name, suffixes: Collection[str], inputs: Collection[Path], connect: bool = True) -> Target:
    """`path`, if a file of one of those kinds can be written there without harming an input.

    Without `connect`, nothing is asked of S3, whose library is large.
    """
    target = as_path(path, "The output")
    if path == "-" and ".csv" in suffixes:
        return STANDARD_OUTPUT
    remote = is_remote(path)  # first, since it refuses an address that holds a key
    if suffix_of(target) + packing_of(target) not in suffixes:
        raise OptionError(f"Cannot tell what to write to {os.fspath(path)}: end its name in {listing_of(suffixes)}.")
    if remote:
        return _address(str(path), inputs, connect)
    if suffix_of(target) == STORE_SUFFIX:
        if any(source.resolve().is_relative_to(target.resolve()) for source in inputs):
            raise OptionError(f"Writing {target} would replace the input. Choose another name.")
        return target
    folder = target.resolve().parent
    if not folder.is_dir():
        raise OptionError(f"Cannot write {target}: the folder {folder} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OptionError(f"Cannot write {target}: it is not an ordinary file. Choose another name.")
    if not os.access(folder, os.W_OK):
        raise OptionError(f"Cannot write {target}: the folder {folder} is read-only. Choose another.")
    if target.exists() and any(target.resolve().is_relative_to(source.resolve()) for source in inputs):
        raise OptionError(f"Writing {target} would replace the input. Choose another name.")
    return target


def _address(address: str, inputs: Collection[Path], connect: bool) -> str:
    if suffix_of(address) == STORE_SUFFIX:
        raise OptionError(f"A store stays on a disk, so it cannot be {address}. Name a folder.")
    if connect:
        from streamcore.formats.sources import s3

        own, sources = Path(address).absolute(), [source.absolute() for source in inputs]
        if s3.is_taken(address) and any(own.is_relative_to(one) or fnmatchcase(str(own), str(one)) for one in sources):
            raise OptionError(f"Writing {address} would replace the input. Choose another name.")
    return address


def plot_path(path: Name, inputs: Collection[Path], connect: bool = True) -> Target:
    if find_spec("matplotlib") is None:
        raise OptionError("--plot needs matplotlib. Install it with `pip install matplotlib`.")
    return output_path(path, PLOT_SUFFIXES, inputs, connect)
