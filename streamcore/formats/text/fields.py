"""Cutting a block of text into rows and fields. A block always ends with a line end."""

from typing import NamedTuple

import numpy as np

from streamcore.runtime.kernels.jit import U8, U32, helper, kernel
from streamcore.runtime.kernels.records import Record

TAB, LF, CR, SPACE, QUOTE, HASH, PERCENT, MINUS, SLASH = b'\t\n\r "#%-/'
LONG_SEPARATOR = 31  # stands for one of several bytes
_END_OF_FILE = 26  # Ctrl-Z, which old Windows programs append

NO_COMMENTS, SPACED_COMMENTS, ALL_COMMENTS = range(3)
_BARE, _QUOTED, _UNCLOSED = range(3)


class Dialect(NamedTuple):
    delimiter: int = SPACE  # which stands for any run of spaces and tabs
    comments: int = ALL_COMMENTS  # lines that begin with #, % or //; if spaced, only with a blank after it
    quotes: bool = True
    blank_rows: bool = False  # whether a blank line is a row
    loose: bool = False  # whether a line of only integers and blanks may do without the delimiter


class Fields(NamedTuple):
    """Row r has the fields rows[r] to before rows[r + 1], and begins on the block's line lines[r]."""

    starts: U32
    ends: U32
    rows: U32
    lines: U32


@helper
def is_line_end(byte: int) -> bool:
    return (byte == LF) | (byte == CR)


@helper
def is_digit(byte: int) -> bool:
    return (byte >= 48) & (byte <= 57)


@helper
def next_line(text: U8, at: int) -> int:
    while not is_line_end(text[at]):
        at += 1
    return at + 2 if text[at] == CR and at + 1 < len(text) and text[at + 1] == LF else at + 1


@helper
def _is_padding(byte: int, delimiter: int) -> bool:
    blank = (byte == SPACE) | (byte == TAB) | (byte == _END_OF_FILE)
    return blank & ((byte != delimiter) | (delimiter == SPACE))


@helper
def _skip_padding(text: U8, at: int, delimiter: int) -> int:
    while _is_padding(text[at], delimiter):
        at += 1
    return at


@helper
def _ends_field(byte: int, delimiter: int) -> bool:
    return is_line_end(byte) | (byte == delimiter) | ((byte == TAB) & (delimiter == SPACE))


@helper
def _comment(text: U8, at: int, comments: int) -> int:
    """0 if no comment begins here, 1 for a plain one, 2 for one that could also be an id."""
    slashes = text[at] == SLASH and text[at + 1] == SLASH
    if comments == NO_COMMENTS or not (slashes or text[at] == HASH or text[at] == PERCENT):
        return 0
    after = text[at + 1 + slashes]
    if after <= SPACE or after == text[at]:
        return 1
    return 2 * (comments == ALL_COMMENTS and not slashes)


@helper
def _field(text: U8, at: int, delimiter: int, quotes: bool) -> tuple[int, int, int, int]:
    """The field at `at`: its start, its end, where its separator or line end is, and its kind."""
    start = _skip_padding(text, at, delimiter)
    if quotes and text[start] == QUOTE:
        end, broken = start + 1, False
        while end < len(text) and (text[end] != QUOTE or text[end + 1] == QUOTE):
            broken |= is_line_end(text[end])
            end += 2 if text[end] == QUOTE else 1
        if end >= len(text):
            return start, start, start, _UNCLOSED
        at = end + 1 if delimiter == SPACE else _skip_padding(text, end + 1, delimiter)
        if _ends_field(text[at], delimiter):
            return start + 1, end, at, _QUOTED
        if broken:
            return start, start, start, _UNCLOSED
    at = start  # quotes around only part of a field belong to it
    while not _ends_field(text[at], delimiter):
        at += 1
    end = at
    while end > start and _is_padding(text[end - 1], delimiter):
        end -= 1
    return start, end, at, _BARE


@helper
def _after_field(text: U8, at: int, delimiter: int, comments: int) -> tuple[int, bool]:
    """Step over a separator. Returns the new place, and whether another field is there."""
    if delimiter != SPACE:
        return at + 1 - is_line_end(text[at]), not is_line_end(text[at])
    at = _skip_padding(text, at, SPACE)
    return at, not (is_line_end(text[at]) or (text[at] == HASH and _comment(text, at, comments) == 1))


@helper
def _line_start(text: U8, at: int, delimiter: int) -> int:
    if text[at] == 0xEF and at + 3 < len(text) and text[at + 1] == 0xBB and text[at + 2] == 0xBF:
        at += 3  # a byte-order mark, where files were joined
    return _skip_padding(text, at, delimiter)


@helper
def _only_integers(text: U8, at: int, delimiter: int) -> bool:
    while text[at] != delimiter and (is_digit(text[at]) or text[at] == MINUS or _is_padding(text[at], SPACE)):
        at += 1
    return is_line_end(text[at])


class SplitCounts(Record):
    rows: int
    lines: int
    tight_comments: int
    has_broken_quote: int


@kernel
def split(text: U8, dialect: Dialect, fields: Fields, tally: SplitCounts) -> None:
    """Find the rows, until the text or the room for them ends. Doubled quotes are undone in place."""
    at = rows = count = line = 0
    fields.rows[0] = 0
    while at < len(text) and rows < len(fields.lines):
        at = _line_start(text, at, dialect.delimiter)
        comment = _comment(text, at, dialect.comments)
        tally.tight_comments += comment == 2
        more, filled = not comment and not is_line_end(text[at]), False
        delimiter = SPACE if dialect.loose and _only_integers(text, at, dialect.delimiter) else dialect.delimiter
        fields.lines[rows] = line
        while more:
            start, end, at, kind = _field(text, at, delimiter, dialect.quotes)
            if kind == _UNCLOSED:
                tally.rows, tally.lines, tally.has_broken_quote = rows, line, 1
                return
            if kind == _QUOTED:
                source, stop, end = start, end, start
                while source < stop:
                    byte = text[source]
                    line += byte == LF or (byte == CR and text[source + 1] != LF)
                    text[end] = byte
                    source, end = source + 1 + (byte == QUOTE), end + 1
            fields.starts[count], fields.ends[count] = start, end
            count, filled = count + 1, filled or end > start
            at, more = _after_field(text, at, delimiter, dialect.comments)
        if filled or (dialect.blank_rows and not comment):
            rows += 1
            fields.rows[rows] = count
        count = fields.rows[rows]
        at, line = next_line(text, at), line + 1
    tally.rows, tally.lines = rows, line


@kernel
def whole_rows(text: U8, dialect: Dialect) -> int:
    """The bytes before the first row whose quotes do not close in this text."""
    at = 0
    while at < len(text):
        row = at
        at = _line_start(text, at, dialect.delimiter)
        more = not _comment(text, at, dialect.comments) and not is_line_end(text[at])
        while more:
            _, _, at, kind = _field(text, at, dialect.delimiter, dialect.quotes)
            if kind == _UNCLOSED:
                return row
            at, more = _after_field(text, at, dialect.delimiter, dialect.comments)
        at = next_line(text, at)
    return at


def as_bytes(text: bytearray) -> U8:
    return np.frombuffer(text, np.uint8)
