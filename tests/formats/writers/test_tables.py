import csv

import pyarrow.parquet as pq
import pytest

import streamcore as sc
from tests.support import cli, cores_of

IDS = ["=1+1", "@cmd", "+x", "-2", "-2+3", "a,b", 'say "hi"', "tab\there", " pad ", "#tag", "plain", "é"]


@pytest.fixture(scope="module")
def graph():
    return sc.import_graph([(name, "plain") for name in IDS])


@pytest.mark.parametrize("suffix", ["csv", "tsv"])
@pytest.mark.parametrize("verbatim", [False, True])
def test_formulas_are_guarded_unless_verbatim(graph, tmp_path, suffix, verbatim):
    done = cli("cores", graph.path, "-o", tmp_path / f"c.{suffix}", *["--verbatim"] * verbatim)
    with open(tmp_path / f"c.{suffix}", newline="", encoding="utf-8") as file:
        found = [row["vertex"] for row in csv.DictReader(file, delimiter="," if suffix == "csv" else "\t")]
    risky = () if verbatim else ("=1+1", "@cmd", "+x", "-2+3")
    assert found == ["'" * (name in risky) + name for name in sorted(IDS)]
    assert ("4 id(s)" in done.stderr) != verbatim


def test_parquet_is_verbatim(graph, tmp_path):
    sc.core_numbers(graph).write(tmp_path / "c.parquet")
    assert pq.read_table(tmp_path / "c.parquet")["vertex"].to_pylist() == sorted(IDS)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet"])
def test_a_written_subgraph_reads_back(graph, tmp_path, suffix):
    sc.core_subgraph(graph, 1).write(tmp_path / f"k.{suffix}", verbatim=True)
    assert cores_of(tmp_path / f"k.{suffix}") == dict.fromkeys(IDS, 1)
