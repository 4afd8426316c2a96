"""Byte counts as people write them."""

import re

KIB = 1 << 10
MIB = 1 << 20

_SIZE = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(%|b?|([kmgt])(ib?|b?))", re.IGNORECASE | re.ASCII)


def parse_size(size: str | int, total: int) -> int | None:
    """Bytes in `512MiB`, `2GB` (decimal), `2G` (binary), or `25%` of `total`; None if it is no size.

    >>> parse_size("2GB", 0), parse_size("2G", 0), parse_size("25%", 400)
    (2000000000, 2147483648, 100)
    """
    match = _SIZE.fullmatch(str(size).strip())
    if match is None or (match[2] == "%" and float(match[1]) > 100):
        return None
    number, unit, prefix, suffix = match.groups()
    if unit == "%":
        return int(float(number) * total / 100)
    if prefix is None:
        return int(float(number))
    base = 1000 if suffix.lower() == "b" else 1024
    return int(float(number) * base ** ("kmgt".index(prefix.lower()) + 1))


def format_size(nbytes: int) -> str:
    """A byte count for reading.

    >>> format_size(384 << 20), format_size(1500)
    ('384 MiB', '1.5 KiB')
    """
    power = min(4, max(0, nbytes.bit_length() - 1) // 10)
    number = f"{nbytes / 1024**power:.1f}".removesuffix(".0")
    return f"{number} {('B', 'KiB', 'MiB', 'GiB', 'TiB')[power]}"


def as_option(nbytes: int) -> str:
    """A value for --memory that is at least `nbytes`."""
    return f"{-(-nbytes // MIB)}MiB"
