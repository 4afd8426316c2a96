"""The peer: NetworKit reads an edge list and decomposes it in memory. Prints its figures as JSON."""

import json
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
    read = time.perf_counter()
    decomposition = nk.centrality.CoreDecomposition(graph).run()
    done = time.perf_counter()
    np.save(answer, np.asarray(decomposition.scores(), np.uint32))
    figures = {"read_seconds": read - began, "decompose_seconds": done - read}
    print(json.dumps({**figures, "edges": graph.numberOfEdges(), "version": nk.__version__}))


if __name__ == "__main__":
    main()
