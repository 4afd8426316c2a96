"""Formats whose header declares the vertices and counts the edges: Matrix Market, KONECT and DIMACS."""

import re
from dataclasses import dataclass

import numpy as np

from streamcore.formats.edges import LEFT_RIGHT, NO_PREFIXES, NO_WEIGHTS, EdgeBatch, check_vertex_count
from streamcore.formats.text.fields import Dialect
from streamcore.formats.text.file import Parser, TextFile
from streamcore.formats.text.rows import Rows
from streamcore.formats.text.size_line import EdgesSeen
from streamcore.runtime.kernels.jit import I64

MATRIX_BANNER = re.compile(r"\s*%%?\s*MatrixMarket", re.IGNORECASE)
KONECT_BANNER = re.compile(r"%\s*(sym|asym|bip)\s+[a-z]+\s*$")
DIMACS_PROBLEM = re.compile(r"\s*p\s+([a-z]+)\s+([0-9]{1,18})\s+([0-9]{1,18})(\s+[0-9]+)*\s*$")
PERCENT_COMMENT = re.compile(r"\s*(%|#|$)")
DIMACS_COMMENT = re.compile(r"\s*(c(\s|$)|%|#|$)")
MATRIX_SIDES = ("row:", "col:")

_KONECT_COUNTS = re.compile(r"%\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([0-9]{1,18}))?\s*$")
_ANY = (1 << 63) - 1
_REMOVAL = (
    "the -1 says that this edge is removed, so the file is a history. For every edge that ever existed, use --format "
    "edges. For those that are left at the end, use --format edges --repeats sum --min-weight 1"
)


@dataclass
class _Header:
    line: int
    sizes: tuple[int, int] | None  # of the sources' range and the targets'
    entries: int | None
    symmetric: bool
    prefixes: tuple[str, str] = NO_PREFIXES
    tagged: bool = False  # rows begin with a letter
    doubled: bool = False  # each edge may be listed from both ends
    mirror: float = 1  # the weight of a symmetric edge's second arc, as a multiple of the first's
    may_remove: bool = False  # a third field of -1 would remove the edge


def header_numbers(file: TextFile, least: int, most: int, meaning: str) -> list[int]:
    """Consume a line of counts."""
    fields = (file.peek() or "").split()
    if not least <= len(fields) <= most or not all(re.fullmatch("[0-9]{1,18}", field) for field in fields):
        raise file.error(file.line, f"expected {meaning}. If the format was guessed wrongly, use --format.")
    check_vertex_count(int(fields[0]), f"{file.name}, by line {file.line},")
    file.take()
    return list(map(int, fields))


def weight_field(file: TextFile, default: int) -> int | None:
    """Where a row's weight is, if one is wanted. Any name means the format's own weight."""
    wanted = file.reading.options.get("weight_column")
    if wanted is None:
        return None
    return max(default, int(wanted) - 1) if str(wanted).isdecimal() else default


def read_matrix_market(file: TextFile) -> None:
    comments = file.skip_while(PERCENT_COMMENT)
    banner = next((line.lower().split() for line in comments if MATRIX_BANNER.match(line)), [])
    if {"array", "vector"} & set(banner):
        raise file.error(1, "it holds a dense array, not coordinates. Convert it with scipy.sparse.coo_array.")
    line = file.line
    rows, columns, entries = header_numbers(file, 3, 3, "the counts of rows, columns and entries")
    symmetric = bool({"symmetric", "skew-symmetric", "hermitian"} & set(banner))
    if symmetric and rows != columns:
        raise file.error(line, f"a symmetric matrix cannot have {rows:,} rows and {columns:,} columns.")
    prefixes = NO_PREFIXES if rows == columns else MATRIX_SIDES
    skew = "skew-symmetric" in banner
    if skew and file.reading.weighted and not file.reading.directed:
        raise file.error(
            1, "in a skew-symmetric matrix an edge has a weight of each sign. Use --directed, or no weights."
        )
    _read(file, "Matrix Market", _Header(line, (rows, columns), entries, symmetric, prefixes, mirror=1 - 2 * skew))


def read_konect(file: TextFile) -> None:
    comments = [line for line in file.skip_while(PERCENT_COMMENT) if line.strip()]
    banner = KONECT_BANNER.match(comments[0]) if comments else None
    if banner is None:
        raise file.error(1, "expected `% sym`, `% asym` or `% bip`. Without that line, use --format edges.")
    header = _Header(2, None, None, banner[1] == "sym", LEFT_RIGHT if banner[1] == "bip" else NO_PREFIXES)
    if counts := _KONECT_COUNTS.match("".join(comments[1:2])):
        header.entries, header.sizes = int(counts[1]), (int(counts[2]), int(counts[3] or counts[2]))
        if banner[1] != "bip":
            header.sizes = (max(header.sizes),) * 2
    file.reading.declared_directed |= banner[1] == "asym"
    has_third = len((file.peek() or "").split()) > 2
    header.may_remove = has_third and comments[0].split()[-1] in ("unweighted", "dynamic")
    _read(file, "KONECT", header)


def read_dimacs(file: TextFile) -> None:
    file.skip_while(DIMACS_COMMENT)
    line, problem = file.line, DIMACS_PROBLEM.match(file.peek() or "")
    if problem is None:
        raise file.error(line, "expected `p KIND VERTICES EDGES`. If this is not DIMACS, use --format.")
    file.take()
    file.skip_while(DIMACS_COMMENT)
    arcs = problem[1] in ("sp", "max", "min", "asn")
    file.reading.declared_directed |= arcs
    tagged = not (file.peek() or "").lstrip()[:1].isdigit()  # the PACE challenges leave the letter out
    sizes = (int(problem[2]),) * 2
    _read(file, "DIMACS", _Header(line, sizes, int(problem[3]), not arcs, tagged=tagged, doubled=not arcs))


def _read(file: TextFile, name: str, header: _Header) -> None:
    reading, had_sides = file.reading, header.prefixes != NO_PREFIXES
    if header.symmetric:
        reading.require_one_side(f"{file.name}, which is symmetric,")
    else:
        header.prefixes = reading.sides(header.prefixes)
    reading.use_sides(header.prefixes)
    two_sided = header.prefixes != NO_PREFIXES
    if header.sizes:
        check_vertex_count(sum(header.sizes[: 1 + two_sided]), f"{file.name}, by line {header.line},")
    sides = f", with two sides, written {header.prefixes[0]}N and {header.prefixes[1]}N" * two_sided
    reading.note(f"{name} format{sides}")
    parser = _EntryParser(file, header, name == "DIMACS")
    file.parse(parser)
    found = parser.tally.edges
    if header.entries is not None and found not in (header.entries, header.entries * (1 + header.doubled)):
        raise file.error(
            header.line,
            f"it counts {header.entries:,} edges, but {found:,} follow. The file is cut short or was edited: "
            "fetch it again, or correct the count.",
        )
    for size, prefix in list(zip(header.sizes or (), header.prefixes, strict=False))[: 1 + (two_sided or had_sides)]:
        reading.declare(1, size, prefix)


class _EntryParser(Parser):
    dialect = Dialect(quotes=False)

    def __init__(self, file: TextFile, header: _Header, lettered: bool) -> None:
        self._file, self._header, self._lettered = file, header, lettered
        self._first = int(header.tagged)
        self._weight = weight_field(file, self._first + 2)
        self._limits = header.sizes or (_ANY, _ANY)
        self.takes_pairs = self._weight is None and not header.tagged and not header.may_remove
        self.tally = EdgesSeen()

    def accepts(self, ids: I64) -> bool:
        return bool(len(ids) and ids.min() >= 1 and all(ids[s::2].max() <= self._limits[s] for s in (0, 1)))

    def pairs(self, ids: I64, worker: int) -> None:
        header, reading = self._header, self._file.reading
        self.tally.count(ids)
        if header.prefixes == NO_PREFIXES and not (header.symmetric and reading.directed):
            reading.add(EdgeBatch(ids), worker)
        else:
            reading.add_numbered(worker, ids[0::2], ids[1::2], NO_WEIGHTS, header.prefixes, header.symmetric)

    def rows(self, rows: Rows, worker: int) -> None:
        header = self._header
        if self._lettered:
            tags = rows.column(0)
            other = np.isin(tags.initials(), list(b"cndvx"))  # comments, and data about vertices
            if header.tagged:
                tags.require(other | tags.equal("e") | tags.equal("a"), "{} begins no line of a DIMACS graph.")
            rows.filter(~other)
        rows.require(rows.widths >= self._first + 2, "expected two vertex numbers. Complete the line.")
        sources, targets = (rows.column(self._first + s).vertex_numbers(1, self._limits[s]) for s in (0, 1))
        if header.may_remove:
            third = rows.cells((rows.firsts + 2)[rows.widths > 2], rows.lines[rows.widths > 2])
            third.require(~third.equal("-1"), _REMOVAL + " --bipartite" * (header.prefixes != NO_PREFIXES) + ".")
        weights = NO_WEIGHTS
        if self._weight is not None:
            rows.require(rows.widths > self._weight, "it has no weight. Leave out --weight-column.")
            weights = rows.column(self._weight).numbers(self._file.numbers)
        self.tally.count(np.concatenate((sources, targets)))
        self._file.reading.add_numbered(
            worker, sources, targets, weights, header.prefixes, header.symmetric, header.mirror
        )
