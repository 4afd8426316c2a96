"""A hash of a Parquet table's values, whatever its row groups, which differ with the budget."""

import hashlib

import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.arrays import text_scalar

_BATCH_ROWS = 1 << 14


def _as_text(column: pa.Array) -> pa.Array:
    """For the columns of a user's own table. Of one that has no text, only the nulls count."""
    try:
        column = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        column = column.is_null().cast(pa.string())
    return column.fill_null(text_scalar("\0")) if column.null_count else column


def side_task(path: str) -> str:
    import pyarrow.compute as pc

    file = pq.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20)
    hashes = [(hashlib.sha256(name.encode()), hashlib.sha256()) for name in file.schema_arrow.names]
    for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
        for column, (values, texts) in zip(batch.columns, hashes, strict=True):
            if column.null_count or not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
                column = _as_text(column)
            if pa.types.is_string(column.type):
                ends = memoryview(column.buffers()[1]).cast("i")
                texts.update(column.buffers()[2][ends[column.offset] : ends[column.offset + len(column)]])
                column = pc.binary_length(column)
            width = column.type.byte_width
            values.update(column.buffers()[1].slice(column.offset * width, len(column) * width))
    return hashlib.sha256(b"".join(part.digest() for pair in hashes for part in pair)).hexdigest()
