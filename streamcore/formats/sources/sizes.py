"""A look at input files before they are read: what they are on disk, and about how many edges they hold."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from streamcore.formats.sources.inputs import files_in
from streamcore.formats.sources.names import is_remote
from streamcore.runtime.sizes import KIB

_SAMPLE_BYTES = 64 * KIB
_PACKED_EDGE_BYTES = 16  # at most, in a compressed or binary file


def files_of(paths: Sequence[str | os.PathLike[str]]) -> list[Path] | None:
    """None unless all are files or folders, which can be read again."""
    files: list[Path] = []
    for name in paths:
        if is_remote(name):
            return None
        path = Path(name).absolute()
        parts = path, Path(f"{path}.graph"), Path(f"{path}.properties")
        if path.suffix in (".graph", ".properties"):
            parts = path, path.with_suffix(".graph"), path.with_suffix(".properties")
        found = [file for file in (files_in(path) if path.is_dir() else dict.fromkeys(parts)) if file.is_file()]
        if name == "-" or not found:
            return None
        files += found
    return files or None


def stamps_of(files: Sequence[Path]) -> list[tuple[str, int, int, int]]:
    facts = [(str(file), file.stat()) for file in files]
    return [(name, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for name, stat in facts]


def estimate_edges(files: Sequence[Path]) -> int:
    edges = 0
    for path in files:
        with suppress(OSError), open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            sample = os.pread(file.fileno(), _SAMPLE_BYTES, max(0, size - _SAMPLE_BYTES) // 2)
            is_text = b"\0" not in sample
            edges += size * sample.count(b"\n") // max(1, len(sample)) if is_text else size // _PACKED_EDGE_BYTES
    return edges
