"""One block's rows, and their fields as ids or numbers. Every complaint names a line."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamcore.formats.edges import Ids
from streamcore.formats.text.fields import QUOTE, is_line_end
from streamcore.formats.text.integers import as_integers, marked, whole_numbers
from streamcore.formats.text.numbers import NumberReader
from streamcore.runtime.arrays.texts import MAX_ID_BYTES, Texts, compare, copy, decimal_texts
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.kernels.jit import F64, I64, U8, U32, kernel

Mask = NDArray[np.bool_]
Complain = Callable[[int, str], InputError]


TOO_LONG = f"the id {{}} is longer than the limit of {MAX_ID_BYTES} bytes."
NO_NUMBER = "the weight {} is not a finite number. Remove any unit or currency sign; for grouped digits, use --decimal."


class Cells:
    """Some fields of a block, with their line numbers."""

    def __init__(self, text: U8, starts: I64, ends: I64, lines: I64, complain: Complain) -> None:
        self._text, self._starts, self._ends = text, starts, ends
        self.lines, self._complain = lines, complain

    def __len__(self) -> int:
        return len(self._starts)

    def take(self, wanted: Mask | slice) -> "Cells":
        starts, ends = (np.ascontiguousarray(array[wanted]) for array in (self._starts, self._ends))
        return Cells(self._text, starts, ends, self.lines[wanted], self._complain)

    def item(self, index: int) -> str:
        return self._text[self._starts[index] : self._ends[index]].tobytes().decode(errors="replace")

    def error(self, index: int, problem: str) -> InputError:
        """`problem` may show the field with {}."""
        return self._complain(int(self.lines[index]), problem.replace("{}", shown(self.item(index))))

    def require(self, good: Mask, problem: str) -> None:
        if not good.all():
            raise self.error(int(good.argmin()), problem)

    def lengths(self) -> I64:
        return self._ends - self._starts

    def integers(self) -> tuple[I64, Mask]:
        """The values, and which fields are plainly written integers."""
        values, plain = marked(self._text, self._starts, self._ends)
        return values, plain.view(bool)

    def whole_numbers(self) -> tuple[I64, U8]:
        return whole_numbers(self._text, self._starts, self._ends)

    def with_integers(self, wanted: Mask, values: I64) -> "Cells":
        """With the wanted fields replaced by those values, plainly written."""
        digits, starts, ends = decimal_texts(values[wanted]), self._starts.copy(), self._ends.copy()
        starts[wanted], ends[wanted] = digits.offsets[:-1] + len(self._text), digits.offsets[1:] + len(self._text)
        return Cells(np.append(self._text, digits.data), starts, ends, self.lines, self._complain)

    def with_texts(self, texts: Texts, present: Mask) -> "Cells":
        starts, data = texts.offsets[:-1], np.append(texts.data, np.uint8(0))
        return Cells(data, starts, np.where(present, texts.offsets[1:], starts), self.lines, self._complain)

    def are_quoted(self) -> Mask:
        return np.asarray((self._starts > 0) & (self._text[self._starts - 1] == QUOTE))

    def texts(self, line_ends: bool = False) -> Texts:
        """`line_ends` says whether a field may hold one. In a text file that shows a quote which was left open."""
        texts = Texts(np.zeros(len(self) + 1, np.int64), np.empty(self.lengths().sum(), np.uint8))
        if (bad := _gather(self._text, self._starts, self._ends, texts)) >= 0 and not line_ends:
            raise self.error(bad, "the id {} runs over a line end. Close its quote, or use --no-quotes.")
        return texts

    def ids(self) -> Ids:
        values, bad = as_integers(self._text, self._starts, self._ends)
        if bad < 0:
            return values
        self.require(self.lengths() > 0, "an id is empty. Fill it in, or delete the row.")
        self.require(self.lengths() <= MAX_ID_BYTES, TOO_LONG)
        return self.texts()

    def vertex_numbers(self, first: int, last: int) -> I64:
        values, bad = as_integers(self._text, self._starts, self._ends)
        if bad >= 0:
            raise self.error(bad, "{} is not a vertex number. If the format was guessed wrongly, use --format.")
        self.require((values >= first) & (values <= last), f"vertex {{}} is outside the header's {first} to {last}.")
        return values

    def numbers(self, reader: NumberReader) -> F64:
        values = self.numbers_or_nan(reader)
        self.require(~np.isnan(values), NO_NUMBER)
        return values

    def floats(self, reader: NumberReader) -> F64:
        """NaN for a field that is no finite number."""
        return reader.read(self._text, self._starts, self._ends, self.lines)

    def numbers_or_nan(self, reader: NumberReader) -> F64:
        values = self.floats(reader)
        if np.isnan(values).any():
            self.require(
                self.initials() != ord("{"),
                "{} begins networkx's attributes. Write the file with write_weighted_edgelist.",
            )
        return values

    def equal(self, word: str) -> Mask:
        found = np.empty(len(self._starts), np.uint8)
        _match(self._text, self._starts, self._ends, np.frombuffer(bytearray(word.encode()), np.uint8), found)
        return found.view(bool)

    def longest(self) -> int:
        return int((self._ends - self._starts).max(initial=0))

    def initials(self) -> U8:
        """Each field's first byte, or 0 if it is empty."""
        return np.where(self._ends > self._starts, self._text.take(self._starts, mode="clip"), 0)


class Rows:
    """Row r has widths[r] fields, from field number firsts[r] on."""

    def __init__(self, text: U8, starts: U32, ends: U32, bounds: U32, lines: I64, complain: Complain) -> None:
        self._text, self._starts, self._ends, self._complain = text, starts, ends, complain
        self.firsts: I64 = bounds[:-1].astype(np.int64)
        self.widths: I64 = bounds[1:] - self.firsts
        self.lines = lines

    def __len__(self) -> int:
        return len(self.lines)

    def filter(self, wanted: Mask) -> None:
        if not wanted.all():
            self.firsts, self.widths, self.lines = (self.firsts[wanted], self.widths[wanted], self.lines[wanted])

    def require(self, good: Mask, problem: str) -> None:
        if not good.all():
            raise self._complain(int(self.lines[good.argmin()]), problem)

    def cells(self, fields: I64, lines: I64) -> Cells:
        starts, ends = self._starts[fields].astype(np.int64), self._ends[fields].astype(np.int64)
        return Cells(self._text, starts, ends, lines, self._complain)

    def drop_suffix(self, column: int, byte: int) -> None:
        fields = self.firsts + column
        self._ends[fields] -= self._text[self._ends[fields] - 1] == byte

    def column(self, index: int) -> Cells:
        """Every row must have it."""
        return self.cells(self.firsts + index, self.lines)

    def pairs(self, first: int, second: int) -> Cells:
        """Two columns, interleaved."""
        fields = np.column_stack((self.firsts + first, self.firsts + second)).reshape(-1)
        return self.cells(fields, np.repeat(self.lines, 2))


@kernel
def _gather(text: U8, starts: I64, ends: I64, out: Texts) -> int:
    """Returns the index of the first string that holds a line end, or -1."""
    at = 0
    for index in range(len(starts)):
        at = copy(text[starts[index] : ends[index]], out.data, at)
        out.offsets[index + 1] = at
    breaks = 0
    for place in range(len(out.data)):
        breaks += is_line_end(out.data[place])
    for index in range(len(starts) if breaks else 0):
        for byte in text[starts[index] : ends[index]]:
            if is_line_end(byte):
                return index
    return -1


@kernel
def _match(text: U8, starts: I64, ends: I64, word: U8, found: U8) -> None:
    for index in range(len(starts)):
        field = text[starts[index] : ends[index]]
        found[index] = len(field) == len(word) and compare(field, word) == 0
