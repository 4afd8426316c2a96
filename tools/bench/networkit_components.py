"""The peer: NetworKit finds connected components in memory. Prints its median time as JSON."""

import json
import statistics
import sys
import time

import networkit as nk
import numpy as np


def main() -> None:
    edges, answer, repeats = sys.argv[1:]
    graph = nk.graphio.EdgeListReader(" ", 0, continuous=True, directed=False).read(edges)
    times = []
    for _ in range(int(repeats)):
        began = time.perf_counter()
        found = nk.components.ConnectedComponents(graph).run()
        times.append(time.perf_counter() - began)
    np.save(answer, np.asarray(found.getPartition().getVector(), np.uint32))
    print(json.dumps({"seconds": statistics.median(times), "version": nk.__version__}))


if __name__ == "__main__":
    main()
