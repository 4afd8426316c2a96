"""From the fields of a table's rows to edges: missing values, rows that cannot be edges, and numbers spelt two ways.

Every reader of tables goes through it, so text, Parquet, Arrow and frames are treated alike.
"""

import threading
from typing import NamedTuple

import numpy as np

from streamcore.formats.columns.names import is_number
from streamcore.formats.columns.signs import Profile
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import NO_PREFIXES, NO_WEIGHTS, EdgeBatch, Ids, Reading, paired
from streamcore.formats.text.integers import ROUNDED, WHOLE
from streamcore.formats.text.rows import TOO_LONG, Cells, Mask
from streamcore.runtime.arrays.texts import MAX_ID_BYTES, Texts, concatenated, interleaved
from streamcore.runtime.errors import shown
from streamcore.runtime.kernels.jit import F64, I64

_NULLS = ("\\N", "NULL", "nan", "NaN", "<NA>", "#N/A")  # hardly ever names
_ERRORS = ("#NAME?", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!")  # of spreadsheets
SPREADSHEET_ERRORS = ("#N/A", *_ERRORS)
_NULLS_OR_NAMES = ("NA", "N/A", "null", "None")
_ROUNDED = (
    "the id {} has been rounded, as spreadsheets round long numbers, and its last digits cannot be recovered. "
    "Export the ids again, as text."
)


# For each kind of oddity, the first row that has it, and its id.
Oddities = dict[str, tuple[int, str]]


class IdGuesses(NamedTuple):
    """What a file's first rows say of its ids."""

    numeric: Mask  # for each end
    whole: Mask
    respells: bool
    quoted: bool

    @staticmethod
    def of(reading: Reading, table: Table, columns: Columns, quoted: bool = False) -> "IdGuesses":
        nulls = reading.options.get("null") or ()
        ends = [
            Profile("", [v for v in table.scoped_sample(*pair) if v not in nulls])
            for pair in zip(columns[:2], columns.scopes, strict=True)
        ]
        numeric = np.array([2 * sum(map(is_number, end.values)) > len(end.values) for end in ends])
        whole = np.array([end.is_whole and reading.options.get("format") != "edges" for end in ends])
        # Where every id is written as `2.0`, none has a second spelling, and they stay as they are.
        has_integers = any(
            value.isdecimal() or "0e+" in value for end in ends for value in end.counts
        )  # as NumPy saves
        return IdGuesses(numeric, whole, has_integers or reading.integer_ids, quoted)


class Screen:
    """For one file. `unit` is what its rows are counted in."""

    def __init__(self, reading: Reading, name: str, unit: str, columns: Columns, guesses: IdGuesses) -> None:
        self._reading, self._name, self._unit, self.columns = reading, name, unit, columns
        self._prefixes, self._are_edges = columns.prefixes, columns.source != columns.target
        self.nulls = list(reading.options.get("null") or ())
        self._numeric, self._whole, self._respells, self._quoted = guesses
        self.oddities: Oddities = {}
        self._lock = threading.Lock()

    def absorb(self, oddities: Oddities, lines: int) -> None:
        """Add those of a later part of the file, which begins after so many lines."""
        self.oddities = {kind: (line + lines, text) for kind, (line, text) in oddities.items()} | self.oddities

    def passes(self, cells: Cells, good: Mask, problem: str) -> Mask:
        """Returns `good` if bad rows are to be skipped. Otherwise raises at the first."""
        if self._reading.options.get("on_bad_row") != "skip" and not good.all():
            lines = ", and --skip-lines N any lines above the data" * (self._unit == "line")
            hint = f" --on-bad-row skip passes over such rows{lines}; --null names other words for a missing value."
            raise cells.error(int(good.argmin()), problem + hint * self._are_edges)
        return good

    def skip(self, lines: I64) -> None:
        if len(lines):
            self._reading.skip(self._name, self._unit, lines)

    def are_present(self, cells: Cells) -> Mask:
        present = cells.lengths() > 0
        for word in self.nulls:
            present &= ~cells.equal(word)
        return present

    def scoped(self, cells: Cells, scopes: list[Cells]) -> Cells:
        """The ends as SCOPE:ID, given the cells of each scope that there is. An id is empty if either part is."""
        present, heads, given = self.are_present(cells), [], iter(scopes)
        for side, column in enumerate(self.columns.scopes):
            scope = None if column is None else next(given)
            none = Texts(np.zeros(len(cells) // 2 + 1, np.int64), np.zeros(0, np.uint8))
            present[side::2] &= True if scope is None else self.are_present(scope)
            heads.append(none if scope is None else concatenated(scope.texts(line_ends=True), none, ":"))
        return cells.with_texts(concatenated(interleaved(heads[0], heads[1]), cells.texts(line_ends=True)), present)

    def edges(self, cells: Cells, weights: F64 = NO_WEIGHTS) -> EdgeBatch:
        """`cells` are each row's source and target. A row whose weight is NaN has failed `passes` already."""
        (values, plain), good = cells.integers(), np.ones(len(cells), bool)
        if self.nulls or not plain.all():
            good &= self.passes(
                cells, self.are_present(cells), "an id is empty or missing. Fill it in, or delete the row."
            )
            good &= self.passes(cells, cells.lengths() <= MAX_ID_BYTES, TOO_LONG)
        if not plain.all() and self._whole.any():
            wholes, kinds = cells.whole_numbers()
            kinds *= np.tile(self._whole, len(cells) // 2)
            good &= self.passes(cells, kinds != ROUNDED, _ROUNDED)
            if self._respells and (respelt := kinds == WHOLE).any():
                self._remember("respelt", cells, respelt)
                cells, values, plain = (
                    cells.with_integers(respelt, wholes),
                    np.where(respelt, wholes, values),
                    plain | respelt,
                )
        rows = good[0::2] & good[1::2] & (~np.isnan(weights) if len(weights) else True)
        if not rows.all():
            self.skip(cells.lines[0::2][~rows])
            wanted = np.repeat(rows, 2)
            cells, values, plain = cells.take(wanted), values[wanted], plain[wanted]
            weights = weights[rows] if len(weights) else weights
        if self._whole.all() and not self._respells:
            self._remember("plain", cells, plain)
        lines = cells.lines[0::2]
        if plain.all():
            return self.integer_edges(values, weights)._replace(lines=lines)
        self._look_at_texts(cells, plain)
        if self._prefixes == NO_PREFIXES:
            return EdgeBatch(cells.texts(line_ends=self._unit != "line"), weights, lines=lines)
        sides = (cells.take(slice(side, None, 2)).texts(line_ends=self._unit != "line") for side in (0, 1))
        return EdgeBatch(paired(next(sides), next(sides), self._prefixes), weights, lines=lines)

    @staticmethod
    def in_periods(batch: EdgeBatch, lines: I64, periods: I64 | None) -> EdgeBatch:
        """`periods` are of the rows with those `lines`, which ascend. Some of the rows may have given no edge."""
        if periods is not None and batch.lines is not None and len(batch.lines) < len(lines):
            periods = periods[lines.searchsorted(batch.lines)]
        return batch._replace(lines=lines if batch.lines is None else batch.lines, periods=periods)

    def integer_edges(self, values: I64, weights: F64 = NO_WEIGHTS) -> EdgeBatch:
        ids: Ids = values
        if self._prefixes != NO_PREFIXES:
            ids = paired(values[0::2].copy(), values[1::2].copy(), self._prefixes)
        return EdgeBatch(ids, weights)

    def _look_at_texts(self, cells: Cells, plain: Mask) -> None:
        self._remember("text", cells, ~plain)
        if (marked := cells.initials() == ord("#")).any() and self._are_edges:
            for word in _ERRORS:
                self._remember(f"null {word}", cells.take(marked), cells.take(marked).equal(word))
        if (short := ~plain & (cells.lengths() <= 4)).any() and self._are_edges:
            among_numbers, cells = np.tile(self._numeric, len(cells) // 2)[short], cells.take(short)
            bare = ~cells.are_quoted() if self._unit == "line" else np.ones(len(cells), bool)
            for word in (*_NULLS, *_NULLS_OR_NAMES):
                suspect = cells.equal(word) & (among_numbers | (bare & (self._quoted or word in _NULLS)))
                self._remember(f"null {word}", cells, suspect)

    def _remember(self, kind: str, cells: Cells, found: Mask) -> None:
        if found.any():
            first = int(cells.lines[found.argmax()]), cells.item(int(found.argmax()))
            with self._lock:
                self.oddities[kind] = min(first, self.oddities.get(kind, first))

    def report(self) -> None:
        """Say what the whole file showed that its first rows did not."""
        warn = self._reading.warn
        places = {
            kind: (f"{self._name}, {self._unit} {line}", text) for kind, (line, text) in sorted(self.oddities.items())
        }
        nulls = [found for kind, found in places.items() if kind.startswith("null")]
        for place, word in nulls:
            warn(
                f"{place}: {word} was read as a vertex, which joins all rows that have it. If it is a missing value, "
                f"give --null '{word}' --on-bad-row skip"
            )
        if not self._are_edges:
            return
        if "respelt" in places:
            place, text = places["respelt"]
            self._reading.note(f"{place}: ids such as {shown(text)} were read as the integers that they stand for")
        if "plain" in places:
            place, text = places["plain"]
            warn(
                f"{place}: {text} is another vertex than {text}.0, which is how the first rows write ids. Use one form"
            )
        if "text" in places and self._numeric.all() and not nulls and (self._unit == "line" or self._respells):
            place, text = places["text"]
            warn(f"{place}: {shown(text)} is no plain integer, so all ids are text")
