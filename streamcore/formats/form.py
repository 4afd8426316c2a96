"""How a graph's first input was read. A store remembers it, so that updates are read in the same way."""

import csv
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, cast

from streamcore.formats.options import ImportOptions

# Options that say what rows mean hold for every update. Those that say how text is laid out hold for files like it.
_MEANING = (
    "null",
    "on_bad_row",
    "reverse",
    "repeats",
    "min_weight",
    "where",
    "source_scope",
    "target_scope",
    "fold_case",
)
_LAYOUT = ("format", "delimiter", "header", "comments", "quotes", "decimal", "skip_lines")
_COMPARED_ROWS = 10


@dataclass
class Form:
    options: dict[str, Any] = field(default_factory=dict)  # those of the above that were given, and the encoding
    sides: list[str] = field(default_factory=list)  # the prefixes of the two ends' ids, if they have any
    suffix: str = ""
    # Of a table.
    names: list[str] = field(default_factory=list)
    width: int = 0
    columns: dict[str, int] = field(default_factory=dict)  # of the source, the target and the weight, from 0
    delimiter: str = ""
    adds_no_negatives: bool = False  # whether its weights are known to be sums of rows of which none was negative

    @staticmethod
    def of(options: ImportOptions) -> "Form":
        given = {name: options.get(name) for name in (*_MEANING, *_LAYOUT, "encoding", "weight_column")}
        return Form({name: value for name, value in given.items() if value is not None})

    @staticmethod
    def from_json(body: dict[str, Any]) -> "Form":
        return Form(**{member.name: body[member.name] for member in fields(Form) if member.name in body})

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    @property
    def ends(self) -> tuple[int, int]:
        return self.columns.get("source", 0), self.columns.get("target", 1)

    @property
    def end_names(self) -> tuple[str, str]:
        source, target = (self.names[end] if end < len(self.names) else "" for end in self.ends)
        return source, target

    def meaning(self) -> ImportOptions:
        return cast(ImportOptions, {name: self.options[name] for name in _MEANING if name in self.options})

    def layout_for(self, lines: list[str], suffix: str) -> ImportOptions:
        """The options that fit a text file with these first lines: none, if it plainly has another form."""
        options = {name: self.options[name] for name in _LAYOUT if name in self.options}
        if not self.delimiter:  # no edge list, so there are no columns to compare
            is_text = options.get("format") not in ("parquet", "arrow", "npy", "webgraph")
            return cast(ImportOptions, options if is_text and suffix == self.suffix else {})
        rows, skipped = [self._fields(line) for line in lines], options.get("skip_lines", 0)
        if self.names and any(row == self.names for row in rows[skipped : skipped + _COMPARED_ROWS]):
            return cast(ImportOptions, options)
        data = [row for row in rows[skipped:] if row and not row[0].startswith(("#", "%"))][:_COMPARED_ROWS]
        if any(len(row) != self.width for row in data):
            return {}
        if self.names:  # the same rows without the header
            options.pop("header", None)
        if self.names or not data or all(_is_like(row, data[-1]) for row in rows[:skipped]):
            options.pop("skip_lines", None)
        return cast(ImportOptions, options)

    def _fields(self, line: str) -> list[str]:
        if self.delimiter in (" ", "::"):
            return [word.strip('"') for word in line.split(self.delimiter.strip() or None)]
        quoting: Literal[0, 3] = csv.QUOTE_NONE if self.options.get("quotes") is False else csv.QUOTE_MINIMAL
        return [
            word.strip() for word in next(csv.reader([line[:10_000]], delimiter=self.delimiter, quoting=quoting), [])
        ]


def _is_like(row: list[str], other: list[str]) -> bool:
    return [word[:1].isdigit() for word in row] == [word[:1].isdigit() for word in other]
