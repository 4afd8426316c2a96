"""JSON Lines: an object on each line. Its plain fields are a table's columns, and nested ones have dotted names."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile, islice
from typing import Any

from streamcore.formats.columns.choice import choose_columns
from streamcore.formats.columns.table import SAMPLE_ROWS, Columns, Table
from streamcore.formats.readers.columnar import with_selector
from streamcore.formats.readers.edge_rows import EdgeParser, RowFormat
from streamcore.formats.readers.text_body import TextBody
from streamcore.formats.text.fields import NO_COMMENTS, Dialect
from streamcore.formats.text.file import MAX_LINE_BYTES, TextFile
from streamcore.formats.text.json_fields import MOST_DEPTH, NO_OBJECT
from streamcore.formats.text.screen import IdGuesses

_DIALECT = Dialect(ord(","), NO_COMMENTS, quotes=False)
_MOST_FIELDS = 500
_COMMENT = r"\s*(#|%|//|$)"  # above the first object


def _lines(file: TextFile) -> Iterator[bytes]:
    lines = (line[0] for line in re.finditer(rb"[^\r\n]*\S", bytes(file.next_lines(MAX_LINE_BYTES))))
    return dropwhile(re.compile(_COMMENT.encode()).match, lines)


def _object_on(line: bytes) -> dict[str, Any] | None:
    """With its numbers as they are written."""
    with suppress(ValueError, RecursionError):
        found = json.loads(line, parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False)
        return found if isinstance(found, dict) else None
    return None


def is_json_lines(file: TextFile) -> bool:
    """A whole graph in one object is not, though it be on one line."""
    lines = list(islice(_lines(file), 2))
    first = _object_on(lines[0]) if lines else None
    return first is not None and (len(lines) > 1 or not {"nodes", "edges", "links", "elements"} & first.keys())


def _fields(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and len(path) < MOST_DEPTH:
        for name, inner in value.items():
            yield from _fields(inner, (*path, name))
    elif not isinstance(value, dict | list):
        text = value if isinstance(value, str) else "" if value is None else str(value).lower()
        yield ".".join(path).encode(errors="replace").decode(), text[:200].encode(errors="replace").decode()


def read_json_lines(file: TextFile) -> None:
    file.skip_while(re.compile(_COMMENT))
    reading, file.in_preamble = file.reading, False
    objects = list(map(_object_on, islice(_lines(file), SAMPLE_ROWS)))
    rows = [dict(_fields(one)) for one in objects if one is not None]
    if objects and not rows:
        raise file.error(file.line, NO_OBJECT)
    names = list(dict.fromkeys(name for row in rows for name in row))[:_MOST_FIELDS]
    if reading.form.names and (not rows or set(reading.form.end_names) <= set(names)):
        names = reading.form.names  # an earlier file's, which may have had fields that this one's first lines lack
    if not rows and not names:
        reading.why_no_edges = f"{file.name} has only blank lines"
        return
    if len(names) < 2:
        raise file.error(
            file.line, f"its objects have {len(names)} plain field(s), and an edge needs two. Lists are not read."
        )

    def table_of(paths: list[str]) -> Table:
        return Table(f"{file.name}, line {file.line}", paths, len(paths), lambda c: [r.get(paths[c], "") for r in rows])

    chosen = choose_columns(reading, table := table_of(names), "JSON Lines")
    wanted = list(dict.fromkeys(with_selector(reading, table, chosen).read))
    table = table_of(paths := [names[column] for column in wanted])  # only these are cut out of each line
    weight, *scopes = (None if column is None else wanted.index(column) for column in (chosen.weight, *chosen.scopes))
    columns = with_selector(reading, table, Columns(0, 1, weight, chosen.prefixes, None, (scopes[0], scopes[1])))
    layout = RowFormat(_DIALECT, None, columns, len(paths), IdGuesses.of(reading, table, columns), [], paths)
    if reading.bodies is not None and file.stream.whole_file is not None:
        reading.bodies.append(TextBody(file, file.stream.whole_file, layout, None))
        return
    file.parse(parser := EdgeParser(file, layout))
    parser.end()
    if reading.rows is not None:
        reading.rows.end_text(file.layout(_DIALECT, names, len(names), chosen.used)._replace(is_json=True))
