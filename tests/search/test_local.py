import random
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.search.local import neighborhood, phases
from tests import oracles
from tests.search.checks import TWO_CLIQUES, assert_sound
from tests.support import cli, cli_json, clustered_pairs, edge_file, imported, random_pairs, rows, tuned, tunings
from tools.bench import groups

seeds, makers = st.integers(0, 10**6), st.sampled_from([random_pairs, clustered_pairs])
requests = st.sampled_from([{}, {"keep_all": True}, {"min_keep": 1}, {"size": 1}, {"size": 7}])
kinds = st.sampled_from([{}, {"directed": True}, {"weight_column": "3"}, {"directed": True, "weight_column": "3"}])


def local(graph, query, **options):
    return sc.search_community(graph, query, method="local", **options)


def with_weights(pairs, kind):
    return [(u, v, (u * v + u + v) % 5 / 2) for u, v in pairs] if "weight_column" in kind else list(pairs)


def shrink(patch):
    """So that lists are sampled, and queries lie further apart than a neighborhood reaches."""
    for name, value in {"_VERTICES": 6, "_MARGIN": 1, "_LONGEST": 3, "_SHORTEST": 3, "_FIRST_BATCH": 2}.items():
        patch.setattr(neighborhood, name, value)
    patch.setattr(phases, "_FIRST_LOOK", 4)
    patch.setattr(phases, "_SMALL_GROUP", 3)


@settings(max_examples=40)
@given(seeds, makers, tunings, requests, kinds, st.booleans())
def test_answers_are_sound_and_the_same_in_any_memory(seed, maker, tuning, request, kind, is_small):
    pairs, rng = maker(seed), random.Random(seed)
    lists = oracles.counted_neighbors(pairs)
    queries = [rng.choices(sorted(lists), k=size) for size in (1, 2, 3, 5, 9, 30)]

    def search():
        graph = sc.import_graph(with_weights(pairs, kind), **kind)
        return [sc.search_communities(graph, queries, method="local", **request) for _ in range(3)]

    with pytest.MonkeyPatch.context() as patch:
        if is_small:
            shrink(patch)
        roomy, *others = search()
        with tuned(**tuning):
            for other in others + search():
                assert other.to_dict()["queries"] == roomy.to_dict()["queries"] and rows(other) == rows(roomy)
    for query, found in zip(map(set, queries), roomy.queries, strict=True):
        least = len(query) if "keep_all" in request else request.get("min_keep") or -(-len(query) // 2)
        if found.error is None:
            assert_sound(found, pairs, query)
            _, members, scores = zip(*rows(found), strict=True)
            assert list(members) == found.members and len(found.kept) >= least
            assert list(scores) == sorted(scores, reverse=True) and scores[0] == 1 and scores[-1] >= 0
        else:
            connected = max(len(query & oracles.component(lists, v, lists)) for v in query)
            assert connected < (0.76 * len(query) + (len(query) == 2) if "size" in request or not request else least)


@settings(max_examples=20)
@given(seeds, makers, tunings, kinds, st.booleans())
def test_an_updated_graph_answers_as_a_fresh_import(tmp_path_factory, seed, maker, tuning, kind, is_small):
    rng = random.Random(seed)
    pairs = sorted({(min(pair), max(pair)) for pair in maker(seed) if pair[0] != pair[1]} | {(0, 1), (1, 2)})
    rng.shuffle(pairs)
    early, late = pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]
    queries = [rng.choices([v for pair in pairs for v in pair], k=size) for size in (1, 3, 6)]
    with pytest.MonkeyPatch.context() as patch, tuned(**tuning):
        if is_small:
            shrink(patch)
        graph = sc.import_graph(with_weights(early, kind), tmp_path_factory.mktemp("g") / "s", **kind)
        for _ in range(5):  # what an open graph keeps must not outlast the update
            rows(local(graph, early[0]))
        sc.update_graph(graph, add=with_weights(late, kind))
        updated, fresh = (
            sc.search_communities(one, queries, method="local")
            for one in (graph, sc.import_graph(with_weights(pairs, kind), **kind))
        )
        assert rows(updated) == rows(fresh) and updated.to_dict()["queries"] == fresh.to_dict()["queries"]


def test_scores_follow_their_definition():
    pairs = [*combinations(range(4), 2), (3, 4), (4, 5), (5, 3), (5, 6)]
    adjacent = np.zeros((7, 7))
    adjacent[tuple(zip(*pairs, strict=True))] = 1
    adjacent += adjacent.T
    degrees = adjacent.sum(axis=1)
    similar = adjacent * (adjacent @ adjacent + 0.5) / np.outer(degrees + 1, degrees + 1) ** 0.25
    expected = np.linalg.solve(np.diag(similar.sum(axis=1)) - 0.9 * similar, np.eye(7)[0]) * degrees**0.25
    found = {vertex: score for _, vertex, score in rows(local(pairs, [0], size=7))}
    assert [found[vertex] for vertex in range(7)] == pytest.approx(expected / expected.max(), rel=0.005)


def test_the_group_is_found_and_noise_is_dropped():
    assert sorted(local(TWO_CLIQUES, [2]).members) == list(range(8))
    for noise in ([12], [12, 13], [30, 40]):
        found = local(TWO_CLIQUES, [0, 1, 2, 3, 4, 5, *noise])
        assert (sorted(found.members), found.dropped) == (list(range(8)), noise)
    assert found.conductance == 1 / 57 and local(TWO_CLIQUES, [40]).members == [40]
    assert {7, 9, 10} < set(local(TWO_CLIQUES, [0, 12], keep_all=True, size=2).members)


def test_planted_groups_are_found_whole(tmp_path):
    sc.generate_graph("planted", 2000, tmp_path / "g.txt")
    rng = random.Random(0)
    queries = [rng.sample(range(100), members) + rng.sample(range(100, 2000), members // 3) for members in (1, 6) * 4]
    for found in sc.search_communities(tmp_path / "g.txt", queries, method="local").queries:
        assert len(set(found.members) ^ set(range(100))) <= 5


@pytest.mark.parametrize("size", [1, 5, 17, 3000])
def test_the_size_is_met(size):
    assert local(list(pairwise(range(4000))), [2000], size=size).size == size


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_weights_decide_between_equal_groups(directed, scale):
    for heavy, light in ((range(6), [0, *range(6, 11)]), ([0, *range(6, 11)], range(6))):
        edges = [(*pair, w * scale) for group, w in ((heavy, 9), (light, 1)) for pair in combinations(group, 2)]
        assert sorted(local(sc.import_graph(edges, weight_column="3", directed=directed), [0], size=6).members) == [
            *heavy
        ]


def test_a_hub_does_not_flood_it():
    star = [(-1, leaf) for leaf in range(50_000)]
    assert set(local([*combinations(range(9), 2), *star], [0]).members) - {-1} == set(range(9))
    assert local(star, [-1]).size <= 700


def test_distant_vertices_are_joined_by_the_one_path():
    found = local(pairs := list(pairwise(range(30_000))), [5, 29_000])
    assert_sound(found, pairs, [5, 29_000])
    assert found.size < 29_700 and set(found.members[:2]) == {5, 29_000}


@pytest.mark.usefixtures("without_scratch_reads")
def test_it_reads_only_the_neighborhood_and_keeps_nothing_with_the_store(tmp_path):
    with tuned(window_arcs=512):
        cliques = [(100 * g + u, 100 * g + v) for g in range(900) for u, v in combinations(range(12), 2)]
        graph = sc.import_graph(cliques, tmp_path / "s")
    arcs = sum(file.stat().st_size for file in graph.path.glob("data-*/undirected/*"))
    assert local(graph, [700, 701]).stats.bytes_read < arcs / 8 and sc.store_info(graph).kept == []


def test_threads_share_an_open_graph():
    with tuned(window_arcs=32):
        graph = imported([(f"v{u}", f"v{v}") for u, v in TWO_CLIQUES])
        expected = rows(local(graph, ["v1"]))
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(lambda _: rows(local(graph, ["v1"])), range(12))) == [expected] * 12


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        ([0, 1, 30, 31, 40], {"method": "local"}, r"3 groups.*\[0, 1\], \[30, 31\], \[40\].*--min-keep 2"),
        ([0], {"method": "near"}, "dense or local"),
        ([0], {"size": 5}, "Only --method local"),
        ([0], {"method": "local", "size": 0}, "at least 1"),
    ],
)
def test_bad_requests_are_explained(query, options, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.search_community(TWO_CLIQUES, query, **options)


def test_a_negative_weight_is_named():
    with pytest.raises(sc.InputError, match="negative weight -2"):
        local(sc.import_graph([(1, 2, 1), (2, 3, -2)], weight_column="3"), [1])


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edge_file(tmp_path / "g.txt", [*TWO_CLIQUES, *pairwise(range(100, 130))])
    found = cli_json("search", "g.txt", 12, "--method", "local", "--size", 8, "-o", "m.csv", "--plot", "m.svg")
    assert (found["members"][0], sorted(found["members"]), found["conductance"]) == (12, [*range(10, 18)], 1 / 57)
    assert (tmp_path / "m.csv").read_text().startswith("query,vertex,score\n1,12,1") and (tmp_path / "m.svg").exists()
    (tmp_path / "q.txt").write_text("1\n100 129\n")
    assert "answered 2 queries" in cli("search", "g.txt", "--queries", "q.txt", "--method", "local").stdout
    assert "--method local" in cli("search", "g.txt", 100, 129).stdout
    assert "--method local" not in cli("search", "g.txt", 1).stdout


@pytest.mark.parametrize(
    ("name", "floor"), [("LFR", 0.332), ("com-DBLP", 0.74), ("email-Eu-core", 0.535), ("football", 0.892)]
)
def test_known_groups_of_public_graphs_are_found(data, name, floor):
    """Setting any one of the cut's coefficients to zero takes at least one graph below its floor."""
    edges, known = groups.load(data, name)
    cases = groups.draw(edges, known, seed=1)
    answers = sc.search_communities(edges, [query for query, _ in cases], method="local").to_dict()["queries"]
    scores = [groups.f1(answer["members"], group) for answer, (_, group) in zip(answers, cases, strict=True)]
    assert sum(scores) / len(scores) >= floor
