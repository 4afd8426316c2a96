from collections import Counter
from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.engine.degrees import read_degrees
from streamcore.engine.derive import derive
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from tests.support import edges_of, graphs, job, numbers_of, read_store, thread_counts, tuned, tunings, weighted_arcs


def by_vertex(work, graph, values):
    numbers, array = numbers_of(graph), SpillArray(work, np.uint32)
    array.append(np.array([values[name] for name in sorted(numbers, key=numbers.get)]))
    return array


@settings(max_examples=25)
@given(graphs, tunings, thread_counts, st.booleans(), st.sampled_from([int, "v{}".format]), st.randoms())
def test_some_vertices_and_arcs_are_the_graph_that_an_import_makes(pairs, tuning, threads, directed, name, rng):
    table = [(name(u), name(v), weight) for u, v, weight in weighted_arcs(pairs, directed, [0.5, 1.5, 2.5])[0]]
    with tuned(**tuning), job(threads) as work:
        graph = sc.import_graph(table, directed=directed, weight_column=3)
        stays = {vertex: rng.random() < 0.7 for vertex in numbers_of(graph)}
        sweep, marks = Sweep(work, graph, "out-arcs", weighted=True), by_vertex(work, graph, stays)
        derived = derive(sweep, vertices=marks, arcs=lambda window: window.weights > 1)
        kept = [(u, v, weight) for u, v, weight in table if stays[u] and stays[v] and weight > 1]
        degrees = derived.carry_back(work, read_degrees(work, derived.graph), 99).slice(0, graph.vertices)
        assert sc.check_store(derived.graph).ok
        if not any(stays.values()):
            assert derived.graph.vertices == 0
            return
        lone = [(vertex, vertex, 1) for vertex in stays if stays[vertex]]
        fresh = sc.import_graph(kept + lone, directed=directed, weight_column=3)
    assert read_store(derived.graph.path) == read_store(fresh.path) and edges_of(derived.graph) == edges_of(fresh)
    expected = {row["id"]: row["degree"] for row in read_store(fresh.path)[0]}
    assert {name: degrees[number] for name, number in numbers_of(graph).items()} == dict.fromkeys(stays, 99) | expected


@settings(max_examples=25)
@given(graphs, tunings, thread_counts, st.booleans(), st.booleans(), st.randoms())
def test_merged_vertices_add_up_their_edges(pairs, tuning, threads, directed, weighted, rng):
    with tuned(**tuning), job(threads) as work:
        graph = sc.import_graph(weighted_arcs(pairs, directed, [0.1, 0.7, 1e-9])[0], directed=directed, weight_column=3)
        groups = {vertex: rng.randrange(6) for vertex in numbers_of(graph)}
        merged = derive(Sweep(work, graph, "out-arcs", weighted), merge_by=by_vertex(work, graph, groups)).graph
    expected = Counter()
    for ends, weight in edges_of(graph).items():
        u, v = (groups[end] - 1 for end in ends)
        if u != v and min(u, v) >= 0:
            expected[(u, v) if directed or u < v else (v, u)] += Fraction(weight) if weighted else 1
    assert edges_of(merged) == {ends: float(weight) for ends, weight in expected.items()}
    assert (merged.vertices, merged.directed) == (max(groups.values()), directed)
