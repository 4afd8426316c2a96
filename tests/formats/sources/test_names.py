"""Several inputs, patterns, and tables that other libraries have yet to read."""

import json

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.cli.parser import parse
from tests.support import cli, edges_of, warned


@pytest.fixture
def days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "days/late").mkdir(parents=True)
    for number, name in enumerate(["1.csv", "2.csv", "late/3.csv", "_SUCCESS.csv", "../[1].csv"], 1):
        (tmp_path / "days" / name).write_text(f"source,target\n0,{number}\n")


@pytest.mark.parametrize(
    ("inputs", "targets"),
    [
        ("days/*.csv", [1, 2]),
        ("days/**/*.csv", [1, 2, 3]),
        ("days/**", [1, 2, 3]),
        (["days/1.csv", "days/?.csv"], [1, 2]),
        ("[1].csv", [5]),
    ],
)
def test_a_pattern_gives_each_file_once(days, inputs, targets):
    assert edges_of(sc.import_graph(inputs, repeats="count")) == {(0, target): 1 for target in targets}


def test_a_pattern_guards_its_matches_and_says_if_it_has_none(days):
    with pytest.raises(sc.OptionError, match="would replace the input"):
        sc.core_numbers("days/*.csv").write("days/2.csv")
    said = json.loads(cli("cores", "days/*.tsv", "--json", status=2).stdout)
    assert said == {"error": "days/*.tsv matches no file. Check the file's name.", "kind": "InputError", "status": 2}
    assert json.loads(cli("cores", "--json", "--no-such-option", status=2).stdout)["kind"] == "OptionError"


def test_the_words_of_a_command_divide_into_inputs_and_vertices(days):
    both = ["days/1.csv", "days/2.csv"]
    assert parse(["cores", both[0], "--quiet", both[1]]).graph == parse(["filter", *both, "-k", "1"]).table == both
    for words, graph, vertices in (
        ([*both, "0", both[0]], both, ["0", both[0]]),
        ([both[0], "--", both[1]], both[0], both[1:]),
        ([both[0], "0", "--input", both[1]], both, ["0"]),
    ):
        args = parse(["search", *words])
        assert (args.graph, args.vertices) == (graph, vertices)


def test_lazy_frames_datasets_and_scanners_are_read_and_filtered(tmp_path):
    table = pa.table({"source": ["a", "b", "c"], "target": ["b", "c", "d"], "day": [1, 2, 2]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["day"])
    dataset = ds.dataset(tmp_path, partitioning="hive")
    for make, where in (
        (lambda: dataset, "day = 2"),
        (lambda: dataset.filter(ds.field("day") == 2), None),
        (lambda: dataset.scanner(filter=ds.field("day") == 2), None),
        (lambda: ds.dataset(table), "day > 1"),
        (lambda: pl.scan_parquet(tmp_path), "day = 2"),
        (lambda: pl.from_arrow(table).lazy().filter(pl.col("day") == 2), None),
    ):
        assert set(edges_of(sc.import_graph(make(), where=where))) == {("b", "c"), ("c", "d")}
        assert sc.filter_table(make(), 1, where=where).to_arrow().to_pylist() == table[1:].to_pylist()


def test_a_query_that_breaks_the_budget_is_reported():
    held = []

    def batches():
        for size in (0, 200 << 20, 0):
            held.append(np.ones(size, np.uint8))
            yield pa.record_batch({"source": [len(held)], "target": [0]})

    schema = pa.schema({"source": pa.int64(), "target": pa.int64()})
    with warned() as said:
        assert sc.import_graph(ds.Scanner.from_batches(batches(), schema=schema), memory="160MiB").edges == 3
    assert ["took more memory" in text for text in said] == [True]


def test_the_refusal_of_a_delta_table_shows_the_line_that_reads_it(tmp_path):
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(sc.InputError, match=r"import_graph\(deltalake\.DeltaTable\('.*'\)\.to_pyarrow_dataset\(\)"):
        sc.import_graph(tmp_path)
