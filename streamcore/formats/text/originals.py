"""A block's rows as the file has them, without the comments and blank lines between them."""

import numpy as np

from streamcore.formats.row_sink import TextRows
from streamcore.formats.text.fields import CR, LF, Fields, next_line
from streamcore.runtime.arrays.texts import copy
from streamcore.runtime.kernels.jit import U8, U32, helper, kernel, signed


def whole_lines(block: U8, count: int, padded: bool) -> TextRows:
    """Of a block in which each line is a row."""
    lengths = np.empty(count, np.uint32)
    _measure_lines(block, lengths)
    return TextRows(block, lengths, padded)


def rows_of(block: U8, parsed: U8, fields: Fields, count: int, padded: bool) -> TextRows:
    """`parsed` is the copy of the block that `split` has cut into `fields`."""
    text, lengths = np.empty_like(block), np.empty(count, np.uint32)
    size, end = _copy_rows(block, parsed, fields, text, lengths)
    return TextRows(text[:size], lengths, padded and end == len(block) and count > 0)


@kernel
def _measure_lines(block: U8, lengths: U32) -> None:
    row = start = 0
    for at in range(len(block) - 1):  # no branch depends on the text
        lengths[row] = at + 1 - start
        ends = (block[at] == LF) | ((block[at] == CR) & (block[at + 1] != LF))
        row, start = row + ends, at + 1 if ends else start
    lengths[row:] = len(block) - start


@helper
def _inner_line_ends(parsed: U8, fields: Fields, row: int) -> int:
    count = 0
    for field in range(fields.rows[row], fields.rows[row + 1]):
        stop = signed(fields.ends[field])
        for at in range(signed(fields.starts[field]), stop):
            count += parsed[at] == LF or (parsed[at] == CR and (at + 1 == stop or parsed[at + 1] != LF))
    return count


@kernel
def _copy_rows(block: U8, parsed: U8, fields: Fields, text: U8, lengths: U32) -> tuple[int, int]:
    """Returns the bytes copied, and where the last row ends in the block."""
    at = line = size = 0
    for row in range(len(lengths)):
        while line < fields.lines[row]:
            at, line = next_line(block, at), line + 1
        is_one_line = row + 1 < len(lengths) and fields.lines[row + 1] == line + 1
        start = at
        for _ in range(1 if is_one_line else 1 + _inner_line_ends(parsed, fields, row)):
            at, line = next_line(block, at), line + 1
        size, lengths[row] = copy(block[start:at], text, size), at - start
    return size, at
