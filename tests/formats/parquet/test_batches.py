"""The bounds on a batch's size are never too low, in any encoding, and not far too high."""

import random

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.formats.parquet.batches import BatchPlan
from streamcore.formats.parquet.footer import read_footer
from streamcore.formats.parquet.thrift import Reader, fields_bytes
from tests.support import folder


def size(value):
    """As the definition has it: 8 bytes for each value, and its text."""
    return sum(map(size, value)) if isinstance(value, list) else 8 + len(value) if isinstance(value, str) else 8


def write(table, path, writer, codec):
    if writer == "duckdb":
        duckdb.from_arrow(table).write_parquet(str(path), compression=codec.replace("none", "uncompressed"))
    elif writer == "polars":
        pl.from_arrow(table).write_parquet(path, compression=codec.replace("none", "uncompressed"), data_page_size=3000)
    else:
        version, encoding = writer
        leaf = "x" + ".list.element" * str(table.schema.types[0]).count("list")
        options = {"use_dictionary": False, "column_encoding": {leaf: encoding}} if encoding else {}
        small = {
            "data_page_size": 3000,
            "write_batch_size": 50,
            "dictionary_pagesize_limit": 9000,
            "row_group_size": 900,
        }
        pq.write_table(table, path, compression=codec, data_page_version=version, **small, **options)


ENCODINGS = st.sampled_from([None, "PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"])


@settings(max_examples=120)
@given(
    st.integers(0, 10**6),
    st.integers(0, 2),
    st.tuples(st.sampled_from(["1.0", "2.0"]), ENCODINGS) | st.sampled_from(["duckdb", "polars"]),
    st.sampled_from(["none", "snappy", "zstd", "gzip", "lz4", "brotli"]),
)
def test_no_batch_is_larger_than_planned(seed, depth, writer, codec):
    rng = random.Random(seed)

    def value(depth, is_large):
        if rng.random() < 0.1:
            return None
        if depth:
            return [value(depth - 1, is_large) for _ in range(rng.randrange(12 if is_large else 3))]
        return "a" * rng.choice([300, 900] if is_large else [0, 5]) + str(rng.randrange(40))

    start = rng.randrange(1500)
    values = [value(depth, start <= row < start + 40) for row in range(1500)]
    with folder() as place:
        write(pa.table({"x": values}), place / "a.parquet", writer, codec)
        with open(place / "a.parquet", "rb") as file:
            parquet, footer = pq.ParquetFile(file), read_footer(file)
            plan = BatchPlan(file, parquet, range(parquet.num_row_groups), [0], 1000, 4000, 1 << 30)
            batches = [batch["x"].to_pylist() for batch in plan.batches(parquet, ["x"])]
    assert [row for batch in batches for row in batch] == values
    assert max(map(size, batches)) <= plan.largest <= 20_000 + 2000 * 12**depth * (1 + depth)
    assert size(values) <= plan.total
    assert fields_bytes(Reader(footer).struct()) + b"\0" == footer
