import random

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.support import TINY, cli, cli_json, cores_of, edges_of, folder, tuned, warned


@settings(max_examples=16)
@given(st.integers(0, 10**6))
def test_a_slid_window_is_a_fresh_import(seed):
    rng = random.Random(seed)
    name, options = rng.choice([int, "v{}".format]), {"directed": rng.random() < 0.5}
    options["repeats"] = rng.choice(["count", "sum", "sum"])
    amount = rng.choice(
        [
            lambda: rng.randint(1, 10 ** rng.randint(1, 11)) / 100,
            lambda: rng.randint(-(10**6), 10**6) / 100 or 1.0,
            lambda: rng.uniform(0.01, 5),
        ]
    )
    days = [
        [(*map(name, rng.sample(range(day, day + 6), 2)), amount()) for _ in range(rng.randint(1, 14))]
        for day in range(6)
    ]
    with folder() as place, tuned(**TINY if rng.random() < 0.3 else {}):
        graph = sc.import_graph(days[0] + days[1] + days[2], place / "s", **options)
        sc.core_numbers(graph)
        for day in range(3):
            before, done = graph.edges, sc.update_graph(graph, subtract=days[day], add=days[day + 3])
            fresh = sc.import_graph([row for rows in days[day + 1 : day + 4] for row in rows], **options)
            assert edges_of(graph) == pytest.approx(edges_of(fresh), rel=1e-11)
            assert cores_of(graph) == cores_of(fresh)
            assert (before + done.added - done.removed, done.vertices, done.not_present) == (
                fresh.edges,
                fresh.vertices,
                0,
            )


def test_subtracting_what_was_never_added_gets_a_warning(tmp_path):
    graph = sc.import_graph([(1, 2, 5), (2, 3, 5), (3, 4, 5)], tmp_path / "s", repeats="sum")
    with warned() as warnings:
        done = sc.update_graph(graph, subtract=[(2, 1, 7), (2, 3, 1), (1, 4, 1)])
    assert edges_of(graph) == {(2, 3): 4, (3, 4): 5} and warnings[0].startswith("2 edge(s) had less in the store")
    assert (done.subtracted, done.removed, done.not_present, done.removed_vertices) == (2, 1, 1, 1)
    sc.update_graph(graph, add=[(3, 4, -2)])  # from now on, a negative remainder may be right
    sc.update_graph(graph, subtract=[(3, 4, 5)])
    assert edges_of(graph) == {(2, 3): 4, (3, 4): -2}


def test_only_counts_and_sums_can_be_subtracted(tmp_path):
    with pytest.raises(sc.OptionError, match="--repeats count or sum"):
        sc.update_graph(sc.import_graph([(1, 2, 5)], tmp_path / "s", weight_column=3), subtract=[(1, 2, 5)])


def test_an_update_is_made_once_for_each_label(tmp_path):
    graph, stale = sc.import_graph([(1, 2)], tmp_path / "s", repeats="count"), sc.open_graph(tmp_path / "s")
    assert sc.update_graph(graph, remove=[(1, 3)], label="nothing").stats.method == "unchanged"
    for compact in (False, True):
        assert not sc.update_graph(stale, add=[(1, 2), (1, 3)], label=f"day {compact}", compact=compact).already_applied
    for label in ("nothing", "day False", "day True"):
        assert sc.update_graph(graph, remove="a file that has gone.csv", label=label).already_applied
    assert edges_of(graph) == {(1, 2): 3, (1, 3): 2} and sc.check_store(graph).ok


def test_updates_are_read_with_the_imports_condition_unless_they_give_one(tmp_path):
    table = pa.table({"source": [1, 1], "target": [2, 3], "amount": [900, 5]})
    graph = sc.import_graph(table, tmp_path / "s", repeats="count", where="amount > 500")
    assert "the import's --where 'amount > 500' kept 1 of 2 rows read" in sc.update_graph(graph, add=table).notes
    sc.update_graph(graph, add=table, where="true")
    with warned() as warnings:
        sc.update_graph(graph, add=[(1, 2)])
    assert edges_of(graph) == {(1, 2): 4, (1, 3): 1} and "lacks a column of the import's --where" in warnings[0]


def test_the_command_takes_several_files_before_or_after_its_store(tmp_path):
    for day in range(3):
        (tmp_path / f"{day}.csv").write_text(f"source,target\n1,2\n2,{day + 3}\n")
    sc.import_graph(tmp_path / "0.csv", tmp_path / "s", repeats="count")
    words = "update", "--label", "x", "--subtract", "0.csv", "--add", "1.csv", "2.csv", "s"
    assert cli_json(*words, cwd=tmp_path)["subtracted"] == 2
    assert "has had the update 'x' already" in cli(*words, cwd=tmp_path).stdout
    assert edges_of(sc.open_graph(tmp_path / "s")) == {(1, 2): 2, (2, 4): 1, (2, 5): 1}
