"""Edge lists: one edge on each row of a delimited file."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from streamcore.formats.columns.choice import choose_columns, first_edge
from streamcore.formats.columns.names import is_integer, is_number, names_ends
from streamcore.formats.columns.table import Columns
from streamcore.formats.readers.columnar import with_selector
from streamcore.formats.readers.edge_rows import EdgeParser, FirstRow, RowFormat, sampled_table
from streamcore.formats.readers.text_body import TextBody
from streamcore.formats.text.fields import LONG_SEPARATOR, as_bytes
from streamcore.formats.text.file import TextFile
from streamcore.formats.text.header import Layout, blank_columns, filled_width, may_be_header, open_table
from streamcore.formats.text.lookalikes import refuse_lookalikes
from streamcore.formats.text.originals import whole_lines
from streamcore.formats.text.separator import Sample
from streamcore.formats.text.size_line import SizeLine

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
        rows = RowFormat.of(file, layout._replace(names=None), columns._replace(prefixes=reading.sides()), 2)
        file.parse(parser := EdgeParser(file, rows))
        parser.end()
        if sink is not None:
            sink.end_text(file.layout(layout.dialect, layout.names, max(2, len(layout.names or ())), [0, 1]))
        if earlier is None:
            remedy = " (--no-comments reads such lines as edges)" * bool(file.tight_comments or not layout.names)
            only = "a header and no rows" if layout.names else "only comments and blank lines"
            reading.why_no_edges = f"{file.name} has {only}{remedy}"
        return earlier

    check_names(layout.names or [""] * len(layout.rows[0].fields))
    size_line, place = SizeLine.take(file, layout), None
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
    table = sampled_table(file, names, width, body)
    barred = blank_columns(body) | ({1} if file.suffix == ".sif" and names is None else set())
    columns = choose_columns(reading, table, "edge list", barred, layout.description)
    columns = with_selector(reading, table, columns)
    ends = [
        row._replace(fields=[*map(row.fields.__getitem__, columns[:2])])
        for row in body
        if max(columns[:2]) < len(row.fields)
    ]
    if names is None and options.get("header") is None and not size_line and may_be_header(ends or body):
        doubt = (
            f"{file.name}, line {body[0].line} was read as an edge, but its ids never recur. "
            "If it names the columns, give --header"
        )
        reading.warn_if_never_again(
            [prefix + id for prefix, id in zip(columns.prefixes, (ends or body)[0].fields, strict=False)], doubt
        )
    if names and "Type" in names:
        reading.declared_directed |= any("Directed" in row.fields for row in body)

    rows, first = RowFormat.of(file, layout._replace(names=names, rows=body), columns, width), None
    if size_line:
        first = FirstRow(size_line, {}, place)
        if max(columns[:2]) < min(len(row.fields) for row in layout.rows[:2]):
            notes = [first_edge(reading, columns, [row.fields[end] for end in columns[:2]]) for row in layout.rows[:2]]
            first.notes[notes[1]] = notes[0]
    if reading.bodies is not None and file.stream.whole_file is not None:
        reading.bodies.append(TextBody(file, file.stream.whole_file, rows, first))
        return names, width
    file.parse(parser := EdgeParser(file, rows))
    parser.end(first)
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
