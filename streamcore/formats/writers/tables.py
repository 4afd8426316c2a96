"""Result tables as Parquet, Arrow or text, written batch by batch, whole or not at all."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import bytes_to_arrow, text_scalar, to_texts
from streamcore.formats.row_sizes import ParquetWriting
from streamcore.formats.writers.streams import Writable, byte_stream, draft_of
from streamcore.formats.writers.targets import ARROW_SUFFIXES, Target, suffix_of
from streamcore.formats.writers.text_columns import as_text, json_lines_writer, refuse_nested, wrapped
from streamcore.runtime.files.scratch import replacing
from streamcore.runtime.job import Job

TableSink = Callable[[pa.Table], None]

# What a spreadsheet runs as a formula. A signed number is only a number.
_FORMULA = r"^[=+\-@\t\r]"
_NUMBER = r"^[+-][0-9]+(\.[0-9]+)?$"
_CHUNK_BYTES = 512  # Arrow's objects for one column of a batch
_ROW_GROUP_BYTES = 16 << 20


class Load(NamedTuple):
    """For a table that may be very wide, so that all that it needs is refused at once."""

    nbytes: int = 0  # of all its rows, about
    working_bytes: int = 0  # for making one batch


@contextmanager
def table_writer(
    job: Job,
    path: Target,
    schema: pa.Schema,
    verbatim: bool,
    load: Load | None = None,
    finish: Callable[[Path], None] | None = None,
) -> Iterator[TableSink]:
    """`finish` may change a Parquet file before it gets its name."""
    suffix, load = suffix_of(path), load or Load()
    if suffix == ".parquet":
        with draft_of(job, path) as draft:
            with _parquet_writer(job, draft, schema, load) as sink:
                yield sink
            if finish is not None:
                finish(draft)
        return
    with byte_stream(job, path, load.working_bytes) as file:
        if suffix in ARROW_SUFFIXES:
            with pa.ipc.new_file(file, schema) as arrow:
                yield arrow.write_table
            return
        if suffix == ".jsonl":
            yield json_lines_writer(file, schema)
            return
        writer = _DelimitedWriter(file, schema, path, verbatim)
        yield writer.write
    if writer.guarded:
        job.progress.warn(
            f"{writer.guarded:,} id(s) in {path} got a leading apostrophe, so that a spreadsheet does not "
            "run them as formulas. --verbatim turns that off."
        )


def write_table(table: pa.Table, path: Path, verbatim: bool) -> None:
    """A small table that is in memory already, as Parquet or CSV. It may have nulls."""
    with replacing(path) as draft, open(draft, "wb") as file:
        if suffix_of(path) == ".parquet":
            pq.write_table(table, file, compression="zstd")
        else:
            _DelimitedWriter(file, table.schema, path, verbatim).write(table)


@contextmanager
def _parquet_writer(job: Job, path: Path, schema: pa.Schema, load: Load) -> Iterator[TableSink]:
    """Gathers batches into row groups as large as memory allows, which keeps the footer small."""
    leaves = sum(map(_leaves, schema.types))
    fixed, least, group_bytes = ParquetWriting.of(leaves, load.nbytes)
    fixed += load.working_bytes
    room = max(least, min(job.budget.spare_beside(fixed) // 4, _ROW_GROUP_BYTES))
    groups = 2 * load.nbytes // max(1, room) + 1  # that are reserved at once
    held: list[pa.Table] = []
    held_bytes, writing = 0, threading.Lock()
    categories = [
        field.name for field in schema if pa.types.is_dictionary(field.type)
    ]  # whose order is in no other place
    options = {"compression": "zstd", "compression_level": 1, "use_dictionary": categories or False}
    purpose = f"writing {len(schema):,} columns as Parquet"
    with (
        job.budget.hold(fixed + room + groups * group_bytes, purpose),
        job.streams.writing(path) as file,
        pq.ParquetWriter(file, schema, **options) as writer,
    ):

        def flush() -> None:
            nonlocal held_bytes, groups
            if held:
                groups -= 1
                job.budget.reserve(group_bytes if groups < 0 else 0, "the output's footer")
                with writing:
                    writer.write_table(pa.concat_tables(held))
            held.clear()
            held_bytes = 0

        def write(table: pa.Table) -> None:
            nonlocal held_bytes
            held.append(table)
            held_bytes += table.get_total_buffer_size() + _CHUNK_BYTES * (2 + leaves)
            if held_bytes >= room:
                flush()

        try:
            yield write
            flush()
        finally:
            with writing:  # after Ctrl-C a slow worker may be left, and Arrow crashes if it is closed under one
                writer.close()


def _leaves(kind: pa.DataType) -> int:
    return sum(_leaves(kind.field(index).type) for index in range(kind.num_fields)) or 1


class _DelimitedWriter:
    """Quotes only the fields that need it. Arrow's CSV writer would quote every text id."""

    def __init__(self, file: Writable, schema: pa.Schema, path: Target, verbatim: bool) -> None:
        delimiter = "\t" if suffix_of(path) == ".tsv" else ","
        self._file, self._delimiter, self._verbatim = file, delimiter, verbatim
        self.guarded = 0
        refuse_nested(schema)
        names = schema.names
        if not all(map(str.isidentifier, names)):  # they are a user's
            names = self._field(bytes_to_arrow([name.encode() for name in names]), "").to_pylist()
        file.write(f"{delimiter.join(names)}\n".encode())

    def write(self, table: pa.Table) -> None:
        import pyarrow.compute as pc

        fields = list(map(self._field, table.columns, table.column_names))
        rows = pc.binary_join_element_wise(*fields, text_scalar(self._delimiter), null_handling="replace")
        self._file.write(to_texts(wrapped("", rows, "\n")).data.data)

    def _field(self, column: pa.Array, name: str) -> pa.Array:
        import pyarrow.compute as pc

        kind, column = column.type, as_text(column, name)
        if pa.types.is_primitive(kind) or pa.types.is_decimal(kind):
            return column
        if not self._verbatim:
            risky = pc.match_substring_regex(column, _FORMULA)
            risky = pc.and_not(risky, pc.match_substring_regex(column, _NUMBER))
            if count := pc.sum(risky).as_py():
                self.guarded += count
                column = pc.if_else(risky, wrapped("'", column, ""), column)
        # Also what a tolerant reader would trim or take for a comment, and what a spreadsheet splits on.
        awkward = pc.match_substring_regex(column, r'[",;\t\r\n]|^[ #%]| $')
        if pc.any(awkward).as_py():
            column = pc.if_else(awkward, wrapped('"', pc.replace_substring(column, '"', '""'), '"'), column)
        return column
