"""How to read an input. Whatever is left out is guessed."""

import codecs
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple, TypedDict

from streamcore.runtime.errors import OptionError, choice, whole_number

FORMATS = (
    "edges",
    "adjlist",
    "sif",
    "mtx",
    "konect",
    "metis",
    "dimacs",
    "webgraph",
    "graph-txt",
    "parquet",
    "arrow",
    "npy",
    "jsonl",
    "graphml",
    "gexf",
    "gml",
    "pajek",
    "edge-index",
)
PERIODS = ("day", "week", "month", "year", "value")
DELIMITER_NAMES = {"tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


# What each rule gives an edge that is listed more than once.
REPEATS = {
    "max": "keeps its largest",
    "min": "keeps its smallest",
    "sum": "gets the sum",
    "count": "gets the count",
    "any": "gets the chance that any succeeds",
}


class ImportOptions(TypedDict, total=False):
    directed: bool | None
    format: str | None
    source_column: str | int | None  # a name, or a position counted from 1
    target_column: str | int | None
    weight_column: str | int | None
    delimiter: str | None
    header: bool | None
    encoding: str | None
    comments: bool | None
    quotes: bool | None
    decimal: str | None
    skip_lines: int | None
    null: str | Sequence[str] | None
    on_bad_row: str | None
    bipartite: bool | None
    reverse: bool | None
    repeats: str | None
    min_weight: float | None
    vertex_file: Any  # --vertices
    where: str | None
    source_scope: str | int | None
    target_scope: str | int | None
    fold_case: bool | None


class Grouping(NamedTuple):
    """--by."""

    column: str
    unit: str | None  # None for each value

    @staticmethod
    def of(by: object) -> "Grouping":
        if not isinstance(by, str) or not by:
            raise OptionError(f"--by must name a column, as in region or day:month, not {by!r}.")
        column, colon, unit = by.rpartition(":")
        if not column or not colon:
            return Grouping(by, None)
        return Grouping(column, None if choice("The period of --by", unit, PERIODS) == "value" else unit)


def checked(options: ImportOptions) -> ImportOptions:
    """The options in their plain forms. Raises OptionError for a value that cannot be used."""
    options = options.copy()
    if (name := options.get("format")) is not None:
        choice("--format", name, ("auto", *FORMATS))
        options["format"] = None if name == "auto" else name
    if (mark := options.get("decimal")) not in (None, ".", ","):
        raise OptionError(f'--decimal must be "." or ",", not {mark!r}.')
    for role in ("source_column", "target_column", "weight_column", "source_scope", "target_scope"):
        if not isinstance(column := options.get(role), str | None):
            whole_number(f"--{role.replace('_', '-')}", column, 1)
    if (given := options.get("delimiter")) is not None:
        delimiter = {**DELIMITER_NAMES, "\\t": "\t", "whitespace": " ", "ctrl-a": "\x01", "\\001": "\x01"}.get(
            given, given
        )
        if delimiter != "::" and (
            len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n' or delimiter.isdigit()
        ):
            raise OptionError(
                f"--delimiter must be one ASCII character, :: or one of {', '.join(DELIMITER_NAMES)}, not {given!r}."
            )
        options["delimiter"] = delimiter
    if (encoding := options.get("encoding")) is not None:
        try:
            "".encode(encoding)
        except LookupError:
            raise OptionError(f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or cp1252.") from None
        options["encoding"] = codecs.lookup(encoding).name
    _check_rows(options)
    return options


def _check_rows(options: ImportOptions) -> None:
    """The options that say what becomes of rows once they are cut into fields."""
    if (count := options.get("skip_lines")) is not None:
        options["skip_lines"] = whole_number("--skip-lines", count, 0)
    if (words := options.get("null")) is not None:
        options["null"] = [str(word) for word in (words if isinstance(words, list | tuple | set) else [words])]
    if (action := options.get("on_bad_row")) is not None:
        choice("--on-bad-row", action, ("error", "skip"))
    if (rule := options.get("repeats")) is not None:
        choice("--repeats", rule, REPEATS)
    if (least := options.get("min_weight")) is not None:
        if not isinstance(least, Real) or not math.isfinite(least):
            raise OptionError(f"--min-weight must be a finite number, not {least!r}.")
        options["min_weight"] = float(least)
    if not isinstance(condition := options.get("where"), str | None):
        raise OptionError(f"--where must be the text of an SQL condition, not a {type(condition).__name__}.")
    if rule == "count" and options.get("weight_column") is not None:
        raise OptionError("--repeats count makes the weights itself. Leave --weight-column out, or use --repeats sum.")


def with_weights_implied(options: ImportOptions, needed: bool = False) -> ImportOptions:
    """Where weights are needed and no column is named, it is the one called `weight`, or else the third."""
    needed |= options.get("repeats") in ("min", "sum", "any") or options.get("min_weight") is not None
    if needed and options.get("repeats") != "count" and options.get("weight_column") is None:
        return {**options, "weight_column": "weight"}
    return options


def check_reverse(options: ImportOptions) -> None:
    if options.get("reverse") and not options.get("directed"):
        raise OptionError("--reverse turns arcs round, and undirected edges have no way round. Add --directed.")


def flag_of(keyword: str) -> str:
    return "--vertices" if keyword == "vertex_file" else f"--{keyword.replace('_', '-')}"


def calls_itself_directed(source: Any) -> bool:
    """Whether it is a directed graph of networkx or igraph."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    return bool(libraries & {"networkx", "igraph"} and hasattr(source, "is_directed") and source.is_directed())
