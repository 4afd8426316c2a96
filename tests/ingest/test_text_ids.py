import random

from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from tests import oracles
from tests.support import cores_of, folder, graphs, read_store, rows, thread_counts, tuned, tunings


def names_for(pairs, rng):
    """Integers, and text that shares long prefixes, ends inside others, or sorts differently as bytes."""
    names = {}
    for vertex in sorted({end for pair in pairs for end in pair}):
        stem = rng.choice(["", "0", "https://example.org/a/", "é", "\U0001f600", "\uffe0", "x" * 4000])
        name = stem + "".join(rng.choices("01", k=rng.randint(1, 16))) if rng.random() < 0.6 else str(vertex)
        names[vertex] = name if name not in names.values() else f"v{vertex}"
    return names


@settings(max_examples=40)
@given(graphs, tunings, thread_counts, st.booleans())
def test_text_ids_come_back_as_they_went_in(pairs, tuning, threads, directed):
    rng = random.Random(len(pairs))
    names = names_for(pairs, rng)
    named = [(names[u], names[v]) for u, v in pairs] + [("last", "last")]
    named.sort(key=lambda pair: not all(name.lstrip("-").isdigit() for name in pair))  # integers first
    weights = [rng.choice([-1.5, 0.0, 0.25, 7.0]) for _ in named]
    with folder() as place, tuned(**tuning):
        (place / "g").write_text("".join(f"{u} {v} {w}\n" for (u, v), w in zip(named, weights, strict=True)), "utf-8")
        graph = sc.import_graph(place / "g", header=False, weight_column=3, directed=directed, threads=threads)
        expected = sorted(oracles.core_numbers(named).items(), key=lambda item: item[0].encode())
        assert list(cores_of(graph).items()) == expected
        assert oracles.simple(rows(sc.core_subgraph(graph, 0)), directed) == oracles.simple(named, directed)

    largest = {}
    for (u, v), weight in zip(named, weights, strict=True):
        for arc in [(u, v)] if directed else [(u, v), (v, u)]:
            largest[arc] = max(weight, largest.get(arc, weight))
    arcs = sorted((u, v, weight) for (u, v), weight in largest.items() if u != v)
    assert sorted(read_store(graph.path, "out" if directed else "undirected")[1]) == arcs
    if directed:
        assert sorted((v, u, weight) for u, v, weight in read_store(graph.path, "in")[1]) == arcs


def test_many_ids_with_one_long_prefix():
    names = [f"https://example.org/some/long/path/{v * 7919 % 50021}" for v in range(50_000)]
    with tuned(spare_bytes=1 << 20):
        result = cores_of(list(zip(names, names[1:] + names[:1], strict=True)))
    assert list(result.items()) == [(name, 2) for name in sorted(names)]
