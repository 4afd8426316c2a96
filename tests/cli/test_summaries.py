"""What a person sees: help, summaries, the command for the full table, standard output and completion."""

import os
import pty
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cli.commands import compile, run
from streamcore.cli.parser import COMMANDS, command_parser, parse
from streamcore.cores.histogram import bins_of
from tests import oracles
from tests.support import ROOT, TINY, cli, clustered_pairs, command, environment, graphs, tuned

AWKWARD = ["a b", "$(touch x)", "\x1b[2Jgone", "=1+1"]


@pytest.fixture
def place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/verona.csv", "edges.csv")
    rows = [f"{u},{v}\n" for number, u in enumerate(AWKWARD) for v in AWKWARD[:number]]
    (tmp_path / "it's; odd.csv").write_text("".join(["source,target\n", *rows]))
    return tmp_path


def test_a_bare_command_shows_three_examples_that_work(place):
    examples = re.findall(r"(?m)^  streamcore (.*?)  ", cli().stdout)
    assert len(examples) == 3 and all("Romeo" in cli(*example.split()).stdout for example in examples)


@pytest.mark.parametrize("module", [*COMMANDS, run, compile], ids=lambda module: module.NAME)
def test_help_has_an_example_that_parses(module):
    example = command_parser(module).format_help().rpartition("example:\n  streamcore ")[2]
    assert parse(example.split(), [module]).run is module.run


@pytest.mark.parametrize(
    "words", ["cores", "communities", "seeds -k 4 --save-sketches saved", "search -- =1+1", "filter -k 1"]
)
def test_the_last_line_is_a_command_that_writes_the_table_and_replaces_nothing(place, words):
    name, *options = words.split()
    (place / f"{name}.csv").write_text("mine")
    printed = cli(name, "it's; odd.csv", *options).stdout
    assert "\x1b" not in printed
    again = shlex.split(printed.splitlines()[-1].removeprefix("for the full table: streamcore "))
    assert "for the full table" not in cli(*again).stdout
    assert "=1+1" in (place / f"{name}-2.csv").read_text() and (place / f"{name}.csv").read_text() == "mine"


def test_a_dash_writes_the_table_to_standard_output(place):
    done = cli("cores", "it's; odd.csv", "-o", "-")
    assert done.stdout == "vertex,core\n\x1b[2Jgone,3\n$(touch x),3\n'=1+1,3\na b,3\n"
    assert "largest core 3" in done.stderr and not (place / "-").exists()
    ours, theirs = pty.openpty()
    subprocess.run(command("cores", "it's; odd.csv", "-o", "-"), stdout=theirs, env=environment(), check=True)
    assert b"\\x1b[2Jgone,3" in os.read(ours, 4096)


def test_a_reader_that_stops_early_is_no_error(place):
    sc.generate_graph("path", 100_000, "long.txt")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command("cores", "long.txt", "-o", "-", "--quiet"), env=environment(), **pipes) as process:
        assert process.stdout.readline() == b"vertex,core\n"
        process.stdout.close()
        assert b"error" not in process.stderr.read() and process.wait() == 0


def test_bash_completes_commands_and_options():
    script = cli("completion", "bash").stdout

    def completed(*words):
        ask = (
            f"COMP_WORDS=({shlex.join(words)}); COMP_CWORD={len(words) - 1}; _shtab_streamcore; echo ${{COMPREPLY[@]}}"
        )
        return subprocess.run(["bash"], input=f"{script}\n{ask}", capture_output=True, text=True).stdout.split()

    assert completed("streamcore", "comm") == ["communities"]
    assert completed("streamcore", "communities", "--non") == ["--non-containing"]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=70))
def test_bins_count_every_vertex_once(sizes):
    sizes = np.array([*sizes, 1])
    bands = bins_of(np.arange(len(sizes)), sizes)
    assert [band.vertices for band in bands] == [sizes[band.low : band.high + 1].sum() for band in bands]
    assert sum(band.vertices for band in bands) == sizes.sum() and len(bands) <= 14 and bands[0].low == len(sizes) - 1


@settings(max_examples=10)
@given(graphs)
def test_the_names_of_the_innermost_core(pairs):
    cores = oracles.core_numbers(pairs)
    with tuned(**TINY):
        assert set(sc.core_numbers(pairs)._innermost(99)) == {v for v in cores if cores[v] == max(cores.values())}


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from(["backward", "forward", "index"]))
def test_what_each_community_adds(seed, method):
    with tuned(**TINY):
        found = sc.influential_communities(clustered_pairs(seed), 2, weights="degree", method=method)
        members, previews = [set(community.members) for community in found.communities], found._preview(10, 99)
    for group, (inner, added, names) in zip(members, previews, strict=True):
        held = [other for other, theirs in enumerate(members) if theirs < group]
        assert inner == [other for other in held if not any(members[other] < members[outer] for outer in held)]
        assert set(names) == group.difference(*(members[other] for other in held)) and added == len(names)


def test_what_is_chosen_without_k_and_r():
    clique = [(u, v) for u in range(8) for v in range(u)]
    found = [sc.influential_communities(graph) for graph in (clique, clique[:3], clique[:1])]
    assert [(one.k, one.r) for one in found] == [(4, 10), (2, 10), (1, 10)]
    star = [(0, leaf) for leaf in range(1, 200)]
    assert [len(sc.select_seeds(graph).seeds) for graph in (star, star[:11], star[:1])] == [10, 2, 1]
    assert sc.select_seeds(star[:5], include=[4, 5], exclude=[1, 2, 3]).seeds == [4, 5, 0]
