import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.engine.lists.reading import new_reader
from streamcore.engine.loading.on_demand import ListsOnDemand
from streamcore.engine.loading.whole import load_lists
from streamcore.engine.sweep import Sweep
from tests import oracles
from tests.engine.programs import add_to_arcs, read_all
from tests.support import (
    TINY,
    graphs,
    imported,
    job,
    numbers_of,
    random_pairs,
    thread_counts,
    tuned,
    tunings,
    weighted_arcs,
)


def by_number(graph, pairs, mode):
    numbers, lists = numbers_of(graph), oracles.counted_neighbors(pairs, mode)
    return [sorted(map(numbers.get, lists[name])) for name in sorted(numbers, key=numbers.get)]


@settings(max_examples=25)
@given(graphs, tunings, thread_counts, st.sampled_from(["in", "out", "total", "undirected"]))
def test_lists_on_demand_are_right_and_no_window_is_decoded_twice(pairs, tuning, threads, mode):
    with tuned(**tuning), job(threads) as work:
        graph = imported(pairs, directed=True)
        lists, wanted = ListsOnDemand(sweep := Sweep(work, graph, mode)), np.arange(graph.vertices, dtype=np.uint32)
        assert (None in read_all(lists.sides[0])) == (graph.edges > 0)
        for batch in (wanted[::2], wanted[1::2]):
            lists.fetch(batch)
        decoded = sweep.decoded  # a hub's windows are decoded once for each side
        lists.fetch(wanted)
        assert sweep.arcs <= sweep.decoded == decoded <= len(lists.sides) * sweep.arcs
        assert read_all(lists.sides[0]) == by_number(graph, pairs, mode)
        assert read_all(lists.sides[-1]) == by_number(graph, pairs, {"in": "out", "out": "in"}.get(mode, mode))


@settings(max_examples=25)
@given(graphs, tunings, thread_counts, st.integers(0, 2000))
def test_weights_come_with_their_arcs_wherever_those_lie(pairs, tuning, threads, later):
    table, weights = weighted_arcs(pairs, True, [0.1, 2.0, 1e-300])
    with tuned(**tuning), job(threads) as work:
        graph = sc.import_graph(table, directed=True, weight_column=3)
        numbers, lists = numbers_of(graph), load_lists(Sweep(work, graph, "out-arcs", weighted=True), "test")
        expected = [[] for _ in numbers]
        for (u, v), weight in sorted(weights.items(), key=lambda item: numbers[item[0][1]]):
            expected[numbers[u]].append((numbers[v], weight))
        assert read_all(lists, weighted=True) == expected
        with tuned(spare_bytes=0):
            lists = load_lists(Sweep(work, graph, "out-arcs", weighted=True), "test")
        with tuned(spare_bytes=later):
            lists.hold_all(work)
        assert read_all(lists, weighted=True) == expected


@pytest.mark.parametrize("spare_bytes", [0, 60, 1 << 20])
def test_a_value_for_each_arc_is_kept_and_changed_in_any_memory(spare_bytes):
    pairs = random_pairs(5)
    with tuned(**TINY | {"spare_bytes": spare_bytes}), job() as work:
        graph = imported(pairs)
        lists = load_lists(Sweep(work, graph), "test")
        values, starts = lists.arc_array(work, np.int64)
        assert values.is_resident == (spare_bytes > 60) and (lists.file_bytes > 0) == (spare_bytes <= 60)
        for factor in (1, 10):
            for vertex in reversed(range(graph.vertices)):
                add_to_arcs(new_reader(lists), starts, values.longs(), vertex, factor)
        expected = [11 * head for heads in by_number(graph, pairs, "undirected") for head in heads]
        assert values.slice(0, values.length).tolist() == expected and len(expected) == 2 * graph.edges > 50
