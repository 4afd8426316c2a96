import csv
import json
import os
import shutil
import subprocess
import time

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.batch import digest, runner
from tests.batch.pages import Page
from tests.support import ROOT, cli, cli_json, command, environment


@pytest.fixture(autouse=True)
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("a b\nb c\nc a\nc <i>$x$</i>\n")
    return tmp_path / "edges.txt"


def statuses(jobs):
    return [job["status"] for job in jobs]


def test_the_demo_runs_and_is_then_skipped(tmp_path):
    config = shutil.copytree(ROOT / "configs", tmp_path / "configs") / "demo.toml"
    jobs = cli_json("run", config)["jobs"]
    assert {job["command"] for job in jobs} == {"cores", "communities", "search", "seeds"}
    assert all(
        job["status"] == "done" and job["stats"]["peak_rss_bytes"] <= job["stats"]["budget_bytes"] for job in jobs
    )
    assert len({job["digest"] for job in jobs if job["command"] == "cores"}) == 1
    plots = {file.stem for file in (tmp_path / "results/demo/plots").iterdir()}
    assert plots >= {"time", "peak", "read"}
    text = Page(tmp_path / "results/demo/report.html").text
    assert 0 < text.find("dropped 2: 3141, 9265") < text.find("How the graphs were read") < text.find("Time and memory")
    assert set(statuses(cli_json("run", config, "--dry-run")["jobs"])) == {"skipped"}


def test_failures_are_recorded_and_text_stays_text(tmp_path):
    name = r"=<script>$\oops$</script>"
    os.mkfifo("silent")
    (tmp_path / "b.toml").write_text(f"""
        defaults = {{ graph = "edges.txt" }}
        jobs = [
            {{ command = "search", vertices = ["nobody"] }},
            {{ command = "cores", memory = "100MiB" }},
            {{ command = "cores", graph = "./silent", timeout = 1.5 }},
            {{ command = "search", name = '{name}', vertices = ["<i>$x$</i>"], drop_cache = true }},
        ]""")
    done = json.loads(cli("run", "b.toml", "--json", status=1).stdout)
    assert statuses(done["jobs"]) == ["failed", "refused", "failed", "done"]
    for job, message in zip(done["jobs"], ("no vertex 'nobody'", "--memory 256MiB", "timeout", ""), strict=True):
        assert message in job["message"]
    page = Page(tmp_path / "b-results/report.html")
    assert name in page.text and "<i>$x$</i>" in page.text and not page.tags & {"script", "i", "link"}
    assert page.links and all(link.startswith("data:image/png") for link in page.links)
    row = pq.read_table("b-results/runs.parquet").to_pylist()[-1]
    assert (row["name"], row["streamcore_version"], row["option_vertices"]) == (name, sc.__version__, '["<i>$x$</i>"]')
    assert row["peak_rss_bytes"] > 50 << 20 and row["bytes_read"] > 0 and len(row["digest"]) == 64
    with open("b-results/runs.csv") as file:
        assert [line["name"] for line in csv.DictReader(file)] == ["search", "cores", "cores (job 3)", f"'{name}"]


def test_a_killed_run_loses_only_the_job_under_way(tmp_path, edges):
    os.mkfifo("slow.txt")
    (tmp_path / "b.toml").write_text(
        'jobs = [{command="cores", graph="edges.txt"}, {command="cores", graph="slow.txt"}]'
    )
    process = subprocess.Popen(command("run", "b.toml", "--quiet"), env=environment())
    with open("slow.txt", "w"):  # the second job has opened it
        (child,) = psutil.Process(process.pid).children()
        assert "Another batch" in cli("run", "b.toml", status=2).stderr
        process.kill()
        process.wait()
        deadline = time.monotonic() + 30
        while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline, "the job outlived its runner"
            time.sleep(0.05)
    os.unlink("slow.txt")
    shutil.copy(edges, "slow.txt")
    assert statuses(cli_json("run", "b.toml")["jobs"]) == ["skipped", "done"]


def test_only_what_has_changed_runs_again(tmp_path, edges):
    text = '[graphs.g]\ninput = "edges.txt"\n[[jobs]]\ncommand = "subgraph"\nk = [1, 2]'
    (config := tmp_path / "b.toml").write_text(text)
    first = sc.run_batch(config)
    assert repr(first) == "Batch(done=2)" and len(first.to_arrow()) == 3
    edges.touch()
    config.write_text(text.replace("[1, 2]", "[1, 2, 3]"))
    os.unlink(first.jobs[1]["output"])
    assert statuses(sc.run_batch(config, dry_run=True).jobs) == ["skipped", "planned", "planned"]
    assert statuses(sc.run_batch(config, dry_run=True, force=True).jobs) == ["planned"] * 3
    config.write_text(text)
    edges.write_text(edges.read_text().replace("c a", "c d"))
    again = sc.run_batch(config)
    assert statuses(again.graphs + again.jobs) == ["done"] * 3
    assert len(pq.read_table(again.jobs[1]["output"])) == 0 and again.jobs[0]["digest"] != first.jobs[0]["digest"]


def test_answers_that_differ_are_flagged(tmp_path, monkeypatch):
    real = runner.attempt
    monkeypatch.setattr(runner, "attempt", lambda run: real(run) | {"digest": run.options["memory"]})
    (tmp_path / "b.toml").write_text('jobs = [{command="cores", graph="edges.txt", memory=["300MiB", "400MiB", "2G"]}]')
    batch = sc.run_batch("b.toml", memory="1GiB")
    assert [(job["status"], job["answers_differ"]) for job in batch.jobs] == [("done", True)] * 2 + [("refused", False)]
    assert "Answers differ: cores" in Page(batch.report).text


def test_a_digest_sees_values_and_not_row_groups():
    def of(ids, rows):
        pq.write_table(pa.table({"vertex": ids, "core": range(len(ids))}), "t.parquet", row_group_size=rows)
        return digest.side_task("t.parquet")

    assert of(["ab", "c", "d"], 1) == of(["ab", "c", "d"], 3) != of(["a", "bc", "d"], 3)


def test_a_graph_follows_its_update_jobs(tmp_path):
    (tmp_path / "add.txt").write_text("a z\n")
    graph, update = '[graphs.g]\ninput = "edges.txt"\n', '[[jobs]]\ncommand = "update"\nadd = "add.txt"\n'
    cores = '[[jobs]]\ncommand = "cores"\n'
    (tmp_path / "b.toml").write_text(graph + cores + update + cores)
    before, _, after = sc.run_batch("b.toml").jobs
    assert [len(pq.read_table(job["output"])) for job in (before, after)] == [4, 5]
    assert statuses(sc.run_batch("b.toml", dry_run=True).jobs) == ["skipped"] * 3
    (tmp_path / "b.toml").write_text(graph + cores)
    (job,) = sc.run_batch("b.toml").jobs
    assert (job["status"], job["digest"]) == ("done", before["digest"])


def test_a_job_replaces_the_store_and_the_sketches_that_it_made(tmp_path, edges):
    jobs = '[[jobs]]\ncommand = "import"\ninputs = "edges.txt"\noutput = "own.store"\n'
    jobs += '[[jobs]]\ncommand = "seeds"\ngraph = "own.store"\nk = 1\nsave_sketches = "sketches"\n'
    (tmp_path / "b.toml").write_text(jobs)
    assert statuses(sc.run_batch("b.toml").jobs) == ["done", "done"]
    edges.write_text("a b\n")
    assert statuses(sc.run_batch("b.toml").jobs) == ["done", "done"] and sc.open_graph("own.store").edges == 1
    sc.update_graph("own.store", add=[("b", "c")])  # which is not the batch's to lose
    assert statuses(sc.run_batch("b.toml").jobs)[0] == "failed" and sc.open_graph("own.store").edges == 2
    assert statuses(sc.run_batch("b.toml", force=True).jobs) == ["done", "done"]


@pytest.mark.parametrize("depth", [300, 5000])
def test_a_deeply_nested_file_is_a_clear_error(tmp_path, depth):
    for line in (f"k = {'[' * depth}{']' * depth}", f"k = {'{a=' * depth}1{'}' * depth}", f"k{'.a' * depth} = 1"):
        (tmp_path / "b.toml").write_text(f'[[jobs]]\ncommand = "seeds"\ngraph = "edges.txt"\n{line}')
        assert "b.toml" in cli("run", "b.toml", status=2).stderr
