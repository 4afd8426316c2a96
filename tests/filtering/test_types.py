"""Columns that `filter` passes through come out equal, as their own library reads them, or a message names them."""

import datetime as dt
import random
import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import streamcore as sc
from tests import oracles
from tests.support import tuned, warned

ROWS = 40
_rng = random.Random(29)
PAIRS = [(_rng.randrange(9), _rng.randrange(_rng.choice([9, 9, 99]))) for _ in range(ROWS)]
ENDS = {"source": [u for u, _ in PAIRS], "target": [v for _, v in PAIRS]}
_CORES = oracles.core_numbers(PAIRS)
KEPT = [row for row, (u, v) in enumerate(PAIRS) if u != v and min(_CORES[u], _CORES[v]) >= 3]
LONG = "long enough to lie outside a view \U0001f600"


def drawn(*values):
    """Each value is in a row that is kept."""
    column = random.Random(len(values)).choices(values, k=ROWS)
    for row, value in zip(KEPT, values, strict=False):
        column[row] = value
    return column


def filtered(source, output, small=False):
    """The messages about the column `x`."""
    with warned() as messages, tuned(**{"batch_rows": 4} if small else {}):
        try:
            sc.filter_table(source, 3, output, threads=1)
            error = []
        except sc.StreamcoreError as refusal:
            error = [str(refusal)]
    assert all("'x'" in message for message in messages + error), messages + error
    return messages + error


def test_some_rows_go_and_some_stay():
    assert 8 < len(KEPT) < ROWS - 8


def _extremes(kind):
    info = np.iinfo(kind)
    return int(info.min), int(info.max), 0


INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
FLOATS = np.inf, -np.inf, np.nan, -0.0, 5e-324, 1.0
PANDAS = {
    **{kind: pd.Series(drawn(*_extremes(kind)), dtype=kind) for kind in INTEGERS},
    **{kind: pd.Series(drawn(*FLOATS), dtype=kind) for kind in ("float16", "float32", "float64")},
    "Int64": pd.Series(drawn(2**63 - 1, None), dtype="Int64"),
    "Float64": pd.Series(drawn(1e308, None), dtype="Float64"),
    "bool": pd.Series(drawn(True, False)),
    "boolean": pd.Series(drawn(True, None), dtype="boolean"),
    "string": pd.Series(drawn("", LONG, "\0", None), dtype="string"),
    "bytes": pd.Series(drawn(b"", b"\xff\0", None)),
    "category": pd.Series(drawn("b", LONG, None), dtype=pd.CategoricalDtype(["z", "b", LONG], ordered=True)),
    **{
        f"datetime[{unit}]": pd.Series(np.array(drawn("0001-01-01", "9999-12-31T23:59:59", "NaT"), f"M8[{unit}]"))
        for unit in ("s", "ms", "us")
    },
    "datetime[ns]": pd.Series(drawn(pd.Timestamp.min, pd.Timestamp.max, pd.NaT)),
    "zoned": pd.Series(pd.to_datetime(drawn("2026-03-29T01:00:00Z", None))).dt.tz_convert("Europe/Oslo"),
    "timedelta": pd.Series(drawn(pd.Timedelta.min, pd.Timedelta.max, pd.NaT)),
    "period": pd.Series(drawn("0001-01", "9999-12", None), dtype="period[M]"),
    "interval": pd.Series(drawn(pd.Interval(-np.inf, 0.0), pd.Interval(0.0, 1e308))),
    "date": pd.Series(drawn(dt.date.min, dt.date.max, None)),
    "time": pd.Series(drawn(dt.time.min, dt.time.max, None)),
    "decimal": pd.Series(drawn(Decimal("9" * 60 + ".5"), Decimal("-0.1"), None)),
    "list": pd.Series(drawn([], [1, 2], None)),
    "dict": pd.Series(drawn({"a": 1, "b": LONG}, {"a": 2, "b": None}, None)),
    "null": pd.Series(drawn(None)),
}


@pytest.mark.parametrize("suffix", [".parquet", ".feather"])
@pytest.mark.parametrize("kind", PANDAS)
def test_pandas(tmp_path, kind, suffix):
    frame, (source, out) = pd.DataFrame({**ENDS, "x": PANDAS[kind]}), (tmp_path / f"{n}{suffix}" for n in "ab")
    getattr(frame, f"to_{suffix[1:]}")(source)
    read = getattr(pd, f"read_{suffix[1:]}")
    assert filtered(source, out, small=len(kind) % 2) == []
    pd.testing.assert_frame_equal(read(out), read(source).iloc[KEPT].reset_index(drop=True), check_exact=True)
    pd.testing.assert_frame_equal(sc.filter_table(frame, 3), frame.iloc[KEPT], check_exact=True)


@pytest.mark.parametrize("values", [pd.Series(drawn(1j, 0)), pd.Series(drawn(0, 1), dtype="Sparse[int]")])
def test_pandas_types_that_arrow_lacks(values):
    frame = pd.DataFrame({"x": values, "a": ENDS["source"], "b": ENDS["target"]})
    pd.testing.assert_frame_equal(sc.filter_table(frame, 3, source_column="a", target_column="b"), frame.iloc[KEPT])


@pytest.mark.parametrize("index", [pd.RangeIndex(101, 101 + ROWS, name="rating_id"), pd.RangeIndex(500, 420, -2)])
def test_a_pandas_index_that_is_only_in_the_metadata(tmp_path, index):
    frame = pd.DataFrame(ENDS, index=index)
    frame.to_parquet(tmp_path / "a.parquet")
    assert pq.read_schema(tmp_path / "a.parquet").names == list(ENDS)
    (parts := tmp_path / "parts").mkdir()
    frame[:20].to_parquet(parts / "0.parquet"), frame[20:].to_parquet(parts / "1.parquet", index=True)
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_file(tmp_path / "a.arrow", table.schema) as writer:
        writer.write_table(table, 7)
    for source in (tmp_path / "a.parquet", tmp_path / "a.arrow", parts, table.to_reader(9)):
        assert filtered(source, tmp_path / "b.parquet", small=True) == []
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "b.parquet"), frame.iloc[KEPT])
    pd.testing.assert_frame_equal(sc.filter_table(table, 3).to_pandas(), frame.iloc[KEPT])


def test_an_index_of_another_table_is_not_made_up(tmp_path):
    longer = pd.DataFrame({name: [*ids, 0] for name, ids in ENDS.items()}, index=pd.RangeIndex(1, 2 + ROWS, name="id"))
    pq.write_table(pa.Table.from_pandas(longer).slice(0, ROWS), tmp_path / "a.parquet")
    assert sc.filter_table(tmp_path / "a.parquet", 3).to_arrow().column_names == list(ENDS)


_ENUM = pl.Enum(["z", LONG, "a"])
POLARS = {
    **{
        kind: pl.Series(drawn(*_extremes(kind), None), dtype=getattr(pl, kind.title().replace("Ui", "UI")))
        for kind in INTEGERS
    },
    "Int128": pl.Series(drawn(-(2**127), 2**127 - 1, None), dtype=pl.Int128),
    "UInt128": pl.Series(drawn(2**128 - 1, 1, None), dtype=pl.UInt128),
    "list of Int128": pl.Series(drawn([2**127 - 1], [], None), dtype=pl.List(pl.Int128)),
    **{str(kind): pl.Series(drawn(*FLOATS, None), dtype=kind) for kind in (pl.Float16, pl.Float32, pl.Float64)},
    "Decimal": pl.Series(drawn(Decimal("9" * 36 + ".99"), None), dtype=pl.Decimal(38, 2)),
    "small Decimal": pl.Series(drawn(Decimal("-99.9"), None), dtype=pl.Decimal(3, 1)),
    "Boolean": pl.Series(drawn(True, False, None)),
    "String": pl.Series(drawn("", LONG, None)),
    "Binary": pl.Series(drawn(b"\xff" * 20, b"", None)),
    "Categorical": pl.Series(drawn("a", LONG, None), dtype=pl.Categorical),
    "Enum": pl.Series(drawn("a", LONG, None), dtype=_ENUM),
    "Date": pl.Series(drawn(dt.date.min, dt.date.max, None)),
    "Time": pl.Series(drawn(dt.time.min, dt.time.max, None)),
    **{
        str(kind): pl.Series(drawn(-(2**62), 2**62, None)).cast(kind)
        for unit in ("ms", "us", "ns")
        for kind in (pl.Datetime(unit), pl.Datetime(unit, "Asia/Tokyo"), pl.Duration(unit))
    },
    "List": pl.Series(drawn([LONG, None], [], None)),
    "list of Enum": pl.Series(drawn([LONG, None], [], None), dtype=pl.List(_ENUM)),
    "Array": pl.Series(drawn([LONG, None], ["a", "b"]), dtype=pl.Array(pl.String, 2)),
    "Struct": pl.Series(drawn({"a": LONG, "b": [1]}, {"a": None, "b": None}, None)),
    "Map": pl.from_arrow(pa.array(drawn([(LONG, "a")], [], None), pa.map_(pa.string(), pa.string()))),
    "Extension": pl.Series(drawn(LONG, None)).ext.to(pl.Extension("own", pl.String)),
    "Null": pl.Series(drawn(None)),
}


@pytest.mark.parametrize("form", ["parquet", "ipc", "ipc_stream"])
@pytest.mark.parametrize("kind", POLARS)
def test_polars(tmp_path, kind, form):
    frame = pl.DataFrame({"x": POLARS[kind], **ENDS})
    source, out = tmp_path / "a", tmp_path / ("b.parquet" if form == "parquet" else "b.arrow")
    getattr(frame, f"write_{form}")(source)
    messages = filtered(source, out, small=len(kind) % 2)
    assert sc.import_graph(source).edges == len(oracles.simple(PAIRS, False))
    if "128" in kind and form != "parquet":
        assert "128 bits" in messages[0]
        return
    assert messages == []
    found, expected = (pl.read_parquet if form == "parquet" else pl.read_ipc)(out), getattr(pl, f"read_{form}")(source)
    assert_frame_equal(found, expected[KEPT], check_exact=True)
    assert_frame_equal(sc.filter_table(frame, 3), frame[KEPT], check_exact=True)
    if "128" not in kind:
        assert_frame_equal(pl.from_arrow(sc.filter_table(pa.table(frame), 3)), frame[KEPT], check_exact=True)


def test_ids_of_128_bits_are_not_taken_for_something_else(tmp_path):
    frame = pl.DataFrame({"source": [2**100], "target": [1]}, schema_overrides={"source": pl.Int128})
    frame.write_parquet(tmp_path / "a.parquet"), frame.write_ipc(tmp_path / "a.arrow")
    for name in ("a.parquet", "a.arrow"):
        with pytest.raises(sc.InputError, match="'source' has integers of 128 bits"):
            sc.import_graph(tmp_path / name)
    assert sc.core_numbers(frame).to_arrow()["vertex"].to_pylist() == ["1", str(2**100)]


def _duckdb_columns():
    """DuckDB's own table of the least and the greatest value of every type."""
    columns = {name: f'"{name}"' for name in duckdb.sql("from test_all_types()").columns}
    return (
        columns
        | {"variant": "struct::variant", "json": "to_json(struct)", "intervals": '["interval"]'}
        | {
            "short_interval": "to_days(abs(tinyint::int)) + interval 1 month",
            "short_intervals": "{'a': [to_days(abs(tinyint::int))]}",
        }
    )


@pytest.mark.parametrize("kind", _duckdb_columns())
def test_duckdb(tmp_path, kind):
    connection, (source, out) = duckdb.connect(), (tmp_path / f"{name}.parquet" for name in "ab")
    connection.register("ends", pa.table({"n": range(ROWS), **ENDS}))
    connection.execute(
        f"create table t as select n, source, target, x from ends join (select row_number() over () - 1 as m, "
        f"{_duckdb_columns()[kind]} as x from test_all_types()) on m = n % 3 order by n"
    )

    def contents(table, rows=range(ROWS)):
        values = connection.sql(f"select n, x::varchar from {table} where n in {list(rows)}").fetchall()
        return connection.sql(f"from {table}").types, values

    if not filtered(connection.sql("from t"), out):
        assert contents(f"'{out}'")[1] == contents("t", KEPT)[1]
    try:
        connection.execute(f"copy t to '{source}'")
    except duckdb.Error:  # Parquet has no negative interval, and no struct without fields
        assert kind in ("interval", "intervals", "empty_struct")
        return
    if messages := filtered(source, out, small=True):
        assert "fixed" in kind and "Arrow cannot read" in messages[0]
        return
    assert contents(f"'{out}'") == contents(f"'{source}'", KEPT)


def test_a_type_that_only_parquet_has_is_named_in_other_outputs(tmp_path):
    ends = pa.table(ENDS)  # noqa: F841
    duckdb.sql("select *, interval 1 day as x from ends").write_parquet(str(tmp_path / "a.parquet"))
    assert "only Parquet" in filtered(tmp_path / "a.parquet", tmp_path / "b.arrow")[0]


_FAR = dt.datetime.min, dt.datetime.max, dt.datetime(1969, 12, 31, 23, 59, 59, 1), None
SPARK = {
    "timestamp": pa.array(drawn(*_FAR), pa.timestamp("us")),
    "timestamps": pa.array(drawn(list(_FAR), [], None), pa.list_(pa.timestamp("us"))),
    "nanoseconds": pa.array(drawn(1, 2**62 + 1, None), pa.timestamp("ns")),
    "decimal": pa.array(drawn(Decimal("-9999999.99"), None), pa.decimal128(9, 2)),
    "map": pa.array(
        drawn([("a", {"at": dt.datetime.max})], None), pa.map_(pa.string(), pa.struct({"at": pa.timestamp("us")}))
    ),
    "date": pa.array(drawn(dt.date.min, dt.date.max)),
    "binary": pa.array(drawn(b"\xff", None)),
    "byte": pa.array(drawn(-128, 127), pa.int8()),
}


@pytest.mark.parametrize("kind", SPARK)
def test_parquet_as_spark_writes_it(tmp_path, kind):
    table, (source, out) = pa.table({**ENDS, "x": SPARK[kind]}), (tmp_path / f"{name}.parquet" for name in "ab")
    legacy = {"use_compliant_nested_type": False, "store_decimal_as_integer": True, "data_page_version": "1.0"}
    pq.write_table(table, source, use_deprecated_int96_timestamps=True, store_schema=False, **legacy)
    assert filtered(source, out, small=True) == []
    assert pq.read_table(out)["x"].equals(table.take(KEPT)["x"])


def test_times_that_no_one_unit_holds_are_named(tmp_path):
    table = pa.table({**ENDS, "x": SPARK["nanoseconds"], "far": SPARK["timestamp"]})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True)
    assert "nanoseconds" in filtered(tmp_path / "a.parquet", tmp_path / "b.parquet")[0]
    assert pq.read_table(tmp_path / "b.parquet")["far"].equals(table.take(KEPT)["far"])


_VIEW, _TEXTS = pa.string_view(), drawn(LONG, "", None)
_RUNS = pa.RunEndEncodedArray.from_arrays([3, 4, 30, ROWS], [LONG, None, "a", "b"])
ARROW = {
    "view": pa.array(_TEXTS, _VIEW),
    "views in a list": pa.array([[text, "a"] if text != "" else None for text in _TEXTS], pa.list_(_VIEW)),
    "views in a map": pa.array([[("k", text)] if text != "" else None for text in _TEXTS], pa.map_(_VIEW, _VIEW)),
    "list view": pa.array(drawn([LONG], [], None), pa.list_view(_VIEW)),
    "runs": _RUNS,
    "runs in a struct": pa.StructArray.from_arrays([_RUNS], ["a"]),
    "many categories": pa.DictionaryArray.from_arrays(
        drawn(0, 29_999, None), pa.array([f"{LONG}{n}" for n in range(30_000)], _VIEW)
    ),
    "uuid": pa.array(drawn(uuid.UUID(int=2**128 - 1).bytes, None), pa.uuid()),
    "interval": pa.array(drawn((-1, 2, 2**63 - 1), None), pa.month_day_nano_interval()),
    "union": pa.UnionArray.from_sparse(pa.array(drawn(0, 1), pa.int8()), [pa.array(range(ROWS)), pa.array(_TEXTS)]),
    "seconds": pa.array(drawn(0, 10**11), pa.timestamp("s")),
    "too many seconds": pa.array(drawn(0, 2**62), pa.timestamp("s")),
    "categories of numbers": pa.array(drawn(1, 2)).dictionary_encode(),
}
_CHANGED_IN_PARQUET = {"interval", "union", "seconds", "too many seconds", "categories of numbers"}


@pytest.mark.parametrize("kind", ARROW)
def test_arrow(tmp_path, kind):
    table = pa.table({"x": ARROW[kind], **ENDS})

    def values(some):
        return some["x"].cast(pa.int64()).to_pylist() if "seconds" in kind else some["x"].to_pylist()

    expected = [values(table)[row] for row in KEPT]
    with pa.ipc.new_file(source := tmp_path / "a.arrow", table.schema) as writer:
        writer.write_table(table)
    kept = sc.filter_table(table, 3)
    assert (values(kept), kept.schema) == (expected, table.schema)
    assert bool(filtered(source, tmp_path / "b.arrow", small=True)) == (kind == "many categories")
    assert values(pa.ipc.open_file(tmp_path / "b.arrow").read_all()) == expected
    assert bool(filtered(source, tmp_path / "b.parquet")) == (kind in _CHANGED_IN_PARQUET)
    assert kind in _CHANGED_IN_PARQUET or values(pq.read_table(tmp_path / "b.parquet")) == expected
    if not filtered(source, tmp_path / "b.csv"):
        assert len((tmp_path / "b.csv").read_text().splitlines()) == 1 + len(KEPT)


def test_a_list_of_partition_folders_keeps_their_column(tmp_path):
    table = pa.table({**ENDS, "day": ["a"] * 20 + ["b"] * 20})
    pq.write_to_dataset(table, tmp_path / "t", partition_cols=["day"])
    for paths in (sorted(tmp_path.glob("t/*")), sorted(tmp_path.glob("t/*/*"))):
        assert sc.filter_table(paths, 3).to_arrow().to_pydict() == table.take(KEPT).to_pydict()


def test_an_iterator_of_record_batches():
    table = pa.table(ENDS)
    assert sc.import_graph(batch for batch in table.to_batches(7)).edges == len(oracles.simple(PAIRS, False))
    assert sc.filter_table(iter(table.to_batches(7)), 3).to_arrow() == table.take(KEPT)
    with pytest.raises(sc.InputError, match="Batch 2 has other columns"):
        sc.import_graph(iter([table, table.rename_columns(["target", "source"])]))
