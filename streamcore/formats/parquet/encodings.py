"""How long the rows and texts of a page are, without decoding them. The forms are in parquet-format's Encodings.md."""

from typing import NamedTuple

from streamcore.runtime.kernels.jit import U8, U32, helper, kernel, signed

BLOCK = 256


class Lengths(NamedTuple):
    """Of a series of things: of the longest, of the longest block of BLOCK consecutive ones, and of all."""

    longest: int
    block: int
    total: int
    things: int
    unfinished: int  # of the last block

    @staticmethod
    def at_most(longest: int, total: int) -> "Lengths":
        return Lengths(longest, min(total, BLOCK * longest), total, 0, 0)


@helper
def _with(before: Lengths, length: int) -> Lengths:
    block = length + (before.unfinished if before.things % BLOCK else 0)
    return Lengths(
        max(before.longest, length), max(before.block, block), before.total + length, before.things + 1, block
    )


@helper
def _varint(data: U8, at: int) -> tuple[int, int]:
    value = shift = 0
    while at < len(data) and shift < 56:
        value |= (signed(data[at]) & 127) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 128:
            break
    return value, at


@helper
def _zigzag(data: U8, at: int) -> tuple[int, int]:
    value, at = _varint(data, at)
    return value >> 1 ^ -(value & 1), at


@helper
def _bits(data: U8, bit: int, width: int) -> int:
    """A number of up to 32 bits. Beyond the data there are zeros."""
    word = 0
    for byte in range(min(((bit & 7) + width + 7) >> 3, len(data) - (bit >> 3))):
        word |= signed(data[(bit >> 3) + byte]) << 8 * byte
    return word >> (bit & 7) & (1 << width) - 1


@helper
def _next_run(data: U8, at: int, width: int, left: int) -> tuple[int, int, int, int]:
    """Of the hybrid of runs and packed bits: its count, first bit, bits from one number to the next, and end."""
    head, at = _varint(data, at)
    if head & 1:
        return min(left, 8 * (head >> 1)), 8 * at, width, at + min(left, head >> 1) * width
    return min(left, head >> 1), 8 * at, 0, at + (width + 7) // 8


@kernel
def row_lengths(levels: U8, width: int, values: int) -> tuple[Lengths, bool]:
    """In values; a repetition level of 0 begins a row. Also returns whether the first began in an earlier page."""
    rows, length, at, continues = Lengths(0, 0, 0, 0, 0), 0, 0, False
    while values > 0 and at < len(levels):
        count, bit, step, at = _next_run(levels, at, width, values)
        for index in range(count):
            begins = _bits(levels, bit + index * step, width) == 0
            continues |= length == 0 and not begins
            if begins and length:
                rows, length = _with(rows, length), 0
            length += 1
        values -= count
    return _with(rows, length), continues


@kernel
def plain_lengths(values: U8, each: U32) -> Lengths:
    """Also writes them into `each`, as far as that reaches."""
    texts, at = Lengths(0, 0, 0, 0, 0), 0
    while at + 4 <= len(values):
        length = min(_bits(values, 8 * at, 32), len(values))
        if texts.things < len(each):
            each[texts.things] = length
        texts, at = _with(texts, length), at + 4 + length
    return texts


@kernel
def lengths_by_dictionary(indices: U8, values: int, entries: U32) -> Lengths:
    texts, width, at = Lengths(0, 0, 0, 0, 0), min(32, _bits(indices, 0, 8)), 1
    while values > 0 and at < len(indices):
        count, bit, step, at = _next_run(indices, at, width, values)
        for index in range(count):
            entry = _bits(indices, bit + index * step, width)
            texts = _with(texts, signed(entries[entry]) if entry < len(entries) else 0)
        values -= count
    return texts


@kernel
def delta_lengths(data: U8, values: int) -> tuple[Lengths, int]:
    """In the encoding DELTA_BINARY_PACKED. Also returns where they end."""
    block, at = _varint(data, 0)
    miniblocks, at = _varint(data, at)
    left, at = _varint(data, at)
    length, at = _zigzag(data, at)
    texts, left = _with(Lengths(0, 0, 0, 0, 0), length & 0x7FFFFFFF), min(left, values) - 1
    while left > 0 and 0 < miniblocks <= block < 1 << 31 and at < len(data):
        least, widths = _zigzag(data, at)
        at = widths + miniblocks
        for miniblock in range(min(miniblocks, left)):
            width = min(32, _bits(data, 8 * (widths + miniblock), 8)) if left > 0 else 0
            for index in range(min(left, block // miniblocks)):
                length = (length + least + _bits(data, 8 * at + index * width, width)) & 0x7FFFFFFF
                texts = _with(texts, length)
            left, at = left - block // miniblocks, at + block // miniblocks * width // 8
    return texts, at
