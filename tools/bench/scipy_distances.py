"""The peer: SciPy's `dijkstra` on a matrix that it holds. Prints its median seconds by steps and by weight."""

import statistics
import sys
import time

import numpy as np
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def main() -> None:
    edges, source, repeats, answer = sys.argv[1:]
    tails, heads, weights = (column.to_numpy() for column in pq.read_table(edges).columns)
    ends = np.concatenate((tails, heads)).astype(np.int32), np.concatenate((heads, tails)).astype(np.int32)
    matrix, found = csr_array((np.tile(weights, 2), ends)), []
    for unweighted in (True, False):
        times = []
        for _ in range(int(repeats)):
            began = time.perf_counter()
            # With both arcs of each edge in the matrix, `directed` saves it a transposition.
            lengths = dijkstra(matrix, directed=True, indices=int(source), unweighted=unweighted, min_only=True)
            times.append(time.perf_counter() - began)
        found.append(lengths)
        print(statistics.median(times))
    np.save(answer, found)


if __name__ == "__main__":
    main()
