"""How to read an input. Whatever is left out is guessed."""

import codecs
from typing import TypedDict

from streamcore.runtime.errors import OptionError, choice, whole_number

FORMATS = ("edges", "adjlist", "mtx", "konect", "metis", "dimacs", "webgraph", "graph-txt", "parquet", "arrow")
DELIMITER_NAMES = {"tab": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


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


def checked(options: ImportOptions) -> ImportOptions:
    """The options in their plain forms. Raises OptionError for a value that cannot be used."""
    options = options.copy()
    if (name := options.get("format")) is not None:
        choice("--format", name, ("auto", *FORMATS))
        options["format"] = None if name == "auto" else name
    if (mark := options.get("decimal")) not in (None, ".", ","):
        raise OptionError(f'--decimal must be "." or ",", not {mark!r}.')
    for role in ("source_column", "target_column", "weight_column"):
        if not isinstance(column := options.get(role), str | None):
            whole_number(f"--{role.replace('_', '-')}", column, 1)
    if (given := options.get("delimiter")) is not None:
        delimiter = {**DELIMITER_NAMES, "\\t": "\t", "whitespace": " "}.get(given, given)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n' or delimiter.isdigit():
            raise OptionError(
                f"--delimiter must be one ASCII character or one of {', '.join(DELIMITER_NAMES)}, not {given!r}."
            )
        options["delimiter"] = delimiter
    if (encoding := options.get("encoding")) is not None:
        try:
            "".encode(encoding)
        except LookupError:
            raise OptionError(f"--encoding {encoding!r} is unknown. Try utf-8, utf-16 or cp1252.") from None
        options["encoding"] = codecs.lookup(encoding).name
    return options
