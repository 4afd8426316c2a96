"""Rows that are Python objects, as Arrow arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import bytes_to_arrow, to_arrow, with_validity
from streamcore.formats.columns.table import Columns
from streamcore.formats.edges import Reading
from streamcore.runtime.errors import InputError
from streamcore.runtime.tuning import TUNING

OBJECT_SHARE = 8  # Python objects come in batches this many times shorter


def label(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(int(value)) if isinstance(value, Integral) and not isinstance(value, bool) else str(value)


def labels(values: Sequence[Any]) -> pa.Array:
    """Objects as their text. Integers become integers again if all ids are."""
    if len(values) and all(isinstance(value, float) for value in values):
        return to_arrow(np.array(values))
    encoded = [None if value is None or value != value else label(value).encode(errors="replace") for value in values]
    return with_validity(
        bytes_to_arrow([text or b"" for text in encoded]), np.array([text is not None for text in encoded])
    )


def chunks(items: Iterator[Any]) -> Iterator[list[Any]]:
    while chunk := list(islice(items, max(1, TUNING.batch_rows // OBJECT_SHARE))):
        yield chunk


def check_rows(rows: list[Any], width: int) -> None:
    for row in rows:
        if isinstance(row, str | bytes | Mapping) or not hasattr(row, "__getitem__") or len(row) < width:
            parts = "its ends" + " and its weight" * (width > 2)
            raise InputError(f"An edge is a sequence of {width} values, {parts}, not {row!r}.")


def row_batches(reading: Reading, rows: Iterator[Any], columns: Columns) -> Iterator[list[pa.Array]]:
    def weight(row: Any) -> float:
        with suppress(TypeError, ValueError, OverflowError):
            if math.isfinite(number := float(row[columns.weight])):
                return number
        if reading.options.get("on_bad_row") == "skip" or columns.selector:  # it may not be a row that is wanted
            return math.nan
        first, second = row[columns.source], row[columns.target]
        subject = repr(first) if first == second else f"the edge {first!r}, {second!r}"
        raise InputError(f"The weight of {subject} is {row[columns.weight]!r}, which is not a finite number.")

    for chunk in chunks(rows):
        check_rows(chunk, max(columns.read) + 1)
        ends = [labels([row[column] for row in chunk]) for column in columns[:2]]
        weights = [] if columns.weight is None else [to_arrow(np.array(list(map(weight, chunk))))]
        yield [
            *ends,
            *weights,
            *(labels([row[column] for row in chunk]) for column in columns.read[len(columns.used) :]),
        ]
