import os
import time

import pytest

import streamcore as sc
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.progress import Progress
from tests.support import TINY, edge_file, imported, random_pairs, rows, tuned


class Notes(Progress):
    def __init__(self):
        self.lines = []

    def note(self, text):
        self.lines.append(text)


@pytest.fixture
def scratch(tmp_path):
    with tuned(checkpoint_seconds=0):
        yield tmp_path / "scratch"


def interrupt(call, saves, **options):
    """Stop a call just after that many checkpoints. Returns False if it made fewer."""
    real, made = Checkpoint.save, []

    def save(checkpoint, state):
        real(checkpoint, state)
        made.append(state)
        if len(made) == saves:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checkpoint, "save", save)
        try:
            call(**options)
        except KeyboardInterrupt:
            return True
    return False


def resumed(call, scratch):
    result = call(scratch=scratch, progress=(notes := Notes()))
    return result, "resuming from a checkpoint" in notes.lines


@pytest.mark.parametrize("saves", [1, 2, 3])
@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.usefixtures("without_scratch_reads")
def test_an_import_resumes_after_each_step(tmp_path, scratch, saves, rich, monkeypatch):
    monkeypatch.setattr("streamcore.ingest.importer.odd_hub", lambda *_: None)  # it reads the finished store
    (path := tmp_path / "g.txt").write_text("".join(f"{'v' * rich}{u} {v} 0.{u % 7}\n" for u, v in random_pairs(5)))
    options = {"directed": True, "weight_column": "3"} if rich else {}

    def call(**more):
        return sc.import_graph(path, tmp_path / "s", **options, **more)

    with tuned(**TINY):
        assert interrupt(call, saves, scratch=scratch) and not (tmp_path / "s").exists()
        (graph, was_resumed), fresh = resumed(call, scratch), sc.import_graph(path, **options)
    assert was_resumed and graph.stats.bytes_read == 0 and list(scratch.iterdir()) == []
    assert graph._manifest.fingerprint() == fresh._manifest.fingerprint()
    assert (graph.notes, graph.duplicates, graph.self_loops) == (fresh.notes, fresh.duplicates, fresh.self_loops)


@pytest.mark.parametrize("harm", ["input", "column", "state", "mode"])
def test_a_checkpoint_that_cannot_be_trusted_is_not_used(tmp_path, scratch, harm):
    path = edge_file(tmp_path / "g.txt", [(1, 2), (2, 3)])

    def call(**more):
        return sc.core_numbers(path, **more)

    assert interrupt(call, 2, scratch=scratch)
    (folder,) = scratch.glob(".streamcore-resume-*")
    if harm == "input":
        edge_file(path, [(1, 2), (2, 3)][::-1])
    elif harm == "mode":
        folder.chmod(0o777)
    else:
        file = folder / "state" if harm == "state" else max(folder.glob("*.bin"), key=os.path.getsize)
        file.write_bytes(file.read_bytes()[:-1] + b"\xff")
    result, was_resumed = resumed(call, scratch)
    assert not was_resumed and rows(result) == [(1, 1), (2, 1), (3, 1)]


@pytest.mark.parametrize(
    ("first", "then"), [("peel", "peel"), ("emcore", "emcore"), ("montresor", "psw"), ("psw", "emcore")]
)
def test_a_decomposition_resumes_by_any_method(tmp_path, scratch, first, then):
    sc.generate_graph("rmat", 8, tmp_path / "g.txt")
    with tuned(window_arcs=256, spare_bytes=3_000, lone_arcs=1):
        graph = sc.import_graph(tmp_path / "g.txt")
        whole = sc.core_numbers(graph, method=then)
        saves = 9 if first == "peel" else 3  # at the peel's first levels, no degree falls far enough to count
        assert interrupt(lambda **more: sc.core_numbers(graph, method=first, **more), saves, scratch=scratch)
        result, was_resumed = resumed(lambda **more: sc.core_numbers(graph, method=then, **more), scratch)
    assert was_resumed and rows(result) == rows(whole) and list(scratch.iterdir()) == []
    assert sum(step.changed for step in result.trace) < sum(step.changed for step in whole.trace)


@pytest.mark.parametrize(
    "call",
    [
        lambda graph, **more: sc.select_seeds(graph, 3, seed=2, **more),
        lambda graph, **more: sc.select_seeds(graph, 1, stop="borgs", epsilon=0.3, keep="ctt1", **more),
        lambda graph, **more: sc.select_seeds(graph, 3, p=0.9, epsilon=0.05, audience=range(40), **more),
        lambda graph, **more: sc.estimate_spread(graph, [0, 1], runs=3000, **more),
    ],
)
def test_sampling_resumes_with_the_same_answer(scratch, call):
    graph = imported([(v, (v * v + step) % 60) for v in range(60) for step in (1, 2)])
    assert interrupt(lambda **more: call(graph, **more), 2, scratch=scratch)
    result, was_resumed = resumed(lambda **more: call(graph, **more), scratch)
    with tuned(checkpoint_seconds=1000):
        whole = call(graph)
    figures = [{k: v for k, v in r.to_dict().items() if k not in ("stats", "sketch_bytes")} for r in (result, whole)]
    assert was_resumed and figures[0] == figures[1] and list(scratch.iterdir()) == []


@pytest.mark.parametrize("way", ["streamed", "disk"])
@pytest.mark.parametrize(
    ("call", "options"), [(sc.pagerank, {}), (sc.connected_components, {"method": "label-propagation"})]
)
def test_vertex_programs_resume_with_the_same_answer(scratch, call, options, way):
    options = options | {"threads": 1}  # with more, the count of passes depends on how they race
    with tuned(window_arcs=64, way=way):
        graph = imported([(v * 37 % 101, (v + 1) * 37 % 101) for v in range(60)])
        whole = call(graph, **options)
        assert interrupt(lambda **more: call(graph, **options, **more), 3, scratch=scratch)
        assert not resumed(lambda **more: sc.pagerank(graph, damping=0.5, **more), scratch)[1]
        result, was_resumed = resumed(lambda **more: call(graph, **options, **more), scratch)
    assert was_resumed and rows(result) == rows(whole) and result.stats.passes < whole.stats.passes
    assert list(scratch.iterdir()) == []


def test_a_checkpoint_that_nobody_resumes_goes_after_a_week(tmp_path, scratch):
    path = edge_file(tmp_path / "g.txt", [(1, 2)])
    assert interrupt(lambda **more: sc.import_graph(path, **more), 1, scratch=scratch)
    (folder,) = scratch.glob(".streamcore-resume-*")
    (folder / "mine.txt").write_text("mine")
    sc.import_graph([(1, 2)], scratch=scratch)
    assert (folder / "state").exists()
    os.utime(folder, (time.time() - 8 * 86400,) * 2)
    sc.import_graph([(1, 2)], scratch=scratch)
    assert [file.name for file in folder.iterdir()] == ["mine.txt"]
