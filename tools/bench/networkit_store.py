"""The peer on a store's edges, in the order of their ids, since its own reader takes too long on large graphs.

For each task it prints a line: the seconds of the algorithm alone, and a figure of its answer.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import networkit as nk
import numpy as np
import pyarrow.parquet as pq

# What runs, and the figure of its result.
TASKS = {
    "cores": (nk.centrality.CoreDecomposition, lambda done, _: done.maxCoreNumber()),
    "triangles": (
        lambda graph: nk.centrality.LocalClusteringCoefficient(graph, turbo=True),
        lambda done, _: np.mean(done.scores()),
    ),
    "partition": (
        nk.community.PLM,
        lambda done, graph: nk.community.Modularity().getQuality(done.getPartition(), graph),
    ),
    "strong": (nk.components.StronglyConnectedComponents, lambda done, _: done.numberOfComponents()),
}


def arcs_of(store: Path, adjacency: str) -> tuple[int, Iterator[tuple[np.ndarray, np.ndarray]]]:
    """The count of vertices, and batches of tails and heads."""
    tables = (pq.read_table(file, columns=["vertex"]) for file in sorted(store.glob("*/vertices/*.parquet")))
    numbers = np.concatenate([table["vertex"].to_numpy() for table in tables])
    places = np.empty(len(numbers), np.uint64)
    places[numbers] = np.arange(len(numbers), dtype=np.uint64)
    shards = map(pq.read_table, sorted(store.glob(f"*/{adjacency}/*.parquet")))
    return len(numbers), ((places[shard[0].to_numpy()], places[shard[1].to_numpy()]) for shard in shards)


def main() -> None:
    store, tasks = Path(sys.argv[1]), sys.argv[2:]
    is_directed = tasks == ["strong"]
    vertices, batches = arcs_of(store, "out" if is_directed else "undirected")
    graph = nk.Graph(vertices, directed=is_directed)
    for tails, heads in batches:
        graph.addEdges((tails, heads) if is_directed else (tails[tails < heads], heads[tails < heads]))
    for algorithm, figure in map(TASKS.get, tasks):
        began = time.perf_counter()
        done = algorithm(graph).run()
        print(time.perf_counter() - began, figure(done, graph), flush=True)


if __name__ == "__main__":
    main()
