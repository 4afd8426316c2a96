"""Arrow's columns as text, and tables as lines of JSON."""

import json
from collections.abc import Callable

import pyarrow as pa

from streamcore.formats.arrays import text_scalar, to_texts, uuids_as_text
from streamcore.formats.layouts import decoded, plain_type
from streamcore.formats.writers.streams import Writable
from streamcore.runtime.errors import OptionError, shown
from streamcore.runtime.process.parallel import spans

_JSON_BYTES = 1 << 18  # of values and names at once, of which several copies are made
_JSON_ESCAPED = '\\"' + "".join(map(chr, range(32)))  # the backslash first


def refuse_nested(schema: pa.Schema) -> None:
    for field in schema:
        if pa.types.is_nested(plain_type(field.type)):
            raise OptionError(f"The column {shown(field.name)} is nested, and text cannot hold it. Write Parquet.")


def as_text(column: pa.Array, name: str) -> pa.Array:
    kind = column.type
    try:
        if not pa.types.is_primitive(kind) and kind != pa.string():
            whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
            column = uuids_as_text(whole) if kind == pa.uuid() else decoded(whole)
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise OptionError(f"The column {shown(name)}, of {kind}, cannot be written as text. Write Parquet.") from error


def wrapped(before: str, column: pa.Array, after: str) -> pa.Array:
    import pyarrow.compute as pc

    return pc.binary_join_element_wise(text_scalar(before), column, text_scalar(after), text_scalar(""))


def json_lines_writer(file: Writable, schema: pa.Schema) -> Callable[[pa.Table], None]:
    """An object for each row. Dates become text, and a float that is not finite becomes null."""
    import pyarrow.compute as pc

    refuse_nested(schema)
    keys = [f"{', ' if place else '{'}{json.dumps(name)}: " for place, name in enumerate(schema.names)]

    def write(table: pa.Table) -> None:
        row_bytes = sum(map(len, keys)) + 3 * table.nbytes // max(1, len(table))
        for start, stop in spans(0, len(table), max(1, _JSON_BYTES // row_bytes)):
            values = map(_as_json, table.slice(start, stop - start).columns, schema.names)
            parts = [part for pair in zip(map(text_scalar, keys), values, strict=True) for part in pair]
            lines = pc.binary_join_element_wise(
                *parts, text_scalar("}\n"), text_scalar(""), null_handling="replace", null_replacement="null"
            )
            file.write(to_texts(lines).data.data)

    return write


def _as_json(column: pa.Array, name: str) -> pa.Array:
    import pyarrow.compute as pc

    kind, texts = plain_type(column.type, dictionaries=False), as_text(column, name)
    if pa.types.is_floating(kind):
        texts = pc.replace_substring_regex(texts, r"^(-?\d+)$", r"\1.0")  # or a reader would take it for an integer
        return pc.if_else(pc.match_substring_regex(texts, r"\d"), texts, text_scalar("null"))
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind) or kind == pa.bool_():
        return texts
    if pc.any(pc.match_substring_regex(texts, r'[\x00-\x1f"\\]')).as_py():
        for character in _JSON_ESCAPED:
            texts = pc.replace_substring(texts, character, json.dumps(character)[1:-1])
    return wrapped('"', texts, '"')
