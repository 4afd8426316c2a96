"""Integer ids. Only plainly written ones count: `007`, `+7` and `-0` are text."""

from typing import Any

import numpy as np

from streamcore.formats.text.fields import CR, LF, MINUS, QUOTE, SPACE, TAB, is_digit, is_line_end, next_line
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.kernels.instructions import bits_up_to, eight_bytes, trailing_zeros
from streamcore.runtime.kernels.jit import I64, U8, helper, kernel, signed, subroutine, unsigned

_POINT, _PLUS, _CAPITAL_E, _ZERO, _NINE = b".+E09"
OTHER, WHOLE, ROUNDED = range(3)  # what `whole_numbers` finds a string to be


def as_integers(text: U8, starts: I64, ends: I64) -> tuple[I64, int]:
    """The strings' values, and the index of the first that is no integer, or -1."""
    values, plain = marked(text, starts, ends)
    return values, -1 if plain.all() else int(plain.argmin())


def mark_integers(texts: Texts) -> tuple[I64, U8]:
    """The strings' values, and whether each is an integer."""
    return marked(texts.data, texts.offsets[:-1], texts.offsets[1:])


def whole_numbers(text: U8, starts: I64, ends: I64) -> tuple[I64, U8]:
    """The values of strings such as `2.0` and `3e+05`, and whether each is WHOLE, ROUNDED or some OTHER."""
    values, kinds = np.zeros(len(starts), np.int64), np.zeros(len(starts), np.uint8)
    _parse_whole(text, starts, ends, values, kinds)
    return values, kinds


def marked(text: U8, starts: I64, ends: I64) -> tuple[I64, U8]:
    values, plain = np.empty(len(starts), np.int64), np.empty(len(starts), np.uint8)
    _parse_spans(text, starts, ends, values, plain)
    return values, plain


def integers_if_all(texts: Texts) -> I64 | Texts:
    values, bad = as_integers(texts.data, texts.offsets[:-1], texts.offsets[1:])
    return values if bad < 0 else texts


@helper
def _digit_word(text: U8, at: int) -> Any:
    """Eight bytes, in which a digit stands as its value."""
    return eight_bytes(text, at) ^ unsigned(0x3030303030303030)


@helper
def _value(word: Any, count: int) -> Any:
    """Of its first 1 to 8 digits."""
    word <<= unsigned(64 - 8 * count)
    word = (word * unsigned(10) + (word >> unsigned(8))) & unsigned(0x00FF00FF00FF00FF)
    word = (word * unsigned(100) + (word >> unsigned(16))) & unsigned(0x0000FFFF0000FFFF)
    return (word * unsigned(10000) + (word >> unsigned(32))) & unsigned(0xFFFFFFFF)


@helper
def _eight_digits(text: U8, at: int, count: int) -> int:
    return signed(_value(_digit_word(text, at), count))


@helper
def _digits(text: U8, at: int, stop: int) -> tuple[int, int]:
    """The value of the digits at `at`, modulo 2^64, and where they end."""
    value = unsigned(0)
    if at + 8 <= stop:  # up to eight at once, with no branch to mispredict
        word = _digit_word(text, at)
        others = ((word + unsigned(0x7676767676767676)) | word) & unsigned(0x8080808080808080)
        count = trailing_zeros(others) >> 3
        if count == 0:
            return 0, at
        value = _value(word, count)
        at += count
        if count < 8:
            return signed(value), at
    while at < stop and is_digit(text[unsigned(at)]):
        value = value * unsigned(10) + unsigned(text[unsigned(at)] & 15)
        at += 1
    return signed(value), at


@helper
def _integer(text: U8, at: int, stop: int) -> tuple[int, int]:
    """The integer at `at` and its end, which is -1 unless it is plainly written and fits 64 bits."""
    negative = at < stop and text[unsigned(at)] == MINUS
    first = at + negative
    value, end = _digits(text, first, stop)
    if end == first or end - first > 19 or (text[unsigned(first)] == _ZERO and end - at > 1):
        return 0, -1
    if unsigned(value) > unsigned(0x7FFFFFFFFFFFFFFF) + unsigned(negative):
        return 0, -1
    return signed(~unsigned(value) + unsigned(1)) if negative else value, end


@kernel
def _parse_spans(text: U8, starts: I64, ends: I64, values: I64, plain: U8) -> None:
    for index in range(len(starts)):
        values[index], end = _integer(text, starts[index], ends[index])
        plain[index] = end == ends[index]


@kernel
def _parse_whole(text: U8, starts: I64, ends: I64, values: I64, kinds: U8) -> None:
    for index in range(len(starts)):
        stop = ends[index]
        value, at = _integer(text, starts[index], stop)
        if at < 0 or at == stop:
            continue
        first = last = at + (text[at] == _POINT)  # of the digits after the point
        while text[at] == _POINT and last < stop and is_digit(text[last]):
            last += 1
        power, capital = 0, last < stop and text[last] == _CAPITAL_E
        if last < stop:
            power, end = _digits(text, last + 2, stop) if last + 2 < stop else (0, -1)
            if text[last] | 32 != _CAPITAL_E | 32 or end != stop or text[last + 1] != _PLUS or not 0 <= power < 100:
                continue
        elif last == first:
            continue
        # Spreadsheets show six digits from 1E+11 on, and R and pandas keep fifteen or so.
        if last - first < power and power >= (11 if capital else 15):
            kinds[index] = ROUNDED
            continue
        exact = power == 0 or (power < 18 and abs(value) < 10)
        for place in range(max(power, last - first) * exact):
            digit = signed(text[first + place]) - _ZERO if first + place < last else 0
            if place < power:
                value = 10 * value + (-digit if text[starts[index]] == MINUS else digit)
            exact &= place < power or digit == 0
        values[index], kinds[index] = value, WHOLE * exact


@helper
def _sixteen_digits(text: U8, at: int, count: int) -> int:
    """The value of 1 to 16 digits, without a branch."""
    high = max(0, count - 8)
    return _eight_digits(text, at, max(1, high)) * (10**8 * (high > 0)) + _eight_digits(text, at + high, count - high)


@helper
def _next_end(base: int, ends: int) -> tuple[int, int]:
    """The place of the lowest bit, and the other bits."""
    return base + trailing_zeros(unsigned(ends)), ends & ends - 1


@subroutine
def _short_pairs(text: U8, delimiter: int, other: int, ids: I64) -> tuple[int, int]:
    """Takes lines for as long as they are short, and begin with two bare numbers. Returns their end and their count.

    It finds the ends of all digits in 64 bytes at once, so the processor need not finish one number to begin the next.
    """
    at, count, base = 0, 0, -1
    while base < at <= len(text) - 64 - 8:
        base, ends = at, ~bits_up_to(text, at, _NINE) | bits_up_to(text, at, _ZERO - 1)
        while ends & ends - 1:
            between, ends = _next_end(base, ends)
            end, ends = _next_end(base, ends)
            first, second, mark = between - at, end - between - 1, text[unsigned(between)]
            sizes, last = unsigned(first - 1 | second - 1), text[unsigned(end)]
            if sizes >= unsigned(16) or (mark != delimiter) & (mark != other):
                break
            if last != LF:
                if last in (delimiter, other):
                    while ends and not is_line_end(last) and last != QUOTE:
                        end, ends = _next_end(base, ends)
                        last = text[unsigned(end)]
                if last == CR and text[unsigned(end + 1)] == LF:
                    end, ends = end + 1, ends & ends - 1
                elif last != LF:
                    break
            if (text[unsigned(at)] == _ZERO) & (first > 1) | (text[unsigned(between + 1)] == _ZERO) & (second > 1):
                break
            if sizes < unsigned(8):
                source, target = _eight_digits(text, at, first), _eight_digits(text, between + 1, second)
            else:
                source, target = _sixteen_digits(text, at, first), _sixteen_digits(text, between + 1, second)
            ids[unsigned(2 * count)], ids[unsigned(2 * count + 1)] = source, target
            at, count = end + 1, count + 1
    return at, count


@kernel
def parse_pairs(text: U8, delimiter: int, ids: I64) -> int:
    """The fast path: a block in which every line begins with two integers.

    Returns the count of lines, or -1 at anything else, which the general reader then takes.
    """
    other = TAB if delimiter == SPACE else delimiter
    at, count = _short_pairs(text, delimiter, other, ids)
    while at < len(text):
        source, at = _integer(text, at, len(text))
        if at < 0 or (text[unsigned(at)] != delimiter and text[unsigned(at)] != other):
            return -1
        at += 1
        while text[unsigned(at)] == SPACE:
            at += 1
        target, at = _integer(text, at, len(text))
        if at < 0:
            return -1
        if not is_line_end(text[unsigned(at)]):
            if text[unsigned(at)] != delimiter and text[unsigned(at)] != other:
                return -1
            while not is_line_end(text[unsigned(at)]):
                if text[unsigned(at)] == QUOTE:
                    return -1
                at += 1
        ids[2 * count], ids[2 * count + 1] = source, target
        at, count = next_line(text, at), count + 1
    return count
