"""Helpers for tests: tiny units of work, random graphs, and running the command."""

import json
import os
import random
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

import pyarrow.parquet as pq
from hypothesis import strategies as st

import streamcore as sc
from streamcore.runtime.job import running
from streamcore.runtime.settings import Settings
from streamcore.runtime.tuning import TUNING
from tests import oracles

ROOT = Path(__file__).parent.parent
MIB = 1 << 20


@contextmanager
def tuned(**sizes):
    before = asdict(TUNING)
    vars(TUNING).update(sizes)
    try:
        yield
    finally:
        vars(TUNING).update(before)


TINY = {
    "window_arcs": 6,
    "shard_windows": 8,
    "batch_rows": 8,
    "tiny_rows": 0,
    "unshared_items": 8,
    "amended_vertices": 8,
    "merge_runs": 3,
    "spare_bytes": 120,
    "least_kept_bytes": 1,
    "list_batch_arcs": 2,
    "lone_arcs": 1,
    "page_values": 2,
    "near_values": 8,
    "slice_bits": 3,
}
tunings = st.fixed_dictionaries(
    {
        "window_arcs": st.sampled_from([3, 8, 64]),
        "shard_windows": st.sampled_from([8, 16]),
        "batch_rows": st.sampled_from([4, 16]),
        "near_values": st.sampled_from([2, 8, 16]),
        "far_arcs": st.just(2),
        "tiny_rows": st.just(0),
        "unshared_items": st.just(4),
        "amended_vertices": st.sampled_from([4, 16]),
        "block_bytes": st.sampled_from([128, 4096]),
        "merge_runs": st.sampled_from([3, 512]),
        "radix_for_keys": st.booleans(),
        "spare_bytes": st.sampled_from([60, 400, 1500, 1 << 30]),
        "file_cache_bytes": st.sampled_from([0, 1 << 40]),
        "patience_arcs": st.sampled_from([0, 1 << 40]),
        "list_batch_arcs": st.sampled_from([2, 64]),
        "queue_vertices": st.just(128),
        "lone_arcs": st.sampled_from([1, 5, 1000]),
        "page_values": st.just(4),
        "local_arcs": st.sampled_from([0, 0.8]),
    }
)
thread_counts = st.sampled_from([1, 2, 4])


def random_pairs(seed, vertices=30):
    """A mix of a hub, a clique, a path and random edges, with loops, repeats and awkward ids."""
    rng = random.Random(seed)
    count = rng.randint(2, vertices)
    pool = rng.choice([range(count), range(-50, 50 + count), range(-(2**62), 2**62, 2**40 + 1)])
    ids = rng.sample(pool, count)
    if rng.random() < 0.2:
        ids[0], ids[-1] = -(2**63), 2**63 - 1
    pairs = [tuple(rng.choices(ids, k=2)) for _ in range(rng.randint(1, 4 * count))]
    pairs += [(ids[0], other) for other in ids if rng.random() < 0.7] * rng.randint(0, 1)
    clique = rng.sample(ids, rng.randint(0, min(count, 7)))
    pairs += [(u, v) for u in clique for v in clique if rng.random() < 0.8]
    chain = rng.sample(ids, rng.randint(0, count))
    pairs += pairwise(chain)
    rng.shuffle(pairs)
    return pairs


def clustered_pairs(seed, groups=6, largest=7):
    """Near-cliques, some joined by an edge or through a vertex of their own, so that cores fall apart."""
    rng = random.Random(seed)
    ids = iter(rng.sample(range(1000), groups * (largest + 1)))
    clusters = [[next(ids) for _ in range(rng.randint(1, largest))] for _ in range(rng.randint(2, groups))]
    pairs = [(u, v) for cluster in clusters for u in cluster for v in cluster if u == v or rng.random() < 0.7]
    for _ in range(rng.randint(0, len(clusters))):
        u, v = (rng.choice(cluster) for cluster in rng.sample(clusters, 2))
        pairs += pairwise([u, next(ids), v] if rng.random() < 0.6 else [u, v])
    return pairs


graphs = st.integers(0, 10**6).map(random_pairs)


@contextmanager
def folder():
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def edge_file(path, pairs):
    path.write_text("".join(f"{u} {v}\n" for u, v in pairs))
    return path


def imported(pairs, store=None, **options):
    options.setdefault("header", False)  # a random first pair may happen to count the vertices and edges
    with folder() as place:
        return sc.import_graph(edge_file(place / "edges.txt", pairs), store, **options)


def job(threads=2):
    return running(Settings(memory="2GiB", threads=threads))


def rows(result):
    return list(zip(*result.to_arrow().to_pydict().values(), strict=True))


def cores_of(graph, **options):
    return dict(rows(sc.core_numbers(graph, **options)))


def manifest_of(store):
    return json.loads((Path(store) / "manifest.json").read_text())


def read_store(store, adjacency="undirected"):
    """A second reader, written from docs/store-format.md: the vertex rows, and the arcs as ids."""
    manifest = manifest_of(store)

    def read(files):
        return [row for file in files for row in pq.read_table(Path(store) / file["path"]).to_pylist()]

    vertices = {row["id"]: row for row in read(manifest["vertex_table"])}
    arcs = {tuple(row.values())[:2]: tuple(row.values()) for row in read(manifest["adjacencies"][adjacency]["shards"])}
    if delta := manifest.get("delta"):
        vertices = dict(sorted((vertices | {row["id"]: row for row in read([delta["vertices"]])}).items()))
        for row in read([delta["arcs"][adjacency]]):
            arcs.pop(key := (row["vertex"], row["neighbor"]), None)
            if row["present"]:
                arcs[key] = tuple(row.values())[:-3]
    id_of = {row["vertex"]: row["id"] for row in vertices.values()}
    return list(vertices.values()), [(id_of[u], id_of[v], *rest) for u, v, *rest in arcs.values()]


def environment(**extra):
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_BOUNDSCHECK"}
    return {**kept, "PYTHONPATH": str(ROOT), **{name: str(value) for name, value in extra.items()}}


def command(*words):
    return [sys.executable, "-m", "streamcore", *map(str, words)]


def cli(*words, status=0, env=None, **options):
    done = subprocess.run(
        command(*words), capture_output=True, text=True, env=environment(**env or {}), timeout=600, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def cli_json(*words, **options):
    return json.loads(cli(*words, "--json", **options).stdout)


def weighted_arcs(pairs, directed, choices):
    """A weight for each distinct edge: as rows to import, and by arc, with an undirected edge in both directions."""
    rng = random.Random(len(pairs))
    weights = {edge: rng.choice(choices) for edge in sorted(oracles.simple(pairs, directed))}
    table = [(*edge, weight) for edge, weight in weights.items()] + [(u, v, 1) for u, v in pairs if u == v]
    return table, weights if directed else weights | {(v, u): weight for (u, v), weight in weights.items()}


def numbers_of(graph):
    """Each id's vertex number."""
    return {row["id"]: row["vertex"] for row in read_store(graph.path)[0]}


@contextmanager
def warned():
    """A list that gets the text of each StreamcoreWarning, but for those about this machine's scratch space."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [
        str(w.message) for w in caught if w.category is sc.StreamcoreWarning and "--scratch" not in str(w.message)
    ]


def edges_of(graph):
    """{(source, target): weight or None}, with an undirected edge from its smaller end."""
    arcs = read_store(graph.path, "out" if graph.directed else "undirected")[1]
    return {(u, v): rest[0] if graph.weighted else None for u, v, *rest in arcs if graph.directed or u < v}
