import os
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import clustered_pairs, graphs, imported, rows, thread_counts, tuned, tunings


@settings(max_examples=25)
@given(graphs | st.integers(0, 10**6).map(clustered_pairs), tunings, thread_counts, st.booleans())
def test_there_is_one_node_for_each_distinct_component(pairs, tuning, threads, directed):
    expected, cores = oracles.core_components(pairs), oracles.core_numbers(pairs)
    with tuned(**tuning):
        tree = sc.core_hierarchy(imported(pairs, directed=directed), threads=threads)
        table = rows(tree)
        assert sorted(row[2:] for row in table) == sorted((k, len(members)) for members, k in expected.items())
        for vertex in random.Random(0).sample(sorted(cores), min(3, len(cores))):
            assert tree.component(vertex, cores[vertex] + 1) is None
            nested = sorted((members for members in expected if vertex in members), key=len)
            found = [tree.component(vertex, expected[members]) for members in nested]
            assert [rows(one) for one in found] == [sorted((v, cores[v]) for v in members) for members in nested]
            assert [table[one.node][1] for one in found] == [one.node for one in found[1:]] + [-1]
            assert tree.component(vertex, 0) == found[-1]


def test_it_is_kept_and_a_damaged_copy_is_built_again(tmp_path):
    store = imported(clustered_pairs(1), tmp_path / "s").path
    built = sc.core_hierarchy(store)
    assert [built.stats.method, sc.core_hierarchy(store).stats.method] == ["built", "kept"]
    assert sc.core_hierarchy(store, fresh=True).stats.method == "built"
    (file,) = store.glob("data-*/kept/hierarchy-*/nodes-*.parquet")
    os.truncate(file, 100)
    with pytest.raises(sc.StoreError, match="nodes-"):
        sc.check_store(store)
    again = sc.core_hierarchy(store)
    assert again.stats.method == "built" and rows(again) == rows(built) and sc.check_store(store).ok


def test_a_long_path_is_one_node():
    assert rows(sc.core_hierarchy([(v, v + 1) for v in range(20_000)])) == [(0, -1, 1, 20_001)]
