"""The proof, the ordering and subgraphs."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cores.shells import removal_order
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.store.results import vertex_values
from tests import oracles
from tests.support import graphs, imported, job, random_pairs, read_store, rows, thread_counts, tuned, tunings

modes = st.sampled_from(["undirected", "in", "out", "total"])


def column_of(work, graph, claims):
    column = SpillArray(work, np.uint32)
    vertices = sorted(read_store(graph.path)[0], key=lambda row: row["vertex"])
    column.append(np.array([claims[row["id"]] for row in vertices]))
    return column


@settings(max_examples=30)
@given(graphs, modes, tunings)
def test_the_proof_accepts_the_truth_and_nothing_else(pairs, mode, tuning):
    truth, rng = oracles.core_numbers(pairs, mode), random.Random(len(pairs))
    vertex, top = rng.choice(list(truth)), max(truth.values())
    lies = [
        {**truth, vertex: truth[vertex] + 1},
        {**truth, vertex: max(0, truth[vertex] - 1)},
        dict.fromkeys(truth, 0),
        {v: min(core, max(0, top - 1)) for v, core in truth.items()},  # a fixed point of the h-index too
        {v: max(0, core + rng.randint(-1, 1)) for v, core in truth.items()},
    ]
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=mode != "undirected")
    with tuned(**tuning), job() as work:
        order = removal_order(Sweep(work, graph, mode), column_of(work, graph, truth))
        assert sorted(order.slice(0, len(truth))) == list(range(len(truth)))
        for lie in lies:
            if lie != truth:
                with pytest.raises(sc.VerificationError):
                    removal_order(Sweep(work, graph, mode), column_of(work, graph, lie))


def test_verify_catches_a_wrong_kept_copy(tmp_path):
    graph = imported([(1, 2), (2, 3), (1, 3)], tmp_path / "s")
    with job() as work:
        vertex_values.keep(work, graph, "cores-undirected", column_of(work, graph, {1: 1, 2: 1, 3: 1}))
    with pytest.raises(sc.VerificationError, match="too low"):
        sc.core_numbers(graph, verify=True)


@settings(max_examples=30)
@given(graphs, modes, tunings, thread_counts)
def test_degeneracy_ordering(pairs, mode, tuning, threads):
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=mode != "undirected")
    with tuned(**tuning):
        result = sc.degeneracy_ordering(graph, mode=mode, threads=threads)
        order = rows(result)
    truth, lists = oracles.core_numbers(pairs, mode), oracles.counted_neighbors(pairs, mode)
    assert sorted(order) == sorted(truth.items())
    assert [core for _, core in order] == sorted(truth.values())
    assert result.degeneracy == order[-1][1]
    place = {vertex: index for index, (vertex, _) in enumerate(order)}
    assert all(sum(place[u] > place[v] for u in lists[v]) <= core for v, core in order)
    assert rows(sc.degeneracy_ordering(graph, mode=mode)) == order


@settings(max_examples=30)
@given(graphs, modes, st.booleans(), st.booleans(), st.integers(0, 5), tunings, thread_counts)
def test_subgraphs_are_induced(pairs, mode, directed, shell, k, tuning, threads):
    directed |= mode != "undirected"
    members = {v for v, core in oracles.core_numbers(pairs, mode).items() if (core == k if shell else core >= k)}
    expected = sorted(edge for edge in oracles.simple(pairs, directed) if members.issuperset(edge))
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=directed)
    with tuned(**tuning):
        result = sc.core_subgraph(graph, k, shell=shell, mode=mode, threads=threads)
        found = sorted(edge if directed else tuple(sorted(edge)) for edge in rows(result))
    assert (result.vertices, result.edges, found) == (len(members), len(expected), expected)


def test_a_huge_k_is_an_empty_subgraph():
    result = sc.core_subgraph(imported(random_pairs(1)), 10**30)
    assert (result.vertices, rows(result)) == (0, [])
