"""Which streamcore this is, for processes that must run the very same code."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_hash() -> str:
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
