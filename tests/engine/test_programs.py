"""Vertex programs give the definition's answer in every way that the engine can run them."""

import math
import random
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.components.label_propagation import LEAST_LABEL
from streamcore.cores.bounds import capped_degrees
from streamcore.cores.montresor import estimator
from streamcore.engine import planner
from streamcore.engine.programs.gathering import WAYS
from streamcore.engine.programs.monotone import MonotoneRun
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.programs.synchronous import SynchronousRun
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.runtime.arrays.spill_array import SpillArray
from tests import oracles
from tests.engine.programs import MEAN, SHORTEST_PATH
from tests.support import graphs, imported, job, numbers_of, thread_counts, tuned, tunings, weighted_arcs

KINDS = {"memory": {"own"}, "streamed": {"own"}, "worklist": {"worklist"}, "disk": {"psw"}}


def forced(tuning, way):
    """Passes never give way to the worklist by themselves, and the graph is in memory only where that is the way."""
    spare = 1 << 30 if way == "memory" else min(400, tuning["spare_bytes"])
    return tuned(**tuning | {"way": way, "spare_bytes": spare, "patience_arcs": 1 << 40})


def by_id(graph, values):
    found = values.slice(0, values.length).tolist()
    return {name: found[number] for name, number in numbers_of(graph).items()}


def converged(run, way, name):
    """Run it, and check that it really went that way."""
    assert run.converge()
    assert {"own" if step.kind == name else step.kind for step in run.trace.passes} <= KINDS[way]
    if way == "memory":
        assert run.sweep.decoded <= run.sweep.arcs
    return by_id(run.sweep.graph, run.values)


@settings(max_examples=40)
@given(graphs, st.sampled_from(["undirected", "in", "out", "total"]), tunings, thread_counts)
def test_montresors_estimator(pairs, view, tuning, threads):
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=view != "undirected")
    for way in WAYS:
        with forced(tuning, way), job(threads) as work:
            run = estimator(Sweep(work, graph, view), *capped_degrees(work, graph, view, False), Trace(work, 1))
            assert converged(run, way, "montresor") == oracles.core_numbers(pairs, view), way


@settings(max_examples=30)
@given(graphs, st.booleans(), tunings, thread_counts)
def test_label_propagation(pairs, directed, tuning, threads):
    pairs = pairs[: len(pairs) // 3 + 1] + [(v, v) for _, v in pairs]
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=directed)
    lists, numbers = oracles.counted_neighbors(pairs), numbers_of(graph)
    expected = {v: min(map(numbers.get, oracles.component(lists, v, lists))) for v in lists}
    for way in WAYS:
        with forced(tuning, way), job(threads) as work:
            labels = planner.vertex_array(work, graph, np.uint32, lambda numbers: numbers)
            run = MonotoneRun(Sweep(work, graph), LEAST_LABEL, labels)
            assert converged(run, way, "label propagation") == expected, way


@settings(max_examples=25)
@given(graphs, tunings, thread_counts)
def test_a_program_with_float_values_and_weights(pairs, tuning, threads):
    table, lengths = weighted_arcs(pairs, False, [0, 0.25, 1.5, 7])
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = sc.import_graph(table, weight_column="weight")
    numbers, source = numbers_of(graph), pairs[0][0]
    for way in WAYS:
        with forced(tuning, way), job(threads) as work:
            values = planner.vertex_array(
                work, graph, np.float64, lambda n: np.where(n == numbers[source], 0, math.inf)
            )
            run = MonotoneRun(Sweep(work, graph, weighted=True), SHORTEST_PATH, values)
            assert converged(run, way, "shortest paths") == oracles.distances(numbers, lengths, source), way


@settings(max_examples=25)
@given(graphs, st.sampled_from(["undirected", "in", "out", "total", "in-arcs", "out-arcs"]), tunings, thread_counts)
def test_a_round_visits_every_vertex_with_the_values_of_the_round_before(pairs, view, tuning, threads):
    pairs = [*pairs, (10**6, 10**6)]
    with tuned(window_arcs=tuning["window_arcs"]):
        graph = imported(pairs, directed=True)
    lists, expected = oracles.counted_neighbors(pairs, view.removesuffix("-arcs")), numbers_of(graph)
    for _ in range(2):
        expected = {v: (sum(map(expected.get, lists[v])) + expected[v] + 3) // (len(lists[v]) + 1) for v in lists}

    def number(vertices):
        vertices.value[:] = vertices.first + np.arange(len(vertices.value))

    def advance(vertices):
        vertices.value[:] = vertices.result
        return [vertices.result.sum()]

    for way in ("memory", "streamed", "disk"):
        with forced(tuning, way), job(threads) as work:
            run = SynchronousRun(Sweep(work, graph, view), MEAN, table=1, parameters=[3])
            run.apply(number)
            totals = [run.apply(advance) for _ in run.rounds(2)]
            assert (run.way, totals[-1]) == (way, [sum(expected.values())])
            assert by_id(graph, run.finish("value")) == expected


@pytest.fixture(scope="module")
def chain():
    with tuned(window_arcs=256):
        return imported(pairwise(random.Random(0).sample(range(3000), 3000)))


@pytest.mark.parametrize(("spare", "way"), [(1 << 20, "memory"), (22_000, "streamed"), (4000, "disk")])
def test_the_engine_chooses_by_memory_and_ends_slow_passes_by_worklist(chain, spare, way):
    with tuned(spare_bytes=spare, patience_arcs=10**5), job() as work:
        labels = planner.vertex_array(work, chain, np.uint32, lambda numbers: numbers)
        run = MonotoneRun(Sweep(work, chain), LEAST_LABEL, labels)
        assert run.converge() and not labels.slice(0, 3000).any()
        assert (run.way, run.trace.passes[-1].kind) == (way, "worklist") and len(run.trace.passes) <= work.passes < 100


def test_racing_threads_lose_no_label():
    source = nx.random_geometric_graph(20_000, 0.009, seed=3)
    with tuned(window_arcs=2048):
        graph = sc.import_graph(source)
    for _ in range(5):
        found = sc.connected_components(graph, method="label-propagation", threads=4)
        assert found.components == nx.number_connected_components(source)


def test_a_contributors_mistakes_are_named(chain):
    def unannotated(total, value, weight, vertex):
        return total

    def whole(total, value, weight, vertex) -> int:
        return total

    with pytest.raises(TypeError, match="Annotate unannotated"):
        VertexProgram("x", np.int64, start=unannotated, fold=unannotated)
    with pytest.raises(TypeError, match="not int32"):
        VertexProgram("x", np.int32, start=unannotated, fold=unannotated)
    with pytest.raises(TypeError, match="annotate it `-> float`"):
        VertexProgram("x", np.float64, start=unannotated, fold=whole, wakes=unannotated)
    with job() as work:
        with pytest.raises(TypeError, match="cannot be interpreted as an integer"):
            SynchronousRun(Sweep(work, chain), MEAN).apply(lambda _: [4.6])
        with tuned(way="dsik"), pytest.raises(ValueError, match="Did you mean disk"):
            SynchronousRun(Sweep(work, chain), MEAN)
        sweep, values = Sweep(work, chain), SpillArray(work, np.int64, chain.vertices)
        for call, message in (
            (lambda: MonotoneRun(sweep, MEAN, values), "with `wakes`"),
            (lambda: MonotoneRun(sweep, LEAST_LABEL, values), "one value of uint32"),
            (lambda: SynchronousRun(sweep, LEAST_LABEL), "without `wakes`"),
            (lambda: Sweep(work, chain, "inward"), "A view is one of"),
            (lambda: Sweep(work, chain, weighted=True), "the graph has none"),
        ):
            with pytest.raises(ValueError, match=message):
                call()
