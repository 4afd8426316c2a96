"""Edge lists: one edge on each row of a delimited file."""

import re
import threading
from collections.abc import Sequence

import numpy as np

from streamcore.formats.columns import Columns, choose_columns, describe_columns, is_integer, is_number, names_ends
from streamcore.formats.edges import NO_PREFIXES, NO_WEIGHTS, EdgeBatch, paired
from streamcore.formats.text.fields import HASH
from streamcore.formats.text.file import Block, Parser, TextFile
from streamcore.formats.text.header import Layout, blank_columns, filled_width, open_table
from streamcore.formats.text.lookalikes import refuse_lookalikes
from streamcore.formats.text.rows import Rows
from streamcore.formats.text.separator import Sample, delimiter_name
from streamcore.formats.text.size_line import SizeLine, Tally
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.kernels.jit import I64

_ARROW = re.compile(r"<?[-=:]+>?|→")
_SNAP_COUNTS = re.compile(r"# Nodes: *\d+\s+Edges: *(\d{1,18})")
_CALLS_ITSELF_DIRECTED = re.compile(r"[#%\s]*directed\b", re.IGNORECASE)

# What the files of one folder must agree on: their header, if any, and their width.
Shape = tuple[list[str] | None, int]


def read_edge_list(file: TextFile, earlier: Shape | None) -> Shape | None:
    """`earlier` is the shape of the files before this one in the same folder or archive."""
    reading, options = file.reading, file.reading.options
    asked = [
        str(name).casefold()
        for name in (options.get("source_column"), options.get("target_column"), options.get("weight_column"))
        if name is not None and not is_integer(str(name))
    ]

    def sure(names: Sequence[str]) -> bool:
        return names_ends(names) is not None or (bool(asked) and set(asked) <= set(map(str.casefold, names)))

    layout = open_table(file, sure, lambda names: names_ends(names, weak=True) is not None)
    reading.declared_directed |= any(map(_CALLS_ITSELF_DIRECTED.match, layout.comments))
    if not layout.rows:
        columns = Columns(0, 1, 2 if reading.weighted else None)
        file.parse(EdgeParser(file, layout._replace(names=None), columns, 2))
        return earlier

    size_line = SizeLine.take(file, layout)
    body = layout.rows[1:] if size_line else layout.rows
    refuse_lookalikes(file, layout, body)
    names, width = _names_and_width(file, layout, body)
    if earlier is not None:
        names = _agree(file, layout.rows[0].line, earlier, names, width)
    columns = _columns(file, names, width, body)
    reading.note(f"edge list: {layout.description}; {describe_columns(columns, names, width)}")
    if names and "Type" in names:
        reading.declared_directed |= any("Directed" in row.fields for row in body)

    parser = EdgeParser(file, layout._replace(names=names, rows=body), columns, width)
    file.parse(parser)
    if size_line and not size_line.settle(file, parser.tally):
        file.line = size_line.line
        file.parse(parser, iter([Block(size_line.text)]))
    parser.report()
    return names, width


def _names_and_width(file: TextFile, layout: Layout, body: Sample) -> Shape:
    names = layout.names
    if names is None:
        # Only numbers can be told from the rest of a name that holds the delimiter.
        least = min(len(row.fields) for row in body)
        plain = [row for row in body if all(is_number(field) or not field for field in row.fields[max(2, least) :])]
        return None, max(2, *(len(row.fields) for row in plain))
    if _has_row_names(file, names, body):
        names = ["", *names]
    if len(names) < 2:
        return None, max(len(row.fields) for row in body)
    return names, len(names)


def _has_row_names(file: TextFile, names: list[str], body: Sample) -> bool:
    """R's write.table begins each row with a name, quoted by default, and gives that column no heading."""
    heads = [row.fields[0] for row in body]
    if len(set(heads)) < len(heads) or any(filled_width(row) != len(names) + 1 for row in body):
        return False
    if all(map(is_integer, heads)) and file.next_lines().lstrip().startswith(b'"'):
        return True
    rising = all(map(is_integer, heads)) and len(body) > 1 and heads == sorted(heads, key=int)
    weighted = any(is_number(row.fields[-1]) and not is_integer(row.fields[-1]) for row in body)
    if rising and not (weighted and len(names) == 2) and not file.reading.options.get("format"):
        raise file.error(
            body[0].line,
            "each row has one field more than the header, which may be its first or its last. Complete the "
            "header; or use --format edges if it is the last.",
        )
    return False


def _agree(file: TextFile, line: int, earlier: Shape, names: list[str] | None, width: int) -> list[str] | None:
    if width != earlier[1] or (names and earlier[0] and sorted(names) != sorted(earlier[0])):
        raise file.error(
            line, "its columns differ from those of the files beside it. Name the files with the edges, unpacked."
        )
    return names or earlier[0]


def _columns(file: TextFile, names: list[str] | None, width: int, body: Sample) -> Columns:
    options = file.reading.options
    first = [row.fields[0] for row in body]
    numbered = any(first == [str(number + base) for number in range(len(body))] for base in (0, 1))
    unguided = names is None and options.get("source_column") is None and options.get("target_column") is None
    skipped = blank_columns(body)
    if unguided and all(len(row.fields) > 2 for row in body):
        if file.suffix == ".sif" or all(_ARROW.fullmatch(row.fields[1]) for row in body):
            skipped = {1}
        elif numbered and len(body) > 2 and not any(is_number(field) for row in body for field in row.fields[1:3]):
            skipped = {0}  # pandas' index
    return choose_columns(options, names, width, f"{file.name}, line {body[0].line}", numbered, skipped)


class EdgeParser(Parser):
    def __init__(self, file: TextFile, layout: Layout, columns: Columns, width: int, strict: bool = False) -> None:
        """If `strict`, surplus fields are refused beside integer ids too."""
        self._strict = strict
        self._file, self._layout, self._columns, self._width = file, layout, columns, width
        self.dialect = layout.dialect
        self.takes_pairs = columns == Columns(0, 1, None)
        self.tally = Tally()
        self._lock = threading.Lock()
        self._first_text: tuple[int, str] | None = None
        self._repeated_headers = 0

    def pairs(self, ids: I64, worker: int) -> None:
        self.tally.count(ids)
        self._file.reading.add(EdgeBatch(ids), worker)

    def rows(self, rows: Rows, worker: int) -> None:
        source, target, weight, prefixes = self._columns
        needed = max(source, target, weight or 0) + 1
        rows.require(
            rows.widths >= needed,
            f"expected {needed} fields separated by {delimiter_name(self.dialect)}. Complete the line; or if "
            "the guess is wrong, use --delimiter or --format.",
        )
        if names := self._layout.names:
            repeated = rows.column(source).equal(names[source]) & rows.column(target).equal(names[target])
            self._repeated_headers += int(repeated.sum())
            rows.filter(~repeated)
        if not len(rows):
            return
        cells = rows.pairs(source, target)
        ids = cells.ids()
        if isinstance(ids, Texts):
            with self._lock:
                place = cells.first_text()
                found = int(cells.lines[place]), ids.item(place)
                self._first_text = min(found, self._first_text or found)
        if isinstance(ids, Texts) or needed > 2 or self._strict:
            self._refuse_surplus(rows)
        if prefixes != NO_PREFIXES:
            ids = paired(rows.column(source).ids(), rows.column(target).ids(), prefixes)
        weights = NO_WEIGHTS if weight is None else rows.column(weight).numbers(self._file.numbers)
        self.tally.count(ids)
        self._file.reading.add(EdgeBatch(ids, weights), worker)

    def _refuse_surplus(self, rows: Rows) -> None:
        """A row with more fields than the others most likely has the delimiter inside a value."""
        wide = np.flatnonzero(rows.widths > self._width)
        if len(wide) and not self._file.reading.options.get("format"):
            surplus = rows.cells(rows.firsts[wide] + self._width, rows.lines[wide])
            harmless = np.isin(surplus.initials(), (0, HASH))
            harmless |= rows.cells(rows.firsts[wide] + 2, rows.lines[wide]).initials() == ord("{")  # networkx's
            surplus.require(
                harmless,
                f"it has more than the {self._width} fields of other rows, from {{}} on. Quote values that hold "
                "the delimiter, or use --delimiter; --format edges ignores the surplus.",
            )

    def report(self) -> None:
        """Say what the whole file showed that its first rows did not."""
        file, layout = self._file, self._layout
        ends = [row.fields[column] for row in layout.rows for column in self._columns[:2] if column < len(row.fields)]
        if self._first_text and 2 * sum(map(is_number, ends)) >= max(1, len(ends)):
            line, text = self._first_text
            file.reading.warn(f"{file.name}, line {line}: {text[:60]!r} is no plain integer, so all ids are text")
        if file.tight_comments and file.reading.options.get("comments") is None:
            file.reading.warn(
                f"{file.name}: {file.tight_comments:,} line(s) that begin with # or % were taken as comments "
                "(--no-comments reads them as edges)"
            )
        if self._repeated_headers:
            file.reading.note("repeats of the header skipped")
        for comment in layout.comments:
            if (counts := _SNAP_COUNTS.match(comment)) and self.tally.edges < int(counts[1]):
                file.reading.warn(
                    f"{file.name} may be cut short: a comment counts {int(counts[1]):,} edges, and it has "
                    f"{self.tally.edges:,}"
                )
