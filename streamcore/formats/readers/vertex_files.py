"""Users' other files, a list of vertices or a number for each, through the readers of edge lists.

A row reaches the sink as the pair (vertex, vertex), with its number as the weight.
"""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from typing import Any, cast

import numpy as np
import pyarrow as pa

from streamcore.formats.columns.names import is_integer, is_number, plain_name
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import EdgeBatch, Reading
from streamcore.formats.options import ImportOptions
from streamcore.formats.readers.detect import binary_format
from streamcore.formats.readers.dispatch import TABLE_READERS
from streamcore.formats.readers.edge_rows import EdgeParser, RowFormat, sampled_table
from streamcore.formats.readers.own_tables import as_written, is_edge_table
from streamcore.formats.readers.python.objects import read_object
from streamcore.formats.sources.inputs import streams_of
from streamcore.formats.sources.names import is_remote
from streamcore.formats.text.fields import SPACE, TAB
from streamcore.formats.text.file import TextFile
from streamcore.formats.text.header import blank_columns, filled_width, open_table
from streamcore.formats.text.prefixes import NO_SIDE, sides_of
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.errors import InputError

_VERTEX_NAMES = [re.compile(names) for names in ("(vertex|node)(id|name)?", "id|userid", "name|user|label")]
_TITLE_LINES = 10  # among which the header is looked for
_VALUE_NAMES = [re.compile(names) for names in ("weight", "score|value|influence|pagerank|core")]


def read_vertex_file(reading: Reading, path: Any, numbers_optional: bool = False, group: int | None = None) -> None:
    """A weighted reading takes a number from each row too. A table, mapping or Series may stand for a file.

    With `numbers_optional`, a file that only lists vertices gives batches without weights. With `group`, only the rows
    of that group, component or rank are read.
    """

    def pick(table: Table, kind: str) -> Columns:
        if kind == "pairs":  # from _as_loops
            return as_written(reading, table, Columns(0, 0, 2 if reading.weighted else None), group)
        valued = reading.weighted and not (numbers_optional and table.width == 1)
        columns = vertex_columns(table.place, table.names, table.width, valued, (), _heading(reading))
        return as_written(reading, table, _by_content(reading, columns, table.width, table.sample), group)

    if not reading.weighted and len(getattr(path, "shape", ())) == 1:  # an array or a Series of vertices
        path = iter(path)
    if hasattr(path, "to_arrow") and not hasattr(path, "columns"):  # a result of streamcore's
        path = pa.RecordBatchReader.from_stream(path) if hasattr(path, "__arrow_c_stream__") else path.to_arrow()
    if (
        not isinstance(path, str | os.PathLike | np.ndarray)
        and not hasattr(path, "columns")
        and not hasattr(path, "schema")
    ):
        pairs = path.items() if hasattr(path, "items") else path
        read_object(reading, _as_loops(pairs) if reading.weighted else ((vertex, vertex) for vertex in path), pick)
        return
    if not isinstance(path, str | os.PathLike):
        read_object(reading, path, pick)
        return
    if not os.path.exists(path) and path != "-" and not is_remote(path):
        raise InputError(f"{os.fspath(path)} does not exist. Check the name.")
    with closing(streams_of(reading, path)) as streams:
        for stream in streams:
            kind = binary_format(stream)
            if kind in ("parquet", "arrow"):
                TABLE_READERS[kind](reading, stream, pick)
            else:
                file = TextFile(reading, stream)
                _read_text(file, reading.weighted and (not numbers_optional or _has_numbers(file)), group)


def read_lone_vertices(reading: Reading, source: Any, option: str = "--vertices") -> None:
    """Add the vertices that `option` lists to a graph whose edges have been read."""
    shared = {name: reading.options.get(name) for name in ("encoding", "null", "on_bad_row", "fold_case")}
    listing = Reading(reading.job, _LoneVertices(reading, option), cast(ImportOptions, shared))
    listing.integer_ids, listing.form.sides = reading.integer_ids, reading.form.sides
    read_vertex_file(listing, source)
    if listing.integer_ids and listing.has_text:
        listing.warn(f"{option}: some ids are no plain integers, as the graph's are, and so match none of its vertices")
    listing.finish()
    reading.skipped_rows += listing.skipped_rows
    reading.notes += listing.warnings
    reading.warnings += listing.warnings


class _LoneVertices:
    def __init__(self, reading: Reading, option: str) -> None:
        self._reading, self._option = reading, option

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids, sides = batch.ids, tuple(self._reading.form.sides)
        if sides and ids.size and not (isinstance(ids, Texts) and (sides_of(ids, sides) != NO_SIDE).all()):
            raise InputError(
                f"{self._option}: the graph has two sides, so write each vertex as {sides[0]}ID or {sides[1]}ID."
            )
        count = ids.size // 2
        self._reading.add(EdgeBatch(ids, np.zeros(count * self._reading.weighted), count), worker)

    def make_room(self, nbytes: int) -> None:
        with self._reading.reserve(nbytes, f"reading {self._option}"):
            pass


def _as_loops(pairs: Any) -> Iterator[tuple[Any, Any, Any]]:
    try:
        for vertex, number in pairs:
            yield vertex, vertex, number
    except (TypeError, ValueError) as error:
        raise InputError(
            "Weights must be a file, a table, an array, a mapping, or pairs of vertex and number."
        ) from error


def _heading(reading: Reading) -> str:
    return str(reading.options.get("weight_column") or "weight")


def vertex_columns(
    place: str,
    names: Sequence[str] | None,
    width: int,
    valued: bool,
    blank: Collection[int] = (),
    heading: str = "weight",
) -> Columns:
    free = [column for column in range(width) if column not in blank]
    free = [column for column in free if not (names and list(names[: column + 1][-2:]) == ["vertex", "side"])]
    if names and len(free) > 1 + valued and free[0] == 0 and plain_name(names[0]) in ("", "unnamed0"):
        free.remove(0)  # pandas' row numbers
    vertex = _named(names, free, _VERTEX_NAMES)
    if not valued:
        column = (free or [0])[0] if vertex is None else vertex
        return Columns(column, column, None)
    if len(free) < 2:
        raise InputError(f"{place}: each row needs a vertex and a number.")
    own = [re.compile(re.escape(heading))]
    value = _named(names, [column for column in free if column != vertex], own + _VALUE_NAMES)
    rivals = [column for column in free if column != vertex and _named(names, [column], _VALUE_NAMES) is not None]
    if len(free) > 2 and len(rivals) != 1 and _named(names, free, own) is None:
        raise InputError(f"{place}: it has {width} columns. Name the two that are meant `vertex` and `{heading}`.")
    vertex = next(column for column in free if column != value) if vertex is None else vertex
    value = next(column for column in free if column != vertex) if value is None else value
    return Columns(vertex, vertex, value)


def _by_content(reading: Reading, columns: Columns, width: int, sample: Callable[[int], list[str]]) -> Columns:
    """Two columns change roles, whatever they are called, if their first values allow only that."""
    if columns.weight is None or width != 2:
        return columns
    ids, numbers = (list(filter(None, sample(column))) for column in (columns.source, columns.weight))
    if not numbers or not ids or not all(map(is_number, ids)):
        return columns
    are_names = not any(map(is_number, numbers))
    are_ids = reading.integer_ids and all(map(is_integer, numbers)) and any(re.search(r"[.,]\d*[1-9]", v) for v in ids)
    return Columns(columns.weight, columns.weight, columns.source) if are_names or are_ids else columns


def _named(names: Sequence[str] | None, columns: list[int], patterns: list[re.Pattern[str]]) -> int | None:
    matches = (c for pattern in patterns for c in columns if names and pattern.fullmatch(plain_name(names[c])))
    return next(matches, None)


def _has_numbers(file: TextFile) -> bool:
    """Whether it has a heading for numbers, or most of its first rows have a number beside something else."""
    lines = file.next_lines().decode(errors="replace").splitlines()
    lines = [line for line in lines if line.strip() and not re.match(r"\s*[#%]", line)]

    def has_number(line: str) -> bool:
        fields = [field for field in re.split(r'\s*[\t,;|"]\s*', line.strip()) if field]
        if len(fields) == 1 and len(line.split()) == 2:  # more words than that are a name
            fields = line.split()
        return len(fields) > 1 and any(map(is_number, fields))

    for line in lines[:_TITLE_LINES]:
        headings = [plain_name(name) for name in re.split(r"[\t,;|]", line)]
        if len(headings) > 1 and any(pattern.fullmatch(name) for pattern in _VALUE_NAMES for name in headings):
            return True
    return 2 * sum(map(has_number, lines)) >= max(1, len(lines))


def _read_text(file: TextFile, valued: bool, group: int | None) -> None:
    def sure(names: Sequence[str]) -> bool:
        columns = list(range(len(names)))
        found = [_named(names, columns, patterns) for patterns in (_VERTEX_NAMES, _VALUE_NAMES)[: 1 + valued]]
        return (None not in found or is_edge_table(names)) and not any(map(is_number, names))

    def likely(names: Sequence[str]) -> bool:
        return valued and not any(map(is_number, names))

    layout = open_table(file, sure, likely, columns=1 + valued)
    names, rows = layout.names, layout.rows
    width = len(names) if names else min((len(row.fields) for row in rows), default=1 + valued)
    if (
        not valued
        and layout.dialect.delimiter == SPACE
        and not all(is_integer(row.fields[0]) for row in rows)
        and not (names and len(names) > 1)
    ):
        layout, width = (layout._replace(dialect=layout.dialect._replace(delimiter=TAB)), 1)  # names with blanks
    named = max((place + 1 for place, name in enumerate(names or ()) if name), default=0)
    filled = max(1 + valued, min(width, max([named, *map(filled_width, rows)])))  # a line may end with a separator
    width = width if names else filled
    columns = vertex_columns(
        f"{file.name}, line {file.line}", names, min(width, filled), valued, blank_columns(rows), _heading(file.reading)
    )
    columns = _by_content(
        file.reading, columns, width, lambda c: [row.fields[c] for row in rows if c < len(row.fields)]
    )
    columns = as_written(file.reading, sampled_table(file, names, width, rows), columns, group)
    file.parse(EdgeParser(file, RowFormat.of(file, layout, columns, width), strict=True))
    if file.tight_comments:  # such as a spreadsheet's #N/A
        file.reading.warn(f"{file.name}: {file.tight_comments:,} line(s) that begin with # or % were taken as comments")
