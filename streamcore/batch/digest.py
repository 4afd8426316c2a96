"""A hash of a Parquet table's values, whatever its row groups, which differ with the budget."""

import hashlib

import pyarrow as pa
import pyarrow.parquet as pq

_BATCH_ROWS = 1 << 14


def side_task(path: str) -> str:
    import pyarrow.compute as pc

    file = pq.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20)
    hashes = [(hashlib.sha256(name.encode()), hashlib.sha256()) for name in file.schema_arrow.names]
    for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
        for column, (values, texts) in zip(batch.columns, hashes, strict=True):
            if pa.types.is_string(column.type):
                ends = memoryview(column.buffers()[1]).cast("i")
                texts.update(column.buffers()[2][ends[column.offset] : ends[column.offset + len(column)]])
                column = pc.binary_length(column)
            width = column.type.byte_width
            values.update(column.buffers()[1].slice(column.offset * width, len(column) * width))
    return hashlib.sha256(b"".join(part.digest() for pair in hashes for part in pair)).hexdigest()
