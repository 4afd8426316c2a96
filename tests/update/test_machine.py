"""After every step of random updates, a store answers as a fresh import of its edges does."""

import random
from collections import Counter
from contextlib import ExitStack

import pyarrow as pa
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import streamcore as sc
from tests import oracles
from tests.support import clustered_pairs, cores_of, folder, random_pairs, read_store, rows, tuned

seeds = st.integers(0, 10**6)
tunings = st.fixed_dictionaries(
    {
        "window_arcs": st.sampled_from([4, 8, 16, 256]),
        "batch_rows": st.sampled_from([8, 64]),
        "spare_bytes": st.sampled_from([400, 1 << 30]),
        "patience_arcs": st.sampled_from([1 << 40, 1 << 40, 0]),
        "delta_arcs": st.sampled_from([64 * 40, 1 << 18]),
        "kept_communities": st.sampled_from([1, 3, 320]),
    }
)


class Updates(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = ExitStack()

    def teardown(self):
        self.stack.close()

    @initialize(seed=seeds, tuning=tunings, directed=st.booleans(), weighted=st.booleans(), text=st.booleans())
    def begin(self, seed, tuning, directed, weighted, text):
        self.stack.enter_context(tuned(**tuning))
        self.rng, self.directed, self.weighted = random.Random(seed), directed, weighted
        self.name = (lambda number: f"v{number}") if text else int
        pairs = [
            tuple(map(self.name, pair)) for pair in (clustered_pairs(seed, 3) if seed % 2 else random_pairs(seed, 14))
        ]
        self.weights = {vertex: self.rng.randint(0, 12) for vertex in sorted({v for pair in pairs for v in pair})}
        self.edges = {edge: self.rng.random() for edge in sorted(oracles.simple(pairs, directed))}
        self.graph = self.imported(self.stack.enter_context(folder()) / "store", threads=self.rng.choice([1, 1, 2]))
        self.modes = ["undirected", "in", "out", "total"] if directed else ["undirected"]
        for mode in self.modes:
            sc.core_numbers(self.graph, mode=mode)
        sc.build_index(self.graph, weights=self.weights)

    def table(self, edges):
        kind = pa.int64() if self.name is int else pa.string()
        ends = {name: pa.array([edge[side] for edge in edges], kind) for side, name in enumerate(("source", "target"))}
        return pa.table({**ends, "weight": pa.array(edges.values(), pa.float64())})

    def imported(self, store=None, threads=1):
        edges = self.edges | {(vertex, vertex): 0 for vertex in self.weights}
        options = {"weight_column": "weight"} if self.weighted else {}
        return sc.import_graph(self.table(edges), store, directed=self.directed, threads=threads, **options)

    @rule(adds=st.sampled_from([0, 1, 1, 3, 9]), removes=st.sampled_from([0, 1, 1, 4, 30]), grow=st.booleans())
    def update(self, adds, removes, grow):
        rng, known = self.rng, len(self.weights)
        pool = [*self.weights, *(self.name(rng.randint(-60, 1100)) for _ in range(3))]
        remove = [tuple(rng.choices(pool, k=2)), *rng.sample(sorted(self.edges), min(removes, len(self.edges)))]
        add = {tuple(rng.choices(pool if grow else pool[:known], k=2)): rng.random() for _ in range(adds)}
        add |= {edge: rng.random() for edge in remove[1:2] if rng.random() < 0.2}
        expected = Counter()
        for edge in oracles.simple(remove, self.directed):
            expected["not_present" if self.edges.pop(edge, None) is None else "removed"] += 1
        before = set(self.edges)
        for pair, weight in add.items():
            self.weights = {vertex: rng.randint(0, 12) for vertex in pair} | self.weights
            for edge in oracles.simple([pair], self.directed):
                self.edges[edge] = max(weight, self.edges.get(edge, 0))
        expected.update("already_present" if edge in before else "added" for edge in oracles.simple(add, self.directed))
        expected.update(vertices=len(self.weights), edges=len(self.edges), new_vertices=len(self.weights) - known)
        sources = {"add": self.table(add) if add else None, "remove": self.table(dict.fromkeys(remove, 0))}
        done = sc.update_graph(self.graph, **sources, weights=self.weights)
        for key in ("added", "removed", "already_present", "not_present", "vertices", "edges", "new_vertices"):
            assert getattr(done, key) == expected[key], key

    @rule(model=st.sampled_from(["ic", "lt"]))
    def order_dependent_answers_agree(self, model):
        query, p = self.rng.choices(sorted(self.weights), k=4), "weight" if self.weighted and model == "ic" else "wc"

        def answers(graph):
            with tuned(batch_rows=4096):
                found = [rows(sc.select_seeds(graph, 1, model=model, p=p, epsilon=0.6, delta=0.5))]
                found.append(sc.estimate_spread(graph, query, model=model, p=p, runs=20).spread)
            found += [rows(sc.search_community(graph, query, min_keep=1)), rows(sc.pagerank(graph))]
            return [*found, rows(sc.influential_communities(graph, 2, 3, weights="degree"))]

        assert answers(self.graph) == answers(self.imported())
        assert sc.check_store(self.graph).ok

    @invariant()
    def agrees_with_a_fresh_import(self):
        fresh, graph = self.imported(), sc.open_graph(self.graph.path, threads=1)
        assert (graph.vertices, graph.edges, graph.max_degree) == (fresh.vertices, fresh.edges, fresh.max_degree)
        for name in ("undirected", "out", "in")[: 1 + 2 * self.directed]:
            (ours, arcs), (theirs, expected) = read_store(graph.path, name), read_store(fresh.path, name)
            assert sorted(arcs) == sorted(expected)
            assert [[row[key] for key in theirs[0] if key != "vertex"] for row in ours] == [
                [row[key] for key in row if key != "vertex"] for row in theirs
            ]
        pairs = [*self.edges, *((vertex, vertex) for vertex in self.weights)]
        for mode in self.modes:
            kept = sc.core_numbers(graph, mode=mode)
            assert kept.stats.method == "kept" and dict(rows(kept)) == oracles.core_numbers(pairs, mode)
        method = self.rng.choice(["peel", "emcore", "psw"])
        assert cores_of(graph, method=method) == cores_of(fresh)
        for k in range(1, kept.max_core // 2 + 4):
            r, leaves = self.rng.choice([1, 2, 50]), self.rng.random() < 0.3
            found = sc.influential_communities(graph, k, r, weights=self.weights, non_containing=leaves, method="index")
            expected = oracles.communities_by_prefix(pairs, self.weights, k, leaves)[:r]
            order = {
                vertex: place for place, vertex in enumerate(sorted(self.weights, key=lambda v: (self.weights[v], v)))
            }
            assert rows(found) == [
                (rank, influence, vertex)
                for rank, (influence, members) in enumerate(expected, 1)
                for vertex in sorted(members, key=order.get, reverse=True)
            ]


TestUpdates = Updates.TestCase
TestUpdates.settings = settings(max_examples=10, stateful_step_count=7)
