import random
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.formats.where.test_where import write_csv
from tests.support import TINY, cli, cli_json, folder, rows, tuned, warned

NAMES = {
    "day:day": lambda row: str(row["day"]),
    "day:week": lambda row: str(row["day"] - timedelta(row["day"].weekday())),
    "day:month": lambda row: str(row["day"])[:7],
    "day:year": lambda row: str(row["day"].year),
    "branch": lambda row: row["branch"],
}
CALLS = [
    (sc.core_numbers, {}),
    (sc.core_numbers, {"weighted": True, "repeats": "sum", "top": 3}),
    (sc.connected_components, {"label": "id", "vertices": [77]}),
    (sc.pagerank, {"directed": True}),
]


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_each_period_has_the_answer_of_its_own_rows(seed):
    rng = random.Random(seed)
    name, first = rng.choice([int, "v{}".format]), rng.choice([date(1969, 12, 27), date(2025, 12, 27)])
    records = [
        {
            "source": name(rng.randrange(8)),
            "target": name(rng.randrange(8)),
            "weight": rng.randint(1, 9),
            "day": first + timedelta(rng.choice([0, 2, 3, 6, 40])),
            "branch": rng.choice([-2, 3, 10]),
        }
        for _ in range(rng.randint(1, 60))
    ]
    by, (call, options), table = rng.choice(list(NAMES)), rng.choice(CALLS), pa.Table.from_pylist(records)
    with folder() as place, tuned(**(TINY | {"block_bytes": 128}) if rng.random() < 0.4 else {}):
        pq.write_to_dataset(table, place / "parts", partition_cols=["day"])
        source = rng.choice([table, write_csv(table, place / "t.csv"), place / "parts"])
        found = call(source, by=by, where="weight > 1", **options)
    records, expected, figures = [record for record in records if record["weight"] > 1], [], []
    for period in sorted(set(map(NAMES[by], records))):
        own = call(pa.Table.from_pylist(mine := [one for one in records if NAMES[by](one) == period]), **options)
        expected += [(period, *row) for row in rows(own)]
        figures.append((period, len(mine), own.vertices))
    assert rows(found) == expected
    assert [(period["period"], period["rows"], period["vertices"]) for period in found.periods] == figures


def test_all_periods_have_one_kind_of_id_and_bare_ids_are_integers_only_if_all_are():
    table = pa.table({"source": ["1", "a"], "target": ["2", "2"], "kind": ["x", "y"]})
    assert rows(sc.core_numbers(table, by="kind")) == [("x", "1", 1), ("x", "2", 1), ("y", "2", 1), ("y", "a", 1)]
    assert rows(sc.core_numbers(table, by="kind", bipartite=True, sides=True, top=1)) == [
        ("x", "1", "left", 1),
        ("y", "a", "left", 1),
    ]


def test_no_row_gives_an_empty_table_and_a_row_without_a_period_is_named():
    table = pa.table({"source": [1, 2], "target": [2, 3], "day": ["2026-01-01", None]})
    with warned() as warnings:
        none = sc.core_numbers(table, by="day:month", where="source > 5")
    assert none.periods == [] and none.to_arrow().column_names == ["period", "vertex", "core"]
    assert warnings == ["there is no period: no row meets --where"]
    with pytest.raises(sc.InputError, match="row 2: the value of 'day' is missing, so --by has no period"):
        sc.core_numbers(table, by="day:month")
    with pytest.raises(sc.OptionError, match="Did you mean month"):
        sc.core_numbers(table, by="day:months")
    with pytest.raises(sc.OptionError, match="a store has only the edges"):
        sc.core_numbers(sc.import_graph(table), by="day")


def test_the_command_gives_a_summary_a_table_and_a_plot(tmp_path):
    rows = ["1,2,2026-01-05", "1,2,2026-02-05", "2,3,2026-02-06", "3,1,2026-02-28"]
    (path := tmp_path / "t.csv").write_text("\n".join(["source,target,day", *rows]))
    said = cli("cores", path, "--by", "day:month", "-o", tmp_path / "o.csv", "--plot", tmp_path / "p.svg").stdout
    assert "2026-02     3         3      3          2             2  ####################" in said
    assert (tmp_path / "o.csv").read_text().splitlines()[:2] == ["period,vertex,core", "2026-01,1,1"]
    assert "The largest core number peaks in 2026-02" in (tmp_path / "p.svg").read_text()
    assert [period["largest"] for period in cli_json("components", path, "--by", "day:week")["periods"]] == [2, 3, 2]
