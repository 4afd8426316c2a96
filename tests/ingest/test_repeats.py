import math
import random
import re
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamcore as sc
from tests.support import cli, edges_of, thread_counts, tuned, tunings, warned

RULES = {
    "max": max,
    "min": min,
    "sum": math.fsum,
    "count": len,
    "any": lambda chances: 1 - math.prod(1 - p for p in chances),
}


def random_rows(seed, rule):
    rng = random.Random(seed)
    pool = [0, 0.25, 0.1, 1e-9, 1] if rule == "any" else [0.1, -0.3, 1, 1e16, -1e16, 2**-53, 2**-106, 3]
    count = rng.choice([2, 6])
    return [(rng.randrange(count), rng.randrange(count), rng.choice(pool)) for _ in range(rng.randint(4, 90))]


def merged(rows, rule, directed, least=None):
    groups = defaultdict(list)
    for u, v, weight in rows:
        if u != v:
            groups[(u, v) if directed else (min(u, v), max(u, v))].append(weight)
    weights = {edge: RULES[rule](group) for edge, group in groups.items()}
    return {edge: weight for edge, weight in weights.items() if least is None or weight >= least}


@given(
    st.integers(0, 10**6),
    st.sampled_from(sorted(RULES)),
    st.sampled_from([None, False, True]),
    st.sampled_from([None, 0.77, 2]),
    tunings,
    thread_counts,
)
def test_repeats_equal_their_definition(seed, rule, reverse, least, sizes, threads):
    rows, directed = random_rows(seed, rule), reverse is not None
    with tuned(**sizes), warned():
        graph = sc.import_graph(
            rows,
            directed=directed,
            reverse=reverse,
            repeats=rule,
            min_weight=least,
            weight_column=None if rule == "count" else 3,
            threads=threads,
        )
    turned = [(v, u, weight) for u, v, weight in rows] if reverse else rows
    expected = merged(turned, rule, directed, least)
    assert edges_of(graph) == (pytest.approx(expected, abs=1e-14) if rule == "any" else expected)
    assert graph.vertices == len({end for row in rows for end in row[:2]})
    assert graph.duplicates == len(rows) - graph.self_loops - len(merged(rows, rule, directed))


@pytest.mark.parametrize(
    ("options", "weight", "message"),
    [
        ({"repeats": "any"}, 2, "from 0 to 1"),
        ({"repeats": "sum"}, 1e308, "more than a float"),
        ({"reverse": True}, 1, "--directed"),
        ({"repeats": "mean"}, 1, "--repeats"),
    ],
)
def test_what_cannot_be_merged_is_refused(options, weight, message):
    with pytest.raises(sc.StreamcoreError, match=message):
        sc.import_graph([(1, 2, weight)] * 4, **options)


@pytest.mark.parametrize(
    ("second", "options", "count"),
    [((1, 2, 0.5), {}, 1), ((1, 2, 0.5), {"repeats": "max"}, 0), ((2, 1, 0.5), {}, 0), ((2, 3, 0.5), {}, 0)],
)
def test_a_lost_weight_gets_a_warning(second, options, count):
    with warned() as said:
        sc.import_graph([(1, 2, 0.5), second], weight_column="weight", **options)
    assert ["--repeats any" in text for text in said] == [True] * count


def test_unused_weights_get_a_warning():
    graph = sc.import_graph([(1, 2, 0.5)], weight_column="weight")
    with warned() as said:
        sc.core_numbers(graph), sc.select_seeds(graph, 1, p="weight"), sc.select_seeds(graph, 1, p="wc")
    assert not said
    with warned() as said:
        sc.select_seeds(graph, 1), sc.pagerank(graph)
    assert ["-p weight" in said[0], "--weighted" in said[1]] == [True, True]


def test_seeds_hint_that_followers_are_influenced(tmp_path):
    (path := tmp_path / "g.csv").write_text("follower,followee\n1,9\n2,9\n3,9\n")
    assert "--reverse" in cli("seeds", path, "-k", 1, "--directed").stderr
    done = cli("seeds", path, "-k", 1, "--directed", "--reverse")
    assert re.search(r"1\. \+[\d.]+  9\n", done.stdout)
    assert "--reverse" not in done.stderr
