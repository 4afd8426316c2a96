"""Users' Parquet files, read page by page, so that a row group may be larger than the budget."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import Findings, Range, Reading
from streamcore.formats.pandas_index import range_index
from streamcore.formats.parquet import footer
from streamcore.formats.parquet.batches import BatchPlan
from streamcore.formats.parquet.opening import Substitutes, int96_leaves, open_parquet, with_exact_times
from streamcore.formats.parquet.pages import page_bytes
from streamcore.formats.readers.columnar import (
    Pick,
    as_list,
    as_sample,
    refuse_wide_ends,
    rows_at_once,
    screen_batches,
    table_with,
)
from streamcore.formats.readers.partitions import PartitionedFile
from streamcore.formats.row_sink import Origin
from streamcore.formats.row_sizes import ParquetWriting, usual_bytes, working_bytes
from streamcore.formats.sources.inputs import stream_of
from streamcore.formats.sources.streams import Stream, seekable, unreadable
from streamcore.formats.text.screen import Oddities, Screen
from streamcore.runtime.errors import BudgetError, InputError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64
from streamcore.runtime.tuning import TUNING

_DECODER_BYTES = 12 << 10  # Arrow's, for each column
_ROW_WORK = 16  # a row takes about as long as so many bytes of text


class _Share(NamedTuple):
    """Some row groups of a file whose columns another process has chosen."""

    groups: range
    screen: Screen


def read_parquet(reading: Reading, stream: Stream, pick: Pick, share: _Share | None = None) -> list[str]:
    """Returns the names of the file's columns."""
    name = stream.label
    with seekable(stream, reading.job) as file, ExitStack() as held:
        held.enter_context(reading.reserve(footer.parsed_bytes(file), f"the footer of {name}"))
        with unreadable(name):
            parquet, substitutes = open_parquet(name, file)
            schema = parquet.schema_arrow
        table = table_with(name, schema.names, lambda column: _first_rows(reading, name, file, parquet, column))
        try:
            partitioned = PartitionedFile(reading, stream, table, "Parquet", pick)
            groups: Sequence[int] = share.groups if share else range(parquet.num_row_groups)
            if reading.bodies is None or share or stream.path is None:
                groups = _groups_that_may_match(reading, parquet, partitioned, groups)
            # Now, while no other page is held.
            screen = share.screen if share else partitioned.screen()
        except BudgetError as error:  # the budget that it names must do for the rest of the file too
            every = range(parquet.num_row_groups), list(range(len(parquet.schema)))
            plan, pages = _planned(reading, name, file, parquet, *every, SAMPLE_ROWS)
            raise _refusal(reading, name, plan, pages) from error
        fields = [schema[column] for column in partitioned.used]
        refuse_wide_ends(name, schema, substitutes.wide, partitioned.used)
        names = [field.name for field in fields]
        leaves = [leaf for leaf in range(len(parquet.schema)) if parquet.schema.column(leaf).path in names]
        if len(leaves) != len(set(names)):
            raise InputError(f"{name}: the columns {names} are nested or ambiguous. Choose others by option.")

        if reading.bodies is not None and stream.path is not None and parquet.metadata.num_rows:
            reading.bodies.append(ParquetBody(reading, stream, stream.path, partitioned, parquet.metadata))
            return list(schema.names)
        if not groups and reading.rows is None:
            return list(schema.names)
        most_rows = rows_at_once(field.type for field in fields)
        if reading.rows is not None:
            if len(set(schema.names)) < len(schema.names):
                raise InputError(f"{name} has two columns of one name. Rename one of them.")
            leaves, most_rows = list(range(len(parquet.schema))), TUNING.batch_rows
        plan, pages = _planned(reading, name, file, parquet, groups, leaves, most_rows)
        is_whole = sum(pages.values()) <= min(reading.job.budget.limit // 8, TUNING.spare_bytes)
        page_room = sum(pages.values()) if is_whole else max(pages.values())
        purpose = f"the pages and the largest rows of {name}"
        rows_room = working_bytes(plan.largest, len(leaves)) + _DECODER_BYTES * len(leaves)
        if reading.room_for(nbytes := rows_room + page_room * 9 // 8) < nbytes:
            raise _refusal(reading, name, plan, pages)
        with reading.reserve(rows_room + page_room * 9 // 8, purpose):
            if reading.rows is not None:
                parquet = _begin_rows(reading, name, file, parquet, plan, partitioned, substitutes)
            else:
                partitioned.begin_rows(schema, Origin(parquet.metadata.num_rows))
        held.enter_context(reading.reserve(rows_room, purpose))

        def batches(wanted: list[str]) -> Iterator[pa.RecordBatch]:
            with unreadable(name):
                try:
                    yield from plan.batches(parquet, wanted, reading.job)
                except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                    _blame_a_column(name, parquet, plan, wanted)
                    raise

        def ends_of(batch: pa.RecordBatch) -> list[pa.Array]:
            partitioned.keep_rows(batch)
            return [batch.column(column) for column in names]

        rows = sum(parquet.metadata.row_group(group).num_rows for group in groups)
        reading.job.progress.stage("reading Parquet", rows, "rows")
        row_in_file = _row_numbering(parquet.metadata, groups)
        with ExitStack() as stack:
            stack.enter_context(reading.reserve(page_room * 9 // 8, purpose))
            if is_whole:
                whole = batches(list(pages))
            else:  # the pages are at their writer's limit, and fit only one column at a time
                copies = {column: held.enter_context(_copied(reading.job, batches([column]))) for column in pages}
                stack.close()
                read = pa.schema(map(parquet.schema_arrow.field, copies), schema.metadata)
                parts = zip(*copies.values(), strict=True)
                whole = (pa.RecordBatch.from_arrays([one.column(0) for one in part], schema=read) for part in parts)
            screen_batches(reading, name, screen, partitioned.completed(map(ends_of, whole)), row_in_file)
        if not share:
            screen.report()
        return list(schema.names)


def _first_rows_of_groups(metadata: pq.FileMetaData) -> I64:
    return np.cumsum([0, *(metadata.row_group(number).num_rows for number in range(metadata.num_row_groups))])


def _row_numbering(metadata: pq.FileMetaData, groups: Sequence[int]) -> Callable[[int], int]:
    """From a row's place among those of some groups to its place in the file."""
    firsts, chosen = _first_rows_of_groups(metadata), np.array(groups, np.int64)
    ends = np.cumsum(np.diff(firsts)[chosen])
    return lambda row: int(row + (firsts[chosen + 1] - ends)[ends.searchsorted(row, side="right")])


def _groups_that_may_match(
    reading: Reading, parquet: pq.ParquetFile, file: PartitionedFile, groups: Sequence[int]
) -> Sequence[int]:
    schema, selector = parquet.schema_arrow, file.columns.selector
    index = None if reading.rows is None else range_index(schema, parquet.metadata.num_rows)
    if selector is None or (index is not None and (index.name or not index.is_row_numbers)):  # that needs every row
        return groups
    numbers = {parquet.schema.column(leaf).path: leaf for leaf in range(len(parquet.schema))}
    fields = {column: schema[column - file.first_own] for column in selector.columns if column >= file.first_own}
    leaves = {column: (numbers[field.name], field.type) for column, field in fields.items() if field.name in numbers}
    wanted = [group for group in groups if selector.may_match(reading, parquet.metadata.row_group(group), leaves)]
    reading.count_rows(**{"row group": len(groups) - len(wanted)})
    return wanted


def _planned(
    reading: Reading,
    name: str,
    file: BinaryIO,
    parquet: pq.ParquetFile,
    groups: Sequence[int],
    leaves: list[int],
    rows: int,
) -> tuple[BatchPlan, dict[str, int]]:
    """Also returns the memory for the pages of each column."""
    job, largest, paths = reading.job, dict.fromkeys(leaves, 0), parquet.reader.column_paths
    with unreadable(name):
        for group in map(parquet.metadata.row_group, groups):
            for leaf in leaves:
                largest[leaf] = max(largest[leaf], page_bytes(file, group.column(leaf)))
                job.count_read(group.column(leaf).total_compressed_size)
    pages = dict.fromkeys((paths[leaf][0] for leaf in leaves), 0)
    for leaf in leaves:
        pages[paths[leaf][0]] += largest[leaf]
    # Pages that do not fit are not looked into. The plan's bounds are then loose, but the refusal's advice holds.
    room = reading.room_for(max(largest.values()))
    with reading.reserve(room, f"the pages of {name}"), unreadable(name):
        return BatchPlan(file, parquet, groups, leaves, rows, usual_bytes(job, len(leaves)), room), pages


def _refusal(reading: Reading, name: str, plan: BatchPlan, pages: dict[str, int]) -> BudgetError:
    """It names a budget in which the rows can also be written again."""
    decoding = _DECODER_BYTES * plan.leaves + max(pages.values()) * 9 // 8
    writing = ParquetWriting.of(plan.leaves, plan.total).total if reading.rows is not None else 0
    purpose = f"the pages and the largest rows of {len(pages):,} columns of {name}"
    return reading.job.budget.refusal(working_bytes(plan.largest, plan.leaves) + max(decoding, writing), purpose)


def _begin_rows(
    reading: Reading,
    name: str,
    file: BinaryIO,
    parquet: pq.ParquetFile,
    plan: BatchPlan,
    partitioned: PartitionedFile,
    substitutes: Substitutes,
) -> pq.ParquetFile:
    """Tell the row sink of the file's columns. Returns the opening of it that changes no value."""
    with unreadable(name):
        if int96_leaves(parquet):
            parquet, cut = with_exact_times(file, parquet, plan)
            for column in cut:
                reading.warn(
                    f"the column {shown(column)} of {name} loses its nanoseconds, since the file has times beyond the "
                    "years 1677 to 2262, and no type holds both"
                )
        schema, text = parquet.schema_arrow, footer.read_footer(file)
        origin = Origin(
            rows=parquet.metadata.num_rows,
            annotations=footer.annotations_lost(text, schema),
            wide=[schema.names[column] for column in substitutes.wide],
            arrow_schema=footer.arrow_schema_in(text) if substitutes.wide else None,
        )
    for place, field in substitutes.categories.items():
        schema = schema.set(place, field)
    partitioned.begin_rows(schema, origin)
    return parquet


class ParquetBody:
    """Its ranges are of row groups. See `bodies`."""

    def __init__(
        self, reading: Reading, stream: Stream, path: Path, file: PartitionedFile, metadata: pq.FileMetaData
    ) -> None:
        self._path, self._folders, self._columns = path, stream.folders, file.columns
        self._ids = file.id_guesses()
        self._first_rows = _first_rows_of_groups(metadata)
        self.doubts, self.work = reading.open_doubts(), _ROW_WORK * int(self._first_rows[-1])

    def cuts(self, shares: Sequence[float]) -> list[int]:
        nearest = (int(np.abs(self._first_rows - share * self._first_rows[-1]).argmin()) for share in shares)
        return [0, *nearest, len(self._first_rows) - 1]

    def read(self, reading: Reading, wanted: Range) -> Findings:
        screen = self._screen(reading := reading.branch(self.doubts, None))
        share = _Share(range(wanted.start, wanted.stop), screen)
        try:
            with stream_of(reading, self._path) as stream:
                stream.folders = self._folders
                read_parquet(reading, stream, lambda *_: self._columns, share)
        except InputError as error:
            return Findings(reading, {}, fault=error)
        return Findings(reading, screen.oddities)

    def end(self, reading: Reading, found: Sequence[tuple[Oddities, int]]) -> None:
        screen = self._screen(reading)
        for oddities, rows in found:
            screen.absorb(oddities, rows)
        screen.report()

    def _screen(self, reading: Reading) -> Screen:
        return Screen(reading, str(self._path), "row", self._columns, self._ids)


def _blame_a_column(name: str, parquet: pq.ParquetFile, plan: BatchPlan, columns: list[str]) -> None:
    """Arrow's errors name none. It refuses, for one, the nulls in DuckDB's arrays of a fixed size."""
    for column in columns:
        try:
            deque(plan.batches(parquet, [column]), 0)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(
                f"{name}: the column {shown(column)} is corrupt, or is stored in a way that Arrow cannot read "
                f"({str(error).splitlines()[0]}). Export it again, if need be as another type."
            ) from error


def _first_rows(reading: Reading, name: str, file: BinaryIO, parquet: pq.ParquetFile, column: int) -> Any:
    """Of one column. A nested one, which can be no end, gives none."""
    field_name = parquet.schema_arrow.names[column]
    leaves = [leaf for leaf in range(len(parquet.schema)) if parquet.schema.column(leaf).path == field_name]
    with unreadable(name):
        groups = (group for group in range(parquet.num_row_groups) if parquet.metadata.row_group(group).num_rows)
        if len(leaves) != 1 or (group := next(groups, None)) is None:
            return []
        nbytes = page_bytes(file, parquet.metadata.row_group(group).column(leaves[0]))
    with reading.reserve(nbytes * 9 // 8, f"the pages of {name}"), unreadable(name):
        usual, values = usual_bytes(reading.job, 1), list[str]()
        plan = BatchPlan(file, parquet, range(group, group + 1), leaves, SAMPLE_ROWS, usual, nbytes, SAMPLE_ROWS)
        with reading.reserve(working_bytes(plan.largest, 0), f"the largest rows of {name}"):
            for batch in plan.batches(parquet, [field_name]):
                values += map(as_sample, as_list(batch.column(0)))
                del batch
        pa.default_memory_pool().release_unused()
    return values


@contextmanager
def _copied(job: Job, batches: Iterator[pa.RecordBatch]) -> Iterator[Iterable[pa.RecordBatch]]:
    """The same batches, by way of a scratch file."""
    with job.streams.over(job.scratch_file()) as file:
        first = next(batches, None)
        if first is None:
            yield ()
            return
        with pa.ipc.new_stream(file, first.schema) as writer:
            for batch in chain([first], batches):
                writer.write(batch)
        pa.default_memory_pool().release_unused()
        file.seek(0)
        yield pa.ipc.open_stream(file)
