"""Edges from Arrow record batches, wherever they come from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_numpy, to_texts
from streamcore.formats.columns import Columns, choose_columns, describe_columns
from streamcore.formats.edges import NO_WEIGHTS, EdgeBatch, Ids, Reading, paired
from streamcore.formats.sources.streams import unreadable
from streamcore.formats.text.integers import integers_if_all
from streamcore.runtime.arrays.texts import MAX_ID_BYTES
from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.jit import F64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

_TEXT_SHARE = 16  # text comes in batches this many times shorter, since its rows are wider

# From an input's name, its kind and its columns' names, the columns to read.
Pick = Callable[[str, str, Sequence[str]], Columns]


def pick_columns(reading: Reading, name: str, kind: str, names: Sequence[str]) -> Columns:
    if len(names) < 2:
        raise InputError(f"{name} has {len(names)} column(s), and edges need a source and a target.")
    columns = choose_columns(reading.options, names, len(names), name)
    reading.note(f"{kind}: {describe_columns(columns, names, len(names))}")
    return columns


def used_columns(columns: Columns) -> list[int]:
    return [column for column in columns[:3] if isinstance(column, int)]


def rows_at_once(types: Iterable[pa.DataType]) -> int:
    numeric = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in types)
    return max(1, TUNING.batch_rows // (1 if numeric else _TEXT_SHARE))


def read_batches(reading: Reading, name: str, batches: Iterable[Sequence[pa.Array]], columns: Columns) -> None:
    """Each batch is the source's, the target's and perhaps the weight's array."""

    def slices() -> Iterator[tuple[int, list[pa.Array]]]:
        row = 0
        for arrays in batches:
            for start, stop in spans(0, len(arrays[0]), rows_at_once(array.type for array in arrays)):
                yield row + start, [array.slice(start, stop - start) for array in arrays]
            row += len(arrays[0])

    def add(task: Task[tuple[int, list[pa.Array]]]) -> None:
        row, arrays = task.item
        sources, targets = (ids_of(array, name, row) for array in arrays[:2])
        weights = numbers_of(arrays[2], name, row) if len(arrays) > 2 else NO_WEIGHTS
        reading.add(EdgeBatch(paired(sources, targets, columns.prefixes), weights), task.worker)
        reading.job.progress.advance(len(arrays[0]))

    each(slices(), add, reading.job.threads)


def ids_of(array: pa.Array, name: str, first_row: int) -> Ids:
    array = _plain(array, name, first_row, "an id")
    kind = array.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
        values = to_numpy(array, f"{letter}{kind.bit_width // 8}")
        if letter == "f":  # pandas turns integers into floats on a whim
            exact = (values == np.floor(values)) & (np.abs(values) <= 2.0 ** (np.finfo(values.dtype).nmant + 1))
            _require(exact, name, first_row, "an id is a float but no exact integer. Use integers or text.")
        if letter != "u" or values.max(initial=0) < 1 << 63:
            return values.astype(np.int64, copy=False)
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind)):
        array = _cast(array, pa.large_string(), name, "ids")
    with unreadable(name):
        array.validate(full=True)
    texts = to_texts(array)
    lengths = np.diff(texts.offsets)
    _require(lengths > 0, name, first_row, "an id is empty. Fill it in, or drop the row.")
    _require(lengths <= MAX_ID_BYTES, name, first_row, f"an id is longer than the limit of {MAX_ID_BYTES} bytes.")
    return integers_if_all(texts)


def numbers_of(array: pa.Array, name: str, first_row: int) -> F64:
    array = _plain(array, name, first_row, "a weight")
    if array.type != pa.float64():
        array = _cast(array, pa.float64(), name, "weights")
    values: F64 = to_numpy(array, np.float64)
    _require(np.isfinite(values), name, first_row, "a weight is not a finite number.")
    return values


def _plain(array: pa.Array, name: str, first_row: int, what: str) -> pa.Array:
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        if array.dictionary.type == pa.string_view():  # Arrow cannot take from views
            array = array.cast(pa.dictionary(array.type.index_type, pa.large_string()))
        array = array.dictionary_decode()
    if array.null_count:
        row = first_row + array.is_valid().to_pylist().index(False) + 1
        raise InputError(f"{name}, row {row}: {what} is missing. Fill it in, or drop the row.")
    return array


def _cast(array: pa.Array, kind: pa.DataType, name: str, what: str) -> pa.Array:
    try:
        return array.cast(kind, safe=kind != pa.float64())
    except pa.ArrowException as error:
        raise InputError(
            f"{name}: a column of {array.type} cannot hold {what} ({error}). Choose another with --source-column, "
            "--target-column or --weight-column."
        ) from error


def _require(good: Any, name: str, first_row: int, problem: str) -> None:
    if not good.all():
        raise InputError(f"{name}, row {first_row + int(good.argmin()) + 1}: {problem}")
