"""An import on workers gives the very files of a local one, and says the same."""

import gzip
import os
import random
import re
import signal
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cluster import worker_pool
from streamcore.formats.readers.text_body import TextBody
from streamcore.ingest.distributed import build
from tests import oracles
from tests.support import (
    cli,
    cli_json,
    edge_file,
    edges_of,
    folder,
    manifest_of,
    random_pairs,
    rows,
    tuned,
    tunings,
    warned,
)


def outcome(source, **options):
    """All that a user can see of an import."""
    with warned() as warnings:
        try:
            graph = sc.import_graph(source, **options)
        except sc.InputError as error:
            return str(error)
    facts = {
        name: value for name, value in manifest_of(graph.path).items() if isinstance(value, int) or name == "reading"
    }
    return graph._manifest.fingerprint(), facts, sorted(graph.notes), sorted(warnings), graph.skipped_rows


def same(clients, source, counts=(2, 3), **options):
    local = outcome(source, **options)
    for count in counts:
        assert outcome(source, client=clients[count], **options) == local
    return local


def names_in(path):
    return sorted(str(file.relative_to(path)) for file in path.rglob("*"))


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["small", "wide", "text", "one wide", "one text"]),
    st.sampled_from(["text", "gzip", "parquet"]),
    st.fixed_dictionaries(
        {"directed": st.booleans(), "bipartite": st.sampled_from([False, False, True])},
        optional={"weight_column": st.just("w"), "repeats": st.sampled_from(["sum", "min", "count"])},
    ),
    st.sampled_from([1, 2, 3, 3]),
    tunings,
)
def test_any_table_gives_the_local_files(clients, seed, ids, form, options, workers, tuning):
    rng, pairs = random.Random(seed), random_pairs(seed)
    small = {v: rng.randrange(200) for pair in pairs for v in pair}
    name = {"wide": int, "text": lambda v: f"é{v}"}.get(ids, small.get)
    pairs = [(name(u), name(v)) for u, v in pairs]
    if ids.startswith("one"):
        pairs.insert(rng.randint(0, len(pairs)), (3, -(2**40) if ids == "one wide" else "x"))
    table = [(u, v, rng.choice([0, 0.1, 2.5])) for u, v in pairs]
    if "weight_column" not in options and options.get("repeats") != "count":
        options.pop("repeats", None)
    elif options.get("repeats") == "count":
        options.pop("weight_column", None)
    with folder() as place, tuned(**tuning):
        if form == "parquet":
            columns = zip(("source", "target", "w"), zip(*table, strict=True), strict=True)
            kind = str if "text" in ids else int
            data = {key: values if key == "w" else list(map(kind, values)) for key, values in columns}
            pq.write_table(pa.table(data), place / "e.parquet", row_group_size=7)
        for number in range(count := {"text": 1, "gzip": 4, "parquet": 0}[form]):
            text = "source,target,w\n" + "".join(f"{u},{v},{w}\n" for u, v, w in table[number::count])
            (place / f"e{number}.csv").write_bytes(gzip.compress(text.encode()) if form == "gzip" else text.encode())
        assert not isinstance(same(clients, place, [workers], **options), str)


def test_the_store_is_right_and_gives_the_same_answers(clients, tmp_path):
    sc.generate_graph("rmat", 11, source := tmp_path / "e.txt")
    pairs = [tuple(pair) for pair in np.loadtxt(source, int).tolist()]
    with tuned(window_arcs=512, shard_windows=8):
        local = sc.import_graph(source)
        for count, client in clients.items():
            graph = sc.import_graph(source, tmp_path / f"s{count}", client=client)
            assert set(edges_of(graph)) == oracles.simple(pairs, False) and graph.stats.method == "cluster"
            assert len(graph.rounds[1].tasks) == count and sc.check_store(graph.path)
            assert rows(sc.select_seeds(graph, 3, epsilon=0.4)) == rows(sc.select_seeds(local, 3, epsilon=0.4))
            assert sum(one.bytes_sent + one.bytes_received for one in graph.rounds) < 100_000 * count
    assert [name for name in names_in(tmp_path) if ".streamcore" in name] == []


def lines(count, start=0, row="{},{}\n"):
    return "".join(row.format(v, (v * 7 + 1) % 1000) for v in range(start, start + count))


LONG = 30_000  # rows: more than the first look at a file takes in
TEXTS = {
    "bad row": ("a,b\n" + lines(LONG) + "7\n" + lines(50) + "8\n", f"line {LONG + 2}: expected 2 fields"),
    "bad row after CRLF": ("# c\r\n" + lines(LONG, row="{} {}\r\n") + "7\r\n", f"line {LONG + 2}"),
    "only CR": (lines(LONG, row="{},{}\r"), "first edge"),
    "open quote": ("a,b\n" + lines(LONG) + '"7,8\n' + lines(LONG // 2), f"line {LONG + 2}: a quote opens"),
    "line ends in quotes": (
        "source,target,t\n" + lines(LONG, row='{},{},"x\n1,2,3\n4,5,6\ny"\n') + "9\n",
        f"line {4 * LONG + 2}",
    ),
    "size line": (f"{LONG} {LONG}\n" + lines(LONG, row="{} {}\n"), "counts the vertices"),
    "no size line": ("5 9\n" + lines(LONG, row="{} {}\n"), "first edge: 5 - 9"),
    "cut short": ("# Nodes: 9 Edges: 90000\n" + lines(LONG, row="{} {}\n"), "may be cut short"),
    "late text": (lines(LONG) + "NULL,4\n#x\n", f"line {LONG + 1}: NULL was read as a vertex"),
    "late code page": (lines(LONG) + "caf\udce9,1\n" + lines(LONG // 2) + "\xe9,2\n", "read as cp1252"),
    "late stray byte": (lines(LONG) + "\xe9,2\n" + lines(LONG // 2) + "caf\udce9,1\n", "not valid utf-8"),
    "lone header": ("one,other\n" + lines(LONG, row="a{},b{}\n"), "one"),
    "two forms": ("source,target\n\xe9,a\n" + lines(LONG) + "e\u0301,b\n", "two Unicode forms"),
    "two kinds": ("user,item\n" + lines(LONG), "two"),
    "only a header": ("source,target\n", "no edges"),
    "only loops": ("source,target\n1,1\n", "joins a vertex to itself"),
}


@pytest.mark.parametrize("case", TEXTS)
def test_what_only_the_whole_file_shows(clients, tmp_path, monkeypatch, case):
    text, said = TEXTS[case]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.csv").write_bytes(text.encode(errors="surrogateescape"))
    with tuned(block_bytes=4096):
        local = same(clients, "e.csv")
    assert said in str(local) and str(tmp_path) not in str(local)


def test_a_range_that_begins_inside_quotes_is_read_again(clients, tmp_path, monkeypatch):
    (source := tmp_path / "e.csv").write_text("source,target,t\n" + '1,2,"' + "3,4,5\n" * 30 + '"\n6,7,8\n' * 1)
    monkeypatch.setattr(TextBody, "_is_regular", lambda *_: True)
    same(clients, source)
    assert set(edges_of(sc.import_graph(source, client=clients[3]))) == {(1, 2), (6, 7)}


def test_skipped_rows_decimal_marks_and_listed_vertices(clients, tmp_path):
    (source := tmp_path / "e.csv").write_text(
        "source;target;w\n" + lines(LONG, row="{};{};1,234\n") + "7\n1;2;0,5\n;3;1\n"
    )
    (listed := tmp_path / "v.txt").write_text("4000000000\n")
    local = same(clients, source, weight_column="w", on_bad_row="skip", vertex_file=listed, min_weight=1)
    assert f"line(s) {LONG + 2}, {LONG + 4}" in str(local) and local[1]["vertices"] == LONG + 1
    source.write_text("source;target;w\n1;2;0.5\n" + lines(LONG, row="{};{};1\n") + "1;2;0,5\n")
    assert f"line {LONG + 3}: 0,5 has another" in same(clients, source, weight_column="w")


def test_ids_of_two_kinds_meet_in_different_parts(clients, tmp_path):
    (source := tmp_path / "e.csv").write_text("user,item\n" + (apart := lines(LONG, row="u{},i{}\n")))
    assert "both columns" not in str(same(clients, source))
    source.write_text(f"user,item\n{apart}i5,i1001\n")
    assert "both columns" in str(same(clients, source))


def test_other_kinds_of_input(clients, tmp_path):
    pairs = [(v, (v * 7 + 1) % 50) for v in range(90)]
    with zipfile.ZipFile(tmp_path / "e.zip", "w") as archive:
        archive.writestr("e.csv", lines(40, row="a{},a{}\n"))
    (tmp_path / "wide.csv").write_text("source,target\n" + lines(99), "utf-16")
    (tmp_path / "e.mtx").write_text("%%MatrixMarket matrix coordinate pattern general\n5 5 2\n1 2\n2 3\n")
    (tmp_path / "empty.txt").touch()
    for source in (1, 2):
        (part := tmp_path / f"hive/source={source}").mkdir(parents=True)
        pq.write_table(pa.table({"target": [3, 4, 5, 6 + source]}), part / "0.parquet", row_group_size=1)
    pq.write_table(pa.table({"a": [*range(99), None], "b": range(100)}), tmp_path / "gap.parquet", row_group_size=9)
    both = [tmp_path / "e.zip", edge_file(tmp_path / "e.txt", pairs)]
    for source in (pairs, both, *(tmp_path / name for name in ("wide.csv", "e.mtx", "empty.txt", "hive"))):
        assert not isinstance(same(clients, source, [3]), str)
    assert "row 100: an id is empty" in same(clients, tmp_path / "gap.parquet")
    assert "does not exist" in same(clients, tmp_path / "gone.csv")


def test_a_worker_that_sees_another_file_is_refused(clients, tmp_path, monkeypatch):
    stamps = iter([(1, 1)])
    monkeypatch.setattr(build, "_stamp", lambda _: next(stamps, (2, 1)))
    with pytest.raises(sc.ClusterError, match="another size or time"):
        sc.import_graph(edge_file(tmp_path / "e.txt", [(1, 2)]), tmp_path / "s", client=clients[1])
    assert names_in(tmp_path) == ["e.txt"]


def test_a_stop_at_any_task_leaves_the_old_store_and_nothing_else(clients, tmp_path, monkeypatch):
    old = sc.import_graph([(1, 2)], tmp_path / "s")
    source, real = edge_file(tmp_path / "e.txt", random_pairs(1)), worker_pool.Worker.call
    (scratch := tmp_path / "scratch").mkdir()
    before, calls = names_in(tmp_path), []

    def call(*arguments):
        calls.append(result := real(*arguments))
        if len(calls) == last:
            raise KeyboardInterrupt
        return result

    monkeypatch.setattr(worker_pool.Worker, "call", call)
    for last in range(1, 18, 2):
        with pytest.raises(KeyboardInterrupt):
            sc.import_graph(source, old.path, force=True, client=clients[2], scratch=scratch if last % 4 == 1 else None)
        assert names_in(tmp_path) == before
        calls.clear()


@pytest.mark.parametrize("step", ["_take", "_scatter_arcs", "_write_shards"])
def test_a_killed_worker_changes_nothing(processes, tmp_path, monkeypatch, step):
    (source := tmp_path / "e.csv").write_text("source,target\n" + lines(LONG, row="v{},v{}\n"))
    processes.wait_for_workers(2, timeout=60)
    (victim, pid), real, killed = max(processes.run(os.getpid).items()), worker_pool.Worker.call, []

    def call(worker, method, folder, function, *arguments):
        if worker.address == victim and function.__name__ == step and not killed:
            real(worker, method, folder, function, *arguments)  # it has written its files, but is not heard
            killed.append(os.kill(pid, signal.SIGKILL))
        return real(worker, method, folder, function, *arguments)

    monkeypatch.setattr(worker_pool.Worker, "call", call)
    with tuned(window_arcs=512, shard_windows=8), warned() as warnings:
        graph, local = sc.import_graph(source, tmp_path / "s", client=processes), sc.import_graph(source)
    assert graph._manifest.fingerprint() == local._manifest.fingerprint() and sc.check_store(graph.path)
    assert warnings == [f"the worker {victim} was lost; others take its work"]
    assert len(list(tmp_path.rglob("*.parquet"))) == len(list(graph._manifest.files()))


def test_the_command(tmp_path):
    (tmp_path / "e.csv").write_text("source,target\n" + lines(500))
    found = cli_json("import", "e.csv", "-o", "s", "--cluster", "local:2", "--memory", "320MiB", cwd=tmp_path)
    assert found["edges"] == sc.import_graph(tmp_path / "e.csv").edges and len(found["rounds"][1]["tasks"]) == 2
    done = cli("import", "-", "-o", "t", "--cluster", "local:1", input="1 2\n3\n", status=2, cwd=tmp_path)
    assert "standard input, line 2" in done.stderr and sorted(os.listdir(tmp_path)) == ["e.csv", "s"]


def test_a_warning_about_a_guess_comes_before_the_error_that_it_explains(clients, tmp_path):
    (source := tmp_path / "e.csv").write_text("user,film,stars\n1,,5\n2,,4\n")
    with warned() as warnings, pytest.raises(sc.InputError, match="line 2: an id is empty"):
        sc.import_graph(source, client=clients[2])
    assert len(warnings) == 1 and "'film' holds no ids" in warnings[0]


def test_an_output_that_workers_cannot_reach_is_named_by_the_users_folder(clients, tmp_path, monkeypatch):
    (tmp_path / "edges.txt").write_text("1 2\n")
    monkeypatch.setattr(os, "access", lambda path, mode, **_: mode != os.W_OK)
    with pytest.raises(sc.ClusterError, match=re.escape(f"cannot write in {tmp_path}. Put")):
        sc.import_graph(tmp_path / "edges.txt", tmp_path / "store", client=clients[2])
    assert names_in(tmp_path) == ["edges.txt"]
