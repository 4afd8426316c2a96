"""Edge lists: one edge on each row of a delimited file."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from streamcore.formats.columns.choice import choose_columns, counts_rows, first_edge
from streamcore.formats.columns.names import is_integer, is_number, names_ends
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import NO_WEIGHTS
from streamcore.formats.text.fields import HASH, LONG_SEPARATOR, as_bytes
from streamcore.formats.text.file import Block, Parser, TextFile
from streamcore.formats.text.header import Layout, blank_columns, filled_width, may_be_header, open_table
from streamcore.formats.text.lookalikes import refuse_lookalikes
from streamcore.formats.text.originals import whole_lines
from streamcore.formats.text.rows import NO_NUMBER, Mask, Rows
from streamcore.formats.text.screen import Screen
from streamcore.formats.text.separator import Sample, delimiter_name
from streamcore.formats.text.size_line import SizeLine, Tally
from streamcore.runtime.kernels.jit import I64

_ARROW = re.compile(r"<?[-=:]+>?|→")
SNAP_COUNTS = re.compile(r"# Nodes: *\d+\s+Edges: *(\d{1,18})")
_CALLS_ITSELF_DIRECTED = re.compile(r"[#%\s]*directed\b", re.IGNORECASE)

# What the files of one folder must agree on: their header, if any, and their width.
Shape = tuple[list[str] | None, int]


def read_edge_list(file: TextFile, earlier: Shape | None, check_names: Callable[[Sequence[str]], None]) -> Shape | None:
    """`earlier` is the shape of the files before this one in the same folder or archive."""
    reading, options = file.reading, file.reading.options
    asked = [
        str(name).casefold()
        for name in (options.get("source_column"), options.get("target_column"), options.get("weight_column"))
        if name is not None and not is_integer(str(name)) and not (name == "weight" and reading.remembered)
    ]

    if reading.remembered and all(reading.remembered.end_names) and not asked:
        asked = [name.casefold() for name in reading.remembered.end_names]

    def sure(names: Sequence[str]) -> bool:
        return names_ends(names) is not None or (bool(asked) and set(asked) <= set(map(str.casefold, names)))

    layout = open_table(file, sure, lambda names: names_ends(names, weak=True) is not None)
    file.in_preamble, sink = False, reading.rows
    reading.declared_directed |= any(map(_CALLS_ITSELF_DIRECTED.match, layout.comments))
    if not layout.rows:
        columns = Columns(0, 1, 2 if reading.weighted else None)
        parser = EdgeParser(file, layout._replace(names=None), columns._replace(prefixes=reading.sides()), 2)
        file.parse(parser)
        parser.report()
        if sink is not None:
            sink.end_text(file.layout(layout.dialect, layout.names, max(2, len(layout.names or ())), [0, 1]))
        if earlier is None:
            remedy = " (--no-comments reads such lines as edges)" * bool(file.tight_comments or not layout.names)
            only = "a header and no rows" if layout.names else "only comments and blank lines"
            reading.why_no_edges = f"{file.name} has {only}{remedy}"
        return earlier

    check_names(layout.names or [""] * len(layout.rows[0].fields))
    size_line = SizeLine.take(file, layout)
    if size_line and sink is not None:
        place = sink.claim(1, len(size_line.text))
        sink.enter(0, place, np.zeros(1, np.int64), whole_lines(as_bytes(size_line.text), 1, False))
    body = layout.rows[1:] if size_line else layout.rows
    refuse_lookalikes(file, layout, body)
    names, width = _names_and_width(file, layout, body)
    if earlier is not None:
        names = _agree(file, layout.rows[0].line, earlier, names, width)
    if not reading.form.width:
        is_long = layout.dialect.delimiter == LONG_SEPARATOR
        reading.form.delimiter = "::" if is_long else chr(layout.dialect.delimiter)
    table = _table(file, names, width, body)
    columns = choose_columns(reading, table, "edge list", _unlikely_ends(file, table, body), layout.description)
    if (
        names is None
        and options.get("header") is None
        and not size_line
        and columns[:2] == (0, 1)
        and may_be_header(body)
    ):
        doubt = (
            f"{file.name}, line {body[0].line} was read as an edge, but its ids never recur. "
            "If it names the columns, give --header"
        )
        reading.warn_if_never_again(
            [prefix + id for prefix, id in zip(columns.prefixes, body[0].fields, strict=False)], doubt
        )
    if names and "Type" in names:
        reading.declared_directed |= any("Directed" in row.fields for row in body)

    parser = EdgeParser(file, layout._replace(names=names, rows=body), columns, width)
    file.parse(parser)
    if size_line and not size_line.settle(file, parser.tally):
        if max(columns[:2]) < min(len(row.fields) for row in layout.rows[:2]):
            first, second = (
                first_edge(reading, columns, [row.fields[end] for end in columns[:2]]) for row in layout.rows[:2]
            )
            reading.notes[:] = [first if note == second else note for note in reading.notes]
        file.line = size_line.line
        if sink is not None:
            sink.claim_again(place)
        file.parse(parser, iter([Block(size_line.text)]))
    parser.report()
    if sink is not None:
        sink.end_text(file.layout(layout.dialect, names, width, columns.used))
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


def _table(file: TextFile, names: list[str] | None, width: int, body: Sample) -> Table:
    def sample(column: int) -> list[str]:
        return [row.fields[column] if column < len(row.fields) else "" for row in body if row.fields != names]

    return Table(f"{file.name}, line {body[0].line if body else file.line}", names, width, sample)


def _unlikely_ends(file: TextFile, table: Table, body: Sample) -> set[int]:
    options = file.reading.options
    unguided = table.names is None and options.get("source_column") is None and options.get("target_column") is None
    if unguided and all(len(row.fields) > 2 for row in body):
        if file.suffix == ".sif" or all(_ARROW.fullmatch(row.fields[1]) for row in body):
            return {1}
        if (
            counts_rows(table.sample(0))
            and len(body) > 2
            and not any(is_number(f) for row in body for f in row.fields[1:3])
        ):
            return {0}  # pandas' index
    return blank_columns(body)


class EdgeParser(Parser):
    def __init__(self, file: TextFile, layout: Layout, columns: Columns, width: int, strict: bool = False) -> None:
        """If `strict`, surplus fields are refused beside integer ids too."""
        self._strict = strict
        self._file, self._layout, self._columns, self._width = file, layout, columns, width
        self.dialect = layout.dialect
        first_lines = file.next_lines()[:4096].splitlines()
        quoted = self.dialect.quotes and 2 * sum(line.count(b'"') >= 2 for line in first_lines) > len(first_lines)
        table = _table(file, layout.names, width, layout.rows)
        self._screen = Screen(file.reading, file.name, "line", table, columns, quoted)
        self.takes_pairs = columns[:3] == (0, 1, None) and not any(map(is_integer, self._screen.nulls))
        self.tally = Tally()
        self._repeated_headers = 0

    def pairs(self, ids: I64, worker: int) -> None:
        self.tally.count(ids)
        self._file.reading.add(self._screen.integer_edges(ids), worker)

    def rows(self, rows: Rows, worker: int) -> None:
        (source, target, weight, _), screen = self._columns, self._screen
        needed = max(self._columns.used) + 1
        problem = (
            f"expected {needed} fields separated by {delimiter_name(self.dialect)}. Complete the line; or if "
            "the guess is wrong, use --delimiter or --format."
        )
        self._filter(rows, rows.widths >= needed, 0, problem)
        if names := self._layout.names:
            repeated = rows.column(source).equal(names[source]) & rows.column(target).equal(names[target])
            self._repeated_headers += int(repeated.sum())
            rows.filter(~repeated)
        if (rows.widths > self._width).any() and not self._file.reading.options.get("format"):
            self._filter_surplus(rows, needed > 2 or self._strict)
        if not len(rows):
            return
        weights = NO_WEIGHTS
        if weight is not None:
            cells = rows.column(weight)
            weights = cells.numbers_or_nan(self._file.numbers)
            if screen.nulls:
                weights[~screen.are_present(cells)] = np.nan
            screen.passes(cells, ~np.isnan(weights), NO_NUMBER)
        batch = screen.edges(rows.pairs(source, target), weights)
        self.tally.count(batch.ids)
        self._file.reading.add(batch, worker)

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

    def report(self) -> None:
        """Say what the whole file showed that its first rows did not."""
        file, layout = self._file, self._layout
        self._screen.report()
        if file.tight_comments and file.reading.options.get("comments") is None:
            file.reading.warn(
                f"{file.name}: {file.tight_comments:,} line(s) that begin with # or % were taken as comments "
                "(--no-comments reads them as edges)"
            )
        if self._repeated_headers:
            file.reading.note("repeats of the header skipped")
        for comment in layout.comments:
            if (counts := SNAP_COUNTS.match(comment)) and self.tally.edges < int(counts[1]):
                file.reading.warn(
                    f"{file.name} may be cut short: a comment counts {int(counts[1]):,} edges, and it has "
                    f"{self.tally.edges:,}"
                )
