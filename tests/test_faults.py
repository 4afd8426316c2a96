"""A kill or a failed write at each step that changes a store or an output, and flipped bits in each kind of file."""

import errno
import os
import random
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

import streamcore as sc
from streamcore.store.format.files import FileWriter
from tests.support import clustered_pairs, imported, rows

PAIRS = clustered_pairs(4)
SOME = sorted({vertex for pair in PAIRS for vertex in pair})[:3]
CHANGE = {"add": [(SOME[0], SOME[2]), (SOME[1], -5)], "remove": [pair for pair in PAIRS if pair[0] != pair[1]][:3]}
STEPS = [(os, name) for name in ("fsync", "replace", "rename", "link", "unlink", "mkdir", "rmdir")]
STEPS += [(FileWriter, "write"), (Path, "write_text")]
WORK = {
    "import": lambda at: sc.import_graph(PAIRS[:9], at / "new", threads=1),
    "replace": lambda at: sc.import_graph(PAIRS[:9], at / "s", force=True, threads=1),
    "index": lambda at: sc.build_index(at / "s", weights="degree", threads=1),
    "update": lambda at: sc.update_graph(at / "s", **CHANGE, threads=1),
    "compact": lambda at: sc.update_graph(at / "s", **CHANGE, compact=True, threads=1),
    "output": lambda at: sc.core_numbers(at / "s", threads=1).write(at / "out.csv"),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A store with a delta and everything that can be kept, beside an earlier output and a file of the user's."""
    folder = tmp_path_factory.mktemp("original")
    graph = imported(PAIRS, folder / "s")
    sc.build_index(graph, weights="degree")
    sc.update_graph(graph, add=[(SOME[0], SOME[1]), (SOME[0], -1)])
    (
        sc.search_community(graph, SOME[:1]),
        sc.pagerank(graph),
        sc.select_seeds(graph, 1, save_sketches=folder / "sketches"),
    )
    (folder / "out.csv").write_text("earlier")
    (graph.path / graph._manifest.base / "vertices/notes.txt").write_text("mine")
    return folder


def state_of(folder):
    """What a user could ask of it."""
    state = [
        (folder / "out.csv").read_text(),
        [path.read_text() for path in folder.glob("s/data-*/vertices/notes.txt")],
    ]
    for store in filter(Path.exists, (folder / "s", folder / "new")):
        assert sc.check_store(store).ok
        graph = sc.open_graph(store)
        state += [graph._manifest.fingerprint(), rows(sc.core_numbers(graph))]
        if "index-degree" in sc.store_info(graph).kept:
            state.append(rows(sc.influential_communities(graph, 2, 3, weights="degree", method="index")))
    return state


@contextmanager
def before_each_step(action):
    inside = False

    def hooked(real):
        def step(*arguments, **options):
            nonlocal inside
            if not inside:
                inside = True
                try:
                    action(real.__name__)
                finally:
                    inside = False
            return real(*arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in STEPS:
            patch.setattr(owner, name, hooked(getattr(owner, name)))
        yield


def listing(folder):
    return {(str(path), path.is_file() and path.stat().st_size) for path in folder.rglob("*")}


@pytest.mark.parametrize("name", WORK)
def test_a_kill_at_any_step_leaves_the_old_or_the_new(original, tmp_path, name):
    """What a kill leaves is the files as they are at that moment, so each moment is copied."""
    live, moments = shutil.copytree(original, tmp_path / "live"), [None]

    def copy(_):
        if (now := listing(live)) != moments[-1]:
            shutil.copytree(live, tmp_path / str(len(moments)))
            moments.append(now)

    with before_each_step(copy):
        WORK[name](live)
    old, new = state_of(tmp_path / "1"), state_of(live)
    assert old[:2] == ["earlier", ["mine"]] and new[1] == ["mine"] and len(moments) > 3
    for moment in (tmp_path / str(number) for number in range(1, len(moments))):
        assert state_of(moment) in (old, new), moment
    # The same work then succeeds, and clears away what was left.
    if state_of(moment := tmp_path / str(len(moments) // 2)) == old:
        WORK[name](moment)
        assert state_of(moment) == new and not list(moment.rglob(".streamcore-*"))
        assert len(listing(moment)) == len(listing(live))
    print(f"{name}: {len(moments) - 1} kills")


@pytest.mark.parametrize("name", WORK)
def test_a_failed_write_at_any_step_is_a_clear_error_or_no_harm(original, tmp_path, name):
    steps = []
    shutil.copytree(original, whole := tmp_path / "whole")
    old = state_of(whole)
    with before_each_step(steps.append):
        WORK[name](whole)
    new, refused = state_of(whole), 0
    chosen = [number for number, step in enumerate(steps) if step not in ("unlink", "rmdir")]
    for number in chosen:
        live, seen = shutil.copytree(original, tmp_path / str(number)), []

        def fail(step, seen=seen, number=number):
            seen.append(step)
            if len(seen) == number + 1:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        try:
            with before_each_step(fail):
                WORK[name](live)
            assert state_of(live) == new
        except sc.DiskError:
            refused += 1
            assert state_of(live) in (old, new), steps[number]
    assert refused > 0
    print(f"{name}: {len(chosen)} failed writes")


QUESTIONS = [
    lambda at: rows(sc.core_numbers(at / "s")),
    lambda at: rows(sc.core_numbers(at / "s", method="montresor")),
    lambda at: rows(sc.influential_communities(at / "s", 1, 9, weights="degree", method="index")),
    lambda at: rows(sc.pagerank(at / "s")),
    lambda at: rows(sc.search_community(at / "s", SOME, min_keep=1)),
    lambda at: rows(sc.select_seeds(at / "s", 2, sketches=at / "sketches")),
    lambda at: (sc.update_graph(at / "s", **CHANGE).edges, rows(sc.core_numbers(at / "s"))),
]


def test_a_flipped_bit_in_any_file_is_found_and_never_changes_an_answer(original, tmp_path):
    right, rng = shutil.copytree(original, tmp_path / "right"), random.Random(0)
    answers = [question(right) for question in QUESTIONS]
    files = sorted(
        path.relative_to(original) for path in original.rglob("*") if path.suffix in (".parquet", ".json", ".bin")
    )
    for number, file in enumerate(files * 2):
        live = shutil.copytree(original, tmp_path / str(number))
        data = bytearray((live / file).read_bytes())
        data[rng.randrange(len(data) // (1 + number // len(files)))] ^= 1 << rng.randrange(8)
        (live / file).write_bytes(data)
        if file.suffix == ".parquet":
            with pytest.raises(sc.StoreError, match=file.name):
                sc.check_store(live / "s")
        for question, answer in zip(QUESTIONS, answers, strict=True):
            try:
                assert question(live) == answer, file
            except (sc.StoreError, sc.InputError) as error:
                assert "damaged" in str(error) or "Upgrade" in str(error)
    print(f"{2 * len(files)} flips in {len(files)} files")
