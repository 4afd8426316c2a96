"""Expected figures, absent graphs, and what the report says of an experiment."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.batch.config import read_plan
from streamcore.batch.expectations import Expectation, checked
from streamcore.batch.report.comparisons import TIME, ComparedRuns, Point
from streamcore.batch.report.plots import _draw_lines
from tests.batch.pages import Page
from tests.support import ROOT, cli

MARKUP = r"<script>$\oops$</script>"
EXPERIMENT = f"""
about = 'all {MARKUP}'

[graphs.'<b>here']
input = "edges.txt"

[graphs.gone]
input = "gone*.txt"
download = 'javascript:{MARKUP}'

[[jobs]]
name = "sizes"
about = 'job {MARKUP}'
command = "subgraph"
graph = ["<b>here", "gone"]
k = [1, 2]
expect = {{ figure = "vertices", when = {{ k = [1, 2] }}, value = [4, 3], source = 'source {MARKUP}' }}

[[jobs]]
command = "cores"
graph = ["<b>here", "path.txt"]

[[jobs]]
command = "pagerank"
graph = "<b>here"

[[jobs]]
command = "distances"
graph = "path.txt"
vertices = [1]
"""


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("a b\nb c\nc a\nc <i>$x$</i>\n")
    (tmp_path / "path.txt").write_text("1 2\n2 3\n")


def test_an_experiment_says_what_it_found(tmp_path):
    (config := tmp_path / "b.toml").write_text(EXPERIMENT)
    planned = [job["status"] for job in sc.run_batch(config, dry_run=True).jobs]
    assert planned == ["planned"] * 2 + ["absent"] * 2 + ["planned"] * 4
    batch = sc.run_batch(config, strict=True)
    assert batch.ok and [job["status"] for job in batch.jobs] == [one.replace("planned", "done") for one in planned]
    assert [(one["found"], one["met"]) for job in batch.jobs for one in job["expected"]] == [
        (4, True),
        (3, True),
        (None, None),
        (None, None),
    ]
    runs = batch.to_arrow().to_pydict()
    assert runs["vertices"][2:8] == [4, 3, None, None, 4, 3] and runs["max_core"][6:8] == [2, 1]
    assert runs["top.0.vertex"][8] == "c" and runs["farthest"][9] == 2

    page = Page(batch.report)
    assert not page.tags & {"script", "b", "i", "a", "pre"} and "##" not in page.text
    assert all(f"{place}{MARKUP}" in page.text for place in ("all ", "job ", "source ", "javascript:"))
    assert ["<b>here", "2", "vertices", "3", "3", "met", "0", f"source {MARKUP}"] in page.rows
    assert ["core number", "vertices"] in page.rows and ["distance", "vertices"] in page.rows
    titles = [text.partition(".")[0] for text in page.descriptions]
    assert {"sizes: vertices against k", "The k-core shrinks as k grows", "PageRank by vertex"} <= set(titles)
    assert "The answer of cores graph=<b>here" in titles and not any(t.startswith("pagerank:") for t in titles)

    config.write_text(EXPERIMENT.replace("[4, 3]", "[4, 2]"))
    again = json.loads(cli("run", config, "--json", status=1).stdout)["jobs"]
    assert [job["status"] for job in again[:2]] == ["skipped", "failed"]
    assert again[1]["message"] == f"vertices is 3, but 2 was expected (source {MARKUP})."
    assert again[1]["stats"] == batch.jobs[1]["stats"] and "1 missed" in Page(batch.report).text


def test_strict_counts_a_refusal_and_a_miss_stops_what_needs_its_output(tmp_path):
    jobs = '{ command = "subgraph", graph = "edges.txt", k = 2, memory = ["100MiB", "256MiB"] }'
    (tmp_path / "b.toml").write_text(f"jobs = [{jobs}]")
    cli("run", "b.toml")
    cli("run", "b.toml", "--strict", status=3)
    jobs = jobs.replace('memory = ["100MiB", "256MiB"]', 'expect = { figure = "edges", value = 4 }')
    (tmp_path / "b.toml").write_text(f'jobs = [{jobs}, {{ command = "cores", graph = "subgraph" }}]')
    assert "It needs subgraph, which missed an expected figure" in cli("run", "b.toml", "--strict", status=1).stdout


@pytest.mark.parametrize(
    ("figure", "value", "tolerance", "message"),
    [
        ("spread", 10, 0.5, ""),
        ("spread", 10, "4%", "spread is 10.5, but 10 was expected, within 4%."),
        ("spread", 10.500001, 0, "spread is 10.5, but 10.500001 was expected."),
        ("count", 10**12 + 1, 0, "count is 1,000,000,000,000, but 1,000,000,000,001 was expected."),
        ("groups.1.size / spread", 2, 0, ""),
        ("exact", False, 0, "exact is true, but false was expected."),
        ("model", "ic", 0, ""),
        ("model", 1, 9, "model is ic, but 1 was expected, within 9."),
        ("sprad", 1, 0, "The answer has no figure 'sprad'. Did you mean spread?"),
        ("groups.2.size", 1, 0, "The answer has no figure 'groups.2.size'. Did you mean groups.0.size?"),
    ],
)
def test_verdicts(figure, value, tolerance, message):
    figures = {"spread": 10.5, "count": 10**12, "exact": True, "model": "ic", "groups": [{"size": 30}, {"size": 21}]}
    record = checked(
        {"status": "done", "message": "", "figures": figures}, [Expectation(figure, value, tolerance, "", {})]
    )
    assert (record["status"], record["message"]) == ("failed" if message else "done", message)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("value = 1", "needs a figure"),
        ('figure = "edges", value = [1, 2]', "a list of the same length"),
        ('figure = "edges", value = [1, 2, 3], when = { k = [1, 2] }', "a list of the same length"),
        ('figure = "edges", value = 1, when = { k = 3 }', r"no run has k = 3. The job gives \[1, 2\]"),
        ('figure = "edges", value = 1, when = { grap = "a" }', "Did you mean graph"),
        ('figure = "edges", value = nan', "key value"),
        ('figure = "edges", value = 2026-01-01', "key value"),
        ('figure = "edges", value = 1, tolerance = -1', "key tolerance"),
        ('figure = "edges", value = 1, tolerence = 1', "Did you mean tolerance"),
    ],
)
def test_an_expectation_that_cannot_be_checked_is_a_mistake(tmp_path, keys, message):
    (tmp_path / "b.toml").write_text(f'[[jobs]]\ncommand = "subgraph"\ngraph = "a"\nk = [1, 2]\nexpect = {{ {keys} }}')
    with pytest.raises(sc.OptionError, match=message):
        read_plan("b.toml", {})


def test_a_plot_marks_where_the_plan_changes_method():
    from matplotlib.figure import Figure

    points = [Point(str(size), size, [1.0], method, None) for size, method in ((1, "emcore"), (3, "peel"), (4, "peel"))]
    _draw_lines(axes := Figure().subplots(), ComparedRuns(TIME, "memory", "", "", {"": points}), "time")
    assert [(text.get_text(), text.xy[0]) for text in axes.texts] == [("emcore", 1), ("peel", 3)]
    assert [line.get_xdata()[0] for line in axes.lines if "changes method" in line.get_label()] == [2]


def test_the_papers_figures_are_reproduced(data, tmp_path):
    """On one method, and without the jobs that expect nothing."""
    config = shutil.copytree(ROOT / "configs", tmp_path / "configs") / "papers.toml"
    (tmp_path / "data").symlink_to(data)
    head, *jobs = config.read_text().replace('"peel", "emcore", "montresor", "psw"', '"peel"').split("[[jobs]]")
    config.write_text(
        "[[jobs]]".join([head, *(job.replace(', "ctt1", "ctt2"', "") for job in jobs if "expect" in job)])
    )
    batch = sc.run_batch(config)
    assert batch.ok and sum(bool(one["met"]) for job in batch.jobs for one in job["expected"]) == 18
    assert [graph["name"] for graph in batch.graphs if graph["status"] == "absent"] == [
        "import Slashdot0811",
        "import LiveJournal",
    ]
    assert "sketches_stored" in pq.read_schema(batch.output / "runs.parquet").names
