"""The peer on a graph that its own reader takes too long for: it gets a store's edges, in the order of their ids.

Prints the seconds of the decomposition alone, and the largest core number.
"""

import sys
import time
from pathlib import Path

import networkit as nk
import numpy as np
import pyarrow.parquet as pq


def main() -> None:
    store = Path(sys.argv[1])
    tables = (pq.read_table(file, columns=["vertex"]) for file in sorted(store.glob("*/vertices/*.parquet")))
    numbers = np.concatenate([table["vertex"].to_numpy() for table in tables])
    places = np.empty(len(numbers), np.uint64)
    places[numbers] = np.arange(len(numbers), dtype=np.uint64)
    graph = nk.Graph(len(numbers))
    for file in sorted(store.glob("*/undirected/*.parquet")):
        tails, heads = (column.to_numpy() for column in pq.read_table(file).columns)
        graph.addEdges((places[tails[tails < heads]], places[heads[tails < heads]]))
    del numbers, places
    began = time.perf_counter()
    decomposition = nk.centrality.CoreDecomposition(graph).run()
    print(time.perf_counter() - began, decomposition.maxCoreNumber(), flush=True)


if __name__ == "__main__":
    main()
