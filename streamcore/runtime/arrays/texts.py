"""Many short strings in flat arrays, and what kernels do with them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.runtime.kernels.instructions import eight_bytes, memcmp, memmove
from streamcore.runtime.kernels.jit import I64, U8, helper, kernel, signed, unsigned

MAX_ID_BYTES = 4096  # twice the longest URL that browsers and crawlers commonly accept
_DIGITS = 20  # of the longest 64-bit integer, with its sign


class Texts(NamedTuple):
    """UTF-8 strings end to end: string i is data[offsets[i] : offsets[i + 1]]."""

    offsets: I64
    data: U8

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    def part(self, start: int, stop: int) -> "Texts":
        return Texts(self.offsets[start : stop + 1], self.data)

    def item(self, index: int) -> str:
        return self.data[self.offsets[index] : self.offsets[index + 1]].tobytes().decode(errors="replace")


def texts_of(strings: Sequence[str]) -> Texts:
    encoded = [string.encode(errors="replace") for string in strings]
    return Texts(np.cumsum([0, *map(len, encoded)]), np.frombuffer(bytearray(b"".join(encoded)), np.uint8))


def hashes_of(texts: Texts) -> I64:
    _hash(texts, hashes := np.empty(texts.size, np.int64))
    return hashes


def decimal_texts(numbers: I64) -> Texts:
    texts = Texts(np.zeros(len(numbers) + 1, np.int64), np.empty(_DIGITS * len(numbers), np.uint8))
    _write_decimals(numbers, texts)
    return Texts(texts.offsets, texts.data[: texts.offsets[-1]])


def interleaved(first: Texts, second: Texts, prefixes: tuple[str, str] = ("", "")) -> Texts:
    """first[0], second[0], first[1], ..., each after its side's prefix."""
    before, after = (np.frombuffer(bytearray(prefix.encode()), np.uint8) for prefix in prefixes)
    nbytes = sum(int(side.offsets[-1] - side.offsets[0]) for side in (first, second))
    data = np.empty(nbytes + first.size * (len(before) + len(after)), np.uint8)
    pairs = Texts(np.zeros(2 * first.size + 1, np.int64), data)
    _interleave(first, second, before, after, pairs)
    return pairs


def concatenated(first: Texts, second: Texts, between: str = "") -> Texts:
    offsets, data = interleaved(first, second, ("", between))
    return Texts(offsets[::2].copy(), data)


def changed(texts: Texts, change: Callable[[str], str]) -> Texts:
    """`change` gets all at once, joined by a byte that UTF-8 never has. The same object if nothing changes."""
    data = texts.data[texts.offsets[0] : texts.offsets[-1]]
    joined = np.insert(data, texts.offsets[1:] - texts.offsets[0], 0xFF).tobytes().decode(errors="surrogateescape")
    if (result := change(joined)) == joined:
        return texts
    data = np.frombuffer(result.encode(errors="surrogateescape"), np.uint8)
    ends = np.flatnonzero(data == 0xFF)
    return Texts(np.concatenate(([0], ends - np.arange(len(ends)))), data[data != 0xFF])


def lowered(texts: Texts) -> Texts:
    """In lower case; the same object if they are already."""
    data = texts.data[texts.offsets[0] : texts.offsets[-1]].tobytes()
    if not data.isascii():
        return changed(texts, str.lower)
    lower = bytearray(data.lower())
    return texts if lower == data else Texts(texts.offsets - texts.offsets[0], np.frombuffer(lower, np.uint8))


@helper
def word_at(data: U8, at: int, stop: int) -> int:
    """Up to eight bytes from `at` to before `stop`, little-endian, padded with zeros."""
    count = max(0, min(8, stop - at))
    word = unsigned(0)
    if at + 8 <= len(data):
        word = eight_bytes(data, at)
        if count < 8:
            word &= (unsigned(1) << unsigned(8 * count)) - unsigned(1)
    else:
        for index in range(count):
            word |= unsigned(data[at + index]) << unsigned(8 * index)
    return signed(word)


@helper
def compare(first: U8, second: U8) -> int:
    """Negative, zero or positive, by bytes."""
    order = signed(memcmp(first.ctypes.data, second.ctypes.data, min(len(first), len(second))))
    return order if order else len(first) - len(second)


@helper
def copy(source: NDArray[Any], target: NDArray[Any], at: int) -> int:
    """Copy `source` to target[at:], which it may overlap, and return where it ends."""
    if at + len(source) > len(target):
        raise IndexError("a string does not fit its buffer")
    memmove(target[at:].ctypes.data, source.ctypes.data, len(source) * source.itemsize)
    return at + len(source)


@kernel
def _write_decimals(numbers: I64, out: Texts) -> None:
    at, ten = 0, unsigned(10)
    for index in range(len(numbers)):
        magnitude = unsigned(numbers[index])
        if numbers[index] < 0:
            magnitude, out.data[at] = ~magnitude + unsigned(1), 45
            at += 1
        start, rest = at, magnitude // ten
        while rest:
            at, rest = at + 1, rest // ten
        for place in range(at, start - 1, -1):
            out.data[place], magnitude = unsigned(48) + magnitude % ten, magnitude // ten
        at += 1
        out.offsets[index + 1] = at


@kernel
def _interleave(first: Texts, second: Texts, before: U8, after: U8, out: Texts) -> None:
    at = 0
    for index in range(2 * (len(first.offsets) - 1)):
        side, row = second if index & 1 else first, index >> 1
        at = copy(after if index & 1 else before, out.data, at)
        at = copy(side.data[side.offsets[row] : side.offsets[row + 1]], out.data, at)
        out.offsets[index + 1] = at


@kernel
def _hash(ids: Texts, hashes: I64) -> None:
    for index in range(len(hashes)):
        start, stop = ids.offsets[index], ids.offsets[index + 1]
        state = unsigned(stop - start)
        for at in range(start, stop, 8):
            state = (state ^ unsigned(word_at(ids.data, at, stop))) * unsigned(0xBF58476D1CE4E5B9)
            state ^= state >> unsigned(31)
        hashes[index] = state
