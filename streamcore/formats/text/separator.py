"""Guessing how a delimited file separates its fields, from a sample of its rows."""

import re

from streamcore.formats.columns import is_integer, is_number, names_ends
from streamcore.formats.options import DELIMITER_NAMES
from streamcore.formats.text.fields import ALL_COMMENTS, NO_COMMENTS, SPACE, SPACED_COMMENTS, Dialect
from streamcore.formats.text.file import SampleRow, TextFile

_CANDIDATES = "\t;|,"  # the rarer inside a field, the earlier
_DECLARATION = re.compile(r'"?sep=([^"\d])"?\s*$', re.IGNORECASE)  # Excel's first line
_TITLE_ROWS = 10

Sample = list[SampleRow]


def delimiter_name(dialect: Dialect) -> str:
    names = {ord(char): name for name, char in DELIMITER_NAMES.items()} | {SPACE: "whitespace"}
    return names.get(dialect.delimiter, repr(chr(dialect.delimiter)))


def guess_dialect(file: TextFile) -> Dialect:
    options = file.reading.options
    comments = NO_COMMENTS if options.get("comments") is False else SPACED_COMMENTS
    base = Dialect(comments=comments, quotes=options.get("quotes") is not False)
    given = options.get("delimiter")
    if declared := _DECLARATION.match(file.peek() or ""):
        file.take()
        given = given or (declared[1] if declared[1].isascii() else None)

    def complete(dialect: Dialect) -> Dialect:
        return dialect._replace(delimiter=ord(given) if given else _guess_delimiter(file, dialect))

    if options.get("comments") is None and re.search(rb"(?:^|[\r\n])[ \t]*#[^\s#]", file.next_lines()):
        # Such lines are comments, unless ids that begin with # turn up in the second column too.
        dialect = complete(base)
        if any(re.match(r"#\w", "".join(row.fields[1:2])) for row in file.sample(dialect)):
            file.reading.note("ids may begin with # (--comments takes such lines as comments)")
            return dialect
    dialect = complete(base._replace(comments=ALL_COMMENTS if comments else NO_COMMENTS))
    integers = _share_of_integers(file.sample(dialect)) > 0.5
    return dialect._replace(loose=not given and integers and dialect.delimiter != SPACE)


def _guess_delimiter(file: TextFile, base: Dialect) -> int:
    blanks = file.sample(base)
    text = file.next_lines()
    samples = {char: file.sample(base._replace(delimiter=ord(char))) for char in _CANDIDATES if ord(char) in text}
    samples = {char: rows for char, rows in samples.items() if _coverage(rows) >= 0.5 or _is_named(rows)}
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
            raise file.error(
                samples[best][0].line,
                f"both {best!r} and {rival!r} could separate the columns. Name one with --delimiter.",
            )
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
