import shutil

import pyarrow.parquet as pq
import pytest

import streamcore as sc
from streamcore.batch.config import read_plan
from streamcore.batch.options import MODULES, arguments_of, options_of
from streamcore.cli.parser import parse
from tests.support import ROOT, cli

MATRIX = """
[defaults]
memory = ["256MiB", "1GiB"]
seed = 7
[graphs.g]
input = "edges.txt"
header = false
[[jobs]]
command = "cores"
max-passes = [1, 2]
repeats = 2
experiment = true
[[jobs]]
name = "Zoë's"
command = "spread"
vertices = [[1, -2], ["--x"]]
memory = "2GiB"
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n")
    return tmp_path / "night.toml"


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_lists_expand_and_defaults_apply_however_the_file_was_saved(config, encoding, end):
    config.write_bytes(MATRIX.replace("\n", end).encode(encoding))
    imported, *cores, first, second = read_plan(config, {}).runs
    assert imported.options["inputs"] == [str(config.parent / "edges.txt")]
    assert "--no-header" in arguments_of("import", imported.options)
    grid = [(memory, passes, repeat) for repeat in (1, 2) for memory in ("256MiB", "1GiB") for passes in (1, 2)]
    assert [run.name for run in cores] == [f"cores memory={m} max_passes={p} #{n}" for m, p, n in grid]
    assert all(run.options["fresh"] and run.options["graph"] == imported.options["output"] for run in cores)
    parsed = [parse(arguments_of("spread", run.options)) for run in (first, second)]
    assert [(args.vertices, args.seed, args.memory) for args in parsed] == [
        (["1", "-2"], 7, "2GiB"),
        (["--x"], 7, "2GiB"),
    ]
    assert first.job == "Zoë's"


def test_every_option_is_a_key_under_its_own_name():
    for command in MODULES:
        for name, action in options_of(command).items():
            assert not action.option_strings or name in [
                flag.lstrip("-").replace("-", "_") for flag in action.option_strings
            ]


JOB = '[[jobs]]\ncommand = "cores"\ngraph = "edges.txt"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB + 'memroy = "1G"', r"job 1 \(cores\): there is no key 'memroy'. Did you mean memory\?"),
        (JOB + 'method = ["peel", "emcor"]', "key method: .* Did you mean emcore"),
        (JOB + 'threads = "two"', "key threads: it must be a whole number"),
        (JOB + "threads = []", "key threads: the list is empty"),
        (JOB + "repeats = 0", "key repeats"),
        (JOB + 'memory = "lots"', r"\(cores\): memory must be a size"),
        (JOB + JOB.replace("cores", "seeds") + "k = 1\nepsilon = [0.1, 5]", r"job 2 \(seeds\): epsilon must be"),
        (JOB + 'output = "a.csv"\nthreads = [1, 2]', "two runs would write"),
        (JOB + 'name = "a"\n' + JOB + 'name = "a"', "job 2, key name"),
        (JOB.replace("cores", "core"), "Did you mean cores"),
        (JOB.replace("cores", "subgraph"), "give k, members or"),
        (JOB.replace("edges", "gone"), "gone.txt does not exist"),
        (JOB.replace("jobs", "job"), "Did you mean jobs"),
        (JOB.replace("[[jobs]]", "[jobs]"), "double brackets"),
        ('[graphs.web]\ninput = "edges.txt"\n' + JOB.replace("edges.txt", "wbe"), "key graph.*Did you mean web"),
        ('[graphs.web]\ninput = "edges.txt"\n[[jobs]]\ncommand = "cores"\nmode = "in"', "needs a directed graph"),
        ('[graphs.g]\ninput = "edges.txt"\n[[jobs]]\ncommand = "cores"\noutput = "./edges.txt"', "change an input"),
        ('output = "."\n' + JOB, "holds no results"),
        (JOB + 'plot = "C:\\data"', "line 4.*single quotes"),
    ],
)
def test_a_mistake_names_its_key_before_any_work(config, text, message):
    config.write_text(text)
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.run_batch(config)
    assert sorted(path.name for path in config.parent.iterdir()) == ["edges.txt", "night.toml"]


@pytest.mark.parametrize(("name", "status"), [("budget-sweep", "planned"), ("papers", "absent")])
def test_the_shipped_files_are_valid(tmp_path, name, status):
    path = shutil.copytree(ROOT / "configs", tmp_path / "configs") / f"{name}.toml"
    jobs = sc.run_batch(path, dry_run=True).jobs
    assert len(jobs) > 10 and {(job["status"], job["min_memory_bytes"] >> 20) for job in jobs} == {(status, 256)}
    assert not (tmp_path / "results").exists()


def test_repeats_is_a_rule_or_a_count(tmp_path):
    (tmp_path / "g.csv").write_text("1,2\n2,1\n2,3\n4,NA\n5,-\n")
    (tmp_path / "v.txt").write_text("9\n")
    (tmp_path / "b.toml").write_text(
        'output = "out"\n[defaults]\nrepeats = 2\n'
        '[graphs.g]\ninput = "g.csv"\nrepeats = "count"\nmin_weight = 2\nvertices = "v.txt"\n'
        'null = ["NA", "-"]\non_bad_row = "skip"\n[[jobs]]\ncommand = "cores"\n'
    )
    cli("run", tmp_path / "b.toml")
    tables = [pq.read_table(path).to_pydict() for path in (tmp_path / "out/tables").iterdir()]
    assert tables == [{"vertex": [1, 2, 3, 9], "core": [1, 1, 0, 0]}] * 2
