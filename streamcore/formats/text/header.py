"""Guessing where a delimited file's data begins: under comments, a title, a header, or none of them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamcore.formats.columns import names as words
from streamcore.formats.columns.names import is_measure, is_number, is_time, kind_of_thing, plain_name
from streamcore.formats.text.fields import ALL_COMMENTS, NO_COMMENTS, SPACE, Dialect
from streamcore.formats.text.file import SampleRow, TextFile
from streamcore.formats.text.screen import SPREADSHEET_ERRORS
from streamcore.formats.text.separator import Sample, delimiter_name, guess_dialect

_TITLE_ROWS = 10
_BLANK = r"[\s\x1a]*$"
_SPACED_COMMENT = re.compile(_BLANK + r"|\s*(#|%|//)(\s|\1|$)")
_COMMENT = re.compile(_SPACED_COMMENT.pattern + r"|\s*[#%]")
# Words that head columns far more often than they name vertices.
_LABEL = re.compile(
    r"(source|target|from|to|node|vertex|user|item|id|name|person|friend|weight|score|value|type|label"
    r"|count|date|time|timestamp|rating|author|actor|movie|paper|page|link|account|member|group|rank"
    r"|tag|hashtag|product|customer|film)+[12ab]?"
    f"|{words.DEFAULT_NAMES}"
)

# Whether a row's fields are the names that a reader is looking for.
Recognize = Callable[[Sequence[str]], bool]


class Layout(NamedTuple):
    dialect: Dialect
    names: list[str] | None
    rows: Sample  # the first data rows
    comments: list[str]
    description: str


def filled_width(row: SampleRow) -> int:
    return max((place + 1 for place, field in enumerate(row.fields) if field), default=0)


def blank_columns(rows: Sample) -> set[int]:
    """The empty columns to the left of a table that does not begin in a sheet's first column."""
    filled = {place for row in rows for place, field in enumerate(row.fields) if field}
    return set(range(min(filled, default=0)))


def open_table(file: TextFile, sure: Recognize, likely: Recognize, columns: int = 2) -> Layout:
    """Guess the layout of a table with at least `columns` columns, and consume what precedes its data."""
    options = file.reading.options
    comments = file.skip_while(re.compile(_BLANK) if options.get("comments") is False else _SPACED_COMMENT)
    dialect = guess_dialect(file)
    above = [line for line in file.skip_while(_COMMENT) if line.strip()] if dialect.comments == ALL_COMMENTS else []
    comments += above
    if above and dialect.delimiter == SPACE:  # they may have filled the sample
        dialect = guess_dialect(file)
    rows = file.sample(dialect)
    if rows and rows[0].fields[0].startswith("```"):
        raise file.error(rows[0].line, "it is a Markdown fence, and no part of the table. Delete both fences.")
    commented = _commented_names(comments, dialect, rows, sure, likely) if dialect.comments != NO_COMMENTS else None
    is_commented = commented and options.get("header") and (above or len(commented) > 3) and _recurs(rows[0], rows)
    titles, has_header = _find_header(rows, False if is_commented else options.get("header"), sure, likely, columns)
    names = rows[titles].fields if has_header else None
    start = titles + has_header
    if start:
        inner_lines = sum(len(re.findall(r"\r\n|\r|\n", field)) for field in rows[start - 1].fields)
        file.take(rows[start - 1].line + inner_lines + 1 - file.line)

    parts = [f"separated by {delimiter_name(dialect)}"]
    if titles:
        parts.append(f"title on line {rows[0].line} skipped")
    if has_header:
        parts.append(f"header on line {rows[titles].line}")
    elif names := commented:
        parts.append("column names from a comment")
    else:
        parts.append("no header")
    file.tight_comments += _count_rowlike(above[: len(above) - bool(commented)], dialect, rows[start:], sure, likely)
    return Layout(dialect, names, rows[start:], comments, ", ".join(parts))


def _fields_of(line: str, dialect: Dialect) -> list[str]:
    return line.split(None if dialect.delimiter == SPACE else chr(dialect.delimiter))


def _count_rowlike(comments: list[str], dialect: Dialect, rows: Sample, sure: Recognize, likely: Recognize) -> int:
    """How many of the comments above a table could be rows of it, whose first id begins with the comment's mark."""
    count, forms = 0, [list(map(is_number, row.fields)) for row in rows[:10]]
    for first, *rest in (_fields_of(line, dialect) for line in comments if not _SPACED_COMMENT.match(line)):
        fields = [first.lstrip()[1:], *rest]
        if first.strip() in SPREADSHEET_ERRORS:
            count += 1
        elif rest and not (sure(fields) or likely(fields) or _are_labels(fields)):
            count += not rows or any([mark, *map(is_number, rest)] in forms for mark in (False, is_number(fields[0])))
    return count


def _are_labels(fields: Sequence[str]) -> bool:
    return all(
        _LABEL.fullmatch(plain_name(name))
        or (kind_of_thing(name) is not None and plain_name(name).endswith(("id", "name")))
        or (is_measure(name) and len(name) > 3)
        for name in fields
        if name
    )


def _find_header(
    rows: Sample, header: bool | None, sure: Recognize, likely: Recognize, columns: int
) -> tuple[int, bool]:
    """The count of title rows, and whether a header follows them."""
    if header is False or not rows:
        return 0, False
    width = Counter(filled_width(row) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    for place, row in enumerate(rows[:_TITLE_ROWS]):
        if _is_numeric(row, columns):
            break
        fits = filled_width(row) in (width, width - 1) or len(row.fields) == len(rows[-1].fields)
        is_sentence = not fits and not all(_LABEL.fullmatch(plain_name(field)) for field in row.fields[:2])
        if sure(row.fields) and not is_sentence and (place == 0 or not _recurs(row, rows)):
            if place == 0 and _recurs(row, rows) and not header:
                break
            return place, True

    titles = 0
    while titles < min(_TITLE_ROWS, len(rows) - 1) and _is_title(rows[titles], rows[titles + 1 :], width, columns):
        titles += 1
    first, body = rows[titles], rows[titles + 1 :]
    if header or _has_index_heading(first, body) or all(map(words.TYPED.search, first.fields)):
        return titles, True
    if any(map(is_number, first.fields[:columns])):
        # pandas numbers columns that have no names.
        counted = first.fields == [str(place) for place in range(len(first.fields))]
        return titles, counted and len(body) > 1 and not any(is_number(f) for row in body for f in row.fields[:2])
    if _recurs(first, rows) or _resembles_ids(first, body):
        return titles, False
    labelled = likely(first.fields) or _are_labels(first.fields)
    labelled |= not body and any(is_measure(name) and len(name) > 3 for name in first.fields[2:])
    labelled |= len(body) >= 10 and sum(_stands_out(name, place, body) for place, name in enumerate(first.fields)) > 1
    return titles, labelled or _heads_numbers(first, body)


def _stands_out(name: str, place: int, body: Sample) -> bool:
    """Whether it is a word above codes with digits, or above a few values that it is not among."""
    values = {row.fields[place] for row in body if place < len(row.fields)}
    is_word = bool(name) and name not in values and not re.search(r"\d", name)
    return is_word and (5 * len(values) <= len(body) or all(re.search(r"\d", value) for value in values))


def _is_numeric(row: SampleRow, columns: int) -> bool:
    return len(row.fields) >= columns and all(map(is_number, row.fields[:columns]))


def _recurs(row: SampleRow, rows: Sample) -> bool:
    """Whether its first fields are ids elsewhere. A header that is repeated whole does not count."""
    mine = set(filter(None, row.fields[:2]))
    return any(mine & set(other.fields[:2]) for other in rows if other.fields != row.fields and other.line > row.line)


def _is_title(row: SampleRow, later: Sample, width: int, columns: int) -> bool:
    if is_number(row.fields[0]) or _recurs(row, later):
        return False
    if filled_width(row) == len(later[-1].fields) >= columns and (width > 2 or _are_labels(row.fields)):
        return False  # a header above an empty last column
    if filled_width(row) < columns <= width:
        return True
    set_apart = later[0].line > row.line + 1 and (len(later) < 3 or later[2].line == later[1].line + 1)
    if all(_is_numeric(other, columns) for other in later[1:] or later):
        return filled_width(row) > width or (set_apart and not _is_numeric(later[0], columns))
    return set_apart and (filled_width(row) != width or " " in row.fields[-1])


def _heads_numbers(first: SampleRow, body: Sample) -> bool:
    """Whether words stand over a column of numbers or dates."""
    body = [row for row in body if row.fields != first.fields]
    for place, name in enumerate(first.fields):
        kinds = [is_time, is_number]
        if place < 2 and len(body) < 3 and not all(_is_numeric(row, min(2, len(first.fields))) for row in body):
            kinds.pop()  # among text ids, one or two may be numbers by chance
        values = [row.fields[place] for row in body if place < len(row.fields) and row.fields[place]]
        missing = name.upper() in ("NA", "NAN", "N/A", "NULL", "NONE", "-")
        values = [value for value in values if value not in ("NA", "\\N", "NULL", "nan")]
        if name and not missing and values and any(not kind(name) and all(map(kind, values)) for kind in kinds):
            return True
    return False


def _has_index_heading(first: SampleRow, body: Sample) -> bool:
    """pandas and R leave the heading of their row names empty."""
    heads = [row.fields[0] for row in body]
    return first.fields[0] == "" and all(first.fields[1:]) and all(heads) and len(set(heads)) == len(heads) > 0


def _resembles_ids(first: SampleRow, body: Sample) -> bool:
    """Whether ids below follow its pattern, as `node7` follows `node1`, or `w` follows `u`."""

    def pattern(field: str) -> str:
        is_letter = len(field) == 1 and field.isalpha()
        return "a" if is_letter else re.sub(r"[0-9]+|(?<=[\W_])[a-z]$|(?<=[a-z])[A-Z]$", "0", field)

    below = {pattern(field) for row in body if row.fields != first.fields for field in row.fields[:2]}
    return all(pattern(field) in below for field in first.fields[:2]) and not _heads_numbers(first, body)


def may_be_header(rows: Sample) -> bool:
    """For a first row taken as an edge: it has words of another shape than the rest, or alone meets no other."""
    first, body = rows[0], rows[1:]
    are_words = all(re.fullmatch(r"[^\W\d][\w .-]*", name) for name in first.fields)
    if len(body) < 3 or not are_words or _recurs(first, rows):
        return False
    counts = Counter(field for row in body for field in row.fields[:2])
    connected = sum(any(counts[field] > 1 for field in row.fields[:2]) for row in body)
    shapes = {_shape(field) for field in counts}
    return not any(_shape(name) in shapes for name in first.fields[:2]) or (
        connected == len(body) and min(map(len, first.fields)) > 2 and not _resembles_ids(first, body)
    )


def _shape(field: str) -> tuple[bool, ...]:
    return tuple(bool(re.search(pattern, field)) for pattern in (r"\d", "^[A-Z]", "[a-z]", r"[^\w ]", "_"))


def _commented_names(
    comments: list[str], dialect: Dialect, rows: Sample, sure: Recognize, likely: Recognize
) -> list[str] | None:
    last = next((line for line in reversed(comments) if line.strip()), "").lstrip("#%/ \t")
    names = [name.strip(' "') for name in _fields_of(last, dialect)]
    if not rows or len(names) != len(rows[0].fields) or len(names) < 2:
        return None
    is_wide = len(names) > 2 and dialect.delimiter != SPACE and not any(map(is_number, names))  # so it is no sentence
    is_wide = is_wide and not _recurs(row := SampleRow(0, names), rows) and not _resembles_ids(row, rows)
    return names if is_wide or sure(names) or (dialect.delimiter != SPACE and likely(names)) else None
