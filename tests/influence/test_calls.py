import json
import pickle

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests.support import ROOT, cli, cli_json, graphs, rows, thread_counts, tuned, warned


def figures(result):
    return {key: value for key, value in result.to_dict().items() if key not in ("stats", "sketch_bytes")}


@settings(max_examples=40)
@given(
    graphs,
    st.sampled_from([("ic", "wc"), ("ic", 0.05), ("ic", 0.6), ("ic", "weight"), ("lt", "wc"), ("lt", "weight")]),
    st.booleans(),
    st.sampled_from([4, 64]),
    st.sampled_from([0, 60, 300, 20_000]),
    thread_counts,
    st.sampled_from(["nosingles", "nosingles", "ctt1"]),
    st.sampled_from([0, 1]),
)
def test_streaming_gives_the_same_answers(pairs, diffusion, directed, window_arcs, spare, threads, keep, slowest):
    with tuned(window_arcs=window_arcs):
        graph = sc.import_graph(
            [(u, v, (u + v) % 7 / 200) for u, v in pairs], directed=directed, weight_column="weight"
        )
    options = dict(zip(("model", "p"), diffusion, strict=True), seed=len(pairs))
    ask = {"k": min(2, graph.vertices), "epsilon": 0.5, "delta": 0.5, "keep": keep, **options}
    with tuned(sketch_members=200):  # which decides how many sketches there are
        seeds = sc.select_seeds(graph, **ask)
    spread = sc.estimate_spread(graph, seeds.seeds, runs=12, **options)
    with tuned(sketch_members=200, spare_bytes=spare, cached_read_seconds=slowest, batch_rows=8 * window_arcs):
        streamed = sc.select_seeds(graph, threads=threads, **ask)
        again = sc.estimate_spread(graph, seeds.seeds, runs=12, threads=threads, **options)
        table = rows(again)
    assert (figures(again), table) == (figures(spread), rows(spread))
    assert seeds.stats.method == "memory" and (streamed.stats.method == "streamed" or spare > 0)
    assert (figures(streamed), rows(streamed)) == (figures(seeds), rows(seeds))


@pytest.fixture(scope="module")
def social():
    with tuned(window_arcs=1024):
        return sc.import_graph(nx.powerlaw_cluster_graph(3000, 4, 0.3, seed=1))


@pytest.mark.parametrize("p", ["wc", 0.08])
@tuned(sketch_members=1 << 17)
def test_crowded_batches_and_giants_change_nothing(social, p):
    expected = figures(sc.select_seeds(social, 5, p=p, epsilon=0.3))
    for spare, entries in ((50_000, 256), (1 << 30, 512), (70_000, 1 << 16)):
        with tuned(spare_bytes=spare, cascade_entries=entries):
            assert figures(sc.select_seeds(social, 5, p=p, epsilon=0.3)) == expected
    assert figures(sc.select_seeds(social, 5, p=p, epsilon=0.3, seed=1)) != expected


def test_heuristics_store_less_and_claim_no_upper_bound(social):
    whole, first, second = (sc.select_seeds(social, 5, p=0.02, keep=keep) for keep in ("nosingles", "ctt1", "ctt2"))
    assert whole.lower_bound / whole.upper_bound >= 0.532
    assert first.upper_bound is second.upper_bound is None
    shares = [found.sketches_stored / found.sketches for found in (whole, first, second)]
    assert shares[2] < shares[0] < 0.2 and shares[1] <= shares[0] * 1.05
    spreads = [sc.estimate_spread(social, found.seeds, p=0.02).spread for found in (whole, first, second)]
    assert min(spreads) > 0.85 * max(spreads)


def test_saved_sketches_answer_again_and_only_for_their_graph_and_model(social, tmp_path):
    folder = tmp_path / "k"
    first = sc.select_seeds(social, 8, p=0.05, save_sketches=folder)
    assert figures(sc.select_seeds(social, 8, sketches=folder)) == figures(first)
    fewer = sc.select_seeds(social, 3, p=0.05, sketches=folder)
    assert (fewer.seeds, fewer.stats.passes) == (first.seeds[:3], 0)
    assert sc.estimate_spread(social, first.seeds, sketches=folder).spread == first.spread
    with pytest.raises(sc.OptionError, match=r"--model ic -p 0\.05"):
        sc.select_seeds(social, 3, model="lt", sketches=folder)
    with pytest.raises(sc.InputError, match="another graph"):
        sc.select_seeds([(1, 2)], 1, sketches=folder)
    with pytest.raises(sc.OptionError, match="it exists"):
        sc.select_seeds(social, 3, save_sketches=folder)
    for path in sorted(folder.iterdir()):
        original = path.read_bytes()
        path.write_bytes(original[:200] + bytes([original[200] ^ 1]) + original[201:])
        with pytest.raises(sc.InputError, match="damaged"):
            sc.select_seeds(social, 3, sketches=folder)
        path.write_bytes(original)


def test_cutthetail_thins_only_the_half_that_chooses(social, tmp_path):
    def shares(keep):
        sc.select_seeds(social, 5, p=0.1, keep=keep, save_sketches=tmp_path / keep)
        body = json.loads((tmp_path / keep / "sketches.json").read_text())
        return [body[side]["stored"] / body[side]["drawn"] for side in ("choosing", "judging")]

    (whole, _), (choosing, judging) = shares("nosingles"), shares("ctt2")
    assert judging == pytest.approx(whole, abs=0.03) and choosing < whole * 2 / 3


def test_reads_of_scratch_space_are_counted(social):
    in_memory = sc.estimate_spread(social, [0], runs=200).stats.bytes_read
    with tuned(spare_bytes=10_000):
        assert sc.estimate_spread(social, [0], runs=200).stats.bytes_read > 5 * in_memory


def test_a_spread_can_be_pickled_with_or_without_its_table(tmp_path):
    found = sc.estimate_spread(sc.import_graph([(1, 2), (3, 4)], tmp_path / "s"), [1], p=1)
    assert rows(found) == rows(pickle.loads(pickle.dumps(found))) == [(1, 1), (2, 1), (3, 0), (4, 0)]


@pytest.mark.parametrize(("name", "directed"), [("email-Eu-core.txt.gz", True), ("NetHEPT-32k.txt", True)])
def test_default_seeds_are_nearly_as_good_as_careful_ones(data, name, directed):
    with warned():
        graph = sc.import_graph(data / name, directed=directed)
    found = [sc.select_seeds(graph, 50, epsilon=epsilon) for epsilon in (0.1, 0.02)]
    default, careful = (sc.estimate_spread(graph, seeds=seeds, seed=7).spread for seeds in found)
    assert default >= 0.99 * careful


def test_sketches_of_version_1_still_answer():
    stores = ROOT / "tests/stores"
    found = sc.select_seeds(stores / "v1-directed-text", 1, sketches=stores / "v1-sketches")
    assert (found.seeds, found.p) == (["a b"], "weight")


WEIGHTED = [("a", "c", 0.7), ("b", "c", 0.6)]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (WEIGHTED, {"p": 1.5}, "probability from 0 to 1"),
        (WEIGHTED, {"p": "nan"}, "probability from 0 to 1"),
        (WEIGHTED, {"k": 4}, "only 3 vertices"),
        (WEIGHTED, {"epsilon": 0.9}, "--epsilon"),
        (WEIGHTED, {"model": "lt", "p": 0.6}, "at most 0.5"),
        (WEIGHTED, {"model": "lt", "p": "weight"}, "vertex 'c'.*sum to 1.3"),
        ([("a", "b", 2)], {"p": "weight"}, "vertex 'b'.*weight 2"),
        (WEIGHTED, {"sketches": "nowhere"}, "holds no sketches"),
    ],
)
def test_bad_input(source, options, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.select_seeds(source, **{"k": 1, "directed": True, **options})


def test_unknown_vertices_and_missing_weights(social):
    with pytest.raises(sc.InputError, match=r"no vertex '007', '99999', 'x'"):
        sc.estimate_spread(social, [7, "007", 99999, "x"])
    with pytest.raises(sc.OptionError, match="--weight-column"):
        sc.select_seeds(social, 1, p="weight")


def test_the_commands(tmp_path):
    (path := tmp_path / "g.txt").write_text("# Directed graph\n0 1\n1 2\n1 3\n4 5\n")
    ask = "seeds", path, "-k", 2, "-p", 1
    found = cli_json(*ask, "--directed", "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.svg")
    assert (found["seeds"], found["spread"], found["upper_bound"]) == ([0, 4], 6, 6)
    assert (tmp_path / "s.csv").read_text().startswith("rank,vertex,gain,spread\n1,0,")
    assert "What each adds" in (tmp_path / "s.svg").read_text()
    done = cli(*ask, "--stop", "borgs")
    assert "calls itself directed" in done.stderr and "touched 1.89e+04 arcs" in done.stderr
    assert "heuristic" in cli(*ask, "--keep", "ctt2").stdout
    assert cli_json("spread", path, 1, 1, 4, "-p", 1, "--directed")["interval"] == [5, 5]


@pytest.mark.parametrize(("p", "share"), [(0.1, 0.75), (0.01, 0.955)])
def test_the_published_share_of_one_vertex_sketches(data, p, share):
    found = sc.select_seeds(data / "cnr-2000.graph", 5, p=p, epsilon=0.2, directed=True)
    assert 1 - found.sketches_stored / found.sketches == pytest.approx(share, abs=0.01)
