"""Graphs that are Python objects already. Their libraries are recognised, never imported."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import texts_to_arrow, to_arrow
from streamcore.formats.columns import Columns
from streamcore.formats.edges import NO_PREFIXES, NO_WEIGHTS, Reading, check_vertex_count
from streamcore.formats.readers.columnar import Pick, ids_of, read_batches, used_columns
from streamcore.formats.readers.declared import MATRIX_SIDES
from streamcore.formats.text.lookalikes import MATRIX_REMEDY
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.errors import InputError
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

_OBJECT_SHARE = 8  # Python objects come in batches this many times shorter


def read_object(reading: Reading, source: Any, pick: Pick) -> None:
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    reading.job.progress.stage("reading", None, "rows")
    if "networkx" in libraries and hasattr(source, "adj"):
        _read_networkx(reading, source)
    elif "scipy" in libraries and hasattr(source, "tocoo"):
        _read_matrix(reading, source)
    elif libraries & {"pandas", "polars"} and type(source).__name__ != "LazyFrame" and hasattr(source, "columns"):
        if "pandas" in libraries and len(source) > 2 and source.columns.equals(source.index) and _is_matrix(source):
            raise InputError(f"The data frame looks like an adjacency matrix. {MATRIX_REMEDY}")
        columns = pick("the data frame", "data frame", list(map(str, source.columns)))
        series = [source.iloc[:, c] if "pandas" in libraries else source[:, c] for c in used_columns(columns)]
        read_batches(reading, "the data frame", _sliced(series), columns)
    elif hasattr(source, "__arrow_c_stream__"):
        reader = pa.RecordBatchReader.from_stream(source)
        columns = pick("the table", "Arrow", reader.schema.names)
        batches = ([batch.column(column) for column in used_columns(columns)] for batch in reader)
        read_batches(reading, "the table", batches, columns)
    elif isinstance(source, np.ndarray) or (isinstance(source, tuple) and _are_columns(source)):
        _read_arrays(reading, source, pick)
    elif isinstance(source, Iterable) and not isinstance(source, bytes | dict) and not hasattr(source, "read"):
        rows = _row_batches(iter(source), 2 + reading.weighted)
        read_batches(reading, "the pairs", rows, Columns(0, 1, None))
    else:
        raise InputError(
            f"A {type(source).__name__} is not a graph. Give a path, an Arrow table, a data frame, NumPy pairs, "
            "a SciPy sparse matrix or a networkx graph."
        )


def _is_matrix(frame: Any) -> bool:
    """For a square frame with one set of labels. Three edges with weights are that by chance."""
    return len(frame) > 3 or not frame.to_numpy().diagonal().any()


def _are_columns(source: tuple[Any, ...]) -> bool:
    return len(source) in (2, 3) and all(hasattr(column, "dtype") or isinstance(column, pa.Array) for column in source)


def _read_arrays(reading: Reading, source: Any, pick: Pick) -> None:
    if isinstance(source, np.ndarray) and source.dtype.names:
        names, arrays = list(source.dtype.names), [source[name] for name in source.dtype.names]
    else:
        if isinstance(source, np.ndarray):
            source = np.asarray(source).reshape(0, 2) if source.size == 0 else np.asarray(source)
            if source.ndim != 2 or source.shape[1] not in (2, 3):
                raise InputError(
                    f"An array of edges has the shape (edges, 2) or (edges, 3), not {source.shape}. Transpose "
                    "it, or for an adjacency matrix use scipy.sparse.coo_array."
                )
            source = source.T
        names, arrays = ["source", "target", "weight"][: len(source)], list(source)
    if len({len(array) for array in arrays}) != 1:
        raise InputError(f"The arrays differ in length: {', '.join(str(len(array)) for array in arrays)}.")
    columns = pick("the arrays", "arrays", names)
    read_batches(reading, "the arrays", _sliced([arrays[column] for column in used_columns(columns)]), columns)


def _sliced(columns: Sequence[Any]) -> Iterator[list[pa.Array]]:
    numeric = all(str(getattr(column, "dtype", "")).lower().startswith(("int", "uint", "float")) for column in columns)
    for start, stop in spans(0, len(columns[0]), max(1, TUNING.batch_rows // (1 if numeric else _OBJECT_SHARE))):
        yield [_as_arrow(getattr(column, "iloc", column)[start:stop]) for column in columns]


def _as_arrow(values: Any) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if hasattr(values, "to_arrow"):
        return values.to_arrow()
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return to_arrow(values.astype(values.dtype.newbyteorder("=")))
    if hasattr(values, "iloc") and values.dtype != object:
        return pa.array(values)
    if hasattr(values, "iloc"):
        values = values.where(values.notna(), None)
    return _labels(values.tolist() if hasattr(values, "tolist") else values)


def _label(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(int(value)) if isinstance(value, Integral) and not isinstance(value, bool) else str(value)


def _labels(values: Sequence[Any]) -> pa.Array:
    """Objects as their text. Integers become integers again if all ids are."""
    if values and all(isinstance(value, float) for value in values):
        return to_arrow(np.array(values))
    encoded = [b"" if value is None or value != value else _label(value).encode(errors="replace") for value in values]
    offsets = np.cumsum([0, *map(len, encoded)])
    return texts_to_arrow(Texts(offsets, np.frombuffer(b"".join(encoded), np.uint8)))


def _chunks(items: Iterator[Any]) -> Iterator[list[Any]]:
    while chunk := list(islice(items, max(1, TUNING.batch_rows // _OBJECT_SHARE))):
        yield chunk


def _row_batches(rows: Iterator[Any], width: int) -> Iterator[list[pa.Array]]:
    for chunk in _chunks(rows):
        for row in chunk:
            if isinstance(row, str | bytes | Mapping) or not hasattr(row, "__getitem__") or len(row) < width:
                parts = "its ends" + " and its weight" * (width == 3)
                raise InputError(f"An edge is a sequence of {width} values, {parts}, not {row!r}.")
        ends = [_labels([row[column] for row in chunk]) for column in range(2)]
        yield ends if width == 2 else [*ends, to_arrow(np.array(list(map(_weight, chunk))))]


def _weight(row: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(weight := float(row[2])):
            return weight
    subject = repr(row[0]) if row[0] == row[1] else f"the edge {row[0]!r}, {row[1]!r}"
    raise InputError(f"The weight of {subject} is {row[2]!r}, which is not a finite number.")


def _read_networkx(reading: Reading, graph: Any) -> None:
    reading.note("networkx graph")
    reading.declared_directed |= graph.is_directed()
    for chunk in _chunks(iter(graph)):
        for node in chunk:
            if not isinstance(node, str) and _label(node) in graph:
                raise InputError(f"The nodes {node!r} and {_label(node)!r} would get one id. Relabel one of them.")
        reading.add_lone(ids_of(_labels(list(map(_label, chunk))), "the nodes", 0), 0)

    def rows() -> Iterator[tuple[Any, ...]]:
        attribute = reading.options.get("weight_column")
        for source, target, data in graph.edges(data=True):
            if attribute is not None and attribute not in data:
                raise InputError(f"The edge {(source, target)!r} has no attribute {attribute!r} for its weight.")
            yield _label(source), _label(target), data.get(attribute)
            if reading.directed and not graph.is_directed() and source != target:
                yield _label(target), _label(source), data.get(attribute)

    read_batches(reading, "the edges", _row_batches(rows(), 2 + reading.weighted), Columns(0, 1, None))


def _read_matrix(reading: Reading, matrix: Any) -> None:
    if len(matrix.shape) != 2:
        raise InputError(f"A sparse array of the shape {matrix.shape} is no adjacency matrix.")
    rows, columns = map(int, matrix.shape)
    prefixes = NO_PREFIXES if rows == columns else MATRIX_SIDES
    check_vertex_count(rows + columns * (rows != columns), "The matrix")
    reading.note("sparse matrix" + ", with two sides, written row:N and col:N" * (rows != columns))
    direct = matrix.format in ("csr", "csc", "coo")
    with reading.reserve(0 if direct else 64 * int(matrix.nnz), f"converting a {matrix.format} matrix"):
        matrix = matrix if direct else matrix.tocoo()

        def add(task: Task[tuple[int, int]]) -> None:
            part = slice(*task.item)
            if matrix.format == "coo":
                ends = [matrix.row[part], matrix.col[part]]
            else:
                places = np.arange(*task.item, dtype=matrix.indptr.dtype)
                ends = [np.searchsorted(matrix.indptr, places, side="right") - 1, matrix.indices[part]]
            stored = matrix.data[part] != 0  # an explicit zero is no edge
            sources, targets = (end[stored].astype(np.int64) for end in ends[:: -1 if matrix.format == "csc" else 1])
            weights = matrix.data[part][stored].real.astype(np.float64) if reading.weighted else NO_WEIGHTS
            if not np.isfinite(weights).all():
                raise InputError("The matrix holds a weight that is not a finite number.")
            reading.add_numbered(task.worker, sources, targets, weights, prefixes)

        each(spans(0, int(matrix.nnz), TUNING.batch_rows), add, reading.job.threads)
    reading.declare(0, rows, prefixes[0])
    if rows != columns:
        reading.declare(0, columns, prefixes[1])
