"""The examples in the README and the manual run as written."""

import gzip
import importlib
import re
import shlex
import subprocess

import duckdb
import pyarrow.parquet as pq
import pytest

import streamcore as sc
from tests.support import ROOT, command, environment, job, numbers_of
from tools import manual
from tools.bench import page as benchmarks


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path):
    examples = list(manual.run_examples(page, tmp_path.resolve()))
    assert examples
    for example in examples:
        assert example.is_current, f"{example.source}{example.printed}`python -m tools.manual` updates the page"


def test_a_page_that_shows_other_output_is_found(tmp_path):
    (page := tmp_path / "page.md").write_text("```console\n$ echo 1\n2\n$ echo 12\n1...\n```\n```pycon\n>>> 1 + 1\n```")
    assert [example.is_current for example in manual.run_examples(page, tmp_path)] == [False, True, False]


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (page, anchor)


def test_the_query_that_reads_a_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (query,) = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/store-format.md").read_text(), re.DOTALL)
    sc.import_graph([(10, 20)], "web.store")
    assert duckdb.sql(query).fetchall() == [(10, 20), (20, 10)]
    sc.update_graph("web.store", add=[(5, 20)], remove=[(10, 20)])
    assert duckdb.sql(query).fetchall() == [(5, 20), (20, 5)]


def test_the_example_of_adding_an_algorithm(tmp_path, monkeypatch):
    blocks = re.findall(r"```py\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    (tmp_path / "example_algorithm.py").write_text("\n".join(blocks))
    monkeypatch.syspath_prepend(tmp_path)
    example = importlib.import_module("example_algorithm")
    for spare_bytes in (60, 400, 1 << 20):
        example.test_distances(spare_bytes)
    (excerpt,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    assert excerpt in (ROOT / "streamcore/cores/layers.py").read_text()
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


def test_the_slurm_script_imports_only_a_newer_input(tmp_path):
    script = re.findall(r"```sh\n(#!.*?)```", (ROOT / "docs/guides/slurm.md").read_text(), re.DOTALL)[0]
    script = script.replace("/shared", str(tmp_path)).replace("24GiB", "1GiB")
    script = re.sub("source .*", f'streamcore() {{ {shlex.join(command())} "$@"; }}', script)
    for rows, imports, vertices in (("1 2\n", True, 2), (None, False, 2), ("1 2\n2 3\n", True, 3)):
        if rows:
            (tmp_path / "edges.csv.gz").write_bytes(gzip.compress(rows.encode()))
        said = subprocess.check_output(["bash", "-c", script], env=environment(), text=True)
        assert ("wrote web.store" in said) == imports and len(pq.read_table(tmp_path / "cores.parquet")) == vertices


def test_every_table_of_the_benchmarks_has_a_command_that_writes_it():
    text = benchmarks.PAGE.read_text()
    assert re.findall(r"<!-- (?!end)(.*) -->", text) == list(benchmarks.PARTS)
    assert "|---" not in re.sub(r"(?s)<!-- (?!end).*?<!-- end -->", "", text.partition("\n## ")[2])
    written = benchmarks.with_part(
        "a\n<!-- b -->\nold\n<!-- end -->\nc<!-- end -->", "b", "\n## Title\n\n| 1 |\n", "abc"
    )
    caption = "*`python -m tools.bench.page b`, at commit abc.*"
    assert written == f"a\n<!-- b -->\nTitle:\n\n| 1 |\n\n{caption}\n<!-- end -->\nc<!-- end -->"
