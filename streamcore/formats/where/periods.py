"""The period of each row under --by: a day, a week, a month or a year, or a column's value."""

import numpy as np
import pyarrow.compute as pc

from streamcore.formats.arrays import numbers_in, to_arrow, validity_of
from streamcore.formats.text.rows import Mask
from streamcore.formats.where.operands import DAY_SECONDS, TICKS, Operand
from streamcore.runtime.kernels.jit import I64

_DAYS_AFTER_MONDAY = 3  # the first day of 1970 was a Thursday
_NUMPY_UNITS = {"day": "D", "week": "D", "month": "M", "year": "Y"}


def has_period(operand: Operand, unit: str | None) -> Mask:
    return operand.times[1] if unit else operand.present & validity_of(operand.texts)


def periods_of(operand: Operand, unit: str | None, rows: I64) -> tuple[I64, list[str]]:
    """For some rows that have one: an index for each into a list of names."""
    if unit is None:
        encoded = pc.dictionary_encode(operand.texts.take(to_arrow(rows)))
        return numbers_in(encoded.indices), encoded.dictionary.to_pylist()
    encoded = pc.dictionary_encode(to_arrow(operand.times[0][rows] // (DAY_SECONDS * TICKS["us"])))
    days = numbers_in(encoded.dictionary)
    days = days - (days + _DAYS_AFTER_MONDAY) % 7 if unit == "week" else days
    periods, places = np.unique(days.astype("M8[D]").astype(f"M8[{_NUMPY_UNITS[unit]}]"), return_inverse=True)
    return places[numbers_in(encoded.indices)], np.datetime_as_string(periods).tolist()
