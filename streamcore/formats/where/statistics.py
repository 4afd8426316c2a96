"""Whether a row group of a Parquet file may have a row that passes a test, by its least and largest values."""

import json
import math
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import bytes_to_arrow
from streamcore.formats.condition import TEXT, TIME, ColumnTest, Comparison, IsNull
from streamcore.formats.where.operands import DAY_SECONDS, OPERATORS, TICKS, as_float, kind_of, numbers_for
from streamcore.formats.where.times import microseconds_of

_UNITS = {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}


def may_pass(test: ColumnTest, kind: pa.DataType, statistics: Any, rows: int, has_null_words: bool) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    nulls = statistics.null_count if statistics.has_null_count else None
    if isinstance(test, IsNull) and not test.negated:
        return bool(nulls != 0 or has_null_words or pa.types.is_floating(kind))  # NaN is missing too, and not counted
    if nulls == rows:
        return False
    if not isinstance(test, Comparison) or not statistics.has_min_max:
        return True
    if (found := _range_and_values(test, kind, statistics)) is None:
        return True
    low, high, values = found
    if test.operator == "=":
        return any(low <= value <= high for value in values)
    if test.operator == "<>":
        return not (low == high and low in values)
    return bool(OPERATORS[test.operator](low if "<" in test.operator else high, values[0]))


def _range_and_values(test: Comparison, kind: pa.DataType, statistics: Any) -> tuple[Any, Any, list[Any]] | None:
    ends = statistics.min_raw, statistics.max_raw
    if kind in (pa.string(), pa.large_string(), pa.string_view()):
        if test.values[0].kind == TEXT:
            return *ends, [value.text.encode() for value in test.values]
        if test.values[0].kind != TIME or not all(end[:10].isascii() and end[4:5] == b"-" for end in ends):
            return None
        days, are_days = microseconds_of(bytes_to_arrow([end[:10] for end in ends]))
        first, last = (day // TICKS["us"] for day in days.tolist())
        # A time of those days may be in any zone.
        return (first - DAY_SECONDS, last + 2 * DAY_SECONDS, [v.number for v in test.values]) if all(are_days) else None
    if (numbers := numbers_for(kind_of(kind), test)) is None:
        return None
    if kind in (pa.float32(), pa.float64()) and not any(map(math.isnan, ends)):
        return *ends, [float(as_float(number, np.dtype(f"f{kind.byte_width}"))) for number in numbers]
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind) or kind == pa.bool_():
        return Fraction(statistics.min), Fraction(statistics.max), numbers
    if statistics.logical_type.type == "DATE":
        return ends[0] * DAY_SECONDS, ends[1] * DAY_SECONDS, numbers
    if statistics.logical_type.type == "TIMESTAMP":
        ticks = TICKS[_UNITS[json.loads(statistics.logical_type.to_json())["timeUnit"]]]
        return Fraction(ends[0], ticks), Fraction(ends[1], ticks), numbers
    return None
