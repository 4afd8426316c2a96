"""The choices of `filter`. The command line reads them without importing NumPy."""

import os
from collections.abc import Sequence
from pathlib import Path

from streamcore.formats.writers.targets import ARROW_SUFFIXES, STORE_SUFFIX, TABLE_SUFFIXES

COUNTS = ("neighbors", "rows")
ENDS = ("both", "any")
NO_EDGE, DROPPED, KEPT = range(3)  # what becomes of a row
TYPED_SUFFIXES = (".parquet", ".jsonl", *ARROW_SUFFIXES)
SUFFIXES = (*TABLE_SUFFIXES, ".txt")
_PACKED = (".gz", ".gzip", ".bgz", ".zst", ".zstd", ".bz2", ".xz", ".zip", ".tar", ".tgz")


def output_suffixes(inputs: Sequence[str | os.PathLike[str]]) -> list[str]:
    """Text may also keep the extension that it came with."""
    own = [[suffix for suffix in Path(str(path).lower()).suffixes if suffix not in _PACKED][-1:] for path in inputs]
    return list(dict.fromkeys([*SUFFIXES, *(suffix for found in own for suffix in found if suffix != STORE_SUFFIX)]))
