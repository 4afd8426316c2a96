"""Weights as people write them: with a decimal point or a decimal comma, correctly rounded."""

import threading

import numpy as np

from streamcore.formats.text.fields import MINUS, SPACE, is_digit
from streamcore.runtime.arrays.texts import word_at
from streamcore.runtime.kernels.instructions import strtod
from streamcore.runtime.kernels.jit import F64, I64, U8, helper, kernel, signed

POINT, COMMA, PLUS = b".,+"
_TRUE_MINUS, _NARROW_SPACE, _HARD_SPACE = (int.from_bytes(c.encode(), "little") for c in "\u2212\u202f\xa0")
# The first value seen with: a sure decimal point, a sure comma, and each as in 1.234, which may group.
_POINT, _COMMA, _UNSURE_POINT, _UNSURE_COMMA = range(4)
_LONGEST = 400  # characters in a number
_EXACT_DIGITS, _EXACT_POWER = 15, 22  # within both, one multiplication or division rounds correctly
_POWERS = 10.0 ** np.arange(_EXACT_POWER + 1)


class NumberReader:
    """Reads one file's numbers, and finds out at the end whether their marks meant one thing."""

    _lock = threading.Lock()

    def __init__(self, decimal: str | None) -> None:
        self._mark = ord(decimal) if decimal else 0
        self._examples: dict[int, tuple[int, str]] = {}

    def read(self, text: U8, starts: I64, ends: I64, lines: I64) -> F64:
        """The values, with NaN for each that is not a finite number."""
        values, firsts = np.empty(len(starts)), np.full(4, -1, np.int64)
        _parse(text, starts, ends, self._mark, values, firsts, np.empty(2 * _LONGEST + 16, np.uint8))
        with self._lock:
            for kind in np.flatnonzero(firsts >= 0).tolist():
                index = firsts[kind]
                example = int(lines[index]), text[starts[index] : ends[index]].tobytes().decode()
                self._examples[kind] = min(example, self._examples.get(kind, example))
        return values

    def absorb(self, other: "NumberReader", lines: int) -> None:
        """Add what another has seen in a later part of the file, which begins after so many lines."""
        self._examples = {kind: (line + lines, text) for kind, (line, text) in other._examples.items()} | self._examples

    def doubt(self, semicolons: bool) -> tuple[int, str] | None:
        """A line whose number may have been misread, and why. Where `;` separates, a point often groups."""
        seen = self._examples
        point = seen.get(_POINT) or seen.get(_UNSURE_POINT)
        if _COMMA in seen and point:
            line, value = max(seen[_COMMA], point)
            return (line, f"{value} has another decimal mark than earlier numbers. Name the mark with --decimal.")
        unsure = None if _COMMA in seen else seen.get(_UNSURE_COMMA)
        if unsure := unsure or (seen.get(_UNSURE_POINT) if semicolons and _POINT not in seen else None):
            line, value = unsure
            return (line, f'{value} may be a fraction or thousands. Name the decimal mark: --decimal "," or ".".')
        return None


@helper
def _exponent(field: U8, at: int) -> tuple[int, bool]:
    if at == len(field):
        return 0, True
    if field[at] | 32 != 101 or at + 1 == len(field):
        return 0, False
    negative = field[at + 1] == MINUS
    digits = field[at + 1 + (negative or field[at + 1] == PLUS) :]
    value = 0
    for byte in digits:
        if not is_digit(byte):
            return 0, False
        value = min(90_000, value * 10 + signed(byte) - 48)
    return -value if negative else value, len(digits) > 0


@helper
def _tidy(field: U8, out: U8) -> int:
    """Copy a field with a typographic minus made plain, and each kind of space between digits one blank."""
    at = count = 0
    while at < len(field):
        three = word_at(field, at, min(len(field), at + 3))
        size = 3 if three == _TRUE_MINUS or three == _NARROW_SPACE else 2 if three & 0xFFFF == _HARD_SPACE else 1
        out[count] = MINUS if three == _TRUE_MINUS else SPACE if size > 1 else field[at]
        at, count = at + size, count + 1
    return count


@helper
def _evident_mark(field: U8) -> int:
    """The last mark, if another kind before it can only be grouping digits; else 0."""
    last = mark = 0
    for byte in field:
        if byte == POINT or byte == COMMA or byte == SPACE:
            mark = signed(byte) if last and byte != last and byte != SPACE else mark
            last = signed(byte)
    return mark


@helper
def _number(field: U8, mark: int, digits: U8) -> tuple[float, int]:
    """The value or NaN, and which kind of decimal mark it has, or -1. With `mark` given, the other groups."""
    named, mark = mark != 0, mark or _evident_mark(field)
    at = signed(field[0] == MINUS or field[0] == PLUS)
    count = whole = group = used = 0
    before = -1  # digits before the decimal mark
    while at < len(field):
        byte = signed(field[at])
        if is_digit(byte):
            digits[count] = byte
            count, whole = count + 1, (whole * 10 + byte - 48) & 0xFFFFFFFFFFFFF
        elif (byte != POINT and byte != COMMA and byte != SPACE) or before >= 0:
            break
        elif group and count - group != 3:
            return np.nan, -1
        elif byte != SPACE and (mark == 0 or byte == mark):
            before, used = count, byte
        elif count == 0 or digits[0] == 48 or (count > 3 and not group):
            return np.nan, -1
        else:
            group = count
        at += 1
    power, valid = _exponent(field, at)
    if count == 0 or not valid or (group and before < 0 and count - group != 3):
        return np.nan, -1
    kind = -1
    if before >= 0:
        power -= count - before
        unsure = count - before == 3 and 1 <= before <= 3 and digits[0] != 48 and at == len(field)
        kind = -1 if named else (used == COMMA) + 2 * unsure
    if count <= _EXACT_DIGITS and abs(power) <= _EXACT_POWER:
        value = whole * _POWERS[power] if power >= 0 else whole / _POWERS[-power]
    else:  # digits and an exponent, with no mark for the C locale to disagree about
        digits[count], digits[count + 1], digits[count + 7] = 101, MINUS if power < 0 else PLUS, 0
        power = abs(power)
        for place in range(count + 6, count + 1, -1):
            digits[place], power = 48 + power % 10, power // 10
        value = strtod(digits.ctypes.data, 0)
    return -value if field[0] == MINUS else value, kind


@kernel
def _parse(text: U8, starts: I64, ends: I64, mark: int, values: F64, firsts: I64, digits: U8) -> None:
    for index in range(len(starts)):
        values[index], kind = np.nan, -1
        if 0 < ends[index] - starts[index] <= _LONGEST:
            length = _tidy(text[starts[index] : ends[index]], digits)
            values[index], kind = _number(digits[:length], mark, digits[_LONGEST:])
        if not abs(values[index]) < np.inf:
            values[index] = np.nan
        elif kind >= 0 and firsts[kind] < 0:
            firsts[kind] = index
