import os
import pty
import signal
import subprocess
import sys
import time

import pyarrow.parquet as pq
import pytest

from tests.support import cli, cli_json, command, environment

STATS = {"method", "seconds", "peak_rss_bytes", "budget_bytes", "bytes_read", "passes", "bytes_written", "reads"}


@pytest.fixture
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "g.txt").write_text("# a triangle with a tail\n30 10\n10 20\n20 30\n30 4\n4 4\n10 30\n")
    return "g.txt"


def test_import_info_check_cores_subgraph(edges, tmp_path):
    made = cli_json("import", edges, "-o", "s", "--memory", "1G")
    counts = {"vertices": 4, "edges": 4, "self_loops": 1, "duplicates": 1, "directed": False}
    assert counts.items() <= made.items()
    assert made["stats"].keys() == STATS and made["stats"]["budget_bytes"] == 1 << 30
    info = cli_json("info", "s")
    assert (info["max_degree"], info["format_version"]) == (3, 1)
    assert info["store_bytes"] == sum(f.stat().st_size for f in (tmp_path / "s").rglob("*") if f.is_file())
    assert info["min_memory_bytes"].keys() >= {"cores", "subgraph", "check"}
    assert cli_json("check", "s")["ok"] is True

    cores = cli_json("cores", "s", "-o", "c.parquet", "--verify")
    assert {"max_core": 2, "mean_core": 1.75, "exact": True, "verified": True}.items() <= cores.items()
    assert cores["trace"][0]["share_changed"] == 0 and cores["trace"][0]["bytes_read"] > 0
    assert pq.read_table("c.parquet").to_pydict() == {"vertex": [4, 10, 20, 30], "core": [1, 2, 2, 2]}
    assert "3 vertices, 3 edges" in cli("subgraph", "s", "-k", 2, "-o", "k.tsv").stdout
    header, *lines = (tmp_path / "k.tsv").read_text().splitlines()
    assert header == "source\ttarget"
    assert sorted(sorted(line.split("\t")) for line in lines) == [["10", "20"], ["10", "30"], ["20", "30"]]


def test_a_file_goes_straight_to_an_answer_and_leaves_no_scratch(edges, tmp_path):
    done = cli("cores", edges, "-o", "c.csv", "--scratch", "work", "--plot", "c.png", "--quiet")
    assert "dropped 1 self-loop, merged 1 repeated edge" in done.stdout
    assert "largest core 2, mean 1.75 (exact)" in done.stdout and "method peel" in done.stdout
    assert (tmp_path / "c.csv").read_text() == "vertex,core\n4,1\n10,2\n20,2\n30,2\n"
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert list((tmp_path / "work").iterdir()) == []


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("cores missing.txt", 2, "missing.txt"),
        ("cores g.txt --memory 10MiB", 3, "use --memory"),
        ("cores g.txt --memory lots", 2, "--memory must be"),
        ("cores g.txt --method fast", 2, "--method"),
        ("cores g.txt --mode in", 2, "--directed"),
        ("cores g.txt -o out.xlsx", 2, ".parquet"),
        ("cores g.txt -o nowhere/out.csv", 2, "does not exist"),
        ("cores g.txt --plot out.doc", 2, ".png"),
        ("cores g.txt --curve", 2, "Give --plot"),
        ("cores g.txt --scratch g.txt", 2, "--scratch"),
        ("subgraph g.txt -k -1", 2, "-k must be"),
        ("info g.txt", 2, "not a store"),
        ("check nothing", 2, "does not exist"),
        ("import g.txt -o g.txt --force", 2, "not a store"),
        ("cores \x1b[2Jgone", 2, "\\x1b[2Jgone"),
    ],
)
def test_errors_are_one_line_with_a_status(edges, words, status, message):
    done = cli(*words.split(), "--quiet", status=status)
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert done.stdout == ""


def test_an_output_never_replaces_the_input(tmp_path):
    (path := tmp_path / "g.csv").write_text("1,2\n")
    assert "would replace the input" in cli("cores", path, "-o", path, status=2).stderr
    assert path.read_text() == "1,2\n"


@pytest.mark.parametrize("words", [["--help"], ["cores", "--help"], ["cores", "x", "--memory", "1M"]])
def test_help_and_refusals_import_nothing_heavy(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *command(*words)[1:]], capture_output=True, text=True, env=environment()
    )
    assert "streamcore.cli.main" in done.stderr
    assert not any(heavy in done.stderr for heavy in ("numpy", "numba", "pyarrow"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_import_leaves_nothing(tmp_path, number):
    os.mkfifo(pipe := tmp_path / "pipe")
    process = subprocess.Popen(
        command("import", pipe, "-o", tmp_path / "s"),
        stderr=subprocess.PIPE,
        env=environment(),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with open(pipe, "wb", buffering=0) as writer:
        writer.write(b"1 2\n" * 500_000)
        process.send_signal(number)
        assert b"interrupted" in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert list(tmp_path.iterdir()) == [pipe]


def test_a_signal_that_a_library_disguises_is_still_a_stop():
    script = (
        "import signal, sys, streamcore.cli.commands.info as info, streamcore.cli.main as cli\n"
        "def run(args):\n"
        "    try: signal.raise_signal(signal.SIGTERM)\n"
        "    finally: raise ImportError('a C extension failed to import')\n"
        "info.run, sys.argv[1:] = run, ['info', 'x']; cli.main()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment())
    assert (done.returncode, done.stderr) == (130, "streamcore: interrupted\n")


def test_a_terminal_gets_a_bar_with_rate_and_memory():
    ours, theirs = pty.openpty()
    script = (
        "import time; from streamcore.runtime.progress import Reporter; r = Reporter(); r.stage('sorting', 10)\n"
        "for _ in range(4): time.sleep(0.25); r.advance(2)"
    )
    subprocess.run(["stty", "cols", "120", "rows", "24"], stdin=theirs, check=True)
    subprocess.run([sys.executable, "-c", script], stderr=theirs, env=environment(), check=True)
    time.sleep(0.1)
    shown = os.read(ours, 1 << 16).decode()
    assert "sorting:  80%" in shown and "arcs/s" in shown and "MiB in memory" in shown


@pytest.mark.parametrize(
    "words", ["spread g --seeds", "seeds g --exclude", "search g --queries", "cores g --vertices", "index g --weights"]
)
def test_a_second_file_for_one_option_is_refused(words):
    *_, option = words.split()
    assert f"{option} takes one file" in cli(*words.split(), "a", option, "b", status=2).stderr


def test_a_subgraph_goes_to_standard_output(tmp_path):
    (tmp_path / "g.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    header, *edges = cli("subgraph", tmp_path / "g.txt", "-k", 2, "-o", "-").stdout.split()
    assert header == "source,target" and sorted("".join(sorted(edge)) for edge in edges) == [",12", ",13", ",23"]
