import random
from itertools import combinations, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.search.checks import TWO_CLIQUES, assert_sound
from tests.support import cli, cli_json, clustered_pairs, edge_file, imported, random_pairs, rows, tuned, tunings

seeds = st.integers(0, 10**6)


@settings(max_examples=30)
@given(seeds, st.sampled_from([random_pairs, clustered_pairs]), tunings, st.sampled_from([None, 1, 3]))
def test_answers_are_sound_and_the_same_in_any_memory(seed, maker, tuning, min_keep):
    pairs, rng = maker(seed), random.Random(seed)
    lists = oracles.counted_neighbors(pairs)
    queries = [rng.choices(sorted(lists), k=size) for size in (1, 2, 3, 5, 9, 14)]
    roomy = sc.search_communities(imported(pairs), queries, min_keep=min_keep)
    with tuned(**tuning):
        tight = sc.search_communities(imported(pairs), queries, min_keep=min_keep)
        assert tight.to_dict()["queries"] == roomy.to_dict()["queries"] and rows(tight) == rows(roomy)
    assert rows(roomy) == [(n, vertex) for n, found in enumerate(roomy.queries, 1) for vertex in found.members]
    for query, found in zip(map(set, queries), roomy.queries, strict=True):
        least = min(len(query), min_keep or -(-len(query) // 2))
        connected = max(len(query & oracles.component(lists, v, lists)) for v in query)
        if found.error is None:
            assert_sound(found, pairs, query)
            assert len(found.kept) >= least and found.members == sorted(found.members)
        else:
            assert connected < (least if min_keep else 0.76 * len(query) + (len(query) == 2))


@settings(max_examples=30)
@given(seeds, tunings)
def test_keep_all_reaches_the_largest_minimum_degree(seed, tuning):
    pairs, rng = clustered_pairs(seed, groups=3, largest=4) if seed % 2 else random_pairs(seed, 10), random.Random(seed)
    queries = [rng.choices(sorted({v for pair in pairs for v in pair}), k=size) for size in (1, 2, 2, 4)]
    with tuned(**tuning):
        answers = sc.search_communities(imported(pairs), queries, keep_all=True).queries
        for query, found in zip(queries, answers, strict=True):
            assert (None if found.error else found.min_degree) == oracles.best_min_degree(pairs, query)
            if not found.error:
                assert_sound(found, pairs, query)
                assert found.dropped == []


def test_noise_is_dropped_wherever_it_lies():
    graph = imported(TWO_CLIQUES)
    for noise in ([9], [12], [12, 13], [30, 40]):
        found = sc.search_community(graph, [0, 1, 2, 3, 4, 5, 0, *noise])
        assert (found.members, found.dropped, found.min_degree, found.density) == (list(range(8)), noise, 7, 1)
    assert sc.search_community(graph, [0, 1, 2, 3, 4, 5, 12], min_keep=7).dropped == []
    classic = sc.search_community(graph, [0, 12], keep_all=True)
    assert classic.min_degree == 2 and {7, 9, 10} < set(classic.members) and classic.size < 10
    alone = sc.search_community(graph, [40])
    assert (alone.members, alone.min_degree, alone.density) == ([40], 0, 0)


def test_planted_groups_are_told_apart(tmp_path):
    sc.generate_graph("planted", 2000, tmp_path / "g.txt")
    rng = random.Random(0)
    noise = [sorted(rng.sample(range(100, 2000), 3)) for _ in range(10)]
    queries = [rng.sample(range(100), 9) + others for others in noise]
    for found, others in zip(sc.search_communities(tmp_path / "g.txt", queries).queries, noise, strict=True):
        assert found.dropped == others and found.density > 0.15


def test_distant_vertices_are_joined_by_the_one_path():
    assert sc.search_community(list(pairwise(range(30_000))), [5, 29_000]).members == list(range(5, 29_001))


def test_growth_reads_only_the_windows_that_it_needs(tmp_path):
    with tuned(window_arcs=512):
        graph = imported([(100 * g + u, 100 * g + v) for g in range(300) for u, v in combinations(range(12), 2)])
    sc.core_hierarchy(graph)
    arcs = sum(file.stat().st_size for file in graph.path.glob("data-*/undirected/*"))
    assert sc.search_community(graph, [700, 701]).stats.bytes_read < arcs / 8


@pytest.mark.usefixtures("without_scratch_reads")
def test_a_long_way_in_from_the_rim_does_not_flood_the_graph():
    cliques = [(100 * g + u, 100 * g + v) for g in range(300) for u, v in combinations(range(12), 2)]
    with tuned(window_arcs=512):
        graph = imported([*cliques, *pairwise(range(0, 30_000, 100)), *pairwise(range(0, -801, -1))])
    sc.core_hierarchy(graph)
    arcs = sum(file.stat().st_size for file in graph.path.glob("data-*/undirected/*"))
    found = sc.search_community(graph, [-800, 0])
    assert found.members == list(range(-800, 1)) and found.stats.bytes_read < arcs / 4


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        ([0, 99, "x"], {}, "no vertex '99', 'x'"),
        ([0, 1, 30, 31, 40], {}, r"3 groups.*\[0, 1\], \[30, 31\], \[40\].*--min-keep 2"),
        ([0, 1, 2, 30], {"keep_all": True}, r"\[0, 1, 2\], \[30\]"),
        ([], {}, "at least one vertex"),
        ("01", {}, "must be a list"),
        ([0, 0], {"min_keep": 2}, "only 1"),
        ([0], {"min_keep": 0}, "at least 1"),
        ([0], {"min_keep": 1, "keep_all": True}, "Leave one out"),
    ],
)
def test_bad_queries_are_explained(query, options, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.search_community(TWO_CLIQUES, query, **options)


NAMES = [("Jon Snow", "Zoë"), ("Zoë", "a,b"), ("a,b", "Jon Snow"), ("a,b", "007"), ("007", "#7")]


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        ('# two\r\nJon Snow,"a,b",\r\n\r\n,,\r\n007 Zoë', "utf-8-sig", [["Jon Snow", "a,b"], ["007", "Zoë"]]),
        ("Jon Snow\rZoë\ta,b\r#7\r", "utf-16", [["Jon Snow"], ["Zoë", "a,b"], ["#7"]]),
        ("Zoe\u0308 007\n", "utf-8", [["007", "Zoë"]]),
        ("sep=;\nZoë; a,b\n", "cp1252", [["Zoë", "a,b"]]),
        ('query,vertex\nx,Zoë\ny,007\nx,"a,b"\n', "utf-8", [["Zoë", "a,b"], ["007"]]),
    ],
)
def test_query_files_are_read_as_people_save_them(tmp_path, text, encoding, expected):
    (tmp_path / "q.csv").write_bytes(text.encode(encoding))
    assert [found.kept for found in sc.search_communities(NAMES, tmp_path / "q.csv").queries] == expected


@pytest.mark.parametrize(("text", "message"), [("Zoë\nZoë,Ned\n", "line 2: .* no vertex 'Ned'"), ("\n", "no query")])
def test_a_bad_query_file_names_its_line(tmp_path, text, message):
    (tmp_path / "q.txt").write_text(text)
    with pytest.raises(sc.InputError, match=message):
        sc.search_communities(NAMES, tmp_path / "q.txt")


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edge_file(tmp_path / "g.txt", [*TWO_CLIQUES, (r"$\oops$<b>", 9)])
    found = cli_json("search", "g.txt", 0, 1, 2, r"$\oops$<b>", "-o", "m.csv", "--plot", "m.svg")
    assert (found["members"], found["dropped"], found["min_degree"]) == (list("01234567"), [r"$\oops$<b>"], 7)
    assert (tmp_path / "m.csv").read_text().startswith("query,vertex\n1,0\n1,1\n")
    assert "does not belong" in (tmp_path / "m.svg").read_text() and "<b>" not in (tmp_path / "m.svg").read_text()
    (tmp_path / "q.txt").write_text("30\n0 30\n")
    done = cli("search", "g.txt", "--queries", "q.txt")
    assert "answered 1 query; 1 failed" in done.stdout and "q.txt, line 2" in done.stderr
    assert "not both" in cli("search", "g.txt", status=2).stderr


def test_labels_of_queries_reach_the_table(tmp_path):
    (tmp_path / "q.csv").write_text("Query,Vertex\nfraud,30\nalone,40\n")
    found = sc.search_communities(TWO_CLIQUES, tmp_path / "q.csv")
    assert rows(found) == [("fraud", 30), ("fraud", 31), ("alone", 40)] and rows(found.queries[1]) == [("alone", 40)]


@pytest.mark.parametrize("name", [int, "v{}".format])
def test_an_open_graph_stops_decoding_what_its_searches_share(name, tmp_path):
    pairs, query = [(name(u), name(v)) for u, v in TWO_CLIQUES], [name(v) for v in (1, 2, 3, 12)]
    with tuned(window_arcs=16, batch_rows=8, least_kept_bytes=1):
        graph = sc.import_graph(pairs, tmp_path / "s")
        sc.update_graph(graph, add=[(name(1), name(8))])
        sc.core_hierarchy(graph)
        found = [sc.search_community(graph, query) for _ in range(4)]
        assert [(one.members, one.dropped) for one in found] == [(list(map(name, range(8))), [name(12)])] * 4
    assert found[3].stats.bytes_read < found[0].stats.bytes_read / 4


def test_a_lower_degree_is_taken_before_a_large_part_of_the_graph():
    ring = [*pairwise(range(5000)), (4999, 0)]
    assert sc.search_community(ring, [7]).size == 2 and sc.search_community(ring, [7], keep_all=True).size == 5000
    ladder = [(v, (v + step) % 5000) for v in range(5000) for step in (1, 2)]
    found = sc.search_community(ladder, [7])
    assert (found.size, found.min_degree) == (3, 2)
