"""Formats with a line of neighbors for each vertex: adjacency lists, METIS, and WebGraph's text form."""

import threading
from collections.abc import Iterator

import numpy as np

from streamcore.formats.columns.names import is_measure, names_ends
from streamcore.formats.edges import NO_PREFIXES, NO_WEIGHTS, EdgeBatch, paired
from streamcore.formats.readers.declared import PERCENT_COMMENT, header_numbers
from streamcore.formats.text.fields import ALL_COMMENTS, NO_COMMENTS, SPACE, SPACED_COMMENTS, TAB, Dialect
from streamcore.formats.text.file import Block, Parser, TextFile
from streamcore.formats.text.rows import Rows
from streamcore.runtime.errors import OptionError
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

_BATCH_BYTES = 1 << 20  # a batch repeats its row's first id for every neighbor, and that id may be long


def read_adjacency_list(file: TextFile) -> None:
    refuse_weights(file, "An adjacency list")
    options = file.reading.options
    comments = NO_COMMENTS if options.get("comments") is False else ALL_COMMENTS
    dialect = Dialect(SPACE, comments, options.get("quotes") is not False)
    if options.get("header"):
        file.take(next((row.line + 1 - file.line for row in file.sample(dialect)), 0))
    sample = file.sample(dialect)
    if braced := [row.line for row in sample if row.fields[1:2] and row.fields[1].startswith(("{}", "{'"))]:
        raise file.error(braced[0], "this is networkx's multiline form. Load it with read_multiline_adjlist instead.")
    first = [row.fields[0] for row in sample]
    guessed = next((char for char in ",;" if any(char in field for field in first)), " ")
    delimiter = options.get("delimiter") or guessed
    colons = bool(first) and all(field.endswith(":") for field in first)
    file.reading.note("adjacency list: each line is a vertex and its neighbors")
    file.parse(_ListParser(file, dialect._replace(delimiter=ord(delimiter)), colons))


def read_sif(file: TextFile) -> None:
    """Cytoscape's: a vertex, a relation, and any number of neighbors. Tabs separate them if the file has any."""
    refuse_weights(file, "A SIF file")
    file.reading.require_one_side(f"{file.name}, a SIF file,")
    dialect = Dialect(
        TAB if b"\t" in file.next_lines() else SPACE, SPACED_COMMENTS, file.reading.options.get("quotes") is not False
    )
    header, first = file.reading.options.get("header"), file.sample(dialect)[:1]
    if has_header := bool(first and (header or (header is None and _heads_triples(first[0].fields)))):
        file.take(first[0].line + 1 - file.line)
    file.reading.note(f"SIF: each line is a vertex, a relation, and its neighbors{'; header skipped' * has_header}")
    file.parse(_ListParser(file, dialect, colons=False, ignored=1))


def _heads_triples(words: list[str]) -> bool:
    return len(words) == 3 and bool(
        names_ends(words[::2]) or (names_ends(words[::2], weak=True) and is_measure(words[1]))
    )


def read_metis(file: TextFile) -> None:
    file.skip_while(PERCENT_COMMENT)
    line = file.line
    vertices, edges, flags, constraints = [*header_numbers(file, 2, 4, "the counts of vertices and edges"), 0, 0][:4]
    if not set(str(flags)) <= set("01") or flags > 111 or constraints > 1 << 20:
        raise file.error(line, f"{flags} is no METIS format code. If this is an edge list, use --format edges.")
    if flags % 10 == 0:
        refuse_weights(file, "This METIS file")
    skipped = flags // 100 + flags // 10 % 10 * max(1, constraints)
    file.reading.note("METIS format")
    file.reading.require_one_side(f"{file.name}, a METIS file,")
    parser = _NumberedParser(file, 1, vertices, skipped, 1 + flags % 10, symmetric=True)
    parser.read(line)
    if parser.arcs + parser.loops not in (2 * edges, 2 * edges + parser.loops):
        raise file.error(
            line,
            f"it counts {edges:,} edges, but the lists hold {parser.arcs:,} neighbors, not twice as many. The "
            "file is cut short or was edited; if it is an edge list, use --format edges.",
        )
    if parser.imbalance:
        raise file.error(line, "a vertex lists a neighbor that does not list it. Mend the lists.")


def read_successor_lists(file: TextFile) -> None:
    refuse_weights(file, "This file")
    line = file.line
    (vertices,) = header_numbers(file, 1, 1, "the count of vertices")
    file.reading.note("WebGraph text format")
    file.reading.require_one_side(f"{file.name}, a WebGraph file,")
    file.reading.declared_directed = True
    _NumberedParser(file, 0, vertices, 0, 1, symmetric=False).read(line)


def refuse_weights(file: TextFile, subject: str) -> None:
    if file.reading.weighted:
        raise OptionError(f"{subject} has no edge weights ({file.name}). Leave out --weight-column.")


def _fields_by_batch(rows: Rows, step: int) -> Iterator[tuple[I64, I64]]:
    """Field numbers, and the row of each."""
    if len(rows):
        for start, stop in spans(0, int(rows.firsts[-1] + rows.widths[-1]), step):
            fields = np.arange(start, stop)
            yield fields, np.searchsorted(rows.firsts, fields, side="right") - 1


class _ListParser(Parser):
    def __init__(self, file: TextFile, dialect: Dialect, colons: bool, ignored: int = 0) -> None:
        """`ignored` fields stand between a line's vertex and its neighbors."""
        self._reading, self.dialect, self._colons, self._ignored = file.reading, dialect, colons, ignored
        self._sides = file.reading.sides()
        file.reading.use_sides(self._sides)
        self.list_shape = (1 + ignored, 1) if dialect.delimiter == SPACE else None

    def rows(self, rows: Rows, worker: int) -> None:
        if self._ignored:
            rows.require(rows.widths != 2, "it has a relation and no neighbor. For an edge list, use --format edges.")
        if self._colons:
            rows.drop_suffix(0, ord(":"))
        step = max(1, min(TUNING.batch_rows // 2, _BATCH_BYTES // (1 + rows.column(0).longest())))
        for fields, row in _fields_by_batch(rows, step):
            head = rows.firsts[row]
            # A head paired with itself declares it. Spreadsheets pad short rows with empty fields.
            wanted = ((rows.cells(fields, row).initials() != 0) & (fields > head + self._ignored)) | (fields == head)
            pairs = np.column_stack((head[wanted], fields[wanted])).reshape(-1)
            cells, lone = rows.cells(pairs, np.repeat(rows.lines[row[wanted]], 2)), (fields == head)[wanted]
            if self._sides == NO_PREFIXES:
                self._reading.add(EdgeBatch(cells.ids(), lone=int(lone.sum())), worker)
                continue
            heads, neighbors = cells.take(slice(0, None, 2)), cells.take(slice(1, None, 2))
            self._reading.add_lone(heads.take(lone).ids(), worker, self._sides[0])
            self._reading.add(
                EdgeBatch(paired(heads.take(~lone).ids(), neighbors.take(~lone).ids(), self._sides)), worker
            )


class _NumberedParser(Parser):
    """Line i lists vertex i's neighbors: after `skipped` fields, every `stride`-th field."""

    dialect = Dialect(quotes=False, blank_rows=True)

    def __init__(self, file: TextFile, base: int, count: int, skipped: int, stride: int, symmetric: bool) -> None:
        self._file, self._base, self._count = file, base, count
        self._skipped, self._stride, self._symmetric = skipped, stride, symmetric
        self.list_shape = skipped, stride
        self._lists = 0  # whole lines so far
        self._lists_before: dict[int, int] = {}  # for each worker, before its block
        self._lock = threading.Lock()
        self.arcs = self.loops = self.imbalance = 0

    def read(self, header_line: int) -> None:
        self._file.parse(self)
        # Editors trim blank lines at the end, which are isolated vertices. METIS's edge count shows a cut.
        if self._lists < self._count and not self._symmetric:
            raise self._file.error(
                header_line, f"it counts {self._count:,} vertices, but {self._lists:,} lines follow. It is cut short."
            )
        self._file.reading.declare(self._base, self._count)

    def in_order(self, rows: Rows, block: Block, worker: int) -> None:
        self._lists_before[worker] = self._lists
        self._lists += len(rows) - block.open_ended

    def rows(self, rows: Rows, worker: int) -> None:
        reading, last = self._file.reading, self._base + self._count - 1
        vertices = self._base + self._lists_before[worker] + np.arange(len(rows))
        rows.require(
            (vertices <= last) | (rows.widths == 0),
            f"there are more lists than the header's {self._count:,} vertices. For an edge list, use --format edges.",
        )
        complete = ((rows.widths - self._skipped) % self._stride == 0) | (rows.widths == 0)
        rows.require(complete, "a neighbor has no weight after it. Complete the line.")
        for fields, row in _fields_by_batch(rows, TUNING.batch_rows):
            place = fields - rows.firsts[row] - self._skipped
            wanted = (place >= 0) & (place % self._stride == 0)
            fields, row = fields[wanted], row[wanted]
            sources = vertices[row]
            targets = rows.cells(fields, rows.lines[row]).vertex_numbers(self._base, last)
            weights = NO_WEIGHTS
            if reading.weighted:
                weights = rows.cells(fields + 1, rows.lines[row]).numbers(self._file.numbers)
            self._count_arcs(sources, targets)
            if self._symmetric and not reading.directed:  # the second mention is the format's, not a repeat
                once = sources <= targets
                sources, targets, weights = (sources[once], targets[once], weights[once] if len(weights) else weights)
            reading.add_numbered(worker, sources, targets, weights)

    def _count_arcs(self, sources: I64, targets: I64) -> None:
        """The imbalance is a sum of hashes in which an arc and its reverse cancel."""
        mixed = (np.minimum(sources, targets) << 32 | np.maximum(sources, targets)) * 0x2545F4914F6CDD1D
        imbalance = int(((mixed ^ mixed >> 29) * np.sign(targets - sources)).sum())
        with self._lock:
            self.arcs += len(sources)
            self.loops += int((sources == targets).sum())
            self.imbalance = (self.imbalance + imbalance) % (1 << 64)
