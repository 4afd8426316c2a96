"""Edges from Arrow record batches, wherever they come from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import (
    to_arrow,
    to_numpy,
    to_texts,
    uuids_as_text,
    validity_of,
    with_validity,
)
from streamcore.formats.columns.choice import choose_columns
from streamcore.formats.columns.table import SAMPLE_ROWS, Columns, Table
from streamcore.formats.edges import NO_WEIGHTS, EdgeBatch, Ids, Reading, paired
from streamcore.formats.layouts import decoded
from streamcore.formats.row_sink import Place
from streamcore.formats.sources.streams import unreadable
from streamcore.formats.text.integers import integers_if_all
from streamcore.formats.text.rows import Cells, Mask
from streamcore.formats.text.screen import IdGuesses, Screen
from streamcore.runtime.arrays.texts import Texts, decimal_texts
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.kernels.jit import F64, I64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

_TEXT_SHARE = 16  # text comes in batches this many times shorter, since its rows are wider
_SAMPLE_CHARACTERS = 200  # of one value

# From a table and the name of its format, the columns to read.
Pick = Callable[[Table, str], Columns]


def table_with(name: str, names: Sequence[str], first_rows: Callable[[int], Any]) -> Table:
    """`first_rows` gives the start of one column, as an Arrow array or a list. It is called only when needed."""

    @cache
    def sample(column: int) -> list[str]:
        values = first_rows(column)[:SAMPLE_ROWS]
        return list(map(as_sample, values if isinstance(values, list) else as_list(values)))

    return Table(name, names, len(names), sample)


def as_list(array: pa.Array) -> list[Any]:
    """For a sample. A nested column, which can be no end, gives none."""
    try:
        if not pa.types.is_run_end_encoded(array.type) and getattr(array.type, "storage_type", array.type).num_fields:
            return []
        array = _decoded(array)
        if pa.types.is_temporal(array.type):  # Python's own types lack nanoseconds and some time zones
            return ["1970-01-01"] * len(array) if pa.types.is_duration(array.type) else _times_as_text(array)
        return list(uuids_as_text(array).to_pylist())
    except (pa.ArrowException, ValueError, OverflowError):  # reading the column says what is wrong with it
        return [None] * len(array)


def _times_as_text(array: pa.Array) -> list[Any]:
    if pa.types.is_timestamp(array.type):
        array = array.cast(pa.timestamp(array.type.unit))
    return list(array.cast(pa.string()).to_pylist()) if not pa.types.is_interval(array.type) else [None] * len(array)


def as_sample(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() else repr(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value)[:_SAMPLE_CHARACTERS]


def pick_columns(reading: Reading, table: Table, kind: str) -> Columns:
    if table.width < 2:
        raise InputError(f"{table.place} has {table.width} column(s), and edges need a source and a target.")
    return with_selector(reading, table, choose_columns(reading, table, kind))


def with_selector(reading: Reading, table: Table, columns: Columns) -> Columns:
    if not reading.selects:
        return columns
    from streamcore.formats.where.selector import Selector  # only now, since Arrow's functions take time to load

    return columns._replace(selector=Selector(reading, table, columns))


def rows_at_once(types: Iterable[pa.DataType]) -> int:
    numeric = all(map(pa.types.is_primitive, types))
    return max(1, TUNING.batch_rows // (1 if numeric else _TEXT_SHARE))


def refuse_wide_ends(name: str, schema: pa.Schema, wide: Sequence[int], used: Sequence[int]) -> None:
    for column in sorted(set(wide) & set(used)):
        raise InputError(
            f"{name}: the column {shown(schema.names[column])} has integers of 128 bits, which Arrow cannot read. "
            "Cast it to text where you export it, or choose other columns by option."
        )


def read_batches(reading: Reading, table: Table, batches: Iterable[Sequence[pa.Array]], columns: Columns) -> None:
    """Each batch has an array for each of `columns.read`."""
    screen = Screen(reading, table.place, "row", columns, IdGuesses.of(reading, table, columns))
    screen_batches(reading, table.place, screen, batches)
    screen.report()


def screen_batches(
    reading: Reading,
    name: str,
    screen: Screen,
    batches: Iterable[Sequence[pa.Array]],
    row_in_file: Callable[[int], int] = lambda row: row,
) -> None:
    """`row_in_file` is for a reader that leaves rows out between its batches."""
    sink, columns = reading.rows, screen.columns

    def slices() -> Iterator[tuple[int, list[pa.Array], Place | None]]:
        row = 0
        for arrays in batches:
            for start, stop in spans(0, len(arrays[0]), rows_at_once(array.type for array in arrays)):
                place = None if sink is None else sink.claim(stop - start)
                yield row_in_file(row + start), [array.slice(start, stop - start) for array in arrays], place
            row += len(arrays[0])

    def add(task: Task[tuple[int, list[pa.Array], Place | None]]) -> None:
        row, arrays, place = task.item
        count, used, periods = len(arrays[0]), arrays[: len(columns.taken)], None
        lines = np.arange(row + 1, row + 1 + count)
        if sink is not None and place is not None:
            sink.enter(task.worker, place, lines)
        if columns.selector is not None:
            kept, periods = columns.selector.on_arrays(reading, name, lines, arrays[len(used) :])
            if not kept.all():
                lines, used = lines[kept], [_decoded(array).take(to_arrow(np.flatnonzero(kept))) for array in used]
        if len(lines):
            reading.add(screen.in_periods(_edges(screen, name, lines, used), lines, periods), task.worker)
        reading.job.progress.advance(count)

    each(slices(), add, reading.job.threads)


def _edges(screen: Screen, name: str, lines: I64, arrays: list[pa.Array]) -> EdgeBatch:
    (sources, first_present), (targets, second_present) = (_ids_of(array, name, lines) for array in arrays[:2])
    weights = NO_WEIGHTS if screen.columns.weight is None else _numbers_of(arrays[2], name, screen.nulls)
    scopes = [_cells(*_ids_of(array, name, lines), name, lines) for array in arrays[len(screen.columns.used) :]]
    ids, present = paired(sources, targets), np.column_stack((first_present, second_present)).reshape(-1)
    if not (isinstance(ids, Texts) or scopes or screen.nulls or np.isnan(weights).any()) and present.all():
        return screen.integer_edges(ids, weights)
    cells = _cells(ids, present, name, np.repeat(lines, 2))
    if len(weights):
        screen.passes(
            cells.take(slice(0, None, 2)), ~np.isnan(weights), "a weight is missing, or is not a finite number."
        )
    return screen.edges(screen.scoped(cells, scopes) if scopes else cells, weights)


def _cells(ids: Ids, present: Mask, name: str, rows: I64) -> Cells:
    offsets, data = ids if isinstance(ids, Texts) else decimal_texts(ids)
    ends = np.where(present, offsets[1:], offsets[:-1])
    return Cells(data, offsets[:-1], ends, rows, lambda row, problem: InputError(f"{name}, row {row}: {problem}"))


def vertex_ids(array: pa.Array) -> Ids:
    """For labels of which none is missing."""
    return _ids_of(array, "the vertices", np.arange(len(array)) + 1)[0]


def _ids_of(array: pa.Array, name: str, lines: I64) -> tuple[Ids, Mask]:
    """The ids, and which are present. One that is missing has some other value."""
    array = uuids_as_text(_decoded(array))
    kind, present = array.type, validity_of(array)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
        values = to_numpy(array, f"{letter}{kind.bit_width // 8}")
        if letter == "f":  # pandas turns integers into floats when one is missing
            present = present & ~np.isnan(values)
            values = np.where(present, values, 0)
            exact = (values == np.floor(values)) & (np.abs(values) <= 2.0 ** (np.finfo(values.dtype).nmant + 1))
            if not exact.all():
                raise InputError(
                    f"{name}, row {lines[exact.argmin()]}: an id is a float but no exact integer. If it "
                    "was a long one, its last digits cannot be recovered. Use integers or text."
                )
        if letter != "u" or values.max(initial=0) < 1 << 63:
            return values.astype(np.int64, copy=False), present
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind)):
        array = _cast(_without_decimal_zeros(array), pa.large_string(), name, "ids")
    with unreadable(name):
        array.validate(full=True)
    return integers_if_all(to_texts(array)), present


def _without_decimal_zeros(array: pa.Array) -> pa.Array:
    """Databases export whole numbers as decimals, often with places that are all zero."""
    if pa.types.is_decimal(array.type) and array.type.scale:
        try:
            return array.cast(pa.decimal256(76, 0))
        except pa.ArrowInvalid:
            return array
    return array


def _numbers_of(array: pa.Array, name: str, nulls: list[str]) -> F64:
    """NaN for a weight that is missing or not finite."""
    array = _decoded(array)
    if array.type != pa.float64():
        if nulls and (pa.types.is_string(array.type) or pa.types.is_large_string(array.type)):
            offsets, data = to_texts(array)
            cells = Cells(data, offsets[:-1], offsets[1:], offsets, lambda *_: InputError())
            named = np.logical_or.reduce([cells.equal(word) for word in nulls]) | ~validity_of(array)
            array = with_validity(array, ~named)
        array = _cast(array, pa.float64(), name, "weights")
    values: F64 = to_numpy(array, np.float64)
    named_values = [float(word) for word in nulls if word.lstrip("-").replace(".", "", 1).isdecimal()]
    usable = np.isfinite(values) & validity_of(array) & ~np.isin(values, named_values)
    return values if usable.all() else np.where(usable, values, np.nan)


def _decoded(array: pa.Array) -> pa.Array:
    return decoded(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)


def _cast(array: pa.Array, kind: pa.DataType, name: str, what: str) -> pa.Array:
    try:
        return array.cast(kind, safe=kind != pa.float64())
    except pa.ArrowException as error:
        raise InputError(
            f"{name}: a column of {array.type} cannot hold {what} ({error}). Choose another with --source-column, "
            "--target-column or --weight-column."
        ) from error
