import contextlib
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.formats.text import file
from tests.formats.collect import collect
from tests.formats.readers import writers
from tests.support import folder, thread_counts, tuned

# Each writer, with its first vertex, whether it declares vertices, and whether it has weights.
FORMATS = {
    writers.matrix_market: (1, True, True),
    writers.konect: (1, True, True),
    writers.dimacs: (1, True, True),
    writers.metis: (1, True, True),
    writers.adjacency_list: (0, True, False),
    writers.graph_text: (0, True, False),
    writers.webgraph: (0, True, False),
    writers.csv: (0, False, True),
    writers.parquet: (0, False, True),
    writers.arrow: (0, False, True),
    writers.json_lines: (0, False, True),
    writers.graphml: (0, True, True),
    writers.gexf: (0, True, True),
    writers.gml: (0, True, True),
    writers.pajek: (1, True, True),
}


def write_graph(write, place, seed):
    count, arcs = writers.random_arcs(seed)
    if write is writers.metis:
        arcs = sorted({arc for u, v in arcs if u != v for arc in ((u, v), (v, u))})
    return write(place, count, arcs), count, arcs


@pytest.mark.parametrize("write", FORMATS)
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([16, 100, 1 << 18]), thread_counts)
def test_random_graphs_read_back(write, seed, weighted, block_bytes, threads):
    base, declares, has_weights = FORMATS[write]
    weighted &= has_weights
    with folder() as place, tuned(block_bytes=block_bytes, batch_rows=4):
        path, count, arcs = write_graph(write, place, seed)
        found = collect(path, threads, directed=True, weight_column="weight" if weighted else None)
    rows = [(str(u + base), str(v + base), writers.weight(u, v))[: 2 + weighted] for u, v in arcs if u != v]
    assert found.edges == sorted(rows)
    if declares:
        assert found.vertices == {str(vertex + base) for vertex in range(count)}


@pytest.mark.parametrize("write", [writers.metis, writers.adjacency_list, writers.graph_text])
def test_a_list_may_be_longer_than_the_line_limit(write, tmp_path, monkeypatch):
    monkeypatch.setattr(file, "MAX_LINE_BYTES", 64)
    arcs = sorted(arc for leaf in range(300) if leaf != 7 for arc in ((7, leaf), (leaf, 7)))
    base, _, weighted = FORMATS[write]
    path = write(tmp_path, 300, arcs)
    with tuned(block_bytes=32):
        found = collect(path, directed=True, weight_column="weight" if weighted else None)
        rows = [(str(u + base), str(v + base), writers.weight(u, v))[: 2 + weighted] for u, v in arcs]
        assert found.edges == sorted(rows)
        path.write_text(path.read_text() + '1 2 3 "x\n')
        with pytest.raises(sc.InputError, match=f"line {path.read_text().count(chr(10))}:"):
            collect(path)


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(data) + 1)
        action = rng.randrange(5)
        if action == 0:
            del data[place:]
        elif action == 1:
            del data[place : place + rng.randint(1, 9)]
        elif action == 2 and place < len(data):
            data[place] ^= 1 << rng.randrange(8)
        else:
            data[place:place] = rng.choice(
                [b'"', b"\n", b"\r", b" ", b",", b"\0", b"\xff", b"-", b"#", b"9" * 25, b"\t"]
            )
    return data


@pytest.mark.parametrize("write", FORMATS)
def test_mutated_files_give_a_clean_error_or_a_graph(write, tmp_path):
    """Kernels check their bounds here, so a stray index would surface as an IndexError."""
    refused = 0
    for seed in range(250):
        rng = random.Random(seed)
        path, _, _ = write_graph(write, tmp_path, seed)
        if write is writers.csv:
            path.write_bytes(path.read_bytes().decode("utf-16").encode())
        victim = path.with_suffix(".properties") if write is writers.webgraph and seed % 5 == 0 else path
        victim.write_bytes(mutated(victim.read_bytes(), rng))
        weight = "weight" if FORMATS[write][2] and seed % 2 else None
        with tuned(block_bytes=rng.choice([16, 1 << 18])):
            try:
                assert all(collect(path, weight_column=weight).vertices)
            except sc.StreamcoreError:
                refused += 1
    assert refused > 20


PIECES = [*' \t,;|:"\r\n\n\n#%/-.0179ab', "source", "target", "\ufeff", "é", "\x1a", "sep=", "{", "->"]


@settings(max_examples=1000)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from([None, None, "adjlist"]), st.booleans())
def test_any_text_gives_a_clean_error_or_a_graph(pieces, name, weighted):
    with folder() as place, tuned(block_bytes=8), contextlib.suppress(sc.StreamcoreError):
        (place / "g").write_bytes("".join(pieces).encode())
        assert all(collect(place / "g", format=name, weight_column=3 if weighted else None).vertices)


def test_cnr_2000_decodes_to_its_published_arcs(data):
    graphs = [sc.import_graph(data / name, directed=True) for name in ("cnr-2000.graph", "cnr-2000.graph-txt.gz")]
    assert [(graph.edges + graph.self_loops, graph.duplicates) for graph in graphs] == [(3_216_152, 0)] * 2
    first, second = ([file.sha256 for file in graph._manifest.files()] for graph in graphs)
    assert first == second
