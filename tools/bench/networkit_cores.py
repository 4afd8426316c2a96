"""The peer: NetworKit reads an edge list, and then decomposes it for each line of input. Prints the seconds of each."""

import sys
import time

import networkit as nk
import numpy as np


def main() -> None:
    edges, answer = sys.argv[1:]
    began = time.perf_counter()
    # Ids as indexes is its fastest way to read; unused ids become isolated vertices.
    graph = nk.graphio.EdgeListReader(" ", 0, continuous=True, directed=False).read(edges)
    graph.removeSelfLoops()
    print(time.perf_counter() - began, flush=True)
    for _ in sys.stdin:
        began = time.perf_counter()
        decomposition = nk.centrality.CoreDecomposition(graph).run()
        print(time.perf_counter() - began, flush=True)
    np.save(answer, np.asarray(decomposition.scores(), np.uint32))


if __name__ == "__main__":
    main()
