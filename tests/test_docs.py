"""The examples in the README and the manual run as written."""

import importlib
import re
import shlex

import duckdb
import pyarrow.parquet as pq
import pytest

import streamcore as sc
from tests.support import ROOT, cli, job, numbers_of

BLOCKS = re.compile(r"```(console|python|sql|toml)\n(.*?)```", re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCKS.search(page.read_text())]

CAMPAIGN = {
    "signed.txt": "2\n",
    "rivals.txt": "1\n",
    "customers.txt": "3\n4\n5\n",
    "fees.csv": "vertex,fee\n1,30\n2,12\n3,10\n4,5\n5,5\n",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n4 5\n")
    (tmp_path / "more.txt").write_text("1 5\n2 5\n")
    for name, text in CAMPAIGN.items():
        (tmp_path / name).write_text(text)
    for language, code in BLOCKS.findall(page.read_text()):
        if language == "console":
            for example in code.split("$ streamcore ")[1:]:
                line, _, shown = example.partition("\n")
                printed = cli(*shlex.split(line)).stdout
                assert printed and printed.startswith(shown)
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            (tmp_path / "night.toml").write_text(code)
        else:
            sc.import_graph([(10, 20)], "web.store")
            assert duckdb.sql(code).fetchall() == [(10, 20), (20, 10)]
            sc.update_graph("web.store", add=[(5, 20)], remove=[(10, 20)])
            assert duckdb.sql(code).fetchall() == [(5, 20), (20, 5)]


def test_the_example_of_adding_an_algorithm(tmp_path, monkeypatch):
    blocks = re.findall(r"```py\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    (tmp_path / "example_algorithm.py").write_text("\n".join(blocks))
    monkeypatch.syspath_prepend(tmp_path)
    example = importlib.import_module("example_algorithm")
    for way in ("memory", "streamed", "disk", "worklist"):
        example.test_distances(way)
    assert example.distances([(1, 2), (3, 4)], [1]).to_dict()["reached"] == 2
    graph = sc.import_graph([(1, 2), (1, 3), (2, 3), (3, 4)], directed=True)
    with job() as work:
        walks = example.count_walks(work, graph, 2).slice(0, 4)
    assert {name: walks[number] for name, number in numbers_of(graph).items()} == {1: 2, 2: 1, 3: 0, 4: 0}


def test_the_way_for_readers_that_lack_the_stores_encoding(tmp_path):
    graph = sc.import_graph([(1, 2), (2, 3)], tmp_path / "s")
    sc.core_subgraph(graph, 0).write(tmp_path / "edges.parquet")

    def encodings(path):
        group = pq.read_metadata(path).row_group(0)
        return {name for column in range(group.num_columns) for name in group.column(column).encodings}

    assert "BYTE_STREAM_SPLIT" in encodings(next(graph.path.glob("data-*/undirected/*.parquet")))
    assert encodings(tmp_path / "edges.parquet") <= {"PLAIN", "RLE", "RLE_DICTIONARY"}
    page = (ROOT / "docs/store-format.md").read_text()
    assert (
        "BYTE_STREAM_SPLIT" in (readers := page.partition("## Other readers")[2])
        and "subgraph web.store -k 0" in readers
    )
