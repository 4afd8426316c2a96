"""Arrow IPC files and streams (Feather).

The file is mapped, and its pages are dropped after each slice, so a plain record batch may be larger than
the budget. A compressed one is unpacked whole, so its size is read from its metadata and reserved first.
"""

import io
import mmap
import struct
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

import pyarrow as pa

from streamcore.formats.arrow_metadata import DAMAGE, field, follow, header_of, narrow_integers, structs
from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import Reading
from streamcore.formats.layouts import decoded, plain_type
from streamcore.formats.readers.columnar import Pick, as_list, as_sample, refuse_wide_ends, rows_at_once, table_with
from streamcore.formats.readers.partitions import PartitionedFile
from streamcore.formats.row_sink import Origin
from streamcore.formats.row_sizes import parts_of, usual_bytes, working_bytes
from streamcore.formats.sources.streams import Stream, seekable, unreadable
from streamcore.runtime.sizes import MIB

FILE_MAGIC = b"ARROW1"
STREAM_MAGIC = b"\xff\xff\xff\xff"
_MAPPED_BYTES = 16 * MIB  # the kernel maps up to 2 MiB around each place that is touched


class _MappedFile:
    def __init__(self, file: BinaryIO, is_file: bool) -> None:
        """`is_file` tells Arrow's file format from its stream format."""
        self._is_file, self.pages = is_file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._buffer = pa.py_buffer(self.pages)
        try:
            self.unpacked_bytes, self.rows = _unpacked_bytes(self.pages, self._buffer, is_file)
            self._start, stop = _extent_of_schema(memoryview(self.pages), is_file)
            self._schema = data = memoryview(bytearray(self.pages[self._start : stop]))
            self.wide = narrow_integers(
                data, follow(data, field(data, follow(data, 0), 1)) if is_file else header_of(data)
            )
            self.schema = self._open().schema
            self.names: list[str] = self.schema.names  # here, since they may be damaged
        except DAMAGE as error:
            raise EOFError("its metadata is damaged") from error

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Those that have rows."""
        reader = self._open()
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if self._is_file else reader:
            batch.validate()
            if len(batch):
                yield batch
            del batch
            self.pages.madvise(mmap.MADV_DONTNEED)

    def parts(self, usual: int, most_rows: int, columns: list[int] | None) -> Iterator[tuple[pa.RecordBatch, int]]:
        """Of some columns or all, each with its size."""
        for batch in self.batches():
            for part in parts_of(batch if columns is None else batch.select(columns), usual, most_rows):
                yield part
                del part
                self.pages.madvise(mmap.MADV_DONTNEED)
            del batch

    def _open(self) -> Any:
        source = _Overlaid(self._buffer, self._start, self._schema) if self.wide else self._buffer
        options = pa.ipc.IpcReadOptions(use_threads=False)
        return (pa.ipc.open_file if self._is_file else pa.ipc.open_stream)(source, options=options)


class _Overlaid(io.RawIOBase):
    """A buffer as a file, with other bytes from `start` on. Arrow reads the rest without a copy."""

    def __init__(self, buffer: pa.Buffer, start: int, other: memoryview) -> None:
        self._reader, self._start, self._other = pa.BufferReader(buffer), start, other

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._reader.seek(offset, whence))

    def read(self, size: int = -1) -> bytes:
        return bytes(self.read_buffer(size))

    def read_buffer(self, size: int) -> Any:
        at, buffer = self._reader.tell() - self._start, self._reader.read_buffer(size)
        first, stop = max(0, at), min(len(self._other), at + len(buffer))
        if first >= stop:
            return buffer
        copy = bytearray(buffer)
        copy[first - at : stop - at] = self._other[first:stop]
        return pa.py_buffer(copy)


def read_ipc(reading: Reading, stream: Stream, pick: Pick) -> list[str]:
    """Returns the names of the file's columns."""
    name = stream.label
    with seekable(stream, reading.job) as file, reading.reserve(_MAPPED_BYTES, f"reading {name}"):
        with unreadable(name):
            if not stream.first_bytes:
                raise EOFError("it is empty")
            mapped = _MappedFile(file, stream.first_bytes.startswith(FILE_MAGIC))
        schema, usual = mapped.schema, usual_bytes(reading.job, len(mapped.schema))
        with reading.reserve(mapped.unpacked_bytes, f"the compressed batches of {name}"):
            held: list[pa.RecordBatch] = []  # the first batch, while its columns are sampled

            def first_rows(column: int) -> list[str]:
                values: list[str] = []
                with unreadable(name):
                    held[:] = held or islice(mapped.batches(), 1)
                    for batch in held if not pa.types.is_nested(plain_type(schema[column].type)) else ():
                        for part, _ in parts_of(batch.select([column]).slice(0, SAMPLE_ROWS), usual, SAMPLE_ROWS):
                            values += map(as_sample, as_list(_copied(part.column(0))))
                            mapped.pages.madvise(mmap.MADV_DONTNEED)
                return values

            partitioned = PartitionedFile(reading, stream, table_with(name, mapped.names, first_rows), "Arrow", pick)
            refuse_wide_ends(name, schema, mapped.wide, used := partitioned.used)
            held.clear()
            columns = None if reading.rows is not None else sorted(set(used))
            kinds = schema.types if columns is None else [schema[column].type for column in columns]
            rows = rows_at_once(schema[column].type for column in used)
            with unreadable(name):
                is_even = all(map(pa.types.is_primitive, kinds))
                largest = 0 if is_even else max((size for _, size in mapped.parts(usual, rows, columns)), default=0)

            def batches() -> Iterator[list[pa.Array]]:
                held.clear()
                with unreadable(name):
                    for part, _ in mapped.parts(usual, rows, columns):
                        if reading.rows is not None:
                            part.validate(full=True)
                            partitioned.keep_rows(part)
                        yield [_copied(part.column(columns.index(end) if columns else end)) for end in used]
                        del part

            partitioned.begin_rows(schema, Origin(mapped.rows, wide=[schema.names[column] for column in mapped.wide]))
            reading.job.progress.stage("reading Arrow", None, "rows")
            with reading.reserve(working_bytes(largest, len(kinds)), f"the largest rows of the columns of {name}"):
                partitioned.read(batches())
            reading.job.count_read(len(mapped.pages))
            return list(schema.names)


def _copied(array: pa.Array) -> pa.Array:
    """A checked copy that holds on to neither the mapping nor an unpacked batch."""
    if not pa.types.is_dictionary(array.type):  # there, checking all the categories for each part would be slow
        array.validate(full=True)
    (array := decoded(array)).validate(full=True)
    return pa.concat_arrays([array])


def _unpacked_bytes(pages: mmap.mmap, buffer: pa.Buffer, is_file: bool) -> tuple[int, int]:
    """All the dictionaries, and the largest batch beside its compressed form. Also returns the count of rows."""
    dictionaries = largest = rows = 0
    for message in _file_messages(buffer) if is_file else pa.ipc.MessageReader.open_stream(buffer):
        if message.type == "dictionary":
            dictionaries += max(_message_bytes(message, pages), message.body.size)
        elif message.type == "record batch":
            largest, data = max(largest, _message_bytes(message, pages)), memoryview(message.metadata)
            length = field(data, header_of(data), 0)  # RecordBatch.length
            rows += length and struct.unpack_from("<q", data, length)[0]
        pages.madvise(mmap.MADV_DONTNEED)
    return dictionaries + largest * (1 if is_file else 2), rows  # a stream unpacks the next while one is held


def _extent_of_schema(data: memoryview, is_file: bool) -> tuple[int, int]:
    """Of a file's footer, or of a stream's first message."""
    if not is_file:
        start = 8 if bytes(data[:4]) == STREAM_MAGIC else 4
        return start, start + struct.unpack_from("<i", data, start - 4)[0]
    if bytes(data[-6:]) != FILE_MAGIC:
        raise EOFError("its footer is missing")
    return len(data) - 10 - struct.unpack_from("<i", data, len(data) - 10)[0], len(data) - 10


def _file_messages(buffer: pa.Buffer) -> Iterator[pa.ipc.Message]:
    data = memoryview(buffer)
    for index in (2, 3):  # Footer.dictionaries, Footer.recordBatches
        for (offset,) in structs(data, follow(data, _extent_of_schema(data, True)[0]), index, "<q16x"):
            yield pa.ipc.read_message(buffer.slice(offset))


def _message_bytes(message: pa.ipc.Message, pages: mmap.mmap) -> int:
    batch = header_of(data := memoryview(message.metadata))
    if message.type == "dictionary":
        batch = follow(data, field(data, batch, 1))  # DictionaryBatch.data
    if not field(data, batch, 3):  # RecordBatch.compression
        return 0
    total, body = int(message.body.size), memoryview(message.body)
    for offset, length in structs(data, batch, 2, "<qq"):  # RecordBatch.buffers, each led by its plain size
        total += max(0, struct.unpack_from("<q", body, offset)[0]) if length else 0
        pages.madvise(mmap.MADV_DONTNEED)
    return total
