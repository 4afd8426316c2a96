"""The proof, the ordering and subgraphs."""

import random

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.cores.shells import removal_order
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.store.results import vertex_values
from tests import oracles
from tests.support import (
    cli,
    cli_json,
    folder,
    graphs,
    imported,
    job,
    random_pairs,
    read_store,
    rows,
    thread_counts,
    tuned,
    tunings,
    weighted_arcs,
)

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


NAMES = ["a&b", '<i id="x">', "]]>", "=1+1", "tab\there", "two\r\nlines", " é ", "&amp;", "'", "007"]


@settings(max_examples=25)
@given(graphs, st.booleans(), st.booleans(), st.booleans(), st.sampled_from([0, 1, 2, "max"]), tunings)
def test_other_libraries_get_the_same_graph(pairs, directed, weighted, named, k, tuning):
    names = dict(zip(sorted({v for pair in pairs for v in pair}), NAMES if named else [], strict=False))
    pairs = [tuple(names.get(v, str(v) if named else v) for v in pair) for pair in pairs]
    triples, weights = weighted_arcs(pairs, directed, [0, 0.1, 0.1, 1, 2.5, 1e-7 / 3])
    cores = oracles.weighted_cores(triples, directed=directed) if weighted else oracles.core_numbers(pairs)
    level = max(cores.values()) if k == "max" else k
    members = {v: core for v, core in sorted(cores.items()) if core >= level}
    arcs = {arc: weight for arc, weight in weights.items() if members.keys() >= set(arc)}
    columns = dict(zip(["source", "target", "weight"], map(list, zip(*triples, strict=True)), strict=True))
    with tuned(**tuning), folder() as place:
        result = sc.core_subgraph(pa.table(columns), k, weighted=weighted, with_weights=True, directed=directed)
        result.write(place / "core.graphml")
        read_back = nx.read_graphml(place / "core.graphml", node_type=str if named else int)
        matrix, listed = result.to_scipy().tocoo(), result.members().to_pydict()
        for network in (read_back, result.to_networkx()):
            assert network.is_directed() == directed and dict(network.nodes(data="core")) == members
            assert {(u, v): w for u, v, w in network.to_directed().edges(data="weight")} == arcs
    assert result.k == level and listed == {"vertex": list(members), "core": list(members.values())}
    ids = listed["vertex"]
    assert {(ids[u], ids[v]): w for u, v, w in zip(matrix.row, matrix.col, matrix.data, strict=True)} == arcs


def test_an_id_that_xml_cannot_hold_is_refused(tmp_path):
    with pytest.raises(sc.OptionError, match="control character"):
        sc.core_subgraph([("a\x01", "b")], 1).write(tmp_path / "core.graphml")
    assert not list(tmp_path.iterdir())


def test_a_bipartite_edge_has_its_left_end_first():
    pairs = [(1, 1), (1, 2), (1, 3), (2, 1), (3, 1), (4, 1), (2, 5)]
    assert sorted(rows(sc.core_subgraph(pairs, 1, bipartite=True))) == sorted(
        (f"left:{u}", f"right:{v}") for u, v in pairs
    )


def test_the_innermost_core_from_the_command_line(tmp_path):
    (tmp_path / "w.txt").write_text("1 2 3\n2 3 0.5\n")
    figures = cli_json("subgraph", "w.txt", "-k", "max", "--weighted", "--with-weights", "-o", "c.csv", cwd=tmp_path)
    assert figures["k"] == 3 and (tmp_path / "c.csv").read_text() == "source,target,weight\n1,2,3\n"
    assert "--weighted" in cli("subgraph", "w.txt", "-k", "1.5", cwd=tmp_path, status=2).stderr
