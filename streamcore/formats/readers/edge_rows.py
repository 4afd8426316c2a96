"""The rows of an edge list, once its layout and its columns are known."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcore.formats.columns.names import is_integer
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import NO_WEIGHTS
from streamcore.formats.row_sink import Place
from streamcore.formats.text.fields import HASH, Dialect, Fields, SplitCounts
from streamcore.formats.text.file import Block, Parser, TextFile
from streamcore.formats.text.header import Layout
from streamcore.formats.text.json_fields import NO_OBJECT, path_hashes, split_objects
from streamcore.formats.text.numbers import NumberReader
from streamcore.formats.text.rows import NO_NUMBER, Mask, Rows
from streamcore.formats.text.screen import IdGuesses, Oddities, Screen
from streamcore.formats.text.separator import Sample, delimiter_name
from streamcore.formats.text.size_line import EdgesSeen, SizeLine
from streamcore.runtime.kernels.jit import I64, U8

SNAP_COUNTS = re.compile(r"# Nodes: *\d+\s+Edges: *(\d{1,18})")


class RowFormat(NamedTuple):
    """All that a file's first lines say about its rows."""

    dialect: Dialect
    names: list[str] | None
    columns: Columns
    width: int
    ids: IdGuesses
    counted_edges: list[int]  # by its comments
    paths: Sequence[str] = ()  # in JSON Lines, the fields that are the columns

    @property
    def may_be_counted(self) -> bool:
        """By a size line or a comment."""
        return (self.names is None and not self.paths) or bool(self.counted_edges)

    @staticmethod
    def of(file: TextFile, layout: Layout, columns: Columns, width: int) -> "RowFormat":
        first_lines = file.next_lines()[:4096].splitlines()
        quoted = layout.dialect.quotes and 2 * sum(line.count(b'"') >= 2 for line in first_lines) > len(first_lines)
        ids = IdGuesses.of(file.reading, sampled_table(file, layout.names, width, layout.rows), columns, quoted)
        counted = [int(counts[1]) for counts in map(SNAP_COUNTS.match, layout.comments) if counts]
        return RowFormat(layout.dialect, layout.names, columns, width, ids, counted)


class FirstRow(NamedTuple):
    """One that was set aside, since it may be a size line."""

    size_line: SizeLine
    notes: dict[str, str]  # what to say in place of what, if it is an edge after all
    place: Place | None  # in a row sink


class Seen(NamedTuple):
    """What a parser has seen of a part of a file."""

    tally: EdgesSeen
    oddities: Oddities
    repeated_headers: int
    tight_comments: int
    numbers: NumberReader


def sampled_table(file: TextFile, names: list[str] | None, width: int, body: Sample) -> Table:
    def sample(column: int) -> list[str]:
        return [row.fields[column] if column < len(row.fields) else "" for row in body if row.fields != names]

    return Table(f"{file.name}, line {body[0].line if body else file.line}", names, width, sample)


class EdgeParser(Parser):
    def __init__(self, file: TextFile, rows: RowFormat, strict: bool = False) -> None:
        """If `strict`, surplus fields are refused beside integer ids too."""
        self._strict = strict
        self._file, self._format, self._columns, self._width = file, rows, rows.columns, rows.width
        self.dialect = rows.dialect
        self._screen = Screen(file.reading, file.name, "line", rows.columns, rows.ids)
        self.takes_pairs = rows.columns[:3] == (0, 1, None) and not any(map(is_integer, self._screen.nulls))
        self.takes_pairs &= rows.columns.selector is None and rows.columns.scopes == (None, None) and not rows.paths
        self._paths = path_hashes(rows.paths)
        self.tally = EdgesSeen()
        self._repeated_headers = 0

    def pairs(self, ids: I64, worker: int) -> None:
        self.tally.count(ids)
        self._file.reading.add(self._screen.integer_edges(ids), worker)

    def split(self, text: U8, room: Fields, tally: SplitCounts) -> Fields:
        return split_objects(text, self._paths, room, tally) if len(self._paths) else super().split(text, room, tally)

    def rows(self, rows: Rows, worker: int) -> None:
        (source, target, weight), screen = self._columns[:3], self._screen
        needed = max(self._columns.taken) + 1
        problem = (
            f"expected {needed} fields separated by {delimiter_name(self.dialect)}. Complete the line; or if "
            "the guess is wrong, use --delimiter or --format."
        )
        self._filter(rows, rows.widths >= needed, 0, NO_OBJECT if self._format.paths else problem)
        if names := self._format.names:
            repeated = rows.column(source).equal(names[source]) & rows.column(target).equal(names[target])
            self._repeated_headers += int(repeated.sum())
            rows.filter(~repeated)
        if (rows.widths > self._width).any() and not self._file.reading.options.get("format"):
            self._filter_surplus(rows, max(self._columns.read) > 1 or self._strict)
        periods = self._select(rows) if self._columns.selector is not None and len(rows) else None
        if not len(rows):
            return
        weights = NO_WEIGHTS
        if weight is not None:
            cells = rows.column(weight)
            weights = cells.numbers_or_nan(self._file.numbers)
            if screen.nulls:
                weights[~screen.are_present(cells)] = np.nan
            screen.passes(cells, ~np.isnan(weights), NO_NUMBER)
        ends, scopes = (
            rows.pairs(source, target),
            list(map(rows.column, self._columns.taken[len(self._columns.used) :])),
        )
        batch = screen.edges(screen.scoped(ends, scopes) if scopes else ends, weights)
        self.tally.count(batch.ids)
        self._file.reading.add(screen.in_periods(batch, rows.lines, periods), worker)

    def _select(self, rows: Rows) -> I64 | None:
        """Apply --where, and return the periods of --by. The rows that go still count for a size line."""
        kept, periods = self._columns.selector.on_text(self._file.reading, self._file.name, rows, self._file.numbers)
        if self._format.may_be_counted and not kept.all():
            ends = rows.pairs(*self._columns[:2]).take(np.repeat(~kept, 2))
            values, plain = ends.integers()
            self.tally.count(values if plain.all() else ends.texts(line_ends=True))
        rows.filter(kept)
        return None if periods is None else np.asarray(periods)

    def _filter(self, rows: Rows, good: Mask, shown: I64 | int, problem: str) -> None:
        """`problem` shows each row's field in the column `shown`."""
        if not good.all():
            self._screen.passes(rows.cells(rows.firsts + shown, rows.lines), good, problem)
            self._screen.skip(rows.lines[~good])
            rows.filter(good)

    def _filter_surplus(self, rows: Rows, always: bool) -> None:
        """A row with more fields than the others most likely has the delimiter inside a value.

        That cannot have moved two integers at the start of a row.
        """
        wide = rows.widths > self._width
        if not always and rows.pairs(*self._columns[:2]).integers()[1].all():
            return
        surplus = np.where(wide, self._width, 0)
        harmless = np.isin(rows.cells(rows.firsts + surplus, rows.lines).initials(), (0, HASH))
        harmless |= rows.cells(rows.firsts + 2 * wide * (rows.widths > 2), rows.lines).initials() == ord(
            "{"
        )  # networkx's
        self._filter(
            rows,
            ~wide | harmless,
            surplus,
            f"it has more than the {self._width} fields of other rows, from {{}} on. Quote values that hold "
            "the delimiter, or use --delimiter; --format edges ignores the surplus.",
        )

    def seen(self) -> Seen:
        file = self._file
        return Seen(self.tally, self._screen.oddities, self._repeated_headers, file.tight_comments, file.numbers)

    def absorb(self, seen: Seen, lines: int) -> None:
        """Add what another parser has seen in a later part of the file, which begins after so many lines."""
        self.tally.absorb(seen.tally)
        self._screen.absorb(seen.oddities, lines)
        self._file.numbers.absorb(seen.numbers, lines)
        self._repeated_headers += seen.repeated_headers
        self._file.tight_comments += seen.tight_comments

    def end(self, first: FirstRow | None = None) -> None:
        """Settle the first row, and say what the whole file showed that its first rows did not."""
        file, reading = self._file, self._file.reading
        if first and not first.size_line.settle(file, self.tally):
            reading.notes[:] = [first.notes.get(note, note) for note in reading.notes]
            file.line = first.size_line.line
            if reading.rows is not None and first.place is not None:
                reading.rows.claim_again(first.place)
            file.parse(self, iter([Block(first.size_line.text)]))
        self._screen.report()
        if file.tight_comments and file.reading.options.get("comments") is None:
            file.reading.warn(
                f"{file.name}: {file.tight_comments:,} line(s) that begin with # or % were taken as comments "
                "(--no-comments reads them as edges)"
            )
        if self._repeated_headers:
            file.reading.note("repeats of the header skipped")
        for count in self._format.counted_edges:
            if self.tally.edges < count:
                reading.warn(
                    f"{file.name} may be cut short: a comment counts {count:,} edges, and it has {self.tally.edges:,}"
                )
