"""One column of a batch of rows, as whatever a condition wants to compare: numbers, dates, text, or true and false."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.formats.arrays import (
    bytes_to_arrow,
    numbers_in,
    text_scalar,
    texts_to_arrow,
    to_numpy,
    to_texts,
    uuids_as_text,
    validity_of,
    with_validity,
)
from streamcore.formats.condition import NUMBER, TEXT, TIME, TRUTH, Comparison, Like
from streamcore.formats.layouts import REFUSALS, decoded
from streamcore.formats.text.numbers import NumberReader
from streamcore.formats.text.rows import Cells, Mask
from streamcore.formats.where.times import mask_of, microseconds_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.jit import I64

TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # in a second
DAY_SECONDS = 86_400
OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_IN_ARROW = {"=": "equal", "<>": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}
_TRUE, _FALSE = (bytes_to_arrow(words.split()) for words in (b"true t yes y 1", b"false f no n 0"))


class Truth(NamedTuple):
    """For each row. A value that cannot be compared is `unfit`, and its test then neither holds nor fails."""

    holds: Mask
    unfit: Mask


class Quantities(NamedTuple):
    """Integers count in units of 1 / `scale`. Floats are as they stand."""

    values: Array
    scale: Fraction = Fraction(1)

    def compared(self, sign: str, numbers: Sequence[Fraction]) -> Mask:
        if self.values.dtype.kind == "f":
            limits: list[Any] = [as_float(number, self.values.dtype) for number in numbers]
        elif sign in ("=", "<>"):
            scaled, room = (number * self.scale for number in numbers), np.iinfo(self.values.dtype)
            limits = [int(limit) for limit in scaled if limit.denominator == 1 and room.min <= limit <= room.max]
        else:
            limits = [(math.ceil if sign in ("<", ">=") else math.floor)(numbers[0] * self.scale)]
        if len(limits) == 1:
            return np.asarray(OPERATORS[sign](self.values, limits[0]))
        return np.isin(self.values, np.array(limits, self.values.dtype), invert=sign == "<>")


def as_float(number: Fraction, dtype: np.dtype[Any]) -> Any:
    """So that 0.1 equals what a narrow float has kept of 0.1."""
    with np.errstate(over="ignore"):
        return dtype.type(float(number) if abs(number) < 1e308 else math.inf if number > 0 else -math.inf)


class TextOperand:
    """It compares as the condition's value is written."""

    def __init__(self, cells: Cells, present: Mask, nulls: Sequence[str], numbers: NumberReader) -> None:
        for word in nulls:
            present = present & ~cells.equal(word)
        self._cells, self.present, self._reader = cells, present, numbers

    @staticmethod
    def of(array: pa.Array, nulls: Sequence[str], decimal: str | None) -> "TextOperand":
        offsets, data = to_texts(array)
        cells = Cells(data, offsets[:-1], offsets[1:], offsets[1:], lambda *_: InputError())
        return TextOperand(cells, validity_of(array), nulls, NumberReader(decimal or "."))

    @cached_property
    def _filled(self) -> Mask:
        return self.present & (self._cells.lengths() > 0)

    @cached_property
    def texts(self) -> pa.Array:
        return with_validity(texts_to_arrow(self._cells.texts(line_ends=True)), self.present)

    @cached_property
    def _integers(self) -> tuple[I64, Mask]:
        return self._cells.integers()

    @cached_property
    def floats(self) -> Array:
        """NaN for what is no number."""
        (integers, plain), values = self._integers, np.full(len(self._cells), np.nan)
        others = self._filled & ~plain
        values[others] = self._cells.take(others).floats(self._reader)
        return np.where(plain, integers, values)

    @cached_property
    def times(self) -> tuple[I64, Mask]:
        return microseconds_of(with_validity(self.texts, self._filled))

    def compared(self, test: Comparison) -> Truth:
        kind, sign = test.values[0].kind, test.operator
        if kind == TEXT:
            if len(test.values) > 1:
                is_in = mask_of(pc.is_in(self.texts, bytes_to_arrow([value.text.encode() for value in test.values])))
                return _truth(is_in != (sign == "<>"), self.present, self.present)
            holds = mask_of(pc.call_function(_IN_ARROW[sign], [self.texts, text_scalar(test.values[0].text)]))
            return _truth(holds, self.present, self.present)
        numbers = [value.number or Fraction() for value in test.values]
        if kind == TIME:
            micros, fits = self.times
            return _truth(Quantities(micros, Fraction(TICKS["us"])).compared(sign, numbers), self._filled, fits)
        if kind == TRUTH:
            is_true, is_false = (mask_of(pc.is_in(pc.ascii_lower(self.texts), words)) for words in (_TRUE, _FALSE))
            return _truth(Quantities(is_true.view(np.uint8)).compared(sign, numbers), self._filled, is_true | is_false)
        integers, plain = self._integers  # exactly, since long ids do not fit a float
        holds = Quantities(integers).compared(sign, numbers)
        if plain.all():
            return _truth(holds, self._filled, plain)
        holds = np.where(plain, holds, Quantities(self.floats).compared(sign, numbers))
        return _truth(holds, self._filled, ~np.isnan(self.floats))

    def beside(self, sign: str, other: "TextOperand") -> Truth:
        """Two numbers compare as numbers, and anything else as text."""
        holds, both = (
            mask_of(pc.call_function(_IN_ARROW[sign], [self.texts, other.texts])),
            self.present & other.present,
        )
        holds = np.where(np.isnan(self.floats + other.floats), holds, OPERATORS[sign](self.floats, other.floats))
        (ours, plain), (theirs, also_plain) = self._integers, other._integers
        return _truth(np.where(plain & also_plain, OPERATORS[sign](ours, theirs), holds), both, both)


class TypedOperand:
    """A column of Arrow's that has numbers, dates, or true and false; or nested values, which compare with nothing."""

    def __init__(self, array: pa.Array, nulls: Sequence[str]) -> None:
        self.array, self.present, kind = array, validity_of(array), array.type
        self.kind, self._quantities = kind_of(kind), _quantities_of(array)
        if self.kind == NUMBER:
            if self._quantities.values.dtype.kind == "f":
                self.present = self.present & ~np.isnan(self._quantities.values)
            if named := [Fraction(word) for word in nulls if word.lstrip("-").replace(".", "", 1).isdecimal()]:
                self.present = self.present & self._quantities.compared("<>", named)

    @cached_property
    def texts(self) -> pa.Array:
        return (
            with_validity(self.array.cast(pa.string()), self.present) if self.kind else pa.nulls(len(self.array), "str")
        )

    @property
    def times(self) -> tuple[I64, Mask]:
        if self.kind != TIME:
            return np.zeros(len(self.array), np.int64), np.zeros(len(self.array), bool)
        values, ticks = self._quantities.values.astype(np.int64), self._quantities.scale / TICKS["us"]
        return values * ticks.denominator // ticks.numerator, self.present

    def compared(self, test: Comparison) -> Truth:
        if (numbers := numbers_for(self.kind, test)) is None:
            return Truth(np.zeros_like(self.present), self.present)
        return _truth(self._quantities.compared(test.operator, numbers), self.present, self.present)


Operand = TextOperand | TypedOperand


def operand_of(array: pa.Array, nulls: Sequence[str], decimal: str | None) -> Operand:
    array = uuids_as_text(decoded(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array))
    if not kind_of(array.type) and not pa.types.is_nested(array.type):
        try:
            return TextOperand.of(array if array.type == pa.string() else array.cast(pa.large_string()), nulls, decimal)
        except REFUSALS:
            pass
    return TypedOperand(array, nulls)


def kind_of(kind: pa.DataType) -> str:
    """Empty for text, and for what is none of the three."""
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return NUMBER
    return TIME if pa.types.is_timestamp(kind) or pa.types.is_date(kind) else TRUTH if kind == pa.bool_() else ""


def numbers_for(kind: str, test: Comparison) -> list[Fraction] | None:
    """The test's values, if a column of that kind compares with them. '5' may stand for 5, and 1 for true."""
    numbers = [value.number for value in test.values if value.number is not None]
    fits = kind and (kind == TIME) == (test.values[0].kind == TIME) and len(numbers) == len(test.values)
    return numbers if fits else None


def matching(operand: Operand, test: Like) -> Truth:
    holds = mask_of(pc.match_like(operand.texts, test.pattern, ignore_case=test.ignores_case))
    return _truth(holds != test.negated, operand.present, validity_of(operand.texts))


def side_by_side(first: Operand, sign: str, second: Operand) -> Truth:
    if isinstance(first, TextOperand) and isinstance(second, TextOperand):
        return first.beside(sign, second)
    both = first.present & second.present
    if any(isinstance(one, TypedOperand) and one.kind == TIME for one in (first, second)):
        (ours, fits), (theirs, also_fits) = first.times, second.times
        return _truth(OPERATORS[sign](ours, theirs), both, fits & also_fits)
    if any(isinstance(one, TypedOperand) and not one.kind for one in (first, second)):
        return Truth(np.zeros_like(both), both)
    left, right = (
        TextOperand.of(one.texts, (), None) if isinstance(one, TypedOperand) else one for one in (first, second)
    )
    return left.beside(sign, right)


def _truth(holds: Mask, present: Mask, fits: Mask) -> Truth:
    return Truth(holds & present & fits, present & ~fits)


def _quantities_of(array: pa.Array) -> Quantities:
    kind = array.type
    if pa.types.is_timestamp(kind):
        return Quantities(to_numpy(array, np.int64), Fraction(TICKS[kind.unit]))
    if pa.types.is_date(kind):
        return Quantities(to_numpy(array.cast(pa.date32(), safe=False), np.int32), Fraction(1, DAY_SECONDS))
    if pa.types.is_decimal(kind) and len(array):
        wide = array.cast(pa.decimal256(76, kind.scale))
        words = np.frombuffer(wide.buffers()[1], np.int64, 4 * len(wide), 32 * wide.offset).reshape(-1, 4)
        if ((words[:, 1:] == words[:, :1] >> 63).all(axis=1) | ~validity_of(array)).all():
            return Quantities(words[:, 0], Fraction(10) ** kind.scale)
    if kind == pa.bool_():
        return Quantities(mask_of(array).view(np.uint8))
    if kind_of(kind):
        return Quantities(numbers_in(array.cast(pa.float64()) if pa.types.is_decimal(kind) else array))
    return Quantities(np.zeros(len(array)))
