"""Columns that exist only in the names of folders, such as `source=17/part-0.parquet`. Spark and Hive write those."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from streamcore.formats.arrays import text_scalar
from streamcore.formats.columns.names import kind_of_thing, names_ends, plain_name
from streamcore.formats.columns.table import SAMPLE_ROWS, Columns, Table
from streamcore.formats.edges import Reading
from streamcore.formats.pandas_index import range_index
from streamcore.formats.readers.columnar import Pick, read_batches
from streamcore.formats.row_sink import Origin
from streamcore.formats.sources.names import is_remote
from streamcore.formats.sources.streams import Stream
from streamcore.formats.text.screen import IdGuesses, Screen
from streamcore.runtime.errors import InputError

_NULL = "__HIVE_DEFAULT_PARTITION__"


def own_partition(path: str | os.PathLike[str]) -> tuple[str, ...]:
    """The partition folders that an input's own path ends with."""
    if is_remote(path):
        folders = tuple(str(path).rstrip("/").split("/")[3:])
        folders = folders if "=" in "".join(folders[-1:]) else folders[:-1]
    else:
        folders = Path(os.path.abspath(path)).parts if os.path.isdir(path) else Path(os.path.abspath(path)).parent.parts
    return tuple(takewhile(lambda folder: "=" in folder[1:], folders[::-1]))[::-1]


def named_partitions(paths: Sequence[str | os.PathLike[str]]) -> list[tuple[str, ...]]:
    """For each of several inputs, its own partition folders, if all have those columns."""
    found = list(map(own_partition, paths))
    columns = [{folder.partition("=")[0] for folder in folders} for folders in found]
    shared = set.intersection(*columns) if len(paths) > 1 else set()
    return [tuple(folder for folder in folders if folder.partition("=")[0] in shared) for folders in found]


def partition_of(folders: Sequence[str], own_names: Sequence[str] = ()) -> dict[str, str]:
    """The name and value of each such column of a file."""
    pairs = (map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder[1:])
    return {name: "" if value == _NULL else value for name, value in pairs if name not in own_names}


def needs_partition(reading: Reading, partition: dict[str, str], own_names: Sequence[str]) -> bool:
    """Whether the file's own columns leave an end, or the weight, to its folders."""
    asked = {str(reading.options.get(f"{role}_column")).casefold() for role in ("source", "target", "weight")}
    if not partition or len(own_names) < 2 or asked & {name.casefold() for name in partition}:
        return bool(partition)
    if names_ends(own_names, weak=True) or {"source_column", "target_column"} <= reading.given.keys():
        return False
    things = sum(kind_of_thing(name) is not None for name in own_names)
    named = any(
        plain_name(name) in ("source", "target", "src", "dst", "from", "to")
        or (kind_of_thing(name) is not None and things < 2)
        for name in partition
    )
    return named or names_ends([*own_names, *partition], weak=True) is not None


def refuse_partitioned_text(reading: Reading, stream: Stream, names: Sequence[str]) -> None:
    if needs_partition(reading, partition := partition_of(stream.folders, names), names):
        raise InputError(
            f"{stream.label}: the column {next(iter(partition))!r} is only in the name of its folder, "
            "which is read for Parquet and Arrow files alone. Export the table as Parquet, or without partitions."
        )


class PartitionedFile:
    """A file's own columns, after those of its folders if it needs them."""

    def __init__(self, reading: Reading, stream: Stream, own: Table, kind: str, pick: Pick) -> None:
        partition, own_names = partition_of(stream.folders, own.names or ()), list(own.names or ())
        self._values = list(partition.values()) if needs_partition(reading, partition, own_names) else []
        self._reading, self._partition, count = reading, partition, len(self._values)

        def sample(column: int) -> list[str]:
            return (
                own.sample(column - count)
                if column >= count
                else [self._values[column]] * min(SAMPLE_ROWS, len(own.sample(0)))
            )

        names = [*list(partition)[:count], *own_names]
        self.table = Table(own.place, names, len(names), sample)
        self.columns: Columns = pick(self.table, kind)
        self.used = [column - count for column in self.columns.read if column >= count] or [0]  # of its own columns
        self.first_own = count  # the place of its own first column in `table`

    def begin_rows(self, schema: pa.Schema, origin: Origin) -> None:
        if (index := range_index(schema, origin.rows)) is not None:
            self._reading.index_columns.add(index.column)
        if (sink := self._reading.rows) is not None:
            whole = pa.schema([*schema, *(pa.field(name, pa.string()) for name in self._partition)], schema.metadata)
            sink.begin_columns(self.table.place, whole, origin._replace(columns=len(schema)))

    def keep_rows(self, batch: pa.RecordBatch) -> None:
        """Hand all of a batch's columns to the row sink, if there is one, and then those of its folders."""
        if (sink := self._reading.rows) is not None:
            for name, value in self._partition.items():
                values = pa.repeat(text_scalar(value), len(batch)) if value else pa.nulls(len(batch), pa.string())
                batch = batch.append_column(name, values)
            sink.add_columns(batch)

    def screen(self) -> Screen:
        return Screen(self._reading, self.table.place, "row", self.columns, self.id_guesses())

    def id_guesses(self) -> IdGuesses:
        return IdGuesses.of(self._reading, self.table, self.columns)

    def read(self, batches: Iterable[Sequence[pa.Array]]) -> None:
        read_batches(self._reading, self.table, self.completed(batches), self.columns)

    def completed(self, batches: Iterable[Sequence[pa.Array]]) -> Iterator[list[Any]]:
        """From batches with the arrays of the columns that are `used`, to those with all that are read."""
        for arrays in batches:
            own, rows = iter(arrays), len(arrays[0])
            yield [
                pa.repeat(text_scalar(self._values[column]), rows) if column < len(self._values) else next(own)
                for column in self.columns.read
            ]
