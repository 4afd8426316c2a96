import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.batch.config import read_plan

PIPELINE = """
[graphs.next]
input = "large"
directed = true

[[jobs]]
name = "large"
command = "filter"
table = "days/*.csv"
where = "amount > 5"

[[jobs]]
name = "piece"
command = "subgraph"
graph = "next"
largest_component = true
output = "piece.store"

[[jobs]]
command = "cores"
graph = "piece"
mode = "in"

[[jobs]]
command = "components"
graph = [["other/1.csv", "other/2.csv"]]
"""


def test_a_changed_input_reruns_just_what_depends_on_it(tmp_path):
    for name, row in {"days/1": "1,2,9", "days/2": "2,3,1", "other/1": "1,2,1", "other/2": "3,4,1"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.csv").write_text(f"source,target,amount\n{row}\n")
    (config := tmp_path / "p.toml").write_text(PIPELINE)
    assert [job["status"] for job in sc.run_batch(config).jobs] == ["done"] * 4
    (tmp_path / "days/3.csv").write_text("source,target,amount\n2,1,9\n")
    jobs = sc.run_batch(config).jobs
    assert [job["status"] for job in jobs] == ["done", "done", "done", "skipped"]
    assert pq.read_table(jobs[2]["output"]).to_pydict() == {"vertex": [1, 2], "core": [1, 1]}
    assert pq.read_table(jobs[3]["output"])["component"].to_pylist() == [0, 0, 1, 1]


def test_a_job_with_several_runs_cannot_stand_for_an_output(tmp_path):
    (config := tmp_path / "p.toml").write_text(PIPELINE.replace('where = "amount > 5"', "k = [1, 2]"))
    with pytest.raises(sc.OptionError, match="the job large has no single output"):
        read_plan(config, {})


def test_reading_defaults_reach_the_jobs_on_files_and_not_those_on_stores(tmp_path):
    (tmp_path / "a.csv").write_text("source,target,amount\n1,2,9\n")
    jobs = ['graph = "a.csv"', 'graph = "a.csv"\nwhere = "amount > 1"', 'graph = "g"']
    (config := tmp_path / "p.toml").write_text(
        '[defaults]\nwhere = "amount > 5"\n[graphs.g]\ninput = "a.csv"\n'
        + "".join(f'[[jobs]]\ncommand = "cores"\n{job}\n' for job in jobs)
    )
    conditions = [run.options.get("where") for run in read_plan(config, {}).runs]
    assert conditions == ["amount > 5", "amount > 5", "amount > 1", None]
