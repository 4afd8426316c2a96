"""Graphs that are Python objects already. Their libraries are recognised, never imported."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow
from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import NO_PREFIXES, NO_WEIGHTS, Reading, check_vertex_count
from streamcore.formats.readers.columnar import Pick, read_batches, table_with
from streamcore.formats.readers.declared import MATRIX_SIDES
from streamcore.formats.readers.python.lazy import LazyTable, is_lazy, watched
from streamcore.formats.readers.python.libraries import read_igraph, read_networkx
from streamcore.formats.readers.python.rows import OBJECT_SHARE, check_rows, label, labels, row_batches
from streamcore.formats.row_sink import Origin
from streamcore.formats.row_sizes import parts_of, usual_bytes
from streamcore.formats.text.lookalikes import MATRIX_REMEDY
from streamcore.runtime.errors import InputError
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

_WIDEST_ROW = 8  # a longer list is a column


def read_object(reading: Reading, source: Any, pick: Pick) -> None:
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    reading.job.progress.stage("reading", None, "rows")
    if "networkx" in libraries and hasattr(source, "adj"):
        read_networkx(reading, source)
    elif "igraph" in libraries and hasattr(source, "es"):
        read_igraph(reading, source)
    elif "scipy" in libraries and hasattr(source, "tocoo"):
        _read_matrix(reading, source)
    elif is_lazy(source):
        table = LazyTable(source)
        with reading.reserve(table.reading_bytes(reading.job), "the library that reads this table"):
            _read_stream(reading, as_stream(table.schema, watched(reading.job, table.batches())), pick, {})
    elif libraries & {"pandas", "polars"} and hasattr(source, "columns"):
        if "pandas" in libraries and len(source) > 2 and source.columns.equals(source.index) and _is_matrix(source):
            raise InputError(f"The data frame looks like an adjacency matrix. {MATRIX_REMEDY}")
        series = [source.iloc[:, c] if "pandas" in libraries else source[:, c] for c in range(len(source.columns))]
        read_columns(reading, "the data frame", "data frame", list(map(str, source.columns)), series, pick)
    elif hasattr(source, "__arrow_c_stream__"):
        changes = _changed_by_duckdb(reading, source)
        _read_stream(reading, pa.RecordBatchReader.from_stream(source), pick, changes)
    elif isinstance(source, np.ndarray) or _are_columns(reading, source):
        _read_arrays(reading, source, pick)
    elif isinstance(source, Iterable) and not isinstance(source, bytes | dict) and not hasattr(source, "read"):
        first = list(islice(items := iter(source), 1))
        if first and isinstance(first[0], pa.RecordBatch | pa.Table):
            _read_stream(reading, as_stream(first[0].schema, chain(first, items)), pick, {})
        else:
            _read_rows(reading, chain(first, items), pick)
    else:
        raise InputError(
            f"A {type(source).__name__} is not a graph. Give a path, an Arrow table, a data frame, NumPy pairs, "
            "a SciPy sparse matrix, or a networkx or igraph graph."
        )


def as_stream(schema: pa.Schema, parts: Iterable[Any]) -> pa.RecordBatchReader:
    """Of record batches or tables."""

    def batches() -> Iterator[pa.RecordBatch]:
        for number, part in enumerate(parts, 1):
            if not isinstance(part, pa.RecordBatch | pa.Table) or not part.schema.equals(schema):
                raise InputError(f"Batch {number:,} has other columns or types than the first. Make them alike.")
            yield from part.to_batches() if isinstance(part, pa.Table) else [part]

    return pa.RecordBatchReader.from_batches(schema, batches())


def _read_stream(reading: Reading, reader: pa.RecordBatchReader, pick: Pick, changes: dict[str, str]) -> None:
    """A row sink gets its batches too, in parts that it can read back inside the budget."""
    first, sink, schema = list(islice(filter(len, reader), 1)), reading.rows, reader.schema
    table = table_with("the table", schema.names, lambda column: first[0].column(column) if first else [])
    columns, usual = pick(table, "Arrow"), usual_bytes(reading.job, len(schema))

    def batches() -> Iterator[list[pa.Array]]:
        for batch in chain(first, reader):
            for part, _ in parts_of(batch, usual, TUNING.batch_rows) if sink is not None and sink.copies else ():
                assert sink is not None
                sink.add_columns(part)
            yield [batch.column(column) for column in columns.read]

    if sink is not None:
        sink.begin_columns("the table", schema, Origin(changes=changes))
    read_batches(reading, table, batches(), columns)


def _changed_by_duckdb(reading: Reading, source: Any) -> dict[str, str]:
    """Some of a relation's types, such as a time with its zone, do not last through DuckDB's own export."""
    if reading.rows is None or type(source).__name__ != "DuckDBPyRelation":
        return {}
    duckdb, schema = sys.modules["duckdb"], pa.RecordBatchReader.from_stream(source.limit(0)).schema
    with duckdb.connect(config={"threads": 1}) as connection:
        after = connection.from_arrow(pa.Table.from_batches([], schema)).types
    changes = {}
    for field, old, new in zip(schema, map(str, source.types), map(str, after), strict=True):
        if old != new:
            changes[field.name] = f"changes from {old} to {new}, as DuckDB hands it to Arrow"
        elif isinstance(field.type, pa.BaseExtensionType) or b"ARROW:extension:name" in (field.metadata or ()):
            changes[field.name] = f"is stored as {field.type}, and only Arrow's metadata says that it is {old}"
    return changes


def _is_matrix(frame: Any) -> bool:
    """For a square frame with one set of labels. Three edges with weights are that by chance."""
    return len(frame) > 3 or not frame.to_numpy().diagonal().any()


def _are_columns(reading: Reading, source: Any) -> bool:
    """Whether it is the sources, the targets and perhaps the weights, and not two or three edges."""
    if not isinstance(source, list | tuple) or len(source) not in (2, 3):
        return False
    if isinstance(source, tuple) and all(hasattr(column, "dtype") or isinstance(column, pa.Array) for column in source):
        return True
    if not all(isinstance(column, list | range) or len(getattr(column, "shape", ())) == 1 for column in source):
        return False
    length = len(source[0])
    if length > (3 if isinstance(source, tuple) else _WIDEST_ROW):
        return True
    if length > 3 or (isinstance(source, tuple) and length > 1):
        reading.warn(
            f"the {len(source)} lists were read as {len(source)} edges. If they are the sources and the targets, "
            "give zip(sources, targets)"
        )
    return False


def _read_rows(reading: Reading, rows: Iterator[Any], pick: Pick) -> None:
    first = list(islice(rows, SAMPLE_ROWS))
    check_rows(first, 2 + reading.weighted)
    width = min(_WIDEST_ROW, min(map(len, first), default=2 + reading.weighted))
    table = table_with("the pairs", [], lambda column: [_sampled(row[column]) for row in first])._replace(
        names=None, width=width
    )
    columns = pick(table, "pairs")
    read_batches(reading, table, row_batches(reading, chain(first, rows), columns), columns)


def _sampled(value: Any) -> Any:
    return value if value is None or isinstance(value, float) else label(value)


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
    read_columns(reading, "the arrays", "arrays", names, arrays, pick)


def read_columns(reading: Reading, name: str, kind: str, names: list[str], arrays: Sequence[Any], pick: Pick) -> None:
    """`arrays` are anything that can be sliced."""
    table = table_with(
        name, names, lambda column: _as_arrow(getattr(arrays[column], "iloc", arrays[column])[:SAMPLE_ROWS])
    )
    columns = pick(table, kind)
    read_batches(reading, table, _sliced([arrays[column] for column in columns.read]), columns)


def _sliced(columns: Sequence[Any]) -> Iterator[list[pa.Array]]:
    numeric = all(str(getattr(column, "dtype", "")).lower().startswith(("int", "uint", "float")) for column in columns)
    for start, stop in spans(0, len(columns[0]), max(1, TUNING.batch_rows // (1 if numeric else OBJECT_SHARE))):
        yield [_as_arrow(getattr(column, "iloc", column)[start:stop]) for column in columns]


def _as_arrow(values: Any) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    if hasattr(values, "to_arrow"):  # Polars, some of whose types Arrow lacks
        kind = str(getattr(values, "dtype", ""))
        return labels(values.to_list()) if kind == "Object" or "Int128" in kind else values.to_arrow()
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return to_arrow(values.astype(values.dtype.newbyteorder("=")))
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = values.astype("M8[us]")  # nanoseconds would become integers
    if hasattr(values, "iloc") and values.dtype != object:
        with suppress(pa.ArrowException, TypeError):  # Arrow has no complex numbers or sparse columns
            return pa.array(values)
    if hasattr(values, "iloc"):
        values = values.where(values.notna(), None)
    return labels(values.tolist() if hasattr(values, "tolist") else values)


def _read_matrix(reading: Reading, matrix: Any) -> None:
    if len(matrix.shape) != 2:
        raise InputError(f"A sparse array of the shape {matrix.shape} is no adjacency matrix.")
    reading.require_all_rows("A sparse matrix")
    rows, columns = map(int, matrix.shape)
    prefixes = reading.sides(NO_PREFIXES if rows == columns else MATRIX_SIDES)
    check_vertex_count(rows + columns * (rows != columns), "The matrix")
    reading.use_sides(prefixes)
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
    if rows != columns or prefixes != NO_PREFIXES:
        reading.declare(0, columns, prefixes[1])
