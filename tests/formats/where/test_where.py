import csv
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.formats.where.random_conditions import condition, payments
from tests.support import cli_json, edges_of, folder, tuned, warned


def sources(table, where, **options):
    return sorted(source for source, _ in edges_of(sc.import_graph(table, where=where, directed=True, **options)))


def write_csv(table, path):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([table.column_names, *(row.values() for row in table.to_pylist())])
    return path


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_conditions_keep_the_rows_that_duckdb_does(seed):
    table = payments(rng := random.Random(seed))
    with folder() as place, tuned(batch_rows=rng.choice([16, 4096]), block_bytes=512, tiny_rows=0):
        pq.write_table(table, place / "t.parquet", row_group_size=6)
        pq.write_to_dataset(table, place / "parts", partition_cols=[rng.choice(["day", "flag"])])
        inputs = [write_csv(table, place / "t.csv"), place / "t.parquet", rng.choice([place / "parts", table])]
        database = duckdb.connect()
        database.from_arrow(table).create("t")
        for where in [condition(rng) for _ in range(3)]:
            expected = [row[0] for row in database.sql(f"select source from t where {where} order by 1").fetchall()]
            for source in inputs:
                assert sources(source, where) == expected, (where, source)
            kept = sc.filter_table(rng.choice(inputs[:2]), where=where)
            assert sorted(kept.to_arrow()["source"].to_pylist()) == expected, where


def test_frames_arrays_and_rows_take_a_condition():
    rows = [(1, 2, 5, "a"), (3, 4, 9, None), (5, 6, 7, "b")]
    frame = pd.DataFrame(rows, columns=["source", "target", "amount", "kind"])
    for table in (frame, frame.astype({"kind": object}), frame.astype({"kind": "category"}), pl.from_pandas(frame)):
        assert sources(table, "amount > 6 and kind is not null") == [5]
    assert sources(rows, "column_3 > 6 and column_4 is null") == [3]
    assert sources(np.array(rows)[:, :3].astype(int), "weight < 6 or source = 5") == [1, 5]
    assert sc.filter_table(frame, where="amount > 6").index.tolist() == [1, 2]
    with pytest.raises(sc.OptionError, match="no columns for --where"):
        sc.import_graph(nx.path_graph(3), where="a > 1")


def test_partitions_and_row_groups_that_cannot_match_are_not_read(tmp_path):
    for day in range(1, 6):
        (tmp_path / f"day=2026-03-0{day}").mkdir()
        table = pa.table({"source": range(100 * day, 100 * day + 9), "target": [0] * 9, "amount": range(9)})
        pq.write_table(table, tmp_path / f"day=2026-03-0{day}/part.parquet", row_group_size=3)
    (tmp_path / "day=2026-03-05/part.parquet").write_bytes(b"PAR1 damaged")
    where = "day between '2026-03-03' and '2026-03-04' and amount > 6"
    said = cli_json("components", tmp_path, "--where", where)
    assert (said["rows_read"], said["rows_kept"], said["vertices"]) == (6, 4, 5)
    assert (
        said["notes"][-1] == "--where kept 4 of 6 rows read; it skipped 2 file(s) and 7 row group(s) that cannot match"
    )
    assert sources(str(tmp_path / "*/*.parquet"), where) == [307, 308, 407, 408]
    assert sources(tmp_path / "day=2026-03-03", where) == [307, 308]


def test_a_column_of_the_file_wins_over_its_folder(tmp_path):
    for day, hour in ((1, 9), (2, 15)):
        (tmp_path / f"at=2026-03-0{day}").mkdir()
        (tmp_path / f"at=2026-03-0{day}/a.csv").write_text(f"source,target,at\n{day},0,2026-03-0{day} {hour:02}:00\n")
    assert sources(tmp_path, "at > '2026-03-02 12:00'") == [2]


def test_a_value_that_cannot_be_compared_is_named_with_its_row(tmp_path):
    (path := tmp_path / "t.csv").write_text("source,target,amount,day\n1,2,5,2026-03-01\n3,4,n/a,2026-02-30\n5,6,7,\n")
    with pytest.raises(
        sc.InputError, match=r"t\.csv, line 3: 'n/a' in the column 'amount' cannot be compared with a num"
    ):
        sources(path, "amount > 1")
    with pytest.raises(sc.InputError, match=r"line 3: '2026-02-30' in the column 'day' cannot be compared with a date"):
        sources(path, "day > '2026-01-01'")
    with pytest.raises(sc.InputError, match=r"line 2: there is no column 'amont' for --where. Did you mean 'amount'"):
        sources(path, "amont > 1")
    assert sources(path, "amount > 1", null="n/a") == sources(path, "source <> 3 and amount > 1") == [1, 5]
    assert sc.import_graph(path, where="amount > 1", on_bad_row="skip").skipped_rows == 1


def test_rows_keep_their_numbers_after_row_groups_are_skipped(tmp_path):
    table = pa.table({"source": [*range(7), None, 8], "target": [9] * 9, "n": range(9)})
    pq.write_table(table, tmp_path / "t.parquet", row_group_size=2)
    with pytest.raises(sc.InputError, match="row 8: an id is empty"):
        sources(tmp_path / "t.parquet", "n in (2, 7)")
    with pytest.raises(sc.InputError, match="row 1: '0' in the column 'n' cannot be compared with a date"):
        sources(tmp_path / "t.parquet", "n > '2026-01-01'")
    assert sources(tmp_path / "t.parquet", "n > 5 and source is not null") == [6, 8]


def test_a_pandas_index_follows_its_rows(tmp_path):
    frame = pd.DataFrame({"source": range(6), "target": [9] * 6}, index=pd.RangeIndex(100, 106, name="key"))
    frame.to_parquet(tmp_path / "t.parquet", row_group_size=2)
    assert sc.filter_table(tmp_path / "t.parquet", where="source > 3").to_pandas().index.tolist() == [104, 105]


def test_times_in_any_zone_and_spelling_compare_in_utc():
    texts = ["2026-03-01T23:30:00-05:00", "2026-03-01 23:30Z", "2026/03/02", "2026-03-02 00:00:00.123456789 UTC", ""]
    table = pa.table({"source": range(5), "target": [9] * 5, "at": texts})
    assert sources(table, "at >= '2026-03-02'") == [0, 2, 3]
    assert sources(table, "at = '2026-03-02T00:30+01:00'") == [1]
    zoned = pa.table({"source": [0], "target": [9], "at": [datetime(2026, 3, 1, 23, tzinfo=ZoneInfo("Etc/GMT+5"))]})
    graph = sc.import_graph(zoned, where="at >= '2026-03-02'")
    assert graph.edges == 1 and any("in UTC" in note for note in graph.notes)


def test_narrow_floats_and_nan():
    table = pa.table({"source": range(3), "target": [9] * 3, "x": pa.array([0.1, float("nan"), 2], pa.float32())})
    assert [sources(table, where) for where in ("x = 0.1", "x > 0.1", "x is null", "x < 1e300")] == [
        [0],
        [2],
        [1],
        [0, 2],
    ]


def test_a_size_line_still_counts_the_rows_that_go(tmp_path):
    (path := tmp_path / "g.txt").write_text("30 29\n" + "".join(f"{v} {v + 1} {v % 2}\n" for v in range(29)))
    with warned() as warnings:
        assert sources(path, "column_3 = 1") == list(range(1, 29, 2))
    assert warnings == []


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("", "takes one condition"),
        ("a = 1; drop table t", "takes one condition"),
        ("a >", "no SQL condition"),
        ("a = 'x", "no SQL condition"),
        ("a + 1 > 2", "cannot evaluate 'a \\+ 1'"),
        ("__import__('os').system('true') = 0", "cannot evaluate"),
        ("a in (select 1)", "cannot evaluate"),
        ("a = null", "'a is null'"),
        ("a > '2026-02-30'", "is no date"),
        ("a > 1e999999999", "cannot evaluate"),
        ("(" * 2000 + "a" + ")" * 2000, "no SQL condition|nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_no_condition_is_refused_before_any_reading(where, message):
    with pytest.raises(sc.OptionError, match=message):
        sc.import_graph("absent.csv", where=where)
