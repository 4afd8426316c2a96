"""The types that a table's columns have in each kind of output. One that changes is named in a warning."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from streamcore.filtering.arrow_rows import ArrowRows
from streamcore.formats.layouts import differ_only_in_layout, parquet_type, plain_type
from streamcore.formats.parquet.footer import restore_types
from streamcore.formats.writers.targets import ARROW_SUFFIXES
from streamcore.runtime.errors import InputError, shown


class OutputTypes(NamedTuple):
    schema: pa.Schema
    warnings: list[str]
    finish: Callable[[Path], None] | None = None  # changes the file once Arrow has written it


def output_types(rows: ArrowRows, suffix: str | None) -> OutputTypes:
    """Without a suffix, for Arrow's memory."""
    schema = rows.schema
    assert schema is not None
    origin, changes = rows.origin, dict(rows.origin.changes)
    if suffix != ".parquet":
        changes |= dict.fromkeys(origin.annotations, "loses a type that only Parquet has, and keeps its stored values")
        changes |= dict.fromkeys(origin.wide, "has integers of 128 bits, which become their 16 bytes")
        if suffix in ARROW_SUFFIXES and rows.has_replaced_dictionaries:  # a file has one dictionary for a column
            plain = [field.with_type(plain_type(field.type, dictionaries=False)) for field in schema]
            categories = [new.name for new, old in zip(plain, schema, strict=True) if new.type != plain_type(old.type)]
            changes |= dict.fromkeys(categories, "has categories, which become plain values")
            schema = pa.schema(map(_without_categories, schema, plain), schema.metadata)
        return OutputTypes(schema, _warnings(changes))
    fields = []
    for field in schema:
        if (kind := parquet_type(field.type)) is None:
            raise InputError(f"Parquet has no type for the column {shown(field.name)}, a {field.type}. Write .arrow.")
        if not differ_only_in_layout(kind, field.type):
            changes[field.name] = f"changes from {field.type} to {kind}, the nearest type that can be written"
        fields.append(field.with_type(kind))
    # Only the input's own Arrow schema can say that bytes are integers, and it must have all the columns.
    arrow_schema = origin.arrow_schema if origin.columns == len(schema) else None
    if arrow_schema is None:
        changes |= dict.fromkeys(origin.wide, "has integers of 128 bits, which become their 16 bytes")
    finish = partial(restore_types, annotations=origin.annotations, arrow_schema=arrow_schema)
    needs_finish = origin.annotations or arrow_schema
    return OutputTypes(pa.schema(fields, schema.metadata), _warnings(changes), finish if needs_finish else None)


def _without_categories(field: pa.Field, plain: pa.Field) -> pa.Field:
    return field if plain.type == plain_type(field.type) else plain.remove_metadata()


def _warnings(changes: dict[str, str]) -> list[str]:
    """One for all the columns that change in the same way."""
    columns: dict[str, list[str]] = {}
    for name, change in changes.items():
        columns.setdefault(change, []).append(shown(name))
    return [
        f"the column {names[0]} {change}" + (f"; the same goes for {', '.join(names[1:])}" if names[1:] else "")
        for change, names in columns.items()
    ]
