"""Opening a user's Parquet file so that Arrow neither refuses its types nor changes their values."""

import os
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats import arrow_metadata
from streamcore.formats.arrays import LARGE_DICTIONARY_BYTES, to_numpy
from streamcore.formats.parquet.batches import BatchPlan
from streamcore.formats.parquet.footer import arrow_schema_in, metadata_of, read_footer, with_arrow_schema
from streamcore.formats.parquet.pages import READ_BYTES, page_bytes
from streamcore.runtime.errors import InputError

_SIGNATURE_BYTES = 28  # a nonce and a tag, after the open footer of an encrypted file
_MESSAGE_PREFIX_BYTES = 8


class Substitutes(NamedTuple):
    """The columns that are read as another type than their writer's, by their places."""

    wide: list[int]  # integers of 128 bits, read as bytes
    categories: dict[int, pa.Field]  # read as plain values


def open_parquet(name: str, file: BinaryIO) -> tuple[pq.ParquetFile, Substitutes]:
    _refuse_encrypted(name, file)
    wide: list[int] = []
    try:
        parquet = _opened(file)
    except pa.ArrowNotImplementedError:
        message = memoryview(bytearray(arrow_schema_in(footer := read_footer(file)) or b""))
        try:
            wide = arrow_metadata.narrow_integers(message, arrow_metadata.header_of(message, _MESSAGE_PREFIX_BYTES))
        except arrow_metadata.DAMAGE as error:
            raise EOFError("its Arrow schema is damaged") from error
        parquet = _opened(file, metadata_of(with_arrow_schema(footer, bytes(message))))
    _refuse_encrypted(name, file, parquet.metadata.serialized_size)
    if categories := _large_dictionaries(file, parquet):
        schema = parquet.schema_arrow
        for column, field in categories.items():
            schema = schema.set(column, field.with_type(field.type.value_type))
        parquet = _opened(file, metadata_of(with_arrow_schema(read_footer(file), schema.serialize().to_pybytes())))
    return parquet, Substitutes(wide, categories)


def _opened(file: BinaryIO, metadata: pq.FileMetaData | None = None, int96: str = "us") -> pq.ParquetFile:
    """Spark's timestamps are INT96, and may be of any year. Arrow's default, nanoseconds, wraps round after 2262."""
    options = {"pre_buffer": False, "buffer_size": READ_BYTES, "page_checksum_verification": True}
    return pq.ParquetFile(file, metadata=metadata, coerce_int96_timestamp_unit=int96, **options)


def _refuse_encrypted(name: str, file: BinaryIO, parsed_bytes: int | None = None) -> None:
    """Arrow aborts the process at an encrypted column. A file with any has a closed footer, or a signed one."""
    tail = os.pread(file.fileno(), 8, max(0, file.seek(0, os.SEEK_END) - 8))
    is_signed = parsed_bytes is not None and int.from_bytes(tail[:4], "little") == parsed_bytes + _SIGNATURE_BYTES
    if tail[4:] == b"PARE" or is_signed:
        raise InputError(
            f"{name} is encrypted Parquet. Export it without encryption, or read it with its keys in Python."
        )


def _large_dictionaries(file: BinaryIO, parquet: pq.ParquetFile) -> dict[int, pa.Field]:
    """The columns that had better be read as plain values.

    pandas' categories would be read as dictionaries, of which Arrow makes a hash table, and a copy for every batch.
    It takes no option for that, but goes by the schema that the writer left in the footer.
    """
    schema, metadata, found = parquet.schema_arrow, parquet.metadata, {}
    for leaf, (name, *inner) in enumerate(parquet.reader.column_paths):
        column = schema.get_field_index(name)
        if column >= 0 and not inner and pa.types.is_dictionary((field := schema.field(column)).type):
            chunks = (metadata.row_group(group).column(leaf) for group in range(metadata.num_row_groups))
            if any(page_bytes(file, chunk) > READ_BYTES + 8 * LARGE_DICTIONARY_BYTES for chunk in chunks):
                found[column] = field
    return found


def int96_leaves(parquet: pq.ParquetFile) -> list[int]:
    return [leaf for leaf, column in enumerate(parquet.schema) if column.physical_type == "INT96"]


def with_exact_times(file: BinaryIO, parquet: pq.ParquetFile, plan: BatchPlan) -> tuple[pq.ParquetFile, list[str]]:
    """The same file with its INT96 as nanoseconds, if some have those and all fit. Else the columns that lose some."""
    finer, cut, do_all_fit = _opened(file, parquet.metadata, "ns"), [], True
    for leaf in int96_leaves(parquet):
        path = [parquet.schema.column(leaf).path]
        for coarse, fine in zip(plan.batches(parquet, path), plan.batches(finer, path), strict=True):
            micros, nanos = _times_in(coarse.column(0)), _times_in(fine.column(0))
            do_all_fit &= bool((np.abs(micros) < (1 << 63) // 1000).all())
            if (micros * 1000 != nanos).any():  # both wrap round alike
                cut.append(parquet.reader.column_paths[leaf][0])
    return (finer, []) if cut and do_all_fit else (parquet, list(dict.fromkeys(cut)))


def _times_in(array: pa.Array) -> Any:
    """Of a column with one leaf."""
    while pa.types.is_nested(array.type):
        array = array.field(0) if pa.types.is_struct(array.type) else array.values
    return to_numpy(array.drop_null(), np.int64)
