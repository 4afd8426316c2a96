"""Cutting a block of JSON Lines into rows of the fields that are wanted. A block always ends with a line end."""

from collections.abc import Sequence

import numpy as np

from streamcore.formats.text.fields import (
    MINUS,
    QUOTE,
    SPACE,
    TAB,
    Fields,
    SplitCounts,
    is_digit,
    is_line_end,
    next_line,
)
from streamcore.runtime.kernels.jit import I64, U8, helper, kernel, signed, unsigned

MOST_DEPTH = 60
NO_OBJECT = f"it is not one whole JSON object, nested at most {MOST_DEPTH} deep. Put each object on a line of its own."

_BACKSLASH, _COLON, _COMMA, _POINT, _PLUS, _OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _U = b"\\:,.+{}[]u"
_ESCAPED = np.frombuffer(
    bytes(dict(zip(b'"\\/bfnrt', b'"\\/\b\f\n\r\t', strict=True)).get(n, 0) for n in range(256)), np.uint8
)
_SEED, _FACTOR = 0x4BF29CE484222325, 0x100000001B3  # of a hash in the manner of Fowler, Noll and Vo
_IN_LIST = 0  # in place of the hash of a path


def path_hashes(paths: Sequence[str]) -> I64:
    hashes = []
    for path in paths:
        hashes.append(_SEED)
        for byte in f".{path}".encode(errors="surrogatepass"):
            hashes[-1] = (hashes[-1] ^ byte) * _FACTOR % (1 << 64)
    return np.array(hashes, np.uint64).view(np.int64)


def split_objects(text: U8, paths: I64, room: Fields, tally: SplitCounts) -> Fields:
    """A row has a field for each path, which is empty if it has no plain value there. A faulty line has no fields."""
    if (count := len(paths) * (len(text) // 3 + 1)) > len(room.starts):  # a line may be as short as `{}`
        count = len(paths) * (1 + int(np.count_nonzero(text < SPACE)))
    if count > len(room.starts):
        room = room._replace(starts=np.zeros(count, np.uint32), ends=np.zeros(count, np.uint32))
    _split(text, paths, room, tally, np.empty(MOST_DEPTH + 1, np.int64))
    return room


@helper
def _skip_blanks(text: U8, at: int) -> int:
    while text[at] == SPACE or text[at] == TAB:
        at += 1
    return at


@helper
def _hexadecimal(text: U8, at: int) -> int:
    """Of four digits, or -1."""
    value = 0
    for place in range(at, at + 4):
        byte = signed(text[place])
        if not (is_digit(byte) or 97 <= byte | 32 <= 102):
            return -1
        value = 16 * value + (byte & 15) + 9 * (byte >> 6)
    return value


@helper
def _string(text: U8, at: int) -> tuple[int, int]:
    """Undo the escapes of the string that begins at `at`, in place. Returns its end, and what follows it or -1."""
    while text[at] != QUOTE and text[at] != _BACKSLASH and not is_line_end(text[at]):
        at += 1
    end = at
    while text[at] != QUOTE:
        code, size, step = signed(text[at]), 1, 1
        if is_line_end(code):
            return end, -1
        if code == _BACKSLASH and text[at + 1] != _U:
            code, step = signed(_ESCAPED[text[at + 1]]) or -1, 2
        elif code == _BACKSLASH:
            code, step = _hexadecimal(text, at + 2), 6
            if code >> 10 == 0x36 and text[at + 6] == _BACKSLASH and text[at + 7] == _U:
                low = _hexadecimal(text, at + 8)
                if low >> 10 == 0x37:
                    code, step = 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF), 12
            code = 0xFFFD if code >> 11 == 0x1B else code  # half of a pair
            size = 1 + (code > 0x7F) + (code > 0x7FF) + (code > 0xFFFF)
        if code < 0:
            return end, -1
        for place in range(size - 1, 0, -1):
            text[end + place], code = 0x80 | code & 0x3F, code >> 6
        text[end] = code if size == 1 else (0xF00 >> size | code) & 0xFF
        end, at = end + size, at + step
    return end, at + 1


@helper
def _literal(text: U8, at: int) -> tuple[int, int]:
    """The same for a number or a word. null and NaN are empty."""
    start, first = at, text[at]
    while (
        is_digit(text[at]) or 97 <= text[at] | 32 <= 122 or text[at] == MINUS or text[at] == _POINT or text[at] == _PLUS
    ):
        at += 1
    is_missing = (first == 110 and at - start == 4) or (first == 78 and at - start == 3)
    is_word = (first == 116 and at - start == 4) or (first == 102 and at - start == 5) or first == 73
    return start if is_missing else at, at if is_missing or is_word or is_digit(first) or first == MINUS else -1


@helper
def _object(text: U8, at: int, paths: I64, fields: Fields, first: int, stack: I64) -> tuple[int, bool]:
    """Returns a place on the same line that no escape has changed, and whether the line is one object."""
    depth, path = 0, _SEED
    if text[at] != _OPEN:
        return at, False
    while True:
        is_open = text[at] == _OPEN or text[at] == _OPEN_LIST
        if is_open:
            if depth == MOST_DEPTH:
                return at, False
            depth += 1
            stack[depth], at = path if text[at] == _OPEN else _IN_LIST, _skip_blanks(text, at + 1)
        else:
            start = at + (text[at] == QUOTE)
            end, after = _string(text, start) if start > at else _literal(text, at)
            if after < 0:
                return end, False
            for column in range(len(paths)):
                if paths[column] == path:
                    fields.starts[first + column], fields.ends[first + column] = start, end
            at = _skip_blanks(text, after)
        while text[at] == (_CLOSE_LIST if stack[depth] == _IN_LIST else _CLOSE):
            depth, at, is_open = depth - 1, _skip_blanks(text, at + 1), False
            if depth == 0:
                return at, is_line_end(text[at])
        if not is_open:
            if text[at] != _COMMA:
                return at, False
            at = _skip_blanks(text, at + 1)
        path = 1  # which no wanted path begins with
        if stack[depth] != _IN_LIST:
            end, after = _string(text, at + 1) if text[at] == QUOTE else (at, -1)
            if after < 0:
                return end, False
            state = (unsigned(stack[depth]) ^ unsigned(_POINT)) * unsigned(_FACTOR)
            for place in range(at + 1, end):
                state = (state ^ unsigned(text[place])) * unsigned(_FACTOR)
            path, at = signed(state), _skip_blanks(text, after)
            if text[at] != _COLON:
                return at, False
            at = _skip_blanks(text, at + 1)


@kernel
def _split(text: U8, paths: I64, fields: Fields, tally: SplitCounts, stack: I64) -> None:
    at = rows = count = line = 0
    fields.rows[0] = 0
    while at < len(text):
        at = _skip_blanks(text, at)
        if not is_line_end(text[at]):
            fields.starts[count : count + len(paths)] = 0
            fields.ends[count : count + len(paths)] = 0
            at, is_whole = _object(text, at, paths, fields, count, stack)
            fields.lines[rows] = line
            rows, count = rows + 1, count + len(paths) * is_whole
            fields.rows[rows] = count
        at, line = next_line(text, at), line + 1
    tally.rows, tally.lines = rows, line
