"""Arrow IPC files and streams (Feather).

The file is mapped, and its pages are dropped after each slice, so a plain record batch may be larger than
the budget. A compressed one is unpacked whole, so its size is read from its metadata and reserved first.
"""

import mmap
import struct
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from streamcore.formats.arrays import empty_batch
from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import Reading
from streamcore.formats.readers.columnar import Pick, rows_at_once, table_with, whole_rows_at_once
from streamcore.formats.readers.partitions import PartitionedFile
from streamcore.formats.sources.streams import Stream, seekable, unreadable
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import MIB

FILE_MAGIC = b"ARROW1"
STREAM_MAGIC = b"\xff\xff\xff\xff"
_MAPPED_BYTES = 16 * MIB  # the kernel maps up to 2 MiB around each place that is touched


def read_ipc(reading: Reading, stream: Stream, pick: Pick) -> list[str]:
    """Returns the names of the file's columns."""
    name, is_file = stream.label, stream.first_bytes.startswith(FILE_MAGIC)
    with seekable(stream, reading.job) as file, reading.reserve(_MAPPED_BYTES, f"reading {name}"):
        with unreadable(name):
            if not stream.first_bytes:
                raise EOFError("it is empty")
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            buffer = pa.py_buffer(pages)
            unpacked = _unpacked_bytes(pages, buffer, is_file)
        options = pa.ipc.IpcReadOptions(use_threads=False)
        with reading.reserve(unpacked, f"the compressed batches of {name}"):
            with unreadable(name):
                reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(buffer, options=options)
            remaining = iter(map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader)
            with unreadable(name):
                held = list(islice(filter(len, remaining), 1))  # the first batch, until it has been read

            def first_rows(column: int) -> Any:
                with unreadable(name):
                    for batch in held:
                        batch.validate()
                        if not pa.types.is_nested(batch.schema.types[column]):
                            return _copied(batch.column(column).slice(0, SAMPLE_ROWS))
                return []

            table = table_with(name, reader.schema.names, first_rows)
            partitioned = PartitionedFile(reading, stream, table, "Arrow", pick)

            def batches() -> Iterator[list[pa.Array]]:
                with unreadable(name):
                    for batch in chain((held.pop() for _ in range(len(held))), remaining):
                        batch.validate()
                        arrays = [batch.column(column) for column in partitioned.used]
                        size = rows_at_once(array.type for array in arrays)
                        if reading.rows is not None:
                            size = min(size, whole_rows_at_once(batch.get_total_buffer_size(), len(batch)))
                        for start, stop in spans(0, len(batch), size):
                            if reading.rows is not None:
                                (rows := batch.slice(start, stop - start)).validate(full=True)
                                partitioned.keep_rows(rows)
                                del rows
                            yield [_copied(array.slice(start, stop - start)) for array in arrays]
                            pages.madvise(mmap.MADV_DONTNEED)
                        del batch, arrays

            if reading.rows is not None:
                partitioned.keep_rows(empty_batch(reader.schema))
            reading.job.progress.stage("reading Arrow", None, "rows")
            partitioned.read(batches())
            reading.job.count_read(len(pages))
            return list(reader.schema.names)


def _copied(array: pa.Array) -> pa.Array:
    """A checked copy that holds on to neither the mapping nor an unpacked batch."""
    if pa.types.is_dictionary(array.type) and array.dictionary.type != pa.string_view():
        array = array.dictionary.take(array.indices)
    array.validate(full=True)
    if array.type == pa.string_view():
        return array.cast(pa.large_string())
    return pa.concat_arrays([array])


def _unpacked_bytes(pages: mmap.mmap, buffer: pa.Buffer, is_file: bool) -> int:
    """All the dictionaries, and the largest batch beside its compressed form."""
    dictionaries = largest = 0
    try:
        for message in _file_messages(buffer) if is_file else pa.ipc.MessageReader.open_stream(buffer):
            if message.type == "dictionary":
                dictionaries += max(_message_bytes(message, pages), message.body.size)
            elif message.type == "record batch":
                largest = max(largest, _message_bytes(message, pages))
            pages.madvise(mmap.MADV_DONTNEED)
    except (struct.error, OverflowError, IndexError) as error:
        raise EOFError("its metadata is damaged") from error
    return dictionaries + largest * (1 if is_file else 2)  # a stream unpacks the next while one is held


def _file_messages(buffer: pa.Buffer) -> Iterator[pa.ipc.Message]:
    data = memoryview(buffer)
    if bytes(data[-6:]) != FILE_MAGIC:
        raise EOFError("its footer is missing")
    footer = _follow(data, len(data) - 10 - struct.unpack_from("<i", data, len(data) - 10)[0])
    for field in (2, 3):  # Footer.dictionaries, Footer.recordBatches
        for (offset,) in _structs(data, footer, field, "<q16x"):
            yield pa.ipc.read_message(buffer.slice(offset))


def _message_bytes(message: pa.ipc.Message, pages: mmap.mmap) -> int:
    data = memoryview(message.metadata)
    batch = _follow(data, _field(data, _follow(data, 0), 2))  # Message.header
    if message.type == "dictionary":
        batch = _follow(data, _field(data, batch, 1))  # DictionaryBatch.data
    if not _field(data, batch, 3):  # RecordBatch.compression
        return 0
    total, body = int(message.body.size), memoryview(message.body)
    for offset, length in _structs(data, batch, 2, "<qq"):  # RecordBatch.buffers, each led by its plain size
        total += max(0, struct.unpack_from("<q", body, offset)[0]) if length else 0
        pages.madvise(mmap.MADV_DONTNEED)
    return total


# The metadata are FlatBuffers, of which Arrow's Python interface shows too little.


def _follow(data: memoryview, at: int) -> int:
    return at + int(struct.unpack_from("<I", data, at)[0])


def _field(data: memoryview, table: int, index: int) -> int:
    """Where a table's field lies, or 0 if it is absent."""
    layout = table - struct.unpack_from("<i", data, table)[0]
    if 4 + 2 * index >= struct.unpack_from("<H", data, layout)[0]:
        return 0
    offset = struct.unpack_from("<H", data, layout + 4 + 2 * index)[0]
    return int(offset and table + offset)


def _structs(data: memoryview, table: int, index: int, shape: str) -> Iterator[tuple[int, ...]]:
    if place := _field(data, table, index):
        vector = _follow(data, place)
        for item in range(struct.unpack_from("<I", data, vector)[0]):
            yield struct.unpack_from(shape, data, vector + 4 + item * struct.calcsize(shape))
