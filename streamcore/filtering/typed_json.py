"""Rows of JSON Lines as columns with types, by Arrow's reader."""

from collections.abc import Iterator

import pyarrow as pa

from streamcore.filtering.options import DROPPED, KEPT
from streamcore.filtering.text_rows import SpooledText
from streamcore.formats.layouts import REFUSALS, plain_type
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING

_MOST_COLUMNS = 1000


class TypedJson:
    """As `TypedText`. A nested field becomes a column with a dotted name, and a list stays one."""

    def __init__(self, job: Job, text: SpooledText, fates: SpillArray) -> None:
        self._text, self._fates, self._nested, self.schema = text, fates, pa.schema([]), pa.schema([])
        job.progress.stage("finding the columns' types")
        for table in self._tables(DROPPED, None):
            # Arrow takes text that looks like a time for one, and would write it back in another form.
            found = plain_type(pa.struct(list(table.schema)), leaves={pa.timestamp("s"): pa.string()})
            try:
                self._nested = pa.unify_schemas([self._nested, pa.schema(list(found))], promote_options="permissive")
            except REFUSALS as error:
                raise _no_table(str(error)) from error
            self.schema = _flat(pa.Table.from_batches([], self._nested)).schema
            if len(self.schema) > _MOST_COLUMNS:
                raise _no_table(f"they have over {_MOST_COLUMNS:,} fields")

    def emit(self, job: Job, sink: TableSink) -> None:
        job.progress.stage("writing rows", None, "rows")
        for table in self._tables(KEPT, self._nested):
            sink(_flat(table))
            job.progress.advance(len(table))

    def _tables(self, least: int, schema: pa.Schema | None) -> Iterator[pa.Table]:
        from pyarrow import json

        for part in self._text.parts(TUNING.block_bytes // 4):
            if len(text := self._text.chosen(part, self._fates, least)):
                options = json.ReadOptions(False, len(text) + 1), json.ParseOptions(explicit_schema=schema)
                try:
                    table = json.read_json(pa.BufferReader(text), *options)
                except REFUSALS as error:
                    raise _no_table(str(error).partition(" in row ")[0]) from error
                yield table


def _flat(table: pa.Table) -> pa.Table:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _no_table(cause: str) -> InputError:
    return InputError(f"These objects make no table with one type for each column ({cause}). Write them as .jsonl.")
