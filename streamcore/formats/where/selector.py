"""--where and --by for one table: finding their columns, and applying them to its batches."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import bytes_to_arrow, with_validity
from streamcore.formats.columns.choice import find_column
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.condition import (
    ALWAYS,
    NUMBER,
    TIME,
    ColumnComparison,
    ColumnTest,
    Comparison,
    Condition,
    IsNull,
    Junction,
    Like,
    columns_in,
    parse_condition,
)
from streamcore.formats.edges import Reading
from streamcore.formats.text.numbers import NumberReader
from streamcore.formats.text.rows import Mask, Rows
from streamcore.formats.where.operands import Operand, TextOperand, Truth, matching, operand_of, side_by_side
from streamcore.formats.where.periods import has_period, periods_of
from streamcore.formats.where.statistics import may_pass
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.kernels.jit import I64

_ROLES = ("source", "target", "weight")
_HINTS = {NUMBER: "", TIME: " Dates are read with the year first, as in 2026-03-25 or 2026-03-25 14:30."}


class KeptRows(NamedTuple):
    kept: Mask
    periods: I64 | None  # under --by, of the rows that are kept


class Selector:
    """A name stands for one of the table's columns, or for the value in the name of one of its folders."""

    def __init__(self, reading: Reading, table: Table, ends: Columns) -> None:
        text = reading.options.get("where")
        self._condition, self._by = ALWAYS if text is None else parse_condition(text), reading.by
        self._folders: dict[str, str] = {}
        self._places: dict[str, int] = {}
        try:
            self._bind(reading, table, ends, "--where", list(columns_in(self._condition)))
        except InputError as error:
            if "where" in reading.given:
                raise InputError(f"{error} Text and dates stand in 'single quotes'.") from None
            reading.warn(f"{table.place} lacks a column of the import's --where {text!r}, so all its rows are taken")
            self._condition, self._folders, self._places = ALWAYS, {}, {}
        self._bind(reading, table, ends, "--by", [self._by.column] if self._by else [])
        self.columns = sorted(set(self._places.values()))
        reading.folder_columns = set(self._folders) if reading.folder_columns is None else reading.folder_columns

    def _bind(self, reading: Reading, table: Table, ends: Columns, option: str, wanted: list[str]) -> None:
        own = table.names or [f"column_{column + 1}" for column in range(table.width)]
        roles = {} if table.names else dict(zip(_ROLES, ends.used, strict=False))
        folders = {name: value for name, value in reading.partition.items() if name not in own}
        for name in wanted:
            names, width = [*own, *folders], len(own) + len(folders)
            column = roles[name] if name in roles else find_column(option, name, names, width, table.place)
            if column < len(own):
                self._places[name] = column
            else:
                self._folders[name] = folders[names[column]]

    def on_text(self, reading: Reading, name: str, rows: Rows, numbers: NumberReader) -> KeptRows:
        """A field that is empty, or that a short row lacks, is missing."""
        operands: dict[int, Operand] = {}
        for column in self.columns:
            cells = rows.cells(rows.firsts + column * (rows.widths > column), rows.lines)
            present = (rows.widths > column) & (cells.lengths() > 0)
            operands[column] = TextOperand(cells, present, reading.options.get("null") or (), numbers)
        return self._choose(reading, name, "line", rows.lines, operands)

    def on_arrays(self, reading: Reading, name: str, lines: I64, arrays: Sequence[pa.Array]) -> KeptRows:
        """There is an array for each of `columns`."""
        nulls, decimal = reading.options.get("null") or (), reading.options.get("decimal")
        operands = {
            column: operand_of(array, nulls, decimal) for column, array in zip(self.columns, arrays, strict=True)
        }
        if any(getattr(array.type, "tz", None) not in (None, "UTC", "+00:00", "Etc/UTC") for array in arrays):
            reading.note("times that have a zone are compared, and put into periods, in UTC")
        return self._choose(reading, name, "row", lines, operands)

    def may_match(self, reading: Reading, group: Any, leaves: Mapping[int, tuple[int, pa.DataType]]) -> bool:
        """Of a row group of a Parquet file. `leaves` has the number and the type of each plain column there."""

        def test_may_pass(test: ColumnTest) -> bool:
            if (column := self._places.get(test.column)) is None or column not in leaves:
                return _may_pass_in_folder(reading, test, self._folders)
            statistics, kind = group.column(leaves[column][0]).statistics, leaves[column][1]
            has_words = bool(reading.options.get("null"))
            return statistics is None or may_pass(test, kind, statistics, group.num_rows, has_words)

        return _may_hold(self._condition, test_may_pass)

    def _choose(self, reading: Reading, name: str, unit: str, lines: I64, by_column: dict[int, Operand]) -> KeptRows:
        operands = {name: by_column[column] for name, column in self._places.items()}
        operands |= {name: _repeated(reading, value, len(lines)) for name, value in self._folders.items()}
        faults: list[tuple[Mask, ColumnTest]] = []

        def truth_of(test: ColumnTest) -> Truth:
            faults.append(((truth := _evaluated(test, operands)).unfit, test))
            return truth

        kept, bad = _verdict(self._condition, truth_of, len(lines))
        timeless = kept & ~has_period(operands[self._by.column], self._by.unit) if self._by else np.zeros_like(kept)
        if (bad := bad | timeless).any():
            if reading.options.get("on_bad_row") != "skip":
                row = int(bad.argmax())
                test = None if timeless[row] else next(test for unfit, test in faults if unfit[row])
                raise InputError(
                    f"{name}, {unit} {lines[row]}: {self._problem(test, operands, row)} --on-bad-row skip passes over "
                    "such rows, and --null names words for a missing value."
                )
            reading.skip(name, unit, lines[bad])
            kept &= ~timeless
        reading.count_rows(read=len(lines), kept=int(kept.sum()), unmatched=int((~kept & ~bad).sum()))
        if self._by is None:
            return KeptRows(kept, None)
        places, names = periods_of(operands[self._by.column], self._by.unit, np.flatnonzero(kept))
        return KeptRows(kept, reading.period_numbers(names)[places])

    def _problem(self, test: ColumnTest | None, operands: dict[str, Operand], row: int) -> str:
        column = test.column if test else self._by.column if self._by else ""
        value = operands[column].texts[row].as_py()
        subject = f"{shown(value)} in the column {shown(column)}" if value else f"the value of {shown(column)}"
        if test is None:
            return f"{subject} is {'no date' if value else 'missing'}, so --by has no period for it.{_HINTS[TIME]}"
        if isinstance(test, Comparison):
            first = test.values[0]
            return f"{subject} cannot be compared with {first.kind}, {shown(first.text)}.{_HINTS.get(first.kind, '')}"
        return (
            f"{subject} cannot be compared with {shown(test.other) if isinstance(test, ColumnComparison) else 'text'}."
        )


def folders_may_match(reading: Reading, partition: Mapping[str, str]) -> bool:
    """Whether a file in these folders may have a row that is wanted. The first file has shown what they name."""
    by_name = {name.casefold(): value for name, value in partition.items()} | dict(partition)
    values = {name: by_name.get(name, by_name.get(name.casefold())) for name in reading.folder_columns or ()}
    known = {name: value for name, value in values.items() if value is not None}
    condition = parse_condition(reading.options.get("where") or "true")
    return _may_hold(condition, lambda test: _may_pass_in_folder(reading, test, known))


def _may_pass_in_folder(reading: Reading, test: ColumnTest, folders: Mapping[str, str]) -> bool:
    if not set(columns_in(test)) <= folders.keys():
        return True
    holds, unfit = _evaluated(test, {name: _repeated(reading, folders[name], 1) for name in columns_in(test)})
    return bool(holds[0] or unfit[0])


def _repeated(reading: Reading, value: str, count: int) -> Operand:
    texts = with_validity(
        pa.repeat(bytes_to_arrow([value.encode(errors="replace")])[0], count), np.full(count, bool(value))
    )
    return TextOperand.of(texts, reading.options.get("null") or (), None)


def _evaluated(test: ColumnTest, operands: Mapping[str, Operand]) -> Truth:
    operand = operands[test.column]
    if isinstance(test, IsNull):
        return Truth(operand.present == test.negated, np.zeros_like(operand.present))
    if isinstance(test, Like):
        return matching(operand, test)
    if isinstance(test, ColumnComparison):
        return side_by_side(operand, test.operator, operands[test.other])
    return operand.compared(test)


def _verdict(condition: Condition, truth_of: Callable[[ColumnTest], Truth], rows: int) -> Truth:
    """A value that cannot be compared matters only where the rest of the condition leaves the outcome open."""
    if not isinstance(condition, Junction):
        return truth_of(condition)
    join = np.logical_and if condition.is_and else np.logical_or
    sure, possible = np.full(rows, condition.is_and), np.full(rows, condition.is_and)
    for part in condition.parts:
        holds, unfit = _verdict(part, truth_of, rows)
        sure, possible = join(sure, holds), join(possible, holds | unfit)
    return Truth(sure, possible & ~sure)


def _may_hold(condition: Condition, test_may_pass: Callable[[ColumnTest], bool]) -> bool:
    if not isinstance(condition, Junction):
        return test_may_pass(condition)
    return (all if condition.is_and else any)(_may_hold(part, test_may_pass) for part in condition.parts)
