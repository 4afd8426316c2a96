"""Guessing how a delimited file separates its fields, from a sample of its rows."""

import re

from streamcore.formats.columns.names import is_integer, is_number, names_ends
from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.options import DELIMITER_NAMES
from streamcore.formats.text.fields import ALL_COMMENTS, LONG_SEPARATOR, NO_COMMENTS, SPACE, SPACED_COMMENTS, Dialect
from streamcore.formats.text.file import SampleRow, TextFile

_CANDIDATES = "\x01\t;|,"  # the rarer inside a field, the earlier
_DECLARATION = re.compile(r'"?sep=([^"\d])"?\s*$', re.IGNORECASE)  # Excel's first line
_TITLE_ROWS = 10

Sample = list[SampleRow]


def delimiter_name(dialect: Dialect) -> str:
    names = {ord(char): name for name, char in DELIMITER_NAMES.items()} | {SPACE: "whitespace", 1: "Ctrl-A"}
    names[LONG_SEPARATOR] = "`::`, or the blanks between tuples"
    return names.get(dialect.delimiter, repr(chr(dialect.delimiter)))


def guess_dialect(file: TextFile) -> Dialect:
    options = file.reading.options
    comments = NO_COMMENTS if options.get("comments") is False else SPACED_COMMENTS
    base = Dialect(comments=comments, quotes=options.get("quotes") is not False)
    given = options.get("delimiter")
    if declared := _DECLARATION.match(file.peek() or ""):
        file.take()
        given = given or (declared[1] if declared[1].isascii() else None)

    if given == "::" or (not given and _has_long_separator(file)):
        if given:
            file.separate_at(b"::")
        given = chr(LONG_SEPARATOR)

    def complete(dialect: Dialect) -> Dialect:
        return dialect._replace(delimiter=ord(given) if given else _guess_delimiter(file, dialect))

    if options.get("comments") is None and re.search(rb"(?:^|[\r\n])[ \t]*[#%][^\s#%]", file.next_lines()):
        dialect = complete(base)
        if _ids_begin_with_marks(file.sample(dialect)):
            file.reading.note("ids may begin with # or % (--comments takes such lines as comments)")
            return dialect
    dialect = complete(base._replace(comments=ALL_COMMENTS if comments else NO_COMMENTS))
    integers = _share_of_integers(file.sample(dialect)) > 0.5
    return dialect._replace(loose=not given and integers and dialect.delimiter != SPACE)


def _has_long_separator(file: TextFile) -> bool:
    """MovieLens separates by `::`. networkx writes tuples as ids, with blanks both inside and between them."""
    lines = [line for line in file.next_lines().splitlines()[:SAMPLE_ROWS] if line.strip() and line[:1] not in b"#%"]
    if lines and all(re.match(rb"\([^\t]*, .*\) \(.*\)( |$)", line) for line in lines):
        file.separate_at(b") ", kept=b")")
        return True
    if lines and all(re.match(rb"[^\s,;|:]+::[^\s,;|:]+(::|\s*$)", line) for line in lines):
        file.separate_at(b"::")
        return True
    return False


def _ids_begin_with_marks(rows: Sample) -> bool:
    """Whether the lines that begin with # or %, and no blank after it, are rows of the table and no comments."""
    marked = [row for row in rows if row.fields[0].startswith(("#", "%"))]
    later = {field for row in rows for field in row.fields[1:3]}
    if any(re.match(r"#\w", "".join(row.fields[1:2])) for row in rows) or any(row.fields[0] in later for row in marked):
        return True
    plain = [row for row in rows if row not in marked]
    widths = {len(row.fields) for row in plain[-10:] or marked}
    if not marked or any(len(row.fields) not in widths or len(row.fields) < 2 for row in marked):
        return False
    if all(re.match(r"%[0-9A-F]{2}", row.fields[0]) for row in marked) and _share_of_integers(plain) < 0.5:
        return True  # as in a URL
    ids = {field for row in plain for field in row.fields[:2]} | later
    if any(row.fields[0][1:] in ids or is_number(row.fields[0][1:]) for row in marked):
        return False  # edges that have been commented out
    below = [row for row in marked if not plain or row.line > plain[0].line]
    return len(below) > 1 and (
        3 * len(below) >= len(rows)
        or {row.fields[1] for row in below} <= {field for row in plain for field in row.fields[:2]}
    )


def _guess_delimiter(file: TextFile, base: Dialect) -> int:
    blanks = file.sample(base)
    text = file.next_lines()
    samples = {char: file.sample(base._replace(delimiter=ord(char))) for char in _CANDIDATES if ord(char) in text}
    samples = {char: rows for char, rows in samples.items() if _coverage(rows) >= 0.5 or _is_named(rows)}
    if "\x01" in samples:
        return 1
    if not samples:
        colons = file.sample(base._replace(delimiter=ord(":")))
        return ord(":") if _coverage(blanks) < 0.5 < _share_of_integers(colons) else SPACE

    def merit(char: str) -> tuple[bool, bool, float]:
        rows = samples[char]
        return _is_named(rows), _share_of_integers(rows) >= 0.5, round(_coverage(rows), 1)

    best = max(samples, key=merit)
    if not _is_named(samples[best]) and _blanks_explain_more(blanks, samples[best], best, file.reading.weighted):
        return SPACE
    for rival in samples:
        if rival != best != "\t" and merit(rival) == merit(best) and not _is_prose(samples[best], rival):
            problem = f"both {best!r} and {rival!r} could separate the columns. Name one with --delimiter."
            raise file.error(samples[best][0].line, problem)
    return ord(best)


def _coverage(rows: Sample) -> float:
    return sum(len(row.fields) > 1 for row in rows) / max(1, len(rows))


def _share_of_integers(rows: Sample) -> float:
    return sum(len(row.fields) > 1 and all(map(is_integer, row.fields[:2])) for row in rows) / max(1, len(rows))


def _is_named(rows: Sample) -> bool:
    return any(names_ends(row.fields) for row in rows[:_TITLE_ROWS])


def _blanks_explain_more(blanks: Sample, rows: Sample, delimiter: str, weighted: bool) -> bool:
    """Whether the delimiter only occurs inside later columns of a file that blanks separate."""
    if _share_of_integers(blanks) >= 0.5 > _share_of_integers(rows):
        return delimiter != "\t" or _coverage(rows) < 1 or all(len(row.fields) == 2 for row in blanks)
    if all(len(row.fields) > 2 and row.fields[2].startswith("{") for row in blanks):  # networkx's attributes
        return bool(blanks) and delimiter != "\t"
    with_commas = [field for row in blanks for field in row.fields if "," in field]
    return (
        delimiter == ","
        and len({len(row.fields) for row in blanks}) == 1
        and all(is_number(row.fields[-1]) and "," not in row.fields[0] for row in blanks[1:] or blanks)
        and all(map(is_number, with_commas))
        and (len(blanks[0].fields) > 2 or (weighted and len({row.fields[0] for row in blanks}) == len(blanks)))
    )


def _is_prose(rows: Sample, rival: str) -> bool:
    """Whether a rival delimiter is only a decimal comma, punctuation in a name, or inside quotes."""
    fields = [field for row in rows for field in row.fields if rival in field]
    return rival == "," and all(is_number(field) or field.count(",") == field.count(", ") for field in fields)
